"""Any text gives a view or a clear error."""

import re
from contextlib import suppress
from random import Random
from types import SimpleNamespace

import pytest

from propagate_delete import InputError
from propagate_delete.backends.sqlite import ddl
from propagate_delete.query.parse.definitions import read_view_file
from propagate_delete.query.parse.text import parse
from propagate_delete.sql.rendering import rendered
from tests.oracle.operators import filled, forms

JUNK = [
    *"()[]{},.;:'\"`$@#!?<>=-+*/|&~^%\\\0é",
    "--",
    "/*",
    "SELECT",
    "AND",
    "IS",
    "IN",
    "AS",
    "CASE",
]


def damaged(rng, text):
    pieces = re.findall(r"\w+|\s+|.", text)
    for _ in range(rng.randrange(3)):
        place = rng.randrange(len(pieces))
        pieces[place : place + rng.randrange(2)] = rng.choices(JUNK + pieces, k=rng.randint(1, 2))
    return "".join(pieces)


@pytest.mark.parametrize("dialect", ["duckdb", "postgres", "spark", "sqlite"])
def test_a_query_is_read_and_written_again_or_refused(dialect):
    rng, grammar, read = Random(dialect), forms(dialect), 0
    for _ in range(400):
        test = filled(rng, rng.choice(grammar["B"]), grammar, 1)
        with suppress(InputError):
            tree = parse(f"SELECT 1 FROM r WHERE {damaged(rng, test)}", dialect, "the view")
            read += bool(rendered(tree, dialect))
    assert 100 < read < 400


def test_a_recursive_view_is_read_or_refused():
    view = """CREATE RECURSIVE VIEW v (a) AS WITH RECURSIVE r (a, b) AS (SELECT 1, 2 UNION FROM r)
        SEARCH DEPTH FIRST BY a, b SET o CYCLE a SET c TO 1 DEFAULT 0 USING p SELECT a FROM r"""
    rng, read = Random(0), 0
    backend = SimpleNamespace(dialect="postgres", accepts=lambda query: False)
    for text in (damaged(rng, view) for _ in range(400)):
        with suppress(InputError):
            read += bool(read_view_file(text, "postgres", backend, "the view").definitions)
    assert 100 < read < 400


def test_the_checks_of_a_sqlite_table():
    table = """CREATE TABLE "check" (a CHECK (a <> ')' AND (b > 0)), -- CHECK (no)
        b DEFAULT (abs(1)), CONSTRAINT c check(b))"""
    assert ddl.checks(table) == ["a <> ')' AND (b > 0)", "b"]
    rng = Random(0)
    for text in (damaged(rng, table) for _ in range(300)):
        assert all(check in text for check in ddl.checks(text))

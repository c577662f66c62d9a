"""Any text gives a view or a clear error."""

import re
from contextlib import suppress
from random import Random

import pytest

from propagate_delete import InputError
from propagate_delete.backends.sqlite import ddl
from propagate_delete.query.parse.text import parse
from propagate_delete.rendering import rendered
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


def test_the_checks_of_a_sqlite_table():
    table = """CREATE TABLE "check" (a CHECK (a <> ')' AND (b > 0)), -- CHECK (no)
        b DEFAULT (abs(1)), CONSTRAINT c check(b))"""
    assert ddl.checks(table) == ["a <> ')' AND (b > 0)", "b"]
    rng = Random(0)
    for text in (damaged(rng, table) for _ in range(300)):
        assert all(check in text for check in ddl.checks(text))

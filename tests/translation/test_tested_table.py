"""Every row of the table of tested translations gives the same values on both databases."""

import sqlite3
from contextlib import closing

import duckdb
import pytest

from propagate_delete.query.parse.translate import tested
from tests.conformance.engine import start
from tests.translation import probes
from tests.translation.sides import MeasuredMySQL, Side, difference

PAIRS = sorted({pair for entry in tested.entries() for pair in entry.pairs})


@pytest.fixture(scope="module")
def duckdb_side():
    with duckdb.connect(config={"threads": 1}) as connection:
        yield Side("duckdb", connection)


@pytest.fixture(scope="module")
def sqlite_side():
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as connection:
        yield Side("sqlite", connection)


@pytest.fixture(scope="module")
def postgres_side(tmp_path_factory):
    engine = start("postgres", tmp_path_factory.mktemp("postgres"))
    try:
        engine.needs(17)  # for a collation that knows the case of every letter on every system
        yield Side("postgres", engine.connection)
    finally:
        engine.stop()


@pytest.fixture(scope="module")
def mysql_side():
    return MeasuredMySQL()


@pytest.mark.parametrize(
    "pair",
    [
        pytest.param(pair, marks=pytest.mark.server if "postgres" in pair else pytest.mark.slow)
        for pair in PAIRS
    ],
    ids="-to-".join,
)
def test_both_databases_agree(request, pair):
    source, target = (request.getfixturevalue(f"{name}_side") for name in pair)
    problems = []
    for entry in (entry for entry in tested.entries() if pair in entry.pairs):
        # A row may list names that only another source has. Those are errors there.
        valid = [
            expression
            for name in entry.pattern.names
            for expression in probes.expressions(entry, name, source.dialect)
            if source.answers(expression)
        ]
        assert valid, f"nothing tries {entry.pattern.names}"
        problems += filter(None, (difference(source, target, own) for own in valid))
    assert problems == []


def test_a_translation_that_differs_is_found(sqlite_side, duckdb_side, mysql_side):
    assert "is -3.0 in row 1" in difference(sqlite_side, duckdb_side, "date0 - date1")
    assert difference(mysql_side, duckdb_side, "length(text0)") is None
    assert mysql_side.answers("length(text0)")[2] == len("é".encode())

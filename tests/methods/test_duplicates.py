"""Blocks of a self-join under cascades, collations and nested values."""

import pytest

from tests.methods.test_shortcuts import database

VIEW = "SELECT a.id FROM t a JOIN t b ON a.k = b.k AND a.v <> b.v"


def test_a_block_is_priced_with_its_cascades():
    db = database(
        "CREATE TABLE t (id INT PRIMARY KEY, k INT, v INT)",
        "CREATE TABLE child (id INT REFERENCES t (id), other INT REFERENCES t (id))",
        "INSERT INTO t VALUES (1, 0, 0), (2, 0, 0), (3, 0, 1), (4, 1, 0), (5, 1, 1)",
        "INSERT INTO child VALUES (1, NULL), (3, NULL), (3, NULL), (3, NULL), (4, 5)",
    )
    apart, shared = (db.view(f"{VIEW} WHERE a.k = {k}").resilience() for k in (0, 1))
    assert (apart.cost, apart.work.witnesses, shared.cost, shared.work.witnesses) == (3, 0, 2, 2)


@pytest.mark.parametrize(
    ("kind", "values", "cost"),
    [
        ("TEXT COLLATE NOCASE", ["'a'", "'b'", "'A'", "'B'", "'b'"], 2),
        ("DOUBLE", ["0.0", "'-0.0'", "1"], 1),
        ("DOUBLE", ["'nan'", "'nan'", "1"], 1),
        ("INTERVAL", ["'1 day'", "'24 hours'", "'1 hour'"], 1),
    ],
)
def test_equal_values_are_one_block_or_one_key_however_they_look(kind, values, cost):
    rows = ", ".join(f"({i}, {values[0]}, {v})" for i, v in enumerate(values))
    db = database(f"CREATE TABLE t (id INT, k {kind}, v {kind})", f"INSERT INTO t VALUES {rows}")
    by_key = db.view("SELECT a.id FROM t a JOIN t b ON a.v = b.v AND a.id < b.id")
    plan = db.view(VIEW).resilience()
    assert (plan.cost, plan.work.witnesses) == (cost, 0)
    assert by_key.resilience().cost == len(values) - 2


def test_nested_values_are_compared_pair_by_pair():
    db = database("CREATE TABLE t AS SELECT range AS id, 0 AS k, [range] AS v FROM range(3)")
    assert db.view(VIEW).resilience().work.witnesses == 6

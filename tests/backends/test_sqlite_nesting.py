"""A view that SQLite can run stays within the reach of its parser and planner in our queries."""

import sqlite3
from contextlib import closing

import pytest

from propagate_delete import connect


def closure(edges):
    step = f"SELECT r.a, e.b FROM r, {edges} e WHERE e.a = r.b"
    return f"(WITH RECURSIVE r(a, b) AS (SELECT a, b FROM edge UNION {step}) SELECT a, b FROM r)"


def test_a_total_over_three_nested_recursions():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(
            "CREATE TABLE edge (a INT, b INT, c INT);"
            "INSERT INTO edge VALUES (1, 2, 9), (2, 3, 3), (3, 4, 1)"
        )
        sql = f"SELECT count(*) AS pairs FROM {closure(closure(closure('edge')))} reached"
        plan = connect(connection).view(sql, cost={"edge": "c"}).plan((6,), until="pairs <= 2")
    assert (plan.cost, plan.optimal) == (3, True)


def test_a_filter_on_a_union_with_a_full_join():
    if sqlite3.sqlite_version_info < (3, 39):
        pytest.skip("this SQLite has no FULL JOIN")
    connection = sqlite3.connect(":memory:")
    connection.executescript("""CREATE TABLE t (id INTEGER, g INTEGER, v INTEGER, f REAL, d TEXT);
        INSERT INTO t VALUES (1, 1, 2, 1, 'x'), (1, 1, 1, 1.5, 'y'), (2, 1, 0, 1, NULL)""")
    view = """SELECT d FROM t UNION ALL SELECT a.d FROM t a JOIN t b ON b.v <> a.g
        FULL JOIN t c ON c.f = a.f WHERE a.id = a.id"""
    [row] = connect(connection).view(view).plan(("x",)).deletions
    assert row.row["d"] == "x"


def test_candidates_that_would_need_a_lateral_join_are_left_to_the_database():
    connection = sqlite3.connect(":memory:")
    connection.executescript("""CREATE TABLE t (id INTEGER); CREATE TABLE u (id INTEGER);
        INSERT INTO t VALUES (1), (2); INSERT INTO u VALUES (3)""")
    view = """SELECT * FROM (SELECT t.id FROM t LEFT JOIN json_each(json_array(t.id)) ON TRUE
        UNION SELECT id FROM u) v WHERE id < (SELECT max(id) FROM u)"""
    plan = connect(connection).view(view).resilience()
    assert (plan.statements, plan.optimal) == (["DELETE FROM u WHERE id = 3;"], True)

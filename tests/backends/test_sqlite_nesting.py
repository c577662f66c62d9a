"""A view that SQLite's parser can follow stays within its reach inside our own queries."""

import sqlite3
from contextlib import closing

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

"""Forms of SQL that are easy to misread."""

import sqlite3
from contextlib import closing

import duckdb
import pytest

from propagate_delete import connect


@pytest.mark.parametrize(("operation", "cost"), [("INTERSECT", 0), ("EXCEPT", 1)])
def test_a_set_operation_of_sqlite_tells_a_number_from_its_text(operation, cost):
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript("""CREATE TABLE a (v INTEGER); CREATE TABLE b (w);
            INSERT INTO a VALUES (1); INSERT INTO b VALUES ('1')""")
        query = f"SELECT v FROM a {operation} SELECT w FROM b"
        assert len(connection.execute(query).fetchall()) == cost
        assert connect(connection).view(query, protect=["b"]).resilience().cost == cost


def test_a_lambda_may_have_the_name_of_a_column():
    with duckdb.connect() as connection:
        connection.execute("SET lambda_syntax = 'ENABLE_SINGLE_ARROW'")
        connection.execute("CREATE TABLE t AS FROM (VALUES ([1, 2], 0), ([1], 5)) v(l, x)")
        view = connect(connection).view("FROM t WHERE len(list_filter(l, x -> 1 < x)) > 0")
        assert [deletion.row["x"] for deletion in view.resilience().deletions] == [0]


@pytest.mark.parametrize(("order", "cheapest"), [("ALL", 1), ("*", 1), ("ALL DESC", 3)])
def test_order_by_all_sorts_by_each_column(order, cheapest):
    with duckdb.connect() as connection:
        connection.execute("CREATE TABLE a AS FROM (VALUES (5, 3), (2, 5), (1, 1)) v(v, c)")
        query = f"FROM (SELECT 0 AS z, v FROM a ORDER BY {order} LIMIT 1 OFFSET 1) WHERE v = 2"
        assert connect(connection).view(query, cost={"a": "c"}).resilience().cost == cheapest

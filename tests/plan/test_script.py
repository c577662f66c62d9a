import datetime as dt
from decimal import Decimal
from uuid import UUID

import numpy as np
import pytest

from propagate_delete.base.errors import NotAppliedError
from propagate_delete.plan.script import Batch, Deletion, deletions_of, write_script
from tests.plan.scripts import CUSTOMER_ONE, SHOP, database, planned, state


def test_one_row_is_one_plain_line():
    connection = database("CREATE TABLE T (w INT, u INT); INSERT INTO T VALUES (7, 9), (7, 8)")
    _, script = planned(connection, ("T", "u = 9"))
    assert script.statements == ["DELETE FROM T WHERE w = 7 AND u = 9;"]
    assert script.sql() == "DELETE FROM T WHERE w = 7 AND u = 9;"
    assert script.deletions == [Deletion("T", {"w": 7, "u": 9}, 1, False)]
    assert not script.staged


@pytest.mark.parametrize(
    ("columns", "rows", "condition"),
    [
        ("id INT PRIMARY KEY, x TEXT", "(1, 'a'), (-2, 'b')", "id IN (1, -2)"),
        (
            '"order" TEXT, "a b" INT',
            "('O''Hara', NULL)",
            """"order" = 'O''Hara' AND "a b" IS NULL""",
        ),
        ("x INT", "(1), (NULL), (1)", "x = 1 OR x IS NULL"),
        ("x INT, twice AS (2 * x)", "(1)", "x = 1"),
        ("rowid INT, ok BOOL", "(5, true)", "rowid = 5 AND ok = TRUE"),
        ("day DATE", "('2024-03-01')", "day = DATE '2024-03-01'"),
        ("status ENUM('new', 'paid')", "('paid')", "status = 'paid'"),
    ],
)
def test_small_statements_are_readable(columns, rows, condition):
    connection = database(f"CREATE TABLE t ({columns}); INSERT INTO t VALUES {rows}")
    [(size,)] = connection.execute("SELECT count(*) FROM t").fetchall()
    _, script = planned(connection, ("t", list(range(size))))
    assert script.statements == [f"DELETE FROM t WHERE {condition};"]
    assert connection.execute(script.sql()).fetchall() == [(size,)]


def test_an_empty_plan_runs():
    connection = database(SHOP)
    before = state(connection)
    _, script = planned(connection, ("item", []))
    connection.execute(script.sql())
    assert (script.statements, script.deletions, script.staged) == ([], [], False)
    assert state(connection) == before


def test_statements_share_a_transaction_where_they_can():
    connection = database(SHOP + "CREATE SCHEMA s; CREATE TABLE s.t AS SELECT 1 AS x")
    _, script = planned(connection, ("item", "orders = 20"), (("s", "t"), "true"))
    assert script.sql().split("\n") == ["BEGIN;", *script.statements, "COMMIT;"]
    assert script.statements[1] == "DELETE FROM s.t WHERE x = 1;"


def test_staged_sql_says_so_and_can_be_run_again_from_any_point():
    for done in range(4):
        connection = database(SHOP)
        _, script = planned(connection, *CUSTOMER_ONE)
        for statement in script.statements[:done]:
            connection.execute(statement)
        connection.execute(script.sql())
        assert [rows.total() for rows in state(connection).values()] == [1, 1, 1]
    assert script.staged
    assert script.sql().startswith("-- This plan cannot run in one transaction")


@pytest.mark.parametrize("filler", [0, 1000], ids=["plain", "packed"])
def test_rows_are_python_values_after_the_connection_has_closed(filler):
    moment = dt.datetime(2024, 3, 1, 11, tzinfo=dt.UTC)
    expected = {
        "7::HUGEINT": 7,
        "0.1::FLOAT": 0.1,
        "1.50": Decimal("1.50"),
        "true": True,
        "NULL::INT": None,
        "'a' || chr(10) || chr(0)": "a\n\0",
        r"'\x00\xFF\x5C\x27'::BLOB": b"\0\xff\\'",
        "DATE '2024-03-01'": dt.date(2024, 3, 1),
        "DATE 'infinity'": "infinity",
        "TIMESTAMPTZ '2024-03-01 12:00:00+01'": moment,
        "TIMESTAMP_NS '2024-03-01 12:00:00.000000001'": "2024-03-01 12:00:00.000000001",
        "TIME '24:00:00'": "24:00:00",
        "INTERVAL 1 MONTH": "1 month",
        f"UUID '{UUID(int=5)}'": UUID(int=5),
        "[{'a': 1, 'b': [NULL, 'x']}, NULL]": [{"a": 1, "b": [None, "x"]}, None],
        "MAP {1: 2.5}": {1: Decimal("2.5")},
        "MAP {[1]: 2}": [([1], 2)],
    }
    outputs = ", ".join(f"{value} AS c{i}" for i, value in enumerate(expected))
    connection = database(f"CREATE TABLE t AS SELECT i, {outputs} FROM range({filler + 3}) r(i)")
    backend, script = planned(connection, ("t", "i != 1"))
    ids = np.delete(np.arange(filler + 3), 1)
    with backend.snapshot():
        rows = backend.writer.capture(backend.find(["t"]), ids)
    connection.close()
    assert rows.values() == [(i, *expected.values()) for i in ids.tolist()]
    assert len(script.statements) == 1


@pytest.mark.parametrize("type_", ["BIGINT", "HUGEINT"], ids=["arrays", "packed"])
def test_many_rows_keep_the_order_of_their_ids(type_):
    connection = database(
        f"CREATE TABLE t AS SELECT -i::{type_}, nullif(i % 3, 0) FROM range(300000) r(i)"
    )
    backend, _ = planned(connection)
    ids = np.arange(0, 300_000, 7)
    with backend.snapshot():
        rows = backend.writer.capture(backend.find(["t"]), ids)
    assert rows.values() == [(-i, i % 3 or None) for i in ids.tolist()]


def test_copies_are_grouped_by_exact_value():
    connection = database(
        "CREATE TABLE t (x DOUBLE, s TEXT COLLATE NOCASE); INSERT INTO t VALUES "
        "('0.0', 'a'), ('-0.0', 'a'), ('0.0', 'A'), ('nan', NULL), ('0.0', 'a'), ('nan', NULL)"
    )
    backend, _ = planned(connection)
    with backend.snapshot():
        deletions = deletions_of(backend, backend.find(["t"]), np.arange(6))
    assert [(str(d.row["x"]), d.row["s"], d.copies) for d in deletions()] == [
        ("0.0", "a", 2), ("-0.0", "a", 1), ("0.0", "A", 1), ("nan", None, 2),
    ]  # fmt: skip


def test_a_table_in_several_stages_keeps_its_marks_and_is_sampled_once():
    connection = database("CREATE TABLE t AS SELECT unnest([5, 6, 7, 8, 6]) AS x")
    backend, _ = planned(connection)
    with backend.snapshot():
        table = backend.find(["t"])
        script = write_script(
            backend,
            [
                Batch(table, np.array([2]), np.array([True]), 0),
                Batch(table, np.array([1, 3, 4]), np.array([False, True, False]), 1),
            ],
        )
    found = [(d.row["x"], d.copies, d.cascaded) for d in script.deletions]
    assert found == [(7, 1, True), (6, 2, False), (8, 1, True)]
    assert [script.sample(n) for n in range(5)] == [script.deletions[:n] for n in range(5)]


def test_rows_are_located_after_they_have_moved():
    connection = database(SHOP)
    backend, script = planned(connection, ("item", "orders = 10"))
    connection.execute("DELETE FROM item; INSERT INTO item VALUES (10, 'x'), (20, 'x'), (10, 'x')")
    with backend.snapshot():
        [ids] = script.locate(backend).values()
    assert ids.tolist() == [4, 6]


@pytest.mark.parametrize(
    ("change", "table"),
    [
        ("INSERT INTO item VALUES (10, 'x')", "item"),
        ("DELETE FROM item WHERE rowid = 0", "item"),
        ("UPDATE item SET orders = 10, what = 'x' WHERE orders = 11", "item"),
        ("UPDATE orders SET total = 0.2 WHERE id = 10", "orders"),
        ("UPDATE customer SET name = 'A' WHERE id = 1", "customer"),
        ("ALTER TABLE item ADD note TEXT", "item"),
        ("DROP TABLE item", "item"),
        ("CREATE TEMP TABLE item AS FROM item", "item"),
    ],
)
def test_a_change_to_the_planned_rows_is_noticed(change, table):
    connection = database(SHOP)
    backend, script = planned(connection, *CUSTOMER_ONE)
    connection.execute(change)
    with backend.snapshot(), pytest.raises(NotAppliedError, match=f"^{table} has"):
        script.locate(backend)

"""Row identity, values and statements on Spark."""

from collections import Counter
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pytest

from propagate_delete import InputError, NotInViewError, UnsupportedSQLError, connect, sql
from propagate_delete.backends import open_backend
from tests.backends.spark_fixtures import cluster, db, deleted, frame, spark  # noqa: F401

# ruff: noqa: F811
pytestmark = pytest.mark.server

# The values of each type differ, though some are equal, or look alike once cast to a string.
LOOKALIKES = {
    "TINYINT": ["-128", "127"],
    "BIGINT": ["-9223372036854775808", "9223372036854775807"],
    "DOUBLE": ["'0.0'", "'-0.0'", "'NaN'", "'-Infinity'", "'4.9E-324'", "0.1"],
    "FLOAT": ["0.1", "'NaN'", "16777216"],
    "DECIMAL(38,18)": ["'0.000000000000000001'", "0", "'12345678901234567890.5'"],
    "STRING": ["X'FF'", "X'FE'", "X'EFBFBD4646'", "X'00'", "X'247B787D'", "X'5C27'", "''", "' '"],
    "STRING COLLATE UTF8_LCASE": ["'a'", "'A'", "'b'"],
    "BINARY": ["X''", "X'00'", "X'FF'"],
    "DATE": ["'0001-01-01'", "'+12345-01-01'", "'1582-10-10'"],
    "TIMESTAMP": ["'2024-10-27 00:30:00Z'", "'2024-10-27 01:30:00Z'", "'+12345-01-01 00:00:00Z'"],
    "TIMESTAMP_NTZ": ["'2024-03-31 02:30:00'", "'2024-03-31 02:30:00.000001'"],
    "INTERVAL DAY TO SECOND": ["INTERVAL 1 DAY", "INTERVAL 1 SECOND"],
    "ARRAY<STRING>": [
        "array('a, b')",
        "array('a', 'b')",
        "array(NULL)",
        "array('null')",
        "array()",
    ],
    "MAP<INT, ARRAY<DOUBLE>>": ["map(1, array(0.0D))", "map(1, array(-0.0D))", "map(1, NULL)"],
    "STRUCT<`a b`: INT, c: INT>": ["struct(1, NULL)", "struct(NULL, 1)", "struct(NULL, NULL)"],
    "VARIANT": ["1", "'1'", "'2024-01-01'", "DATE '2024-01-01'"],
}


def ids_by_row(backend, name):
    table = backend.find([name])
    columns = [sql.column("t", column.name) for column in table.columns]
    with backend.snapshot():
        query = sql.select([backend.row_id(table, "t"), *columns], [backend.scan(table, "t")])
        return sorted(backend.rows(query), key=lambda row: row[0])


@pytest.mark.parametrize("bits", [63, 1], ids=["whole hash", "hashes that collide"])
def test_each_row_has_its_own_id_in_any_layout(spark, monkeypatch, bits):
    monkeypatch.setattr("propagate_delete.backends.spark.row_ids.HASH_BITS", bits)
    rows = "VALUES (1, NULL), (NULL, 1), (NULL, NULL), (1, 1), (1, 1), (1, 1), (2, 1) AS t(a, b)"
    spark.session.sql(rows).createTempView("t")
    spark.session.sql(rows).sort("b", "a", ascending=False).repartition(3).createTempView("u")
    backend = open_backend(spark.session, read_only=True)
    found = ids_by_row(backend, "t")
    assert len({row[0] for row in found}) == 7
    assert found[0][0] >= 0
    assert found == ids_by_row(backend, "u")


def test_colliding_hashes_leave_a_plan_optimal(spark, db, monkeypatch):
    monkeypatch.setattr("propagate_delete.backends.spark.row_ids.HASH_BITS", 1)
    frame(spark, "r", "VALUES (1, 1), (1, 2), (1, 2), (2, 1), (2, 3) AS t(x, y)")
    frame(spark, "s", "VALUES (1, 1), (1, 2), (2, 1), (3, 1) AS t(y, z)")
    plan = db.view("SELECT x FROM r JOIN s USING (y)").plan((1,), side_effects=False)
    assert deleted(plan) == [("r", 1, 1, 1), ("s", 2, 1, 1)]


def test_a_statement_matches_its_values_and_no_lookalike(spark):
    """One table has a column for each type, and a row for each value with NULL in the others."""
    spark.session.conf.set("spark.sql.session.timeZone", "Europe/Oslo")
    cells = [(type_, value) for type_, values in LOOKALIKES.items() for value in values]
    columns = ", ".join(
        "CASE n "
        + " ".join(f"WHEN {n} THEN CAST({v} AS {t})" for n, (t, v) in enumerate(cells) if t == own)
        + f" END AS v{place}"
        for place, own in enumerate(LOOKALIKES)
    )
    frame(spark, "whole", f"SELECT n, {columns}, 7L AS same FROM range({len(cells) + 1}) AS t(n)")
    spark.session.table("whole").drop("n").createTempView("t")
    backend = open_backend(spark.session, read_only=True)
    table = backend.find(["t"])
    with backend.snapshot():
        [ids] = backend.integers(
            sql.select([backend.row_id(table, "t")], [backend.scan(table, "t")])
        )
        rows = backend.writer.capture(table, np.sort(ids))
    assert len(set(rows.records)) == len(rows.values()) == len(cells) + 1

    spark.session.conf.set("spark.sql.session.timeZone", "Asia/Kolkata")
    matched = []
    for half in (0, 1):
        statement = backend.writer.delete(rows.take(np.arange(half, len(rows), 2)))
        assert statement.replace("\n  ", " ").isprintable()
        assert "SELECT" not in statement
        matched.append(spark.run(f"SELECT n FROM whole WHERE {statement.partition(' WHERE ')[2]}"))
    assert [len(half) for half in matched] == [(len(rows) + 1) // 2, len(rows) // 2]
    assert sorted(matched[0] + matched[1]) == [(n,) for n in range(len(rows))]

    names = ", ".join(column.name for column in table.columns)
    frame(
        spark, "u", f"VALUES{backend.writer.insert(rows).partition('VALUES')[2][:-1]} AS u({names})"
    )
    with backend.snapshot():
        copy = backend.find(["u"])
        [ids] = backend.integers(sql.select([backend.row_id(copy, "t")], [backend.scan(copy, "t")]))
        differing = set(rows.records) - set(backend.writer.capture(copy, np.sort(ids)).records)
    assert ["DATE" in record for record in differing] == [True], "only a variant loses its type"


def test_deletions_hold_python_values(spark, db):
    values = "1.50, DATE '2024-02-29', TIMESTAMP '2024-01-01 01:00:00+01', map('k', array(1, NULL))"
    frame(spark, "t", f"VALUES (1, {values}, named_struct('a', X'FF')) AS t(n, d, day, at, m, s)")
    plan = db.view("SELECT n FROM t").plan((1,), side_effects=False)
    moment = datetime(2024, 1, 1, tzinfo=UTC)
    row = (1, Decimal("1.50"), date(2024, 2, 29), moment, {"k": [1, None]}, {"a": b"\xff"})
    assert deleted(plan) == [("t", *row, 1)]


def test_side_effects_that_python_cannot_hold_are_shown_as_text(spark, db):
    frame(spark, "r", "VALUES (1) AS t(k)")
    odd = "CAST(X'FF' AS STRING), DATE '+12345-01-01', INTERVAL 1 YEAR"
    frame(spark, "s", f"VALUES (1, {odd}), (2, {odd}) AS t(n, a, b, c)")
    plan = db.view("SELECT n, a, b, c FROM r, s", protect=["s"]).plan(where="n = 1")
    assert plan.side_effects().sample == ((2, "\\xff", "12345-01-01", "INTERVAL '1' YEAR"),)


def test_equal_values_that_differ_are_not_copies(spark, db):
    frame(spark, "t", "SELECT s COLLATE UTF8_LCASE AS s FROM VALUES 'a', 'A', 'A', 'b' AS t(s)")
    plan = db.view("SELECT s FROM t").plan(("a",), side_effects=False)
    assert Counter(deleted(plan)) == Counter([("t", "a", 1), ("t", "A", 2)])


def test_a_literal_in_a_view_means_what_it_means_to_spark(spark, db):
    texts = ["${spark.master}", "local[2]", "a\\b", "O'Hara", "OHara", "\a", "d"]
    rows = ", ".join(f"({n}, {spark.literal(text)})" for n, text in enumerate(texts))
    frame(spark, "t", f"VALUES {rows} AS t(n, s)")
    written = r"'${spark.master}', 'a\\b', 'O''Hara', '\u0007', '\d'"
    plan = db.view(f"SELECT n FROM t WHERE s IN ({written})").resilience()
    spark.delete(*plan.statements)
    assert sorted(spark.read("t")) == [(1, "local[2]"), (4, "OHara")]


def test_a_name_that_spark_would_replace_is_refused(spark, db):
    spark.session.range(1).toDF("${spark.master}").createTempView("t")
    with pytest.raises(UnsupportedSQLError, match="with the value of a variable"):
        db.view("SELECT * FROM t")


@pytest.mark.parametrize(
    ("type_", "given", "read"),
    [
        ("TINYINT", "128", None),
        ("DECIMAL(4,1)", "1.25", None),
        ("DATE", "2024-03-01 10:00", None),
        ("DATE", "2024-03-01T00:00", "2024-03-01"),
        ("DATE", "2024-02-30", InputError),
        ("DATE", "2024", InputError),
        ("TIMESTAMP", "2024-03-01 10:00:00.0000001", None),
        ("TIMESTAMP", "2024-03-01 10:00Z", "2024-03-01 10:00:00+00:00"),
        ("TIMESTAMP_NTZ", "2024-03-01 10:00Z", InputError),
        ("BINARY", "a\\xFF", "61ff"),
        ("ARRAY<INT>", "[1]", InputError),
    ],
)
def test_typed_values_are_never_rounded(cluster, type_, given, read):
    backend = open_backend(cluster.session, read_only=True)
    [column] = backend.describe(sql.select({"v": backend.cast(sql.exp.Null(), type_)}))
    if read is InputError:
        with pytest.raises(InputError, match="Column v is of type"):
            backend.read_values([given], column)
    else:
        assert backend.read_values([given], column) == [read]


def test_a_large_plan_is_one_statement_that_can_be_found_again(spark):
    frame(spark, "t", "SELECT id % 3 AS k, id, nullif(id % 5, 0) AS v FROM range(900)")
    with connect(spark.session) as database:
        view = database.view("SELECT k FROM t")
        plan = view.plan((1,), side_effects=False)
        assert (plan.cost, plan.side_effects().count) == (300, 0)
        spark.delete(*plan.statements)
        assert spark.run("SELECT k, count(*) FROM t GROUP BY k ORDER BY k") == [(0, 300), (2, 300)]
        with pytest.raises(NotInViewError):
            view.plan((1,))

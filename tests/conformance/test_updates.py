"""The writers' UPDATEs change exactly their rows, once, and can be taken back."""

import json
import random
from collections import Counter
from contextlib import closing, contextmanager

import numpy as np
import pytest
from sqlglot import exp

from propagate_delete import NotAppliedError, sql
from propagate_delete.backends import open_backend
from propagate_delete.backends.rows import Change
from propagate_delete.sql.rendering import spliced
from tests.conformance.test_odd_data import VALUES
from tests.oracle.cases import INTEGER, TEXT, Table

CLOCKS = {
    "duckdb": [
        *("DATE", "TIME", "TIMETZ", "TIMESTAMP", "TIMESTAMPTZ"),
        *("TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS", "TIMESTAMPTZ_NS"),
    ],
    "postgres": ["date", "time(0)", "timetz", "timestamp", "timestamp(0)", "timestamptz(2)"],
    "sqlite": ["DATE", "time", "DATETIME", "TIMESTAMP", "TEXT", "VARCHAR(30)"],
    "spark": ["DATE", "TIMESTAMP", "TIMESTAMP_NTZ"],
}
FLAGS = ["BOOLEAN", "SMALLINT", "BIGINT"]


@pytest.fixture
def writable(engine):
    if not engine.can_apply:
        pytest.skip("this engine is never written to")
    return engine


@contextmanager
def opened(engine):
    """A backend in a snapshot, and its table t."""
    with closing(open_backend(engine.source(), read_only=True)) as backend, backend.snapshot():
        backend.catalog_version()
        yield backend, backend.find(["t"])


def captured(backend, table, condition="1 = 1"):
    row_id, source = backend.row_id(table, "t"), backend.scan(table, "t")
    [ids] = backend.integers(sql.select([row_id], [source], [spliced(condition)]))
    return backend.writer.capture(table, np.sort(ids))


def state(engine):
    return Counter(map(repr, engine.read("t")))


def changed(engine, statement):
    """Run it, and return how many rows the database says that it changed."""
    cursor = engine.connection.execute(statement)
    return cursor.fetchone()[0] if engine.dialect == "duckdb" else cursor.rowcount


def detaching(engine, condition, names=("p",)):
    """The rows, an UPDATE that sets `names` to NULL in them, and what takes it back."""
    with opened(engine) as (backend, table):
        writer, rows = backend.writer, captured(backend, table, condition)
        columns, path = tuple(map(table.column, names)), writer.lasting_path(table)
    change = Change(rows, rows.overwritten(dict.fromkeys(columns)), columns)
    return (
        rows,
        writer.update(rows, dict.fromkeys(columns, exp.Null())),
        writer.revert(change, path),
    )


def run_all(engine, statements):
    assert all(text.startswith("UPDATE") and text.endswith(";") for text in statements)
    return sum(changed(engine, statement) for statement in statements)


def test_a_mark_is_stored_as_foreseen(writable):
    engine, types = writable, [*CLOCKS[writable.dialect], *FLAGS]
    engine.run(f"CREATE TABLE t (n INT, {', '.join(f'c{i} {t}' for i, t in enumerate(types))})")
    engine.run("INSERT INTO t (n) VALUES (1), (1), (2)")
    with opened(engine) as (backend, table):
        writer, columns = backend.writer, table.columns[1:]
        one, two = (captured(backend, table, f"n = {n}") for n in (1, 2))
        marks = {column: writer.mark(table, column).expression for column in columns}
        by_clock = [writer.mark(table, column).by_clock for column in columns]
        fixed = {column: writer.fixed(mark, column) for column, mark in marks.items()}
        assert writer.fixed(exp.Null(), columns[0])[1] is None
    assert by_clock == [type_ not in FLAGS for type_ in types]
    statements = [
        writer.update(one, {c: f[0] for c, f in fixed.items()}),
        writer.update(two, marks),
    ]
    assert [changed(engine, statement) for statement in statements * 2] == [2, 1, 0, 0]
    with opened(engine) as (backend, table):
        foreseen = one.overwritten({column: text for column, (_, text) in fixed.items()})
        assert captured(backend, table, "n = 1").same_as(foreseen)
        assert None not in captured(backend, table, "n = 2").tuples(columns)[0]


@pytest.mark.every_engine
def test_marks_are_spelled_plainly(engine):
    columns = {"n": INTEGER, "gone": "TIMESTAMP", "x": "DOUBLE PRECISION"}
    engine.create([Table("t", columns, ((1, None, None), (2, None, None)), primary_key=("n",))])
    with opened(engine) as (backend, table):
        writer, (_, gone, other) = backend.writer, table.columns
        assert writer.mark(table, other) is None
        statement = writer.update(
            captured(backend, table), {gone: writer.mark(table, gone).expression}
        )
    tests = "n IN (1, 2) AND gone IS NULL"
    if not engine.has_keys:
        tests = "gone IS NULL AND x IS NULL AND n IN (1, 2)"
    in_order = statement.replace("(2, 1)", "(1, 2)")
    assert in_order == f"UPDATE t SET gone = CURRENT_TIMESTAMP WHERE {tests};"


@pytest.mark.parametrize("keyed", [False, True])
@pytest.mark.parametrize("seed", range(len(VALUES)))
def test_random_updates_and_their_reverts(writable, seed, keyed):
    engine, draw, type_ = writable, random.Random(seed), list(VALUES)[seed]
    values, size = [*VALUES[type_], None], draw.choice([6, 40, 700])
    names = draw.choice([("p",), ("p", "v")])
    rows = [
        (
            n if keyed else draw.randrange(1 + size // 20),
            draw.choice([None, 7, 8, 9]),
            draw.choice(values),
        )
        for n in range(size)
    ]
    rows.append((size, 7, values[0]))
    columns = {"n": INTEGER, "p": INTEGER, "v": type_}
    engine.create([Table("t", columns, tuple(rows), primary_key=("n",) * keyed)])
    before, stored = state(engine), engine.read("t")
    planned, update, reverts = detaching(engine, "p < 9", names)
    assert run_all(engine, reverts) == 0
    assert [changed(engine, update) for _ in range(2)] == [len(planned), 0]
    assert state(engine) == Counter(
        repr((n, None, None if "v" in names else v) if p in (7, 8) else (n, p, v))
        for n, p, v in stored
    )
    assert [run_all(engine, reverts) for _ in range(2)] == [len(planned), 0]
    assert state(engine) == before


def test_a_later_value_is_never_overwritten(writable):
    engine, rows = writable, ((1, 7), (2, 7), (3, 7))
    engine.create([Table("t", {"n": INTEGER, "p": INTEGER}, rows, primary_key=("n",))])
    _, update, reverts = detaching(engine, "p = 7")
    assert update == "UPDATE t SET p = NULL WHERE n IN (1, 2, 3) AND p = 7;"
    engine.run("UPDATE t SET p = 8 WHERE n = 1")
    assert changed(engine, update) == 2
    engine.run("UPDATE t SET p = 9 WHERE n = 2")
    run_all(engine, reverts)
    assert sorted(engine.read("t")) == [(1, 8), (2, 9), (3, 7)]


def test_a_revert_takes_only_as_many_rows_as_are_missing(writable):
    engine, rows = writable, [(7, "in"), (7, "in"), (8, "in"), (None, "in"), (7, "out")]
    engine.create([Table("t", {"p": INTEGER, "what": TEXT}, tuple(rows))])
    _, update, reverts = detaching(engine, "p > 0")
    engine.run(update)
    engine.run("INSERT INTO t VALUES (NULL, 'in'), (7, 'in')")
    engine.run("DELETE FROM t WHERE what = 'out'")
    assert [run_all(engine, reverts) for _ in range(2)] == [2, 0]
    assert Counter(engine.read("t")) == {(7, "in"): 2, (8, "in"): 1, (None, "in"): 3}


@pytest.mark.parametrize("distinct", [1, 30])
def test_the_first_copies_can_be_kept(writable, distinct):
    engine, rows = writable, [(n, None, 0) for n in range(distinct)]
    engine.create([Table("t", {"n": INTEGER, "v": TEXT, "gone": INTEGER}, tuple(rows * 3))])
    with opened(engine) as (backend, table):
        writer, every, gone = backend.writer, captured(backend, table), table.column("gone")
        value, text = writer.fixed(writer.mark(table, gone).expression, gone)
        path = writer.lasting_path(table)
    update = writer.update(every.take(np.flatnonzero(every.earlier_copies())), {gone: value}, 1)
    assert [changed(engine, update) for _ in range(2)] == [2 * distinct, 0]
    assert Counter(engine.read("t")) == Counter(rows + [(n, v, 1) for n, v, _ in rows] * 2)
    reverts = writer.revert(Change(every, every.overwritten({gone: text}), (gone,)), path)
    assert [run_all(engine, reverts) for _ in range(2)] == [2 * distinct, 0]
    assert Counter(engine.read("t")) == Counter(rows * 3)


LOOSE = {
    "duckdb": ("(p INT, v DOUBLE, w TEXT COLLATE NOCASE, g AS (p + 1))", "'0.0'", "'-0.0'"),
    "postgres": (
        "(p INT, v FLOAT8, w JSON, g INT GENERATED ALWAYS AS (p + 1) STORED)",
        "'0'",
        "'-0'",
    ),
    "sqlite": ("(p INT, v, w TEXT COLLATE NOCASE, g AS (p + 1))", "0.0", "-0.0", "0"),
}


def fill_loosely(engine):
    definition, *zeros = LOOSE[engine.dialect]
    engine.run(f"CREATE TABLE t {definition}")
    words = ["'\"a\"'", "'\"A\"'", *(f"'{n}'" for n in range(5))]
    for i, (zero, word) in enumerate((zero, word) for zero in zeros for word in words):
        parents = (7, 8) if i % 2 else ("NULL", 9)
        rows = ", ".join(f"({p}, {zero}, {word})" for p in parents)
        engine.run(f"INSERT INTO t (p, v, w) VALUES {rows}")


def test_equal_values_that_differ_are_told_apart(writable):
    fill_loosely(writable)
    before = state(writable)
    planned, update, reverts = detaching(writable, "p < 9")
    assert changed(writable, update) == run_all(writable, reverts) == len(planned)
    assert state(writable) == before


def test_rows_are_rebuilt_from_their_texts(writable):
    fill_loosely(writable)
    if writable.dialect == "postgres":
        writable.run("CREATE TABLE heir () INHERITS (t)")
    with opened(writable) as (first, table):
        rows = captured(first, table, "p < 9")
        saved = json.dumps(rows.tuples(table.columns))
    with opened(writable) as (second, table):
        rebuilt = second.writer.rows_of(table, json.loads(saved))
        assert len(second.integers(second.writer.find(rebuilt))[0]) == len(rebuilt) == len(rows)
    assert rebuilt.same_as(rows)
    assert (rebuilt.values(), rebuilt.grouped()[1]) == (rows.values(), rows.grouped()[1])
    assert second.writer.delete(rebuilt) == first.writer.delete(rows)
    assert second.writer.restore(rebuilt, table.path) == first.writer.restore(rows, table.path)


def test_a_key_that_holds_null(engine):
    if engine.dialect != "sqlite":
        pytest.skip("only SQLite has such keys")
    engine.run("CREATE TABLE t (k TEXT PRIMARY KEY, p INT)")
    engine.run("INSERT INTO t VALUES (NULL, 7), (NULL, 7), (NULL, NULL), ('a', 7), ('b', 8)")
    before = state(engine)
    for condition, count in [("p = 7", 3), ("k > ''", 2)]:
        _, update, reverts = detaching(engine, condition)
        assert changed(engine, update) == run_all(engine, reverts) == count
        assert state(engine) == before


def test_an_update_never_replaces_another_row(engine):
    if engine.dialect != "sqlite":
        pytest.skip("only SQLite has conflict clauses")
    engine.run("CREATE TABLE t (k TEXT, gone INT, UNIQUE (k, gone) ON CONFLICT REPLACE)")
    engine.run("INSERT INTO t VALUES ('a', 0), ('a', 1)")
    with opened(engine) as (backend, table):
        rows = captured(backend, table, "gone = 0")
    with pytest.raises(engine.connection.IntegrityError):
        engine.run(backend.writer.update(rows, {table.column("gone"): sql.number(1)}))


def test_a_revert_needs_a_key_or_row_ids(engine):
    if engine.dialect not in ("duckdb", "sqlite"):
        pytest.skip("no column can hide the row ids")
    engine.run("CREATE TABLE t (rowid INT, _rowid_ INT, oid INT, p INT)")
    engine.run("INSERT INTO t VALUES (1, 1, 1, 7)")
    with pytest.raises(NotAppliedError, match="hides its row ids"):
        detaching(engine, "p = 7")

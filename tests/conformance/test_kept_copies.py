"""A plan can delete some copies of identical rows and keep the others."""

from collections import Counter
from contextlib import closing

import numpy as np
import pytest

from propagate_delete import NotAppliedError, UnsupportedSQLError, sql
from propagate_delete.backends import open_backend
from propagate_delete.plan.script import Batch, write_script
from propagate_delete.snapshot.copies import last_copies, later_copies
from propagate_delete.sql.rendering import spliced
from tests.oracle.cases import INTEGER, TEXT, Table
from tests.plan.scripts import apply

# Each row, its copies, and how many of them go.
SMALL = {
    (1, "a"): (3, 2),
    (1, None): (2, 1),
    (None, None): (4, 1),
    (2, "b"): (2, 2),
    (3, "c"): (2, 0),
}
LARGE = {(n // 2, None if n % 2 else f"it's {n}"): (1 + n % 4, n % 3) for n in range(1200)}


@pytest.fixture
def backend(engine, tmp_path, monkeypatch):
    if not engine.can_apply:
        pytest.skip("no copies are kept on this engine")
    monkeypatch.chdir(tmp_path)
    engine.run("CREATE TABLE other (x INTEGER)")
    with closing(open_backend(engine.source(), read_only=False)) as opened:
        yield opened


def only_on(engine, *dialects):
    if engine.dialect not in dialects:
        pytest.skip("this engine has no such tables")


def fill(engine, counts):
    """The copies of a row do not stand together."""
    rows = (row for nth in range(4) for row, (copies, _) in counts.items() if nth < copies)
    engine.create([Table("t", {"a": INTEGER, "b": TEXT}, tuple(rows))])


def ids_where(backend, condition="1 = 1"):
    backend.catalog_version()
    table = backend.find(["t"])
    query = sql.select(
        [backend.row_id(table, "t")], [backend.scan(table, "t")], [spliced(condition)]
    )
    return table, np.sort(backend.integers(query)[0])


def script_for(backend, table, ids, **facts):
    rows, kept = last_copies(backend, {table: ids})
    script = write_script(
        backend, [Batch(table, rows[table], np.zeros(len(ids), dtype=bool), 0, **facts)], kept
    )
    assert script.locate(backend)[table].tolist() == rows[table].tolist()
    return script


def planned(backend, counts, **facts):
    """The script for the first copies of each row, as many as are to go."""
    with backend.snapshot():
        table, ids = ids_where(backend)
        rows = backend.writer.capture(table, ids)
        goes = rows.earlier_copies() < [counts[row][1] for row in rows.values()]
        return script_for(backend, table, ids[goes], **facts)


def held(engine):
    return Counter(map(tuple, engine.read("t")))


def left(counts):
    return +Counter({row: copies - gone for row, (copies, gone) in counts.items()})


def check_round_trip(engine, backend, script, after, tmp_path, held=held):
    before = held(engine)
    undo = apply(backend, script, tmp_path / "undo.sql").read_text(encoding="utf-8")
    assert held(engine) == after
    for text, expected in [(undo, before), (script.sql(), after), (undo, before)]:
        for _ in range(2):
            engine.run_script(text)
            assert held(engine) == expected


@pytest.mark.slow
@pytest.mark.parametrize("in_ring", [False, True])
@pytest.mark.parametrize("counts", [SMALL, LARGE], ids=["small", "large"])
def test_statements_and_undo_can_each_run_twice(engine, backend, tmp_path, counts, in_ring):
    fill(engine, counts)
    script = planned(backend, counts, in_ring=in_ring)
    assert {tuple(d.row.values()): (d.copies, d.kept) for d in script.deletions} == {
        row: (min(gone, copies), max(copies - gone, 0))
        for row, (copies, gone) in counts.items()
        if gone
    }
    check_round_trip(engine, backend, script, left(counts), tmp_path)


def test_the_first_copies_stay(engine, backend):
    fill(engine, {(1, "a"): (3, 2)})
    script = planned(backend, {(1, "a"): (3, 2)})
    with backend.snapshot():
        first = ids_where(backend)[1][0]
    apply(backend, script)
    with backend.snapshot():
        assert ids_where(backend)[1].tolist() == [first]


def test_each_copy_is_paired_with_the_next(engine, backend):
    fill(engine, {(1, "a"): (3, 0), (2, "b"): (2, 0), (3, None): (1, 0)})
    with backend.snapshot():
        table, ids = ids_where(backend)
        [(found, lower, higher)] = later_copies(backend, {table: ids[[2, 3]]})
        assert later_copies(backend, {table: ids[[2]]}) == []
    assert found == table
    assert (lower.tolist(), higher.tolist()) == (ids[[0, 3]].tolist(), ids[[3, 5]].tolist())


@pytest.mark.parametrize(
    "change",
    [
        "INSERT INTO t VALUES (1, 'a')",
        "DELETE FROM t WHERE {id} = (SELECT min({id}) FROM t)",
        "UPDATE t SET b = 'z' WHERE {id} = (SELECT min({id}) FROM t)",
        "UPDATE t SET b = 'a' WHERE {id} = (SELECT min({id}) FROM t WHERE a = 1 AND b IS NULL)",
    ],
)
def test_another_number_of_copies_is_stale(engine, backend, tmp_path, change):
    fill(engine, SMALL)
    script = planned(backend, SMALL)
    engine.run(change.format(id=backend.traits.hidden_id_names[0]))
    before = held(engine)
    with pytest.raises(NotAppliedError, match="new plan"):
        apply(backend, script, tmp_path / "undo.sql")
    assert held(engine) == before


@pytest.mark.parametrize("within_a_transaction", [False, True])
def test_a_late_failure_restores_the_count(engine, backend, within_a_transaction):
    def fail():
        raise NotAppliedError("The last check failed.")

    fill(engine, SMALL)
    script, before = planned(backend, SMALL), held(engine)
    if within_a_transaction:
        only_on(engine, "duckdb", "sqlite")
        backend.writer.execute("BEGIN")
    with pytest.raises(NotAppliedError, match=r"put back|Nothing was deleted"):
        apply(backend, script, after=fail)
    if within_a_transaction:
        backend.writer.execute("COMMIT")
    assert held(engine) == before


def test_undo_restores_the_count_after_the_kept_copy_has_gone(engine, backend, tmp_path):
    fill(engine, SMALL)
    before = held(engine)
    undo = apply(backend, planned(backend, SMALL), tmp_path / "undo.sql")
    engine.run("DELETE FROM t WHERE a = 1")
    for _ in range(2):
        engine.run_script(undo.read_text(encoding="utf-8"))
        assert held(engine) == before


LOOSE = {
    "duckdb": ("v TEXT COLLATE NOCASE, w DOUBLE", "('a', 0), ('A', 0), ('a', '-0.0'::DOUBLE)"),
    "sqlite": ("v TEXT COLLATE NOCASE, w", "('a', 1), ('A', 1), ('a', 1.0), ('a', '1')"),
    "postgres": ("v NUMERIC, w JSON", "(1.0, '[1]'), (1.00, '[1]'), (1.0, '[ 1]')"),
}


@pytest.mark.parametrize("spread", [1, 8])
def test_equal_rows_that_differ_are_no_copies(engine, backend, tmp_path, spread):
    def texts(engine):
        return Counter(map(repr, engine.run("SELECT v, w, CAST(w AS TEXT), n FROM t")))

    columns, values = LOOSE[engine.dialect]
    engine.run(f"CREATE TABLE t ({columns}, n INTEGER)")
    for n in range(spread):
        engine.run(f"INSERT INTO t VALUES {values.replace('), (', f', {n}), (')[:-1]}, {n})")
    once = texts(engine)
    engine.run("INSERT INTO t SELECT * FROM t")
    with backend.snapshot():
        table, ids = ids_where(backend)
        shown = [repr(row) for row in backend.writer.capture(table, ids).records]
        script = script_for(backend, table, ids[[shown.index(row) for row in dict.fromkeys(shown)]])
    check_round_trip(engine, backend, script, once, tmp_path, texts)


@pytest.mark.parametrize(
    ("dialect", "setup"),
    [
        ("sqlite", "CREATE TABLE t (a, b, rowid AS (7), _ROWID_ AS (7))"),
        ("sqlite", "CREATE TABLE t (a, b); INSERT INTO t (rowid, a, b) VALUES (-9, 9, 'z')"),
        ("sqlite", "CREATE TABLE t (a INT, b TEXT, nth AS (1), copies AS (1), copy_rowid AS (1))"),
        ("duckdb", "CREATE TABLE t (a INT, b TEXT, nth AS (1), copies AS (1), copy_rowid AS (1))"),
        ("postgres", "CREATE TABLE t (a INT, b TEXT) PARTITION BY LIST (a);"
            "CREATE TABLE t1 PARTITION OF t FOR VALUES IN (1);"
            "CREATE TABLE t2 PARTITION OF t DEFAULT"),
        ("postgres", "CREATE TABLE t (a INT, b TEXT); CREATE TABLE heir () INHERITS (t);"
            "INSERT INTO heir VALUES (1, 'a'), (1, 'a'), (1, 'a')"),
    ],
    ids=["hidden", "negative", "names", "names", "partitions", "heirs"],
)  # fmt: skip
def test_odd_tables(engine, backend, tmp_path, dialect, setup):
    def pairs(engine):
        return Counter(engine.run("SELECT a, b FROM t"))

    only_on(engine, dialect)
    engine.run_script(setup)
    engine.run("INSERT INTO t (a, b) VALUES (1, 'a'), (2, 'b'), (1, 'a'), (2, 'b'), (1, 'a')")
    with backend.snapshot():
        table, ids = ids_where(backend, "a = 1")
        script = script_for(backend, table, ids[:2])
    after = pairs(engine) - Counter({(1, "a"): 2})
    check_round_trip(engine, backend, script, after, tmp_path, pairs)


def test_a_trigger_may_not_delete_the_kept_copy(engine, backend, tmp_path):
    only_on(engine, "sqlite")
    fill(engine, {(1, "a"): (2, 1)})
    engine.run("CREATE TRIGGER sweep AFTER DELETE ON t BEGIN DELETE FROM t WHERE a = old.a; END")
    with pytest.raises(NotAppliedError, match="sweep"):
        apply(backend, planned(backend, {(1, "a"): (2, 1)}), tmp_path / "undo.sql")
    assert held(engine) == {(1, "a"): 2}


@pytest.mark.every_engine
def test_without_a_row_id_the_plan_is_refused(engine):
    only_on(engine, "duckdb", "sqlite", "spark")
    columns = dict.fromkeys(["rowid", "_rowid_", "oid"], INTEGER)
    engine.create([Table("t", columns, ((1, 1, 1), (1, 1, 1)))])
    with closing(open_backend(engine.source(), read_only=True)) as backend, backend.snapshot():
        table, ids = ids_where(backend)
        with pytest.raises(UnsupportedSQLError, match="keep some copies of identical rows of t"):
            script_for(backend, table, ids[:1])

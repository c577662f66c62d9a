"""Keeping some copies of identical rows, with DuckDB's types, stages and other writers."""

import numpy as np
import pytest

from propagate_delete.backends import open_backend
from propagate_delete.base.errors import NotAppliedError, UnsupportedSQLError
from propagate_delete.plan.script import Batch, Deletion, write_script
from propagate_delete.report.parts import rows_by_table
from propagate_delete.results.base import json_row
from propagate_delete.results.frames import source_rows
from propagate_delete.snapshot.copies import last_copies, later_copies
from tests.plan.scripts import SHOP, apply, database, state, undo_sql
from tests.plan.test_script_values import VALUES, fill

THRICE = "CREATE TABLE t (a INT, b TEXT); INSERT INTO t SELECT 1, 'x' FROM range(3)"


def batch(table, ids, stage=0):
    return Batch(table, np.array(ids), np.zeros(len(ids), dtype=bool), stage)


def planned(connection, **ids):
    """A backend, and a script with a stage for each table."""
    backend = open_backend(connection, read_only=False)
    with backend.snapshot():
        given = {backend.find([name]): np.array(own) for name, own in ids.items()}
        rows, kept = last_copies(backend, given)
        batches = [batch(table, own, stage) for stage, (table, own) in enumerate(rows.items())]
        return backend, write_script(backend, batches, kept)


def test_the_statement():
    _, script = planned(database(THRICE), t=[0, 1])
    assert script.deletions == script.sample(1) == [Deletion("t", {"a": 1, "b": "x"}, 2, kept=1)]
    assert script.sql().replace("\n  ", " ") == (
        "DELETE FROM t WHERE rowid IN (SELECT copies.copy_rowid FROM (SELECT rowid AS copy_rowid, "
        "ROW_NUMBER() OVER (PARTITION BY a, b ORDER BY rowid ASC) AS nth FROM t "
        "WHERE a = 1 AND b = 'x') AS copies WHERE copies.nth > 1);"
    )


@pytest.mark.parametrize("spread", [0, 4])
@pytest.mark.parametrize("type_", [*VALUES, "UNION(d DOUBLE, s TEXT)"])
def test_one_copy_of_every_value_stays(type_, spread, monkeypatch):
    alike = ["union_value(d := 1::DOUBLE)", "union_value(s := '1.0')"]
    monkeypatch.setitem(VALUES, "UNION(d DOUBLE, s TEXT)", alike)
    connection, size = fill(type_, spread)
    backend, script = planned(connection, t=range(size))
    undo = undo_sql(backend, script)
    whole, once = state(connection), state(connection, f"rowid < {size}")
    for text, expected in [(script.sql(), once)] * 2 + [(undo, whole)] * 2:
        connection.execute(text)
        assert state(connection) == expected


def test_a_table_with_a_key_is_not_read(monkeypatch):
    backend = open_backend(database(SHOP), read_only=True)
    rows = {backend.find(["orders"]): np.array([0, 2])}
    monkeypatch.setattr(backend, "render", pytest.fail)
    assert last_copies(backend, rows) == (rows, {})
    assert later_copies(backend, rows) == []


@pytest.mark.parametrize(("ids", "kept"), [([0, 1], [2]), ([2], [0])])
def test_copies_that_no_statement_would_pick_are_refused(ids, kept):
    backend = open_backend(database(THRICE), read_only=True)
    table = backend.find(["t"])
    with backend.snapshot(), pytest.raises(UnsupportedSQLError, match="the copies that go"):
        write_script(backend, [batch(table, ids)], {table: np.array(kept)})


def test_a_kept_copy_that_another_connection_deletes_stops_the_commit():
    connection = database(THRICE)
    backend, script = planned(connection, t=[0, 1])
    other = connection.cursor()
    with pytest.raises(NotAppliedError, match="2 copies of planned rows, not 3"):
        apply(backend, script, after=lambda: other.execute("DELETE FROM t WHERE rowid = 0"))
    assert connection.execute("SELECT count(*) FROM t").fetchall() == [(2,)]


def test_a_committed_stage_is_taken_back(tmp_path):
    def fail():
        raise NotAppliedError("The last check failed.")

    connection = database(f"{THRICE}; CREATE TABLE u AS FROM t")
    backend, script = planned(connection, t=[0, 1], u=[0])
    before = state(connection)
    with pytest.raises(NotAppliedError, match="were put back"):
        apply(backend, script, tmp_path / "undo.sql", after=fail)
    assert state(connection) == before


def test_a_data_frame_can_be_planned():
    connection = database("")
    connection.register("t", {"a": np.array([1, 2, 1])})
    assert planned(connection, t=[1])[1].deletions == [Deletion("t", {"a": 1}, 1, kept=1)]


def test_results_show_kept_copies_only_where_there_are_some():
    whole, partial = Deletion("t", {"a": 1}, 1), Deletion("t", {"a": 2}, 2, kept=1)
    assert json_row(whole) == {"table": "t", "row": {"a": 1}, "copies": 1}
    assert json_row(partial) == {"table": "t", "row": {"a": 2}, "copies": 2, "kept": 1}
    assert [series.name for series in source_rows([whole], "t")] == ["a"]
    last = source_rows([whole, partial], "t")[-1]
    assert (last.name, last.values) == ("kept", [0, 1])
    assert ">kept<" not in str(rows_by_table([whole], {"t": 1}, why=False))
    assert ">kept<" in str(rows_by_table([whole, partial], {"t": 3}, why=False))

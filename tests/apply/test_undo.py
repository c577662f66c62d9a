import os
import shutil
import signal
import stat
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import duckdb
import pytest

from propagate_delete.apply.undo import fresh_undo_path
from propagate_delete.base.errors import NotAppliedError
from tests.plan.scripts import CUSTOMER_ONE, SHOP, apply, database, planned, state, undo_sql

# Applies the staged plan, and kills itself after the given number of statements.
KILLED = """
import os, signal, sys
from pathlib import Path
import duckdb
from tests.plan.scripts import CUSTOMER_ONE, apply, planned

folder, left = Path(sys.argv[1]), int(sys.argv[2])
backend, script = planned(duckdb.connect(folder / "shop.duckdb"), *CUSTOMER_ONE)
execute = backend.writer.execute

def counted(statement):
    global left
    count = execute(statement)
    if not (left := left - 1):
        os.kill(os.getpid(), signal.SIGKILL)
    return count

backend.writer.execute = counted
apply(backend, script, folder / "undo.sql")
"""


# Each stage is BEGIN, DELETE and COMMIT.
@pytest.mark.slow
@pytest.mark.parametrize("statements", [2, 3, 5, 6, 9])
def test_after_a_kill_either_script_makes_the_database_whole(tmp_path, statements):
    with database(SHOP, tmp_path / "shop.duckdb") as connection:
        before, plan = state(connection), planned(connection, *CUSTOMER_ONE)[1].sql()
    command = [sys.executable, "-c", KILLED, tmp_path, str(statements)]
    assert subprocess.run(command, cwd=Path(__file__).parents[2]).returncode == -signal.SIGKILL
    shutil.copytree(tmp_path, tmp_path / "copy")
    after = state(database(SHOP + plan))
    undo = (tmp_path / "undo.sql").read_text()
    for folder, text, expected in [(tmp_path, undo, before), (tmp_path / "copy", plan, after)]:
        with duckdb.connect(folder / "shop.duckdb") as connection:
            found = state(connection)
            assert sum(found[table] == after[table] for table in after) == statements // 3
            for _ in range(2):
                connection.execute(text)
                assert state(connection) == expected


def test_the_script_and_its_folder_are_flushed_before_the_first_commit(tmp_path, monkeypatch):
    connection, undo, flushes = database(SHOP), tmp_path / "undo.sql", []
    before = state(connection)

    def fsync(descriptor):
        is_folder = stat.S_ISDIR(os.fstat(descriptor).st_mode)
        flushes.append((is_folder, undo.read_text(), state(connection.cursor())))

    monkeypatch.setattr(os, "fsync", fsync)
    apply(*planned(connection, *CUSTOMER_ONE), undo)
    assert flushes == [(False, undo.read_text(), before), (True, undo.read_text(), before)]
    assert stat.S_IMODE(undo.stat().st_mode) == 0o600


def test_a_script_that_was_cut_short_does_nothing():
    connection = database("CREATE TABLE t AS SELECT 1 AS x")
    text = undo_sql(*planned(connection, ("t", [0])))
    for end in [i for i, character in enumerate(text) if character == " "]:
        with connection.cursor() as cursor, suppress(duckdb.Error):
            cursor.execute(text[:end])
    assert connection.execute("FROM t").fetchall() == [(1,)]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine.sql", "never overwrites"),
        ("link.sql", "never overwrites"),
        (".", "never overwrites"),
        ("mine.sql/undo.sql", "Cannot write the undo script"),
        ("missing/undo.sql", "Cannot write the undo script"),
    ],
)
def test_a_path_that_is_taken_or_impossible_stops_the_plan(tmp_path, name, message):
    (tmp_path / "mine.sql").write_text("mine")
    (tmp_path / "link.sql").symlink_to(tmp_path / "nowhere")
    connection = database(SHOP)
    before = state(connection)
    with pytest.raises(NotAppliedError, match=message):
        apply(*planned(connection, *CUSTOMER_ONE), tmp_path / name)
    assert state(connection) == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link.sql", "mine.sql"]
    assert (tmp_path / "mine.sql").read_text() == "mine"


def test_a_full_disk_stops_the_plan(tmp_path, monkeypatch):
    def fsync(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(NotAppliedError, match="No space left"):
        apply(*planned(database(SHOP), *CUSTOMER_ONE), tmp_path / "undo.sql")
    assert list(tmp_path.iterdir()) == []


def test_fresh_names_are_not_taken(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(3):
        fresh_undo_path().touch(exist_ok=False)
    assert len(list(tmp_path.glob("*.undo.sql"))) == 3


def test_missing_copies_are_made_up_and_generated_columns_follow(tmp_path):
    connection = database(
        "CREATE SEQUENCE s; CREATE TABLE t (x INT DEFAULT nextval('s'), twice AS (2 * x), y INT);"
        "INSERT INTO t (x) VALUES (5), (5), (5), (NULL)"
    )
    before = state(connection)
    undo = apply(*planned(connection, ("t", "true")), tmp_path / "undo.sql")
    connection.execute("INSERT INTO t (x) VALUES (5)")
    connection.execute(undo.read_text())
    assert state(connection) == before


def test_a_key_that_another_row_has_taken_fails_the_whole_script(tmp_path):
    connection = database(SHOP)
    undo = apply(*planned(connection, *CUSTOMER_ONE), tmp_path / "undo.sql")
    connection.execute("INSERT INTO orders VALUES (10, 2, 99)")
    before = state(connection)
    with connection.cursor() as cursor, pytest.raises(duckdb.ConstraintException):
        cursor.execute(undo.read_text())
    assert state(connection) == before


def test_it_finds_its_table_from_a_new_session_on_a_renamed_file(tmp_path):
    setup = "CREATE SCHEMA s; CREATE TABLE s.t AS SELECT 1 AS x; CREATE TABLE t (x INT); USE s"
    with database(setup, tmp_path / "a.duckdb") as connection:
        before = state(connection)
        undo = apply(*planned(connection, ("t", "true")), tmp_path / "undo.sql")
    with duckdb.connect((tmp_path / "a.duckdb").rename(tmp_path / "b.duckdb")) as connection:
        connection.execute(undo.read_text())
        assert state(connection) == before

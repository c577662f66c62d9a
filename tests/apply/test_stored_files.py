"""Undo scripts and saved plans on odd file systems, at odd sizes, and on odd days."""

import errno
import fcntl
import os
import sqlite3
import stat
import threading
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

from propagate_delete import InputError, NotAppliedError, connect
from propagate_delete.apply import stored_files
from propagate_delete.apply.undo import write_file
from propagate_delete.backends.duckdb.writer import DuckDBWriter

TABLES = """CREATE TABLE t (n INT, s TEXT); INSERT INTO t VALUES (1, 'a'), (2, 'b');
    CREATE TABLE other (n INT); INSERT INTO other VALUES (7);"""


@pytest.fixture
def connection(tmp_path):
    connection = sqlite3.connect(tmp_path / "db.sqlite", timeout=0, isolation_level=None)
    connection.executescript(TABLES)
    yield connection
    connection.close()


@pytest.mark.parametrize(("number", "is_harmless"), [(errno.EINVAL, True), (errno.EIO, False)])
def test_a_folder_that_cannot_be_flushed(tmp_path, monkeypatch, number, is_harmless):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", fsync)
    if is_harmless:
        write_file(tmp_path / "undo.sql", "text")
    else:
        with pytest.raises(NotAppliedError, match="Cannot write"):
            write_file(tmp_path / "undo.sql", "text")
    assert (tmp_path / "undo.sql").exists() == is_harmless


@pytest.mark.parametrize("is_supported", [True, False])
def test_macos_is_asked_to_empty_the_drives_cache(tmp_path, monkeypatch, is_supported):
    calls = []

    def control(descriptor, command):
        calls.append(command)
        if not is_supported:
            raise OSError(errno.ENOTSUP, "not on this share")

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("fsync"))
    write_file(tmp_path / "undo.sql", "text")
    assert calls == ([51] if is_supported else [51, "fsync"]) * 2


@pytest.mark.parametrize("kind", ["plan", "undo"])
def test_a_huge_file_is_refused_unread(connection, tmp_path, kind):
    db = connect(connection)
    plan = db.view("t").resilience()
    path = plan.save(tmp_path / "p.json") if kind == "plan" else plan.apply(tmp_path / "u.sql")
    whole = path.read_bytes()
    cases = (b"", b"", "is not a"), (whole, b"", "cut short"), (whole, whole, "too large")
    for start, end, message in cases:
        with path.open("wb") as file:  # a terabyte that takes no room
            file.write(start)
            file.truncate(2**40)
            file.seek(2**40)
            file.write(end)
        with pytest.raises((InputError, NotAppliedError), match=message):
            (db.load if kind == "plan" else db.undo)(path)
    path.unlink()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_large_files_of_ours_still_open(connection, tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(stored_files, "_GLANCE_BYTES", 5000)
    connection.execute("UPDATE t SET s = hex(zeroblob(3000))")
    db = connect(connection)
    path = db.view("t").resilience().save(tmp_path / "plan.json")
    path.write_text(path.read_text(), encoding=encoding)
    path = db.apply(path, tmp_path / "undo.sql")
    path.write_text(path.read_text(), encoding=encoding)
    assert db.undo(path) == 2


def test_a_locked_database_does_not_make_a_plan_stale(connection, tmp_path):
    db = connect(connection)
    path = db.view("t").resilience().save(tmp_path / "plan.json")
    other = sqlite3.connect(tmp_path / "db.sqlite")
    other.execute("BEGIN EXCLUSIVE")
    with pytest.raises(NotAppliedError, match="is locked") as error:
        db.load(path)
    other.close()
    assert "is stale" not in str(error.value)


@pytest.mark.parametrize(
    ("trigger", "message"),
    [
        ("AFTER INSERT ON t BEGIN DELETE FROM other; END", "1 row of other"),
        ("BEFORE INSERT ON t WHEN new.n = 2 BEGIN SELECT RAISE(IGNORE); END", "1 row of t"),
        ("AFTER INSERT ON t BEGIN UPDATE t SET s = 'new'; END", "2 rows of t"),
    ],
)
def test_an_undo_refuses_a_trigger_that_came_later(connection, tmp_path, trigger, message):
    db = connect(connection)
    undo = db.view("t").resilience().apply(tmp_path / "undo.sql")
    connection.execute(f"CREATE TRIGGER later {trigger}")
    with pytest.raises(NotAppliedError, match=message):
        db.undo(undo)
    assert connection.execute("SELECT n FROM t UNION SELECT n FROM other").fetchall() == [(7,)]


def test_an_undo_lets_a_trigger_take_back_what_another_did(connection, tmp_path):
    connection.executescript("""
        CREATE TRIGGER down AFTER DELETE ON t BEGIN UPDATE other SET n = n - 1; END;
        CREATE TRIGGER up AFTER INSERT ON t BEGIN UPDATE other SET n = n + 1; END;
        CREATE TABLE gone (n INT);
        CREATE TRIGGER note AFTER DELETE ON t BEGIN INSERT INTO gone VALUES (old.n); END;
        CREATE TRIGGER forget AFTER INSERT ON t BEGIN DELETE FROM gone WHERE n = new.n; END""")
    db = connect(connection)
    assert db.undo(db.view("t").resilience().apply(tmp_path / "undo.sql")) == 2
    assert connection.execute("SELECT n FROM other UNION SELECT n FROM gone").fetchall() == [(7,)]


def test_two_undos_in_one_duckdb_process_take_turns(tmp_path, monkeypatch):
    """The first commits only once the second has reached the lock, or else its own commit."""
    connection = duckdb.connect()
    connection.execute(TABLES)
    undo = connect(connection).view("t").resilience().apply(tmp_path / "undo.sql")
    arrived, lock, commit = threading.Semaphore(0), DuckDBWriter.undo_lock, DuckDBWriter.commit

    class Announced:
        def __enter__(self):
            if lock.locked():
                arrived.release()
            lock.acquire()

        def __exit__(self, *error):
            lock.release()

    second = []

    def commit_late(writer):
        if second:
            arrived.release()
        else:
            second.append(None)
            second.append(pool.submit(connect(connection.cursor()).undo, undo))
            assert arrived.acquire(timeout=60)
        commit(writer)

    monkeypatch.setattr(DuckDBWriter, "undo_lock", Announced())
    monkeypatch.setattr(DuckDBWriter, "commit", commit_late)
    with ThreadPoolExecutor() as pool:
        assert (connect(connection).undo(undo), second[1].result()) == (2, 0)
    assert len(connection.execute("FROM t").fetchall()) == 2

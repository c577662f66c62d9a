"""Whenever a signal comes, the message and the exit code say what became of the data."""

import os
import signal

import duckdb
import pytest

from propagate_delete import Database
from propagate_delete.backends.duckdb.writer import DuckDBWriter
from propagate_delete.cli import deliver

APPLY = "resilience", "parent", "--db", "family.duckdb", "--apply", "--yes", "--undo", "back.sql"
UNDO = "undo", "back.sql", "--db", "family.duckdb", "--yes"
signals = pytest.mark.parametrize(
    "number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)]
)


@pytest.fixture(autouse=True)
def family(folder):
    """Its plan has two stages."""
    with duckdb.connect("family.duckdb") as connection:
        connection.execute("""CREATE TABLE parent (id INT PRIMARY KEY);
            CREATE TABLE child (id INT REFERENCES parent);
            INSERT INTO parent VALUES (1); INSERT INTO child VALUES (1)""")


def rows():
    with duckdb.connect("family.duckdb") as connection:
        return len(connection.execute("FROM parent UNION ALL FROM child").fetchall())


def signal_after(monkeypatch, owner, name, number, nth=1):
    """Send the signal after the `nth` call, and after each later one."""
    function, calls = getattr(owner, name), []

    def then_signal(*arguments):
        calls.append(function(*arguments))
        if len(calls) >= nth:
            os.kill(os.getpid(), number)
        return calls[-1]

    monkeypatch.setattr(owner, name, then_signal)


@signals
def test_from_the_last_commit_on_the_command_finishes(run, monkeypatch, number):
    before = signal.getsignal(number)
    for command, commits, said, left in ((APPLY, 2, "Applied.", 0), (UNDO, 1, "Restored 2", 2)):
        with monkeypatch.context() as patch:
            signal_after(patch, DuckDBWriter, "commit", number, commits)
            signal_after(patch, Database, "close", number)
            signal_after(patch, deliver, "say", number, 2)
            done = run(*command)
        assert (done.returncode, rows(), signal.getsignal(number)) == (0, left, before)
        assert said in done.stderr
        assert "back.sql" in done.stderr


@signals
def test_between_stages_the_rows_are_put_back(run, monkeypatch, folder, number):
    signal_after(monkeypatch, DuckDBWriter, "commit", number)
    done = run(*APPLY)
    assert (done.returncode, rows(), (folder / "back.sql").exists()) == (128 + number, 2, False)
    assert "Interrupted. The rows that had been deleted were put back." in done.stderr


@signals
def test_an_undo_before_its_commit_restores_nothing(run, monkeypatch, number):
    run(*APPLY)
    signal_after(monkeypatch, DuckDBWriter, "execute", number, 2)
    done = run(*UNDO)
    assert (done.returncode, rows()) == (128 + number, 0)
    assert "Interrupted. Nothing was restored." in done.stderr

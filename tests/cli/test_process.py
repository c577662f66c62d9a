"""What takes a process of its own: terminals, signals, locks and pipes."""

import os
import re
import select
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pytest

pty = pytest.importorskip("pty", reason="needs a pseudo-terminal")

COMMAND = [sys.executable, "-m", "propagate_delete"]
PLAN = [*COMMAND, "q", "--db", "shop.duckdb", "--tuple", "(1,9)"]
APPLY = [*PLAN, "--apply"]
PATIENCE = 120
"""Seconds after which a process is taken to hang."""


@contextmanager
def on_terminal(command):
    """The process, and the terminal that is its standard input and error."""
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        command,
        stdin=theirs,
        stderr=theirs,
        stdout=subprocess.PIPE,
        # A test run in the background would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process, ours
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)


def read_until(terminal, phrase):
    screen = b""
    while phrase.encode() not in screen:
        assert b"Traceback" not in screen
        assert select.select([terminal], [], [], PATIENCE)[0], screen
        screen += os.read(terminal, 4096)
    return screen.decode()


def rows_of_t():
    with duckdb.connect("shop.duckdb", read_only=True) as connection:
        return connection.execute("FROM T").fetchall()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("answer", "code", "reply", "rows"),
    [(b"y\n", 0, "Applied.", []), (b"\n", 5, "Nothing was deleted.", [(7, 9)])],
)
def test_apply_asks_first(folder, answer, code, reply, rows):
    with on_terminal(APPLY) as (process, terminal):
        assert "Delete 1 row" in read_until(terminal, "[y/N] ")
        os.write(terminal, answer)
        read_until(terminal, reply)
        assert process.wait(PATIENCE) == code
    assert rows_of_t() == rows
    assert len(list(folder.glob("*.undo.sql"))) == (code == 0)


def test_ctrl_c_at_the_question_deletes_nothing():
    with on_terminal(APPLY) as (process, terminal):
        read_until(terminal, "[y/N] ")
        process.send_signal(signal.SIGINT)
        read_until(terminal, "Interrupted.")
        assert process.wait(PATIENCE) == 130
    assert rows_of_t() == [(7, 9)]


@pytest.mark.slow
def test_a_long_query_shows_progress_and_stops_at_ctrl_c(folder):
    (folder / "slow.sql").write_text(
        "CREATE TABLE t AS FROM range(200000) t(i);SELECT 1 FROM t a, t b WHERE hash(a.i, b.i) = 7"
    )
    with on_terminal([*COMMAND, "resilience", "slow.sql"]) as (process, terminal):
        assert "\r\x1b[K" in read_until(terminal, " s)")
        process.send_signal(signal.SIGINT)
        screen = read_until(terminal, "Interrupted.")
        assert "\r\x1b[KInterrupted." in screen
        assert "(59 s)" not in screen  # as it would be if only the time limit had stopped the query
        assert process.wait(PATIENCE) == 130
        assert process.stdout.read() == b""


def test_a_locked_database_is_one_message():
    with duckdb.connect("shop.duckdb"):
        done = subprocess.run(PLAN, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("Error:")
    assert "shop.duckdb" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_pipe_gets_utf8_in_any_locale():
    done = subprocess.run(
        [*COMMAND, "resilience", "-"],
        input="CREATE TABLE t AS SELECT 'Zoë' AS a; FROM t".encode(),
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
    )
    assert done.stdout == "DELETE FROM t WHERE a = 'Zoë';\n".encode()
    assert b"\x1b" not in done.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_plan_that_cannot_be_printed_is_not_applied():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*APPLY, "--yes"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr == "Error: Cannot write the result: No space left on device.\n"
    assert rows_of_t() == [(7, 9)]


@pytest.mark.parametrize(
    ("arguments", "spared"),
    [
        (["--help"], "numpy|sqlglot|duckdb|pydantic"),
        (
            ["view.sql", "--tuple", "(1,9)"],
            r"pydantic|.*\.(solve\.network|solve\.matrix|cpsat|translate|apply\.undo)",
        ),
    ],
)
def test_a_command_imports_only_what_it_needs(arguments, spared):
    command = [sys.executable, "-X", "importtime", "-m", "propagate_delete", *arguments]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports
    assert not re.search(rf"\| +({spared})$", imports, re.MULTILINE)

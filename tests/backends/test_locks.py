"""Opening a path never drops a lock that the caller's process holds on that file."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import duckdb
import pytest

from propagate_delete import InputError, connect

pytestmark = pytest.mark.skipif(os.name != "posix", reason="only POSIX drops locks like that")

TRY_TO_LOCK = (
    "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'r+b'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
)
SETUP = "CREATE TABLE t AS SELECT 1 AS x;"


def is_locked(path):
    command = [sys.executable, "-S", "-c", TRY_TO_LOCK, path]
    return b"BlockingIOError" in subprocess.run(command, capture_output=True).stderr


def plan_by_path(path):
    with connect(path) as db:
        db.view("t").plan((1,))


def by_another_name(path):
    (link := path.with_name("link.parquet")).symlink_to(path)
    with suppress(InputError):
        plan_by_path(link)
    connect(data=[link])


USES = [
    plan_by_path,
    by_another_name,
    lambda path: connect(data=[path]),
    lambda path: connect().view(path),
    lambda path: connect().view(f"{SETUP} FROM t").plan(tuples_from=path),
    lambda path: connect().view(f"{SETUP} FROM t").plan((1,), report=path),
]


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("engine", ["sqlite", "duckdb", "attached", "read only"])
def test_the_callers_lock_stays(tmp_path, engine, use):
    path = tmp_path / "shop"
    if engine == "sqlite":
        theirs = sqlite3.connect(path)
        theirs.executescript(f"PRAGMA journal_mode = WAL; {SETUP}")
    else:
        duckdb.connect(path).execute(SETUP).close()
        theirs = duckdb.connect(path if engine == "duckdb" else ":memory:")
        if engine != "duckdb":
            theirs.execute(f"ATTACH '{path}' AS shop (READ_ONLY {engine == 'read only'})")
    with closing(theirs):
        with suppress(InputError):
            use(path)
        assert is_locked(path)
    assert not is_locked(path)


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs a list of descriptors")
def test_no_descriptor_is_left_once_the_caller_has_closed(tmp_path):
    def descriptors():
        return sum(p.resolve() == tmp_path / "shop" for p in Path("/proc/self/fd").iterdir())

    with closing(sqlite3.connect(tmp_path / "shop")) as theirs:
        theirs.execute(SETUP)
        for _ in range(5):
            plan_by_path(tmp_path / "shop")
        assert descriptors() == 2
    plan_by_path(tmp_path / "shop")
    assert descriptors() == 0

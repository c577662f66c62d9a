"""SQLite files at awkward paths, namesakes in attached databases, and old versions."""

import sqlite3
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import pytest
from sqlglot import parse_one

from propagate_delete import connect
from propagate_delete.backends.sqlite import file_uri, steering, wrap


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (PureWindowsPath(r"\\server\share\a b.db"), "////server/share/a%20b.db"),
        (PureWindowsPath(r"\\?\UNC\server\share\a.db"), "////server/share/a.db"),
        (PureWindowsPath(r"\\?\C:\data\a.db"), "///C:/data/a.db"),
        (PureWindowsPath(r"C:\50%\#1.db"), "///C:/50%25/%231.db"),
        (PurePosixPath("/data/why?.db"), "///data/why%3F.db"),
    ],
)
def test_a_uri_has_no_host(path, expected):
    assert file_uri(path, "ro") == f"file:{expected}?mode=ro"


@pytest.mark.parametrize("name", ["a?mode=memory.db", "a#b.db", "100%41.db", "é b&c.db"])
def test_any_file_name_opens_that_file(tmp_path, name):
    with closing(sqlite3.connect(tmp_path / name)) as connection:
        connection.execute("CREATE TABLE t AS SELECT 1 AS x")
    with connect(tmp_path / name) as db:
        assert db.view("t").plan(1).cost == 1
    # Two leading slashes, as a share has, are one on POSIX.
    uri = file_uri(PurePosixPath(f"/{tmp_path / name}"), "ro")
    with closing(sqlite3.connect(uri, uri=True)) as connection:
        assert connection.execute("SELECT x FROM t").fetchall() == [(1,)]
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("home", ["main", "temp", "crm", '"a.b"'])
def test_a_saved_plan_deletes_and_restores_just_its_own_rows(tmp_path, home):
    homes = ["main", "temp", "crm", '"a.b"']
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as connection:
        connection.executescript("""ATTACH ':memory:' AS crm; ATTACH ':memory:' AS "a.b" """)
        for own in homes:
            connection.executescript(f"""
                CREATE TABLE {own}.p (id INTEGER PRIMARY KEY); INSERT INTO {own}.p VALUES (1);
                CREATE TABLE {own}.c (p REFERENCES P); INSERT INTO {own}.c VALUES (1);
                CREATE VIEW {own}.v AS SELECT id FROM p""")

        def emptied():
            tables = (f"{own}.{name}" for own in homes for name in "pc")
            return [t for t in tables if not connection.execute(f"SELECT * FROM {t}").fetchall()]

        db = connect(connection)
        assert db.view(f"{home}.v").plan(1, save=tmp_path / "plan.json").other_views == []
        db.apply(tmp_path / "plan.json", tmp_path / "undo.sql")
        assert emptied() == [f"{home}.p", f"{home}.c"]
        db.undo(tmp_path / "undo.sql")
        assert emptied() == []


def test_a_number_is_read_as_text_on_every_version():
    """On 3.37, `quote(5)` is an integer."""
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript("CREATE TABLE t (g, x INT); INSERT INTO t VALUES (1, 5), (1, 1)")
        plan = connect(connection).view("SELECT g FROM t GROUP BY g HAVING sum(x) > 4").plan(1)
    assert [row.row["x"] for row in plan.deletions] == [5]


@pytest.mark.parametrize(
    ("test", "rows"), [("count(*) > 1", [(3,)]), ("count(*) > 2", []), ("max(v) = 2", [(3,)])]
)
def test_old_versions_get_no_having_without_groups(monkeypatch, test, rows):
    monkeypatch.setattr(steering, "HAVING_NEEDS_GROUPS", True)
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript("CREATE TABLE t (v INT); INSERT INTO t VALUES (1), (2)")
        backend, query = wrap(connection), parse_one(f"SELECT sum(v) FROM t HAVING {test}")
        assert backend.rows(query) == rows
        assert "HAVING" not in backend.render(query)

"""Messages name what is at fault, can be pasted, and show no column that does not matter."""

import os
import re
import shlex
import sqlite3

import duckdb
import pytest

COLUMNS = ", ".join(f"c{n} TEXT" for n in range(38))
FILLER = ", ".join(f"'filler' AS c{n}" for n in range(38))
WIDE = f"""
CREATE TABLE person (secret TEXT, id INT PRIMARY KEY, team INT, {COLUMNS});
INSERT INTO person SELECT 'hash$1', range, 7, {FILLER} FROM range(3);
CREATE TABLE team AS SELECT 7 AS team, 'hash$2' AS token;
SELECT * FROM person JOIN team USING (team);"""


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["--where", "id = 1", "--protect", "person"], "go too: (id=0, ...), (id=2, ...)."),
        (["--tuple", "*, 5" + ", *" * 40], "(id=5, ...) is not in the view. Near matches: (id=0,"),
        (
            ["--where", "id = 1", "--protect", "person", "--protect", "team"],
            "witness person(id=1, team=7, ...), team(7, 'hash$2') is protected. Protect less.",
        ),
        (["--where", "id = 1", "--cost", "person=id - 1"], "cost of person(id=0, ...) is -1"),
    ],
)
def test_wide_rows_are_named_by_their_keys(run, arguments, shown):
    done = run("plan", "-", *arguments, stdin=WIDE.encode())
    assert shown in done.stderr
    assert not re.search(r"hash\$1|filler", done.stderr)


def test_so_are_wide_causes(run):
    done = run("causes", "-", "--where", "id = 1", stdin=WIDE.encode())
    assert "id=1, team=7, ..." in done.stdout
    assert "hash$1" not in done.stdout


def test_a_narrow_row_keeps_unrelated_text_to_itself(run):
    view = "CREATE TABLE u AS SELECT 1 AS id, 'hash$1' AS secret; SELECT id FROM u"
    assert "witness u(id=1, ...) is" in run("resilience", view, "--protect", "u").stderr


@pytest.mark.parametrize("name", ["Order Details", "it's", "Sales (2024)", "a: b", "x.y", "$HOME"])
def test_a_suggested_flag_can_be_pasted(run, name):
    view = f"""CREATE TABLE "{name}" AS SELECT 2 AS x; CREATE TABLE t AS SELECT 1 AS x;
        FROM t EXCEPT FROM "{name}\""""
    advice = run("resilience", view).stderr.partition(": add ")[2].removesuffix(".\n")
    assert run("resilience", view, *shlex.split(advice)).returncode == 0


def test_a_name_with_a_space_and_a_mistyped_one(run):
    with sqlite3.connect("shop.db") as connection:
        connection.executescript(
            'CREATE TABLE t AS SELECT 1 x; CREATE VIEW "Open Orders" AS SELECT * FROM t'
        )
    assert (
        run("Open Orders", "--db", "shop.db", "--tuple", "1").stdout
        == "DELETE FROM t WHERE x = 1 AND typeof(x) = 'integer';\n"
    )
    assert (
        "Did you mean Open Orders?" in run("Open Order", "--db", "shop.db", "--tuple", "1").stderr
    )


def test_each_kept_query_is_named(run):
    kept = [f"SELECT * FROM {table}" for table in "RT"] + ["SELECT y FROM S WHERE w = 7"]
    done = run("view.sql", "--tuple", "(1,9)", *(word for k in kept for word in ("--keep", k)))
    assert done.stderr.endswith("a row of R or of T or of `SELECT y FROM S WHERE w = 7`.\n")


def test_windows_expands_nothing_in_values(run, monkeypatch):
    class Windows:
        name = "nt"

        def __getattr__(self, name):
            return getattr(os, name)

    monkeypatch.setattr("typer.core.os", Windows())
    monkeypatch.setenv("temp", "expanded")
    view = "CREATE TABLE t AS SELECT '$temp' AS a; FROM t"
    assert run("plan", view, "--tuple", "$temp").stdout == "DELETE FROM t WHERE a = '$temp';\n"
    assert run("plan", view, "--tuple", "*").returncode == 0


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("x.jsonl", '{"a": 1}\n{"a": 2}\n', "JSON"),
        ("x.ndjson", '"a"\n"b"\n', "JSON"),
        ("x.csv", '{"a": 1}\n{"a": 2}\n', "JSON"),
        ("x.txt", '[\n  {"a": 1}\n]\n', "JSON"),
        ("x.dat", "<rows>\n<a>1</a>\n</rows>", "XML"),
        ("x.txt", "CREATE TABLE t (a INT);\n", "SQL"),
    ],
)
@pytest.mark.parametrize("option", ["--data", "--tuples-from"])
def test_other_formats_are_not_read_as_csv(run, folder, option, name, text, kind):
    (folder / name).write_text(text)
    done = run("plan", "q", "--db", "shop.duckdb", option, name)
    is_a_table = option == "--data" and name.endswith(("jsonl", "ndjson"))
    assert (done.returncode, f"{name} is {kind}" in done.stderr) == (2, not is_a_table)


SALES = "day;total;note\n15.03.2024;1.250,50;1,5\n16.03.2024;1.250;15.03.2024\n"


def test_tuples_are_read_as_tables_are(run, folder):
    (folder / "sales.csv").write_text(SALES)
    done = run("sales", "--data", "sales.csv", "--tuples-from", "sales.csv")
    assert (done.returncode, "Delete 2 rows" in done.stderr) == (0, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("someday;1,5;x", "line 4: Column day is of type DATE, and 'someday'"),
        ("17.03.2024;much;x", "line 4: Column total is of type"),
    ],
)
def test_a_bad_tuple_is_named_by_its_line(run, folder, line, message):
    (folder / "sales.csv").write_text(SALES)
    (folder / "rows.csv").write_text(SALES.replace("1.250;", "7;") + line)
    assert (
        f"rows.csv, {message}"
        in run("sales", "--data", "sales.csv", "--tuples-from", "rows.csv").stderr
    )


def test_rows_that_cannot_be_put_back_are_exit_6(run, folder, monkeypatch):
    with duckdb.connect("shop.duckdb") as connection:
        connection.execute("""CREATE TABLE p (id INT PRIMARY KEY); INSERT INTO p VALUES (1);
            CREATE TABLE c (p INT REFERENCES p); INSERT INTO c VALUES (1)""")
    from propagate_delete.backends.duckdb.writer import DuckDBWriter

    execute = DuckDBWriter.execute
    monkeypatch.setattr(
        DuckDBWriter,
        "execute",
        lambda self, text: execute(self, re.sub("^(INSERT|DELETE FROM p)", "FAIL", text)),
    )
    done = run("resilience", "p", "--db", "shop.duckdb", "--apply", "--yes", "--undo", "back.sql")
    assert (done.returncode, "The undo script back.sql" in done.stderr) == (6, True)
    with duckdb.connect("shop.duckdb") as connection:
        connection.execute((folder / "back.sql").read_text())
        assert connection.execute("FROM c").fetchall() == [(1,)]

"""The witness command and `--spare`, as they read in a terminal."""

import json
import sqlite3
from contextlib import closing

import duckdb
import pytest


def test_standard_output_is_the_statements_alone(run):
    done = run("witness", "view.sql", "--tuple", "(1,9)", "--cost", "S=z", "--report", "w.html")
    assert done.stdout.splitlines() == [
        "INSERT INTO R (x, y) VALUES (1, 3);",
        "INSERT INTO S (y, z, w) VALUES (3, 5, 7);",
        "INSERT INTO T (w, u) VALUES (7, 9);",
    ]
    assert "The view shows (1, 9) on 3 source rows" in done.stderr
    assert "Cost 7, proven optimal" in done.stderr
    assert "The report is in w.html." in done.stderr


def test_json(run):
    result = json.loads(run("witness", "q", "--db", "shop.duckdb", "--format", "json").stdout)
    assert [*result] == ["cost", "optimal", "lower_bound", "method", "rows", "statements", "route"]
    assert {tuple(row) for row in result["rows"]} == {("table", "row", "copies")}
    assert result["cost"] == len(result["rows"]) == result["lower_bound"]


@pytest.mark.parametrize("more", [(), ("--no-side-effects",), ("--time-limit=5",)])
def test_a_view_of_that_name_can_still_be_planned_on(run, more):
    with duckdb.connect("shop.duckdb") as connection:
        connection.execute("CREATE VIEW witness AS FROM q")
    options = (*more, "--db", "shop.duckdb", "--tuple", "(1,9)")
    assert run("witness", *options).stdout.startswith("DELETE")
    assert run("witness", *options[-4:], "witness").stdout.startswith("INSERT")


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (("view.sql", "--tuple", "(8,8)"), 3, "is not in the view"),
        (("view.sql", "--solver", "flow"), 2, "a witness is no cut"),
        (("SELECT rowid FROM R", "--db", "shop.duckdb"), 2, "the ids of rows"),
        (("view.sql", "--max-witnesses", "1"), 2, "--max-witnesses"),
    ],
)
def test_refusals(run, arguments, code, message):
    done = run("witness", *arguments)
    assert (done.returncode, done.stdout) == (code, "")
    assert message in done.stderr


def test_a_row_that_has_no_parent_is_the_last_resort(run):
    with closing(sqlite3.connect("old.sqlite")) as connection:
        connection.executescript("""
            CREATE TABLE p (id INTEGER PRIMARY KEY); CREATE TABLE c (p REFERENCES p, v);
            INSERT INTO p VALUES (1); INSERT INTO c VALUES (9, 1), (1, 1), (NULL, 2), (8, 3)""")
    some = run("witness", "SELECT v FROM c WHERE v < 3", "--db", "old.sqlite")
    assert some.stdout.endswith("VALUES (1, 1), (NULL, 2);\n")
    assert "Note" not in some.stderr
    every = run("witness", "SELECT v FROM c", "--db", "old.sqlite").stderr
    assert "Cost 4, proven optimal" in every
    assert "1 row breaks the foreign key" in every


def test_the_summary_says_what_a_spared_view_loses(run):
    done = run("q", "--db", "shop.duckdb", "--tuple", "(1,9)", "--spare", "S", "--spare", "R")
    assert done.stdout == "DELETE FROM T WHERE w = 7 AND u = 9;\n"
    assert "s and r lose 0 rows" in done.stderr

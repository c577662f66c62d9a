"""What each command prints, and where."""

import csv
import io
import json
import re
import shlex

import duckdb
import pytest

from propagate_delete import __version__, connect

TARGET = ("--tuple", "(1,9)")
DELETE = "DELETE FROM T WHERE w = 7 AND u = 9;\n"
COMMANDS = {
    "plan": (TARGET, lambda view: view.plan("(1,9)"), "DELETE FROM T"),
    "resilience": ((), lambda view: view.resilience(), "DELETE FROM T"),
    "explain": ((), lambda view: view.explain(), "q(x, u) :- R(x, y), S(y, z, w), T(w, u)"),
    "responsibility": (
        (*TARGET, "--of", "S(3,5,7)"),
        lambda view: view.responsibility("(1,9)", of="S(3,5,7)"),
        "1 / (1 + 2) = 0.3333",
    ),
    "causes": (TARGET, lambda view: view.causes("(1,9)"), "0  T      w=7, u=9"),
    "robustness": ((), lambda view: view.robustness(), "1  2  9"),
}


def rows_of_t():
    with duckdb.connect("shop.duckdb", read_only=True) as connection:
        return connection.execute("FROM T").fetchall()


@pytest.mark.parametrize("command", COMMANDS)
def test_text_json_and_report(run, folder, command):
    options, ask, phrase = COMMANDS[command]
    done = run(command, "view.sql", *options, "--report", "page.html")
    assert done.returncode == 0
    assert phrase in done.stdout
    assert "The report is in page.html." in done.stderr
    assert f"propagate-delete {command}<" in (folder / "page.html").read_text(encoding="utf-8")

    done = run(command, "view.sql", *options, "--format", "json")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout) == ask(connect().view("view.sql")).to_dict()


@pytest.mark.parametrize(
    "view",
    [
        ("view.sql",),
        ("q", "--db", "shop.duckdb"),
        ("--db", "shop.duckdb", "SELECT x, u FROM R NATURAL JOIN S NATURAL JOIN T"),
        ("-",),
    ],
)
def test_plan_is_the_default_and_prints_only_sql(run, folder, view):
    done = run(*view, *TARGET, stdin=(folder / "view.sql").read_bytes())
    assert (done.returncode, done.stdout) == (0, DELETE)
    assert "Cost 1, proven optimal" in done.stderr
    assert "1 other view row goes too: (2, 9)" in done.stderr
    assert rows_of_t() == [(7, 9)]


@pytest.mark.parametrize(
    ("options", "cost"),
    [
        ("--tuple 1,9 --protect R --protect T", 3),
        ("--tuple 1,9 --cost T=5", 2),
        ("--tuple 1,9 --minimize view", 2),
        ("--tuple 1,9 --keep 'SELECT * FROM T'", 2),
        ("--tuple 1,9 --tuple 2,9 --protect T --at-least 1", 1),
        ("--tuple 1,9 --solver cpsat --fd 'T: w -> u' --foreign-keys ignore", 1),
        ("--where 'x = 2' --protect T", 1),
        ("--tuples-from rows.csv --protect T", 3),
    ],
)
def test_options_reach_the_plan(run, folder, options, cost):
    (folder / "rows.csv").write_text("x,u\n1,9\n2,9\n")
    done = run("view.sql", "--format", "json", *shlex.split(options))
    assert json.loads(done.stdout)["cost"] == cost


def test_the_summary_of_a_partial_plan_does_not_promise_an_empty_view(run):
    done = run("resilience", "view.sql", "--protect", "T", "--at-least", "1")
    assert "Delete 1 row to remove at least 1 row of the view" in done.stderr


def test_many_side_effects_are_counted_not_listed(run):
    view = "CREATE TABLE a AS FROM range(9); CREATE TABLE b AS SELECT 1; SELECT a.* FROM a, b"
    done = run(view, "--tuple", "0", "--protect", "a")
    assert "8 other view rows go too: (1), (2), (3), (4), (5) and 3 more.\n" in done.stderr


def test_an_empty_view_needs_no_statement(run):
    done = run("resilience", "FROM T WHERE w = 0", "--db", "shop.duckdb")
    assert (done.returncode, done.stdout) == (0, "-- Nothing to delete.\n")


def test_apply_follows_the_report_and_can_be_undone(run, folder):
    options = ("--apply", "--yes", "--undo", "undo.sql", "--report", "page.html")
    done = run("q", "--db", "shop.duckdb", *TARGET, *options, "--format", "json")
    assert json.loads(done.stdout).items() >= {"applied": True, "undo": "undo.sql"}.items()
    assert rows_of_t() == []
    assert "pd-row pd-cut" in (folder / "page.html").read_text(encoding="utf-8")
    with duckdb.connect("shop.duckdb") as connection:
        connection.execute((folder / "undo.sql").read_text())
    assert rows_of_t() == [(7, 9)]


@pytest.mark.parametrize(
    "arguments",
    [
        "plan --tuple 1,1,*",
        "plan --tuple 3,*,*",
        "explain",
        "causes",
        "robustness",
        "responsibility --of b(1,*)",
    ],
)
def test_terminal_escapes_are_shown_not_sent(run, folder, arguments):
    evil = "\x1b]0;title\x07\x9b2J\u202e"
    (folder / "evil.sql").write_text(
        f'CREATE TABLE a AS SELECT 1 AS k; CREATE TABLE b (n INT, "v{evil}" TEXT);'
        f"INSERT INTO b VALUES (1, '{evil}'), (2, '{evil}');"
        f"SELECT * FROM a, b",
        encoding="utf-8",
    )
    command, *options = arguments.replace("3,*,*", f"3,*,{evil}").split()
    done = run(command, "evil.sql", *options, *["--cost", "b=9"] * (command == "plan"))
    assert not re.search("[\x1b\x07\x9b\u202e]", done.stdout + done.stderr)
    assert "\\x1b" in done.stdout + done.stderr


def test_csv_holds_no_formula(run, folder):
    (folder / "t.csv").write_text('"=name",n\n=1+1,-1\n@SUM(A1),-2\n" +2",-3\n-x,-4\nplain,-5\n')
    done = run("robustness", "FROM t", "--data", "t.csv", "--format", "csv")
    header, *rows = csv.reader(io.StringIO(done.stdout))
    assert header == ["'=name", "n", "cost", "optimal"]
    assert {row[1]: row[0] for row in rows} == {
        "-1": "'=1+1",
        "-2": "'@SUM(A1)",
        "-3": "' +2",
        "-4": "'-x",
        "-5": "plain",
    }
    done = run(
        "causes",
        'FROM "=t"',
        "--data",
        str((folder / "t.csv").rename(folder / "=t.csv")),
        "--format",
        "csv",
    )
    header, *rows = csv.reader(io.StringIO(done.stdout))
    assert header == ["table", "row", "responsibility", "cost", "optimal"]
    assert {(row[0], row[1][0], row[2]) for row in rows} == {("'=t", "{", "0.2")}


def test_version(run):
    assert run("--version").stdout == f"propagate-delete {__version__}\n"


def test_help_lists_every_command_in_full(run):
    listing = run("--help").stdout.partition("Commands:")[2]
    assert [line.split()[0] for line in listing.strip().splitlines()] == [
        *COMMANDS,
        "witness",
        "apply",
        "undo",
    ]
    assert "..." not in listing
    assert run("help", "causes").stdout == run("causes", "-h").stdout
    assert run("help").stdout == run("-h").stdout


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_the_example_in_each_help_runs(run, command):
    [example] = re.findall(r"Example:\s+propagate-delete (.*)", run(*command.split(), "-h").stdout)
    assert example.startswith(command)
    done = run(*shlex.split(example))
    assert (done.returncode, bool(done.stdout)) == (0, True), done.stderr


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("res", ["resilience", "responsibility"]),
        ("view.sql --tu", ["--tuple", "--tuples-from"]),
        ("causes view.sql --format c", ["csv"]),
    ],
)
def test_completion(run, monkeypatch, typed, offered):
    monkeypatch.setenv("_PROPAGATE_DELETE_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"propagate-delete {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert run().stdout.split() == offered


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_completion_script(run, monkeypatch, shell):
    monkeypatch.setattr("shellingham.detect_shell", lambda: (shell, shell))
    assert f"_PROPAGATE_DELETE_COMPLETE=complete_{shell}" in run("--show-completion").stdout


def test_an_option_with_one_value_is_not_silently_repeated(run, folder):
    done = run("view.sql", "--where", "x = 1", "--where=x = 2")
    assert (done.returncode, done.stdout) == (2, "")
    assert "--where is given more than once" in done.stderr

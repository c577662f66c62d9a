"""Each failure has its exit code and one message, and changes no file."""

import re
import shlex

import pytest


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("arguments", "code", "phrase"),
    [
        ("'SELECT x FROM RR' --db shop.duckdb --tuple 1", 2, "no table or view RR"),
        ("'SELECT nope FROM R' --db shop.duckdb --tuple 1", 2, "nope"),
        ("'SELECT x FROM R WHERE (' --db shop.duckdb --tuple 1", 2, "line 1"),
        ("'SELECT x FROM R LIMIT 1' --db shop.duckdb --tuple 1", 2, "LIMIT"),
        ("view.sql --db shop.duckdb --tuple 1,9", 2, "Nothing is ever run"),
        ("view.sql", 2, "needs a target"),
        ("- --tuple 1,9", 2, "no SELECT"),
        ("view.sql --tuple 1,9,3", 2, "3 values, but the view has 2 columns"),
        ("view.sql --tuple one,9", 2, "one"),
        ("view.sql --tuple 1,9 --fd 'R: x -> y'", 2, "is false"),
        ("view.sql --tuple 1,9 --protect U", 2, "U"),
        ("view.sql --tuple 1,9 --cost T", 2, "TABLE=COST"),
        ("view.sql --tuple 1,9 --time-limit 0", 2, "positive"),
        ("view.sql --tuple 1,9 --format csv", 2, "'csv' is not one of"),
        ("view.sql --tupel 1,9", 2, "--tuple"),
        ("view.sql --tuple 1, 9", 2, "in quotes if it has spaces"),
        ("--db shop.duckdb explain q", 2, "The command comes before"),
        ("explian view.sql", 2, "Did you mean 'explain'"),
        ("responsibility view.sql", 2, "--of"),
        ("causes view.sql --top 1 --max", 2, "not both"),
        ("veiw.sql --tuple 1,9", 2, "no file veiw.sql"),
        ("q --db shops.duckdb --tuple 1,9 --apply --yes", 2, "Did you mean shop.duckdb"),
        ("q --db view.sql --tuple 1,9", 2, "not a DuckDB or SQLite database"),
        ("q --db damaged.duckdb --tuple 1,9", 2, "damaged.duckdb"),
        ("q --data nothing.csv --tuple 1,9", 2, "nothing.csv"),
        ("view.sql --tuple 1,9 --apply", 2, "needs --db"),
        ("view.sql --tuple 1,9 --yes", 2, "go with --apply"),
        ("view.sql --tuple 5,9", 3, "(5, 9)"),
        ("view.sql --tuple 1.4,9", 3, "(1.4, 9)"),
        ("causes view.sql --where 'x > 5'", 3, "x > 5"),
        ("view.sql --tuple 1,9 --protect R --protect S --protect T", 4, "T(7, 9)"),
        ("view.sql --tuple 1,9 --time-limit 1e-9", 4, "Raise --time-limit"),
        ("q --db shop.duckdb --tuple 1,9 --apply", 5, "needs --yes"),
        ("q --db shop.duckdb --tuple 1,9 --apply --yes --undo view.sql", 5, "never overwrites"),
        # The tuple is not in the view, so these were found before any work.
        ("view.sql --tuple 5,9 --report nowhere/page.html", 2, "Cannot write the report"),
        ("view.sql --tuple 5,9 --report .", 2, "is a folder"),
        ("view.sql --tuple 5,9 --report view.sql", 2, "not overwritten"),
        ("q --db shop.duckdb --tuple 5,9 --report shop.duckdb", 2, "not overwritten"),
        ("q --db shop.duckdb --tuple 5,9 --report link.html", 2, "not overwritten"),
        ("q --db shop.duckdb --tuple 5,9 --report shop.duckdb.wal", 2, "must end in .html"),
        ("'FROM t' --data t.csv --tuple 5 --report t.csv", 2, "not overwritten"),
        ("q --db shop.duckdb --tuple 5,9 --apply --undo a.html --report a.html", 2, "same file"),
        ("view.sql --tuple 5,9 --report page.html", 3, "(5, 9)"),
    ],
)
def test_failure(run, folder, arguments, code, phrase):
    (folder / "t.csv").write_text("a\n1\n")
    (folder / "damaged.duckdb").write_bytes((folder / "shop.duckdb").read_bytes()[:5000])
    (folder / "link.html").symlink_to("shop.duckdb")
    before = contents(folder)
    done = run(*shlex.split(arguments))
    assert done.returncode == code
    assert len(re.findall("^Error:", done.stderr, re.MULTILINE)) == 1
    assert phrase in done.stderr.partition("Error:")[2]
    assert code == 5 or done.stdout == ""
    assert contents(folder) == before

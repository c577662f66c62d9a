"""DELETE statements, `--check` and `--output` on the command line."""

import json
from pathlib import Path

import pytest

RULES = """CREATE VIEW repeated AS SELECT email FROM people GROUP BY email HAVING count(*) > 1;
DELETE FROM repeated;
DELETE FROM people WHERE email NOT LIKE '%@%';"""


@pytest.fixture
def export(folder):
    Path("export").mkdir()
    Path("export/people.csv").write_bytes(b'id;email\r\n1;a@x\r\n2;a@x\r\n3;"none"\r\n4;"b@x"')
    Path("rules.sql").write_text(RULES)


def test_a_delete_on_a_stored_view(run):
    done = run("DELETE FROM q WHERE x = 1 AND u = 9", "--db", "shop.duckdb")
    assert (done.returncode, done.stdout) == (0, run("view.sql", "--tuple", "(1,9)").stdout)
    assert "to remove the rows of q where x = 1 AND u = 9" in done.stderr


def test_from_standard_input_and_applied(run):
    arguments = "-", "--db", "shop.duckdb", "--no-direct"
    assert run(*arguments, "--apply", "--yes", stdin=b"DELETE FROM q;").returncode == 0
    again = run(*arguments, stdin=b"DELETE FROM q;")
    assert (again.returncode, again.stdout) == (0, "-- Nothing to delete.\n")
    assert "Note: The DELETE matches no row of q." in again.stderr


def test_from_a_dirty_export_to_clean_files_and_a_gate(run, export):
    dirty = run("rules.sql", "--data", "export", "--check", "--output", "clean", "--format", "json")
    assert dirty.returncode == 7
    assert dirty.stderr.endswith("  repeated: 1\n  people: 1\n")
    found = json.loads(dirty.stdout)
    assert found["matched"] == {"repeated": 1, "people": 1}
    assert [row["for"] for row in found["deletions"]] == [["repeated"], ["people"]]
    assert [(file["kept"], file["removed"]) for file in found["files"]] == [(2, 2)]
    assert Path("clean/people.csv").read_bytes() == b'id;email\r\n1;a@x\r\n4;"b@x"'
    assert Path("clean/removed/people.csv").read_bytes() == b'id;email\r\n2;a@x\r\n3;"none"\r\n'
    clean = run("rules.sql", "--data", "clean", "--check")
    assert clean.returncode == 0
    assert "The check passes" in clean.stderr


def test_the_summary_lists_the_files(run, export):
    done = run("rules.sql", "--data", "export", "--output", "clean")
    assert done.returncode == 0
    assert f"{Path('clean/people.csv')}: 2 rows; 2 removed, in " in done.stderr


def test_a_gate_fails_even_if_there_is_no_plan(run, export):
    done = run(
        "rules.sql", "--data", "export", "--check", "--protect", "people", "--format", "json"
    )
    assert done.returncode == 7
    assert json.loads(done.stdout) == {"matched": {"repeated": 1, "people": 1}}
    assert "  repeated: 1\n" in done.stderr
    assert "No plan exists" in done.stderr


@pytest.mark.parametrize(
    ("rows", "rule"),
    [
        ("1,123\n2,n/a", "x NOT SIMILAR TO '[0-9]+'"),
        ("2,5", "x > 1"),
        ("1,01/02/2024\n2,31/03/2024", "month(x) = 3"),
    ],
)
def test_cleaned_files_keep_their_types_until_they_are_edited(run, rows, rule):
    Path("t.csv").write_text(f"id,x\n{rows}\n")
    sql, cleaned = f"DELETE FROM t WHERE {rule}", Path("clean/t.csv")
    assert run(sql, "--data", "t.csv", "--output", "clean").returncode == 0
    assert run(sql, "--data", "clean", "--check").returncode == 0
    assert run(sql, "--data", "clean/removed", "--check").returncode == 7
    cleaned.write_text(cleaned.read_text() + "\n")
    assert run(sql, "--data", "clean", "--check").returncode == 2


@pytest.mark.parametrize("columns", [None, [], {"x": 1}, {"x": {"type": "INT); --"}}])
def test_a_damaged_list_of_outputs_is_passed_over(run, export, columns):
    run("rules.sql", "--data", "export", "--output", "clean")
    ledger = json.loads((path := Path("clean/.propagate-delete-output")).read_text())
    ledger["people.csv"]["columns"] = columns
    path.write_text(json.dumps(ledger))
    assert run("rules.sql", "--data", "clean", "--check").returncode == 0


def test_a_view_is_checked_too(run):
    assert run("resilience", "view.sql", "--check").returncode == 7
    assert run("view.sql", "--tuple", "(7,7)", "--check").returncode == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--db", "shop.duckdb", "--check", "--apply"], "does not go with --apply"),
        (["--db", "shop.duckdb", "--output", "clean"], "--output writes the files of --data"),
        (["--db", "shop.duckdb", "--tuple", "(1,9)"], "no other target"),
    ],
)
def test_options_that_do_not_fit(run, arguments, message):
    done = run("DELETE FROM q", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr

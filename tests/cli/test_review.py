"""What a person sees before signing a plan, and the commands that then carry it out."""

import json
import shlex
import sqlite3

import duckdb
import pytest

from tests.report.pages import EXAMPLE, drawn

BO = ("members", "--db", "forum.db", "--tuple", "(Bo, *)")


@pytest.fixture(autouse=True)
def forum(folder):
    connection = sqlite3.connect("forum.db", isolation_level=None)
    connection.executescript(EXAMPLE.with_name("forum.sql").read_text())
    yield connection
    connection.close()


def test_the_flags_in_the_notes_can_be_pasted(run):
    notes = json.loads(run(*BO, "--format", "json").stdout)["notes"]
    flags = [word for note in notes for word in shlex.split(note[note.index("--ref") : -1])]
    plan = json.loads(run(*BO, *flags, "--format", "json").stdout)
    assert plan["cost"] == 6
    [note] = plan["notes"]
    assert note.endswith("""--reference "photo(owner_id) -> post(id) where owner_type = 'post'".""")


def test_the_summary_has_the_chosen_rows_the_cascade_and_the_other_views(run, folder):
    done = run(*BO, "--reference", "token(person_id) -> person(id)", "--report", "plan.html")
    assert done.stderr.splitlines()[1:4] == [
        "  person: 1 row: (id=2, name='Bo')",
        "Because of a foreign key, these go too:",
        "  token: 2 rows",
    ]
    page = (folder / "plan.html").read_text()
    for text in (done.stderr, page):
        assert "(id=2, name='Bo')" in text
        assert "Other views that read these tables: front_page." in text
        assert "Warning" not in text


def test_a_cascade_that_dwarfs_the_target_gets_a_warning(run, forum, folder):
    forum.executemany("INSERT INTO token VALUES (?, 2, '')", [(n,) for n in range(10, 40)])
    key = "token(person_id) -> person(id)"
    done = run(*BO, "--reference", key, "--report", "plan.html")
    assert "Warning: The cascade takes 32 rows along with 1 chosen row." in done.stderr
    assert f"--reference '{key} on delete set null'" in done.stderr
    assert "Warning: The cascade takes 32 rows" in (folder / "plan.html").read_text()


def test_side_effects_that_dwarf_the_target_get_a_warning(run, forum):
    forum.executemany("INSERT INTO token VALUES (?, 2, '')", [(n,) for n in range(10, 40)])
    view = "SELECT name, token.id FROM person JOIN token ON person_id = person.id"
    asked = view, "--db", "forum.db", "--only", "person"
    warning = "Warning: The view loses 31 other rows for 1 targeted. --minimize view"
    assert warning in run(*asked, "--tuple", "(Bo, 10)").stderr
    assert "Warning" not in run(*asked, "--where", "id > 33").stderr


def test_alternatives_and_impact(run, folder):
    with duckdb.connect("shop.duckdb") as connection:
        connection.execute("CREATE VIEW sizes AS SELECT w, count(*) AS n FROM T GROUP BY w")
    asked = "q", "--db", "shop.duckdb", "--tuple", "(1,9)", "--alternatives", "--impact"
    plan = json.loads(run(*asked, "--protect", "S", "--format", "json").stdout)
    assert plan["alternatives"] == [
        {"table": "R", "cost": 2, "side_effects": 0},
        {"table": "S", "cost": None, "side_effects": None},
        {"table": "T", "cost": 1, "side_effects": 1},
    ]
    assert plan["impact"] == [{"view": "sizes", "lost": 1, "gained": 0, "changed": 0}]
    done = run(*asked, "--report", "plan.html")
    assert "  sizes: 1 row lost" in done.stderr
    assert "<h2>Alternatives</h2>" in (folder / "plan.html").read_text()


def test_flags_add_to_the_rules_file_or_override_it(run, folder):
    (folder / "rules.toml").write_text("""
        references = ["token(person_id) -> person(id)"]
        foreign_keys = "restrict"
        cost = { token = 10, PERSON = 5 }""")

    def cost(*flags):
        return json.loads(run(*BO, "--rules", "rules.toml", "--format", "json", *flags).stdout)[
            "cost"
        ]

    assert run(*BO, "--rules", "rules.toml").returncode == 4
    cascade = "--foreign-keys", "cascade"
    assert cost(*cascade) == 25
    assert (
        cost(*cascade, "--cost", "person=1", "--reference", "post(person_id) -> person(id)") == 23
    )
    assert cost("--reference", "token(person_id) -> person(id) on delete set null") == 5
    assert json.loads(run(*BO, "--format", "json").stdout)["cost"] == 1


def test_save_apply_and_undo(run, forum):
    def people():
        return forum.execute("SELECT count(*) FROM person").fetchone()[0]

    assert run(*BO, "--save", "plan.json").returncode == 0
    apply = "apply", "plan.json", "--db", "forum.db"
    assert (run(*apply).returncode, people()) == (5, 3)
    done = run(*apply, "--yes", "--undo", "back.sql")
    assert (done.stdout, people()) == ("DELETE FROM person WHERE id = 2;\n", 2)
    assert done.stderr.endswith("propagate-delete undo back.sql --db forum.db\n")
    assert run(*apply, "--yes").returncode == 5
    assert run("apply", "plan.json", "--db", "shop.duckdb", "--yes").returncode == 5

    asked = run("undo", "back.sql", "--db", "forum.db")
    assert (asked.returncode, people()) == (5, 2)
    assert "main.person: 1 row" in asked.stderr
    assert (run("undo", "back.sql", "--db", "forum.db", "--yes").returncode, people()) == (0, 3)
    assert run("undo", "view.sql", "--db", "forum.db", "--yes").returncode == 2


@pytest.mark.parametrize("name", ["apply", "undo"])
def test_a_view_may_have_the_name_of_a_command(run, forum, name):
    forum.execute(f"CREATE VIEW {name} AS SELECT name FROM person")
    assert (
        run(name, "--db", "forum.db", "--tuple=Cy").stdout == "DELETE FROM person WHERE id = 3;\n"
    )


def test_a_saved_plan_is_shown_as_it_was_planned(run):
    key = "photo(owner_id) -> post(id) where owner_type = 'post' on delete set null"
    asked = "front_page", "--db", "forum.db", "--tuple", "(Recipes, Bo)", "--only", "post"
    planned = run(*asked, "--reference", key, "--save", "plan.json")
    for done in (planned, run("apply", "plan.json", "--db", "forum.db", "--yes")):
        assert "post: 1 row: (id=2, title='Recipes', person_id=2 'Bo')" in done.stderr
        assert "Side effects in the tables: 1 row loses a reference." in done.stderr


def test_rows_of_data_files_are_named_after_the_other_files(run, folder):
    (folder / "export").mkdir()
    (folder / "export/teams.csv").write_text("id,team_name\n1,red\n2,blue\n")
    (folder / "export/seats.csv").write_text("id,team_id\n5,2\n6,1\n")
    done = run("SELECT id FROM seats", "--data", "export", "--tuple", "(5)")
    assert "seats: 1 row: (id=5, team_id=2 'blue')" in done.stderr


def test_wide_rows_are_shown_by_name_and_never_by_password(run, forum, folder):
    forum.executescript("""
        CREATE TABLE account (id INTEGER PRIMARY KEY, password TEXT, username TEXT, a, b, c, d);
        INSERT INTO account (id, password, username) VALUES (1, 'pbkdf2', 'ann'), (2, 'x', 'bo')""")
    asked = "SELECT account.* FROM account, person WHERE name = 'Cy'", "--db", "forum.db"
    done = run(*asked, "--where", "id = 1", "--protect", "account", "--report", "plan.html")
    assert "1 other view row goes too: (id=2, username='bo', ...)" in done.stderr
    assert drawn((folder / "plan.html").read_text(), "protected") == ["1, ann"]
    assert "id=1, username='ann', ..." in run("causes", *asked, "--where", "id = 1").stdout

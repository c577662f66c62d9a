"""--reference on each engine: its forms, its errors, and its undo."""

from collections import Counter

import pytest

from propagate_delete import InputError, NoPlanError, NotAppliedError, UnsupportedSQLError, connect

PEOPLE = "SELECT name FROM person"
TOKENS = "token(person_id) -> person(id)"


@pytest.fixture
def db(engine):
    if not engine.can_apply:
        pytest.skip("the oracle tests cover its plans")
    engine.run_script("""
        CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT);
        INSERT INTO person VALUES (1, 'Ann'), (2, 'Bo');""")
    with connect(engine.source(), read_only=False) as database:
        yield database


def tokens(engine, key=""):
    engine.run_script(f"""
        CREATE TABLE token (id INTEGER PRIMARY KEY, person_id INTEGER {key}, kind TEXT);
        INSERT INTO token VALUES (1, 1, 'a'), (2, 1, 'b'), (3, 2, 'a'), (4, NULL, 'a');""")


def round_trip(engine, db, plan, folder, table="token"):
    """The table's rows after the plan, which the undo script must then take back."""
    before = [Counter(engine.read(name)) for name in ("person", table)]
    undo = plan.apply(folder / "undo.sql")
    after = sorted(engine.read(table), key=repr)
    db.undo(undo)
    assert [Counter(engine.read(name)) for name in ("person", table)] == before
    return after


def test_a_stated_key_cascades_in_one_transaction(engine, db, tmp_path):
    tokens(engine)
    plan = db.view(PEOPLE, references=TOKENS).plan(["Ann"])
    assert (plan.cost, plan.script.staged, plan.notes) == (3, False, ())
    assert [row.table for row in plan.deletions] == ["token", "token", "person"]
    assert round_trip(engine, db, plan, tmp_path) == [(3, 2, "a"), (4, None, "a")]


@pytest.mark.parametrize("action", ["", "ON DELETE CASCADE", "ON DELETE SET NULL"])
def test_set_null_replaces_a_declared_action(engine, db, tmp_path, action):
    if action and not engine.has_actions:
        pytest.skip("foreign keys have no actions on this engine")
    tokens(engine, f"REFERENCES person {action}")
    plan = db.view(PEOPLE, references=f"{TOKENS} on delete set null").plan(["Ann"])
    assert (plan.cost, [row.table for row in plan.deletions]) == (1, ["person"])
    assert plan.statements[0].startswith("UPDATE token SET person_id = NULL WHERE id IN (1, 2)")
    assert [row[1] for row in round_trip(engine, db, plan, tmp_path)] == [None, None, 2, None]


def test_a_test_replaces_the_declared_action_for_its_rows_alone(engine, db, tmp_path):
    tokens(engine, "REFERENCES person")
    plan = db.view(PEOPLE, references=f"{TOKENS} where kind = 'a' on delete set null").plan(["Ann"])
    assert plan.cost == 2
    assert round_trip(engine, db, plan, tmp_path) == [(1, None, "a"), (3, 2, "a"), (4, None, "a")]


def test_cascade_replaces_a_declared_set_null(engine, db, tmp_path):
    if not engine.has_actions:
        pytest.skip("foreign keys have no actions on this engine")
    tokens(engine, "REFERENCES person ON DELETE SET NULL")
    plan = db.view(PEOPLE, references=f"{TOKENS} on delete cascade").plan(["Ann"])
    assert round_trip(engine, db, plan, tmp_path) == [(3, 2, "a"), (4, None, "a")]


def test_a_stated_action_wins_over_the_mode(engine, db):
    tokens(engine)
    view = db.view(PEOPLE, references=f"{TOKENS} on delete cascade", foreign_keys="restrict")
    assert view.plan(["Ann"]).cost == 3
    with pytest.raises(NoPlanError, match=r"token.* references person"):
        db.view(PEOPLE, references=f"{TOKENS} ON DELETE RESTRICT").plan(["Ann"])
    [note] = db.view(PEOPLE, references=TOKENS, foreign_keys="ignore").plan(["Ann"]).notes
    assert note.startswith("This plan leaves orphans: 2 rows of token")


def test_an_id_that_is_kept_as_text(engine, db, tmp_path):
    engine.run_script("""
        CREATE TABLE token (kind TEXT, ref TEXT);
        INSERT INTO token VALUES ('person', '1'), ('file', '1'), ('file', 'a'), ('person', '9')""")
    plan = db.view(PEOPLE, references="token(ref) -> person(id) where kind = 'person'").plan(
        ["Ann"]
    )
    assert plan.notes == (
        "1 row of token already references no row of person by ref. Such orphans stay.",
    )
    assert ("person", "1") not in round_trip(engine, db, plan, tmp_path)


def test_detaching_rows_that_have_no_key_and_then_look_like_others(engine, db, tmp_path):
    engine.run_script("""
        CREATE TABLE token (person_id INTEGER, kind TEXT);
        INSERT INTO token VALUES (1, 'a'), (1, 'a'), (2, 'a'), (NULL, 'a')""")
    plan = db.view(PEOPLE, references=f"{TOKENS} on delete set null").resilience()
    assert round_trip(engine, db, plan, tmp_path) == [(None, "a")] * 4


@pytest.mark.parametrize("action", ["cascade", "restrict", "set null"])
def test_a_new_child_makes_the_plan_stale(engine, db, action):
    tokens(engine)
    engine.run("INSERT INTO person VALUES (3, 'Cy')")
    plan = db.view(PEOPLE, references=f"{TOKENS} on delete {action}").plan(["Cy"])
    engine.run("INSERT INTO token VALUES (5, 3, 'a')")
    with pytest.raises(NotAppliedError, match="stale"):
        plan.apply()
    assert len(engine.read("person")) == 3


def test_side_effects_count_what_detaching_does(engine, db):
    tokens(engine)
    view = db.view(
        "SELECT name, 0 AS n FROM person UNION ALL SELECT kind, person_id FROM token WHERE id = 2",
        references=f"{TOKENS} on delete set null",
    )
    effects = view.plan(("Ann", 0)).counted
    assert (effects.sample, effects.gained) == ((("b", 1),), 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("token.person_id = person.id", "takes the form"),
        ("tokn(person_id) -> person(id)", "Did you mean token"),
        ("token(person) -> person(id)", "Did you mean person_id"),
        ("token(person_id, id) -> person(id)", "as many columns"),
        (f"{TOKENS} on delete set default", "no action"),
        (f"{TOKENS} cascade", "cannot end in"),
        (f"{TOKENS} where sort = 1", "sort"),
        ("token(id) -> person(id) on delete set null", "cannot set id to NULL"),
        ("person(id) -> token(person_id)", "unique in token, but 2 rows have"),
    ],
)
def test_a_bad_reference_is_named(engine, db, text, message):
    tokens(engine)
    with pytest.raises(InputError, match=message):
        db.view(PEOPLE, references=[text]).plan(["Ann"])


def test_duckdb_cannot_detach_a_row_that_is_referenced(engine, db):
    if engine.dialect != "duckdb":
        pytest.skip("only DuckDB refuses this")
    tokens(engine, "REFERENCES person")
    engine.run_script("CREATE TABLE use (token INT REFERENCES token); INSERT INTO use VALUES (1)")
    plan = db.view(PEOPLE, references=f"{TOKENS} on delete set null").plan(["Ann"])
    assert "cannot update the indexed column person_id" in plan.notes[-1]
    with pytest.raises(NotAppliedError, match="Nothing was deleted"):
        plan.apply()


def test_text_is_compared_as_text(engine, db):
    engine.run_script(
        "CREATE TABLE token (ref TEXT); INSERT INTO token VALUES ('1'), ('01'), ('1.0')"
    )
    assert db.view(PEOPLE, references="token(ref) -> person(id)").plan(["Ann"]).cost == 2


def test_a_row_that_a_check_keeps_from_being_detached_is_deleted(engine, db, tmp_path):
    engine.run_script("""
        CREATE TABLE token (id INT PRIMARY KEY, person_id INT,
            CHECK (person_id IS NOT NULL OR id > 1));
        INSERT INTO token VALUES (1, 1), (2, 1)""")
    plan = db.view(PEOPLE, references=f"{TOKENS} on delete set null").plan(["Ann"])
    assert (plan.cost, round_trip(engine, db, plan, tmp_path)) == (2, [(2, None)])


def test_a_column_that_is_referenced_is_not_detached(engine, db):
    tokens(engine)
    keys = [f"{TOKENS} on delete set null", "person(id) -> token(person_id)"]
    with pytest.raises(InputError, match="may reference those values"):
        db.view(PEOPLE, references=keys)


def test_a_generated_column_may_follow_a_write(engine, db):
    stored = "STORED" if engine.dialect == "postgres" else ""
    engine.run_script(f"""
        CREATE TABLE token (id INT PRIMARY KEY, person_id INT, gone INT,
            live BOOLEAN GENERATED ALWAYS AS (person_id IS NOT NULL AND gone = 0) {stored});
        INSERT INTO token (id, person_id, gone) VALUES (1, 1, 0);
        CREATE VIEW living AS SELECT id FROM token WHERE live""")
    detaching = db.view(PEOPLE, references=f"{TOKENS} on delete set null")
    marking = db.view("SELECT id FROM token WHERE gone = 0", soft_delete="gone")
    for view, target in ((detaching, ["Ann"]), (marking, [1])):
        with pytest.raises(UnsupportedSQLError):
            view.plan(target, keep="living")
        assert view.plan(target, impact=True).impact[0].lost is None


def test_options_follow_the_search_path_of_the_file(engine, db):
    if engine.dialect == "sqlite":
        pytest.skip("SQLite has no search path")
    engine.run_script("""
        CREATE SCHEMA app;
        CREATE TABLE app.person (name TEXT); INSERT INTO app.person VALUES ('Cy')""")
    with pytest.raises(NoPlanError):
        db.view(f"SET search_path = 'app';\n{PEOPLE}", protect="person").plan(["Cy"])

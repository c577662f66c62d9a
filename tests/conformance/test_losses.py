"""Apply refuses to lose what its undo script would not bring back."""

import pytest

from propagate_delete import NotAppliedError, NotRestoredError, connect

TABLES = """
CREATE TABLE p (id INT PRIMARY KEY, stamp INT); INSERT INTO p VALUES (1, 0), (2, 0);
CREATE TABLE other (n INT); INSERT INTO other VALUES (5), (6);"""


@pytest.fixture
def db(engine, tmp_path, monkeypatch):
    if not engine.can_apply:
        pytest.skip("plans are not applied on this engine")
    monkeypatch.chdir(tmp_path)
    engine.run_script(TABLES)
    with connect(engine.source(), read_only=False) as database:
        yield database


def trigger(engine, event, statement):
    if engine.dialect == "duckdb" and " p " in statement:
        pytest.skip("in DuckDB a trigger cannot write to its own table")
    name = f"on_{event.lower()}"
    head = f"CREATE TRIGGER {name} AFTER {event} ON p"
    engine.run_script(
        {
            "duckdb": f"{head} FOR EACH STATEMENT {statement}",
            "sqlite": f"{head} BEGIN {statement}; END",
            "postgres": f"""CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql
                AS $$ BEGIN {statement}; RETURN NULL; END $$; {head} EXECUTE FUNCTION {name}()""",
        }[engine.dialect]
    )


def state(engine):
    return [sorted(engine.read(name)) for name in ("p", "other")]


def plan_of(db):
    return db.view("SELECT id FROM p").plan((1,))


@pytest.mark.parametrize("undo", [None, "undo.sql"])
def test_a_trigger_that_deletes_elsewhere_needs_consent(engine, db, tmp_path, undo):
    trigger(engine, "DELETE", "DELETE FROM other WHERE n = 5")
    before = state(engine)
    with pytest.raises(NotAppliedError, match=r"(?s)1 row of other.*partial-undo.*Nothing") as e:
        plan_of(db).apply(undo)
    assert not isinstance(e.value, NotRestoredError)
    assert (state(engine), list(tmp_path.glob("*.sql"))) == (before, [])
    plan_of(db).apply(undo, allow_partial_undo=True)
    assert state(engine) == [[(2, 0)], [(6,)]]


def test_one_that_updates_is_refused_only_where_an_undo_is_promised(engine, db):
    trigger(engine, "DELETE", "UPDATE other SET n = n - 1")
    with pytest.raises(NotAppliedError, match="of other that the plan does not name"):
        plan_of(db).apply("undo.sql")
    plan_of(db).apply()
    assert state(engine) == [[(2, 0)], [(4,), (5,)]]


def test_an_audit_log_is_no_loss(engine, db):
    trigger(engine, "DELETE", "INSERT INTO other VALUES (7)")
    plan_of(db).apply("undo.sql")
    assert state(engine) == [[(2, 0)], [(5,), (6,), (7,)]]


def test_nor_is_a_counter_that_the_undo_script_winds_back(engine, db):
    trigger(engine, "DELETE", "UPDATE other SET n = n - 10")
    trigger(engine, "INSERT", "UPDATE other SET n = n + 10")
    before, undo = state(engine), plan_of(db).apply("undo.sql")
    assert state(engine) == [[(2, 0)], [(-5,), (-4,)]]
    engine.run_script(undo.read_text())
    assert state(engine) == before


def test_rows_that_would_come_back_changed_are_refused(engine, db):
    trigger(engine, "INSERT", "UPDATE p SET stamp = 9 WHERE id = 1")
    before = state(engine)
    with pytest.raises(NotAppliedError, match="not restore stamp in p, as the trigger on_insert"):
        plan_of(db).apply("undo.sql")
    assert state(engine) == before
    undo = plan_of(db).apply("undo.sql", allow_partial_undo=True)
    assert "--allow-partial-undo" in undo.read_text()


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("DELETE FROM p WHERE id = 2", "trigger that deletes or changes 1 row of p"),
        ("UPDATE other SET n = n + 10", "trigger that deletes or changes 2 rows of other"),
        ("INSERT INTO once VALUES (1)", "undo script would fail"),
    ],
)
def test_so_is_an_undo_script_whose_triggers_do_harm(engine, db, tmp_path, statement, message):
    engine.run_script("CREATE TABLE once (n INT PRIMARY KEY); INSERT INTO once VALUES (1)")
    trigger(engine, "INSERT", statement)
    before = state(engine)
    with pytest.raises(NotAppliedError, match=message):
        plan_of(db).apply("undo.sql")
    assert (state(engine), list(tmp_path.glob("*.sql"))) == (before, [])


def test_one_whose_triggers_only_log_is_proven(engine, db):
    trigger(engine, "INSERT", "INSERT INTO other VALUES (7)")
    undo = plan_of(db).apply("undo.sql")
    assert state(engine) == [[(2, 0)], [(5,), (6,)]]
    assert "may fail" not in undo.read_text()


def test_one_that_duckdb_cannot_try_says_so(engine, db):
    if engine.dialect != "duckdb":
        pytest.skip("this engine needs no stages")
    engine.run_script("CREATE TABLE c (p INT REFERENCES p); INSERT INTO c VALUES (1)")
    trigger(engine, "INSERT", "INSERT INTO other VALUES (7)")
    assert "triggers could not be tried" in plan_of(db).apply("undo.sql").read_text()


def test_a_cascade_that_planning_missed_is_caught(engine, db, monkeypatch):
    if not engine.has_actions:
        pytest.skip("foreign keys have no actions on this engine")
    engine.run_script("""CREATE TABLE c (p INT REFERENCES p ON DELETE CASCADE);
        CREATE TABLE d (p INT REFERENCES p ON DELETE SET NULL); INSERT INTO c VALUES (1)""")
    monkeypatch.setattr(type(db._backend), "references_to", lambda *_: [])
    for options in ({}, {"undo": "undo.sql"}, {"allow_partial_undo": True}):
        with pytest.raises(NotAppliedError, match="1 row of c that the plan does not name"):
            plan_of(db).apply(**options)
    assert engine.read("c") == [(1,)]

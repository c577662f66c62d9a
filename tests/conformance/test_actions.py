"""Values that ON DELETE SET NULL and SET DEFAULT overwrite come back with the deleted rows."""

from collections import Counter

import pytest

from propagate_delete import NotAppliedError, connect
from propagate_delete.base.errors import DatabaseError
from tests.conformance.checks import generators

PARENTS = """
CREATE TABLE p (id INT PRIMARY KEY, gone INT); INSERT INTO p VALUES (0, 0), (1, 1), (2, 0);"""


@pytest.fixture
def db(engine):
    if not engine.has_actions:
        pytest.skip("foreign keys have no actions on this engine")
    engine.run_script(PARENTS)
    with connect(engine.source(), read_only=False) as database:
        yield database


def plan_of(db):
    return db.view("SELECT gone FROM p").plan((1,))


def state(engine):
    return [Counter(engine.read(name)) for name in "pc"]


def child(engine, action, key="PRIMARY KEY (id)"):
    engine.run_script(f"""
        CREATE TABLE c (id TEXT, p INT DEFAULT 0 REFERENCES p ON DELETE {action}, {key});
        INSERT INTO c VALUES ('it''s', 1), ('b', 1), ('c', 2), ('d', 0)""")


@pytest.mark.parametrize("key", ["PRIMARY KEY (id)", "UNIQUE (id)"])
@pytest.mark.parametrize(("action", "written"), [("SET NULL", None), ("SET DEFAULT", 0)])
def test_undo_restores_and_spares_what_has_changed_since(
    engine, db, tmp_path, action, written, key
):
    child(engine, action, key)
    before, plan = state(engine), plan_of(db)
    assert plan.notes == (f"ON DELETE {action} will change p in 2 rows of c.",)
    undo = plan.apply(undo=tmp_path / "undo.sql").read_text()
    assert dict(engine.read("c")) == {"it's": written, "b": written, "c": 2, "d": 0}
    for _ in range(2):
        engine.run_script(undo)
        assert state(engine) == before
    plan.apply()
    engine.run("UPDATE c SET p = 2 WHERE id = 'b'")
    engine.run_script(undo)
    assert dict(engine.read("c")) == {"it's": 1, "b": 2, "c": 2, "d": 0}


@pytest.mark.slow
def test_random_rows_under_several_keys(engine, db, tmp_path):
    engine.run_script("""
        ALTER TABLE p ADD boss INT REFERENCES p ON DELETE SET NULL;
        CREATE UNIQUE INDEX pair ON p (id, gone);
        CREATE TABLE c (
            k INT, l TEXT, a INT REFERENCES p ON DELETE SET NULL,
            b INT DEFAULT 0 REFERENCES p ON DELETE SET DEFAULT, g INT, PRIMARY KEY (k, l),
            FOREIGN KEY (a, g) REFERENCES p (id, gone) ON DELETE SET NULL)""")
    for number, rng in enumerate(generators("actions", engine.cases)):
        gone = [0, 1, *(rng.randrange(2) for _ in range(6))]
        parents = [f"({n}, {flag}, {rng.randrange(8)})" for n, flag in enumerate(gone)]
        children = [
            f"({n // 2}, 'x{n % 2}', {a}, {rng.randrange(8)}, {rng.choice([gone[a], 'NULL'])})"
            for n, a in enumerate(rng.choices(range(8), k=rng.choice([5, 600])))
        ]
        engine.run_script(f"""DELETE FROM c; DELETE FROM p;
            INSERT INTO p VALUES {", ".join(parents)};
            INSERT INTO c VALUES {", ".join(children)}""")
        before = state(engine)
        undo = plan_of(db).apply(undo=tmp_path / f"{number}.sql").read_text()
        assert len(engine.read("p")) == gone.count(0)
        for _ in range(2):
            engine.run_script(undo)
            assert state(engine) == before


@pytest.mark.parametrize(
    ("key", "reason"),
    [("CHECK (id <> '')", "has no primary key"), ("PRIMARY KEY (id, p)", "with that the key")],
)
def test_rows_that_could_not_be_found_again_are_refused(engine, db, tmp_path, key, reason):
    child(engine, "SET DEFAULT", key)
    before = state(engine)
    with pytest.raises(NotAppliedError, match=f"(?s){reason}.*Nothing was deleted"):
        plan_of(db).apply(undo=tmp_path / "undo.sql")
    assert (state(engine), list(tmp_path.iterdir())) == (before, [])
    plan_of(db).apply()
    assert len(engine.read("p")) == 2


def test_an_overwrite_that_would_spread_is_refused(engine, db, tmp_path):
    engine.run_script("""
        CREATE TABLE c (id INT PRIMARY KEY, p INT UNIQUE REFERENCES p ON DELETE SET NULL);
        CREATE TABLE leaf (p INT REFERENCES c (p) ON UPDATE CASCADE);
        INSERT INTO c VALUES (7, 1); INSERT INTO leaf VALUES (1)""")
    with pytest.raises(NotAppliedError, match="rows of leaf reference"):
        plan_of(db).apply(undo=tmp_path / "undo.sql")
    assert engine.read("leaf") == [(1,)]


def test_nothing_is_overwritten_without_a_place_for_the_undo_script(engine, db, tmp_path):
    child(engine, "SET NULL")
    before = state(engine)
    with pytest.raises(NotAppliedError, match=r"(?s)undo script.*Nothing was deleted"):
        plan_of(db).apply(undo=tmp_path / "missing" / "undo.sql")
    assert state(engine) == before


@pytest.mark.parametrize(
    ("ending", "outcome"), [("commit", "were put back"), ("rollback", "Nothing was deleted")]
)
def test_a_commit_that_fails(engine, db, tmp_path, monkeypatch, ending, outcome):
    child(engine, "SET NULL")
    before, plan, writer = state(engine), plan_of(db), db._backend.writer
    end, undo, scripts = getattr(writer, ending), tmp_path / "undo.sql", []

    def fail():
        monkeypatch.undo()
        scripts.append(undo.read_text())
        end()
        raise DatabaseError("The commit failed.")

    monkeypatch.setattr(writer, "commit", fail)
    with pytest.raises(NotAppliedError, match=outcome):
        plan.apply(undo=undo)
    assert (state(engine), undo.exists()) == (before, False)
    engine.run_script(*scripts)
    assert state(engine) == before

"""Applying a plan on SQLite: rings of cascades, failed commits, and the caller's transaction."""

import sqlite3
from contextlib import closing

import pytest

from propagate_delete import NotAppliedError, connect

FAMILY = """
CREATE TABLE p (id INTEGER PRIMARY KEY); INSERT INTO p VALUES (1), (2);
CREATE TABLE c (id INTEGER PRIMARY KEY, p DEFAULT 9 {} REFERENCES p ON DELETE SET {});
INSERT INTO c VALUES (7, 1);"""

RINGS = [
    """CREATE TABLE p (id INTEGER PRIMARY KEY, q REFERENCES q ON DELETE CASCADE);
    CREATE TABLE q (id INT PRIMARY KEY, p REFERENCES p ON DELETE CASCADE) WITHOUT ROWID;
    INSERT INTO p VALUES (1, 5), (2, NULL); INSERT INTO q VALUES (5, 1), (6, 2);""",
    """CREATE TABLE p (id INTEGER PRIMARY KEY, p REFERENCES p ON DELETE CASCADE);
    INSERT INTO p VALUES (1, 3), (2, NULL), (3, 1);""",
]
SET_NULL = """CREATE TABLE c (id INTEGER PRIMARY KEY, p REFERENCES p ON DELETE SET NULL);
    INSERT INTO c VALUES (7, 1)"""


@pytest.fixture
def db(tmp_path):
    with closing(sqlite3.connect(tmp_path / "db", isolation_level=None, timeout=0)) as connection:
        yield connection


def dump(db):
    return sorted(db.iterdump())


def plan_of(db):
    return connect(db).view("SELECT id FROM p").plan((1,))


@pytest.mark.parametrize("ring", RINGS)
@pytest.mark.parametrize(
    "extra",
    [
        SET_NULL,
        "CREATE TRIGGER idle AFTER DELETE ON p BEGIN SELECT 1; END",
        "PRAGMA foreign_keys = ON; BEGIN",
    ],
)
def test_a_ring_of_cascades_under_enforcement(db, tmp_path, ring, extra):
    db.executescript(ring + extra)
    before = dump(db)
    undo = plan_of(db).apply(undo=tmp_path / "undo.sql")
    assert db.execute("SELECT id FROM p").fetchall() == [(2,)]
    assert len(before) - len(dump(db)) == 2
    db.executescript(undo.read_text())
    assert dump(db) == before


@pytest.mark.parametrize("ring", RINGS)
def test_a_trigger_that_keeps_a_row_of_a_ring_is_named(db, ring):
    db.executescript(
        f"{ring} CREATE TRIGGER keep BEFORE DELETE ON p BEGIN SELECT RAISE(IGNORE); END"
    )
    before = dump(db)
    with pytest.raises(NotAppliedError, match=r"(?s)the trigger keep.*Nothing was deleted"):
        plan_of(db).apply()
    assert dump(db) == before


def test_a_commit_that_meets_a_lock_has_deleted_nothing(db, tmp_path, monkeypatch):
    db.executescript(FAMILY.format("", "NULL"))
    database, before = connect(db), dump(db)
    plan, writer = database.view("p").plan((1,)), database._backend.writer
    execute = writer.execute
    # An exclusive transaction would meet the reader's lock at its start.
    monkeypatch.setattr(writer, "execute", lambda text: execute(text.removesuffix(" EXCLUSIVE")))
    with closing(sqlite3.connect(tmp_path / "db")) as reader:
        reader.executescript("BEGIN; SELECT * FROM p")
        with pytest.raises(NotAppliedError, match=r"(?s)locked.*Nothing was deleted"):
            plan.apply(undo=tmp_path / "undo.sql")
    assert (dump(db), db.in_transaction, list(tmp_path.glob("*.sql"))) == (before, False, [])


def test_a_computed_default_without_a_parent_fails_the_commit(db):
    db.executescript(FAMILY.format("", "DEFAULT").replace("DEFAULT 9", "DEFAULT (abs(9))"))
    before = dump(db)
    with pytest.raises(NotAppliedError, match=r"(?s)FOREIGN KEY.*Nothing was deleted"):
        plan_of(db).apply()
    assert dump(db) == before


def test_overwritten_values_are_put_back_within_the_callers_transaction(db, tmp_path):
    db.executescript(FAMILY.format("", "NULL") + "PRAGMA foreign_keys = ON; BEGIN")
    before = dump(db)
    with pytest.raises(NotAppliedError, match="were put back"):
        plan_of(db).apply(undo=tmp_path / "missing" / "undo.sql")
    assert (dump(db), db.in_transaction) == (before, True)
    db.execute("CREATE TRIGGER touch AFTER UPDATE ON c BEGIN SELECT 1; END")
    with pytest.raises(NotAppliedError, match="fires the trigger touch"):
        plan_of(db).apply()
    db.execute("COMMIT")
    assert "update trigger touch" in plan_of(db).apply(undo=tmp_path / "undo.sql").read_text()


def test_a_transaction_that_sqlite_has_ended_is_reported(db, monkeypatch):
    db.executescript(FAMILY.format("", "NULL") + "BEGIN")
    database = connect(db)
    plan, writer = database.view("p").plan((2,)), database._backend.writer
    execute = writer.execute
    monkeypatch.setattr(
        writer, "execute", lambda _: execute("INSERT OR ROLLBACK INTO p VALUES (1)")
    )
    with pytest.raises(NotAppliedError, match="has rolled all of it back"):
        plan.apply()


def test_an_attached_database_without_a_journal_is_refused(db, tmp_path):
    db.execute("ATTACH ? AS other", (str(tmp_path / "other"),))
    db.executescript(
        "PRAGMA other.journal_mode = OFF; CREATE TABLE other.p (id); INSERT INTO p VALUES (1)"
    )
    with pytest.raises(NotAppliedError, match="journal_mode OFF"):
        plan_of(db).apply()


def test_undo_of_a_value_never_replaces_a_newer_row(db, tmp_path):
    db.executescript(FAMILY.format("UNIQUE ON CONFLICT REPLACE", "NULL"))
    undo = plan_of(db).apply(undo=tmp_path / "undo.sql")
    db.execute("INSERT INTO c VALUES (8, 1)")
    with pytest.raises(sqlite3.IntegrityError):
        db.executescript(undo.read_text())
    assert db.execute("SELECT * FROM c ORDER BY id").fetchall() == [(7, None), (8, 1)]

"""Applying a plan on PostgreSQL: keys and their actions, triggers, and other writers."""

import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from propagate_delete import NotAppliedError, connect
from propagate_delete.base.errors import DatabaseError
from tests.backends.postgres_fixtures import contents, db, deleted, pg, server  # noqa: F401

# ruff: noqa: F811
pytestmark = pytest.mark.server


def family(action=""):
    return f"""
        CREATE TABLE p (id int PRIMARY KEY); INSERT INTO p VALUES (1), (2);
        CREATE TABLE c (id int PRIMARY KEY, p int REFERENCES p {action});
        INSERT INTO c VALUES (10, 1), (20, 2);"""


def trigger(when, body):
    return f"""
        CREATE FUNCTION react() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body}; END $$;
        CREATE {when} FOR EACH ROW EXECUTE FUNCTION react();"""


def wait_until_blocked(pg):
    for _ in range(3000):
        if pg.run("SELECT 1 FROM pg_locks WHERE NOT granted"):
            return
        time.sleep(0.01)
    raise AssertionError("nobody waits for a lock")


@pytest.mark.parametrize(
    "action", ["", "ON DELETE RESTRICT", "ON DELETE CASCADE", "DEFERRABLE INITIALLY DEFERRED"]
)
def test_rows_that_reference_each_other_go_and_come_back_together(pg, db, tmp_path, action):
    pg.run(f"""{family(action)}
        ALTER TABLE p ADD c int REFERENCES c {action}; UPDATE p SET c = id * 10""")
    pg.run("CREATE TABLE leaf (c int REFERENCES c); INSERT INTO leaf VALUES (10)")
    before = contents(pg, "p", "c", "leaf")
    plan = db.view("SELECT id FROM p").plan(1)
    assert (plan.cost, len(plan.statements)) == (3, 2)
    plan.apply(undo=tmp_path / "undo.sql")
    after = contents(pg, "p", "c", "leaf")
    assert after == [("c", "(20,2)"), ("p", "(2,20)")]
    pg.run_script((tmp_path / "undo.sql").read_text())
    assert contents(pg, "p", "c", "leaf") == before
    for statement in plan.statements:
        pg.run(statement)
    assert contents(pg, "p", "c", "leaf") == after


def test_on_delete_cascade_counts_even_when_keys_are_ignored(pg, db):
    pg.run(family("ON DELETE CASCADE"))
    plan = db.view("SELECT id FROM p", foreign_keys="ignore").plan(1)
    assert deleted(plan) == [("c", 10, 1), ("p", 1)]


def test_undo_restores_the_columns_that_an_action_names(pg, db, tmp_path):
    pg.run("""
        CREATE TYPE mood AS ENUM ('a', 'b');
        CREATE TABLE p (tenant int, id mood, PRIMARY KEY (tenant, id));
        CREATE TABLE c (tenant int, id numeric, p mood, PRIMARY KEY (tenant, id),
            FOREIGN KEY (tenant, p) REFERENCES p ON DELETE SET NULL (p)) PARTITION BY LIST (tenant);
        CREATE TABLE c1 PARTITION OF c DEFAULT;
        CREATE TABLE leaf (tenant int, c numeric, FOREIGN KEY (tenant, c) REFERENCES c);
        INSERT INTO p VALUES (1, 'a'), (2, 'a'); INSERT INTO c VALUES (1, 1.0, 'a'), (2, 1, 'a');
        INSERT INTO leaf VALUES (1, 1)""")
    before = contents(pg, "p", "c")
    undo = db.view("SELECT tenant FROM p").plan(1).apply(undo=tmp_path / "undo.sql")
    assert contents(pg, "c") == [("c1", "(1,1.0,)"), ("c1", "(2,1,a)")]
    pg.run_script(f"SET search_path = ''; {undo.read_text()} RESET search_path")
    assert contents(pg, "p", "c") == before


def test_undo_restores_no_value_to_an_heir(pg, db, tmp_path):
    pg.run(family("ON DELETE SET NULL") + "CREATE TABLE heir () INHERITS (c)")
    pg.run("INSERT INTO heir VALUES (10, NULL)")
    before = contents(pg, "p", "c")
    undo = db.view("SELECT id FROM p").plan(1).apply(undo=tmp_path / "undo.sql")
    pg.run_script(undo.read_text())
    assert contents(pg, "p", "c") == before


def test_a_connection_lost_at_the_commit_keeps_the_undo_script(pg, db, tmp_path, monkeypatch):
    pg.run(family("ON DELETE SET NULL"))
    before, plan, writer = contents(pg, "p", "c"), db.view("p").plan(1), db._backend.writer
    commit = writer.commit

    def commit_and_lose_the_answer():
        commit()
        db._backend.session.connection.close()
        raise DatabaseError("The connection is lost.")

    monkeypatch.setattr(writer, "commit", commit_and_lose_the_answer)
    with pytest.raises(NotAppliedError, match=r"is not known.*undo\.sql"):
        plan.apply(undo=tmp_path / "undo.sql")
    pg.run_script((tmp_path / "undo.sql").read_text())
    assert contents(pg, "p", "c") == before


@pytest.mark.parametrize("action", ["", "DEFERRABLE INITIALLY DEFERRED"])
def test_a_key_that_refuses_leaves_everything(pg, db, action):
    pg.run(family(action))
    with pytest.raises(NotAppliedError, match=r"(?s)violates foreign key.*Nothing was deleted"):
        db.view("SELECT id FROM p", foreign_keys="ignore").plan(1).apply()
    assert len(contents(pg, "p", "c")) == 4


def test_a_trigger_is_reported_and_one_that_keeps_a_row_rolls_all_back(pg, db):
    pg.run(family() + trigger("TRIGGER keep BEFORE DELETE ON p", "RETURN NULL"))
    plan = db.view("SELECT id FROM p").plan(1)
    assert ["trigger keep" in note for note in plan.notes] == [True]
    with pytest.raises(NotAppliedError):
        plan.apply()
    assert len(contents(pg, "p", "c")) == 4


def test_a_rule_is_reported_and_refused(pg, db):
    pg.run(f"{family()} CREATE RULE wipe AS ON DELETE TO c DO ALSO UPDATE p SET id = id")
    plan = db.view("SELECT id FROM c").plan(10)
    assert "wipe (a rule)" in plan.notes[0]
    with pytest.raises(NotAppliedError, match="rewritten by wipe"):
        plan.apply()


def test_undo_restores_identity_and_generated_columns(pg, db, tmp_path):
    pg.run("""
        CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, gone int, x int,
            y int GENERATED ALWAYS AS (2 * x) STORED);
        ALTER TABLE t DROP gone; INSERT INTO t (x) VALUES (5), (6)""")
    db.view("SELECT y FROM t").plan(10).apply(undo=tmp_path / "undo.sql")
    pg.run_script((tmp_path / "undo.sql").read_text())
    assert sorted(pg.run("TABLE t")) == [(1, 5, 10), (2, 6, 12)]


def test_a_plan_outlives_the_places_of_its_rows(pg, db):
    pg.run(family())
    plan = db.view("SELECT id FROM c").plan(10)
    pg.run("UPDATE c SET p = p WHERE id = 10")
    pg.run("VACUUM FULL c")
    plan.apply()
    assert pg.run("TABLE c") == [(20, 2)]


@pytest.mark.parametrize(
    ("write", "reason"),
    [
        ("INSERT INTO c VALUES (11, 1)", "now references"),
        ("UPDATE c SET p = 2 WHERE id = 10", "not as it was"),
        ("INSERT INTO other VALUES (1)", "witness"),
    ],
)
def test_apply_waits_for_a_writer_and_then_sees_its_work(pg, db, write, reason):
    pg.run(family("ON DELETE CASCADE") + "CREATE TABLE other (id int)")
    plan = db.view("SELECT id FROM p UNION SELECT id FROM other").plan(1)
    with ThreadPoolExecutor() as pool, pg.connect() as writer:
        writer.execute(write)
        applying = pool.submit(plan.apply)
        wait_until_blocked(pg)
        writer.commit()
        with pytest.raises(NotAppliedError, match=reason):
            applying.result()
    assert len(pg.run("TABLE p")) == 2


def test_during_apply_others_read_but_cannot_reference_a_planned_row(pg):
    """The role cannot lock the child table, so the lock on the parent must do."""
    pg.run(f"""{family("ON DELETE CASCADE")} DELETE FROM c;
        GRANT SELECT ON c TO guest; GRANT SELECT, DELETE ON p TO guest;
        CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END';
        CREATE TRIGGER pause BEFORE DELETE ON p EXECUTE FUNCTION pause()""")
    with connect(pg.source("guest"), read_only=False) as db, ThreadPoolExecutor() as pool:
        plan = db.view("SELECT id FROM p").plan(1)
        pg.run("SELECT pg_advisory_lock(1); SET lock_timeout = '50ms'")
        applying = pool.submit(plan.apply)
        try:
            wait_until_blocked(pg)
            assert len(pg.run("TABLE p")) == 2
            with pytest.raises(psycopg.errors.LockNotAvailable):
                pg.run("INSERT INTO c VALUES (11, 1)")
        finally:
            pg.run("SELECT pg_advisory_unlock(1)")
        applying.result()
    assert pg.run("TABLE p") == [(2,)]


def test_apply_gives_up_on_a_lock(pg):
    pg.run(family())
    with pg.connect(options="-c lock_timeout=50") as connection, pg.connect() as writer:
        plan = connect(connection).view("SELECT id FROM c").plan(10)
        writer.execute("DELETE FROM c WHERE id = 20")
        with pytest.raises(NotAppliedError, match="Cannot lock c"):
            plan.apply()


def test_apply_joins_the_callers_transaction_and_a_failure_spares_it(pg):
    pg.run(family())
    settings = "SELECT name, setting FROM pg_settings"
    with pg.connect() as connection:
        connection.execute("INSERT INTO p VALUES (3); SET LOCAL work_mem = '5MB'")
        before, db = connection.execute(settings).fetchall(), connect(connection)
        with pytest.raises(NotAppliedError):
            db.view("SELECT id FROM p", foreign_keys="ignore").plan(1).apply()
        db.view("SELECT id FROM p").plan(1).apply()
        assert connection.execute("TABLE p").fetchall() == [(2,), (3,)]
        assert connection.execute(settings).fetchall() == before
        connection.rollback()
    assert len(contents(pg, "p", "c")) == 4

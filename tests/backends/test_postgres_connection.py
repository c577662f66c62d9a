"""Snapshots, the caller's connection, cancelling, and passwords."""

import os
import signal
import subprocess
import sys
import threading
import time

import psycopg
import pytest
import sqlglot
from psycopg.pq import TransactionStatus
from psycopg.rows import dict_row
from psycopg.types.numeric import FloatLoader

from propagate_delete import InputError, NoPlanError, NotAppliedError, connect
from tests.backends.postgres_fixtures import db, deleted, pg, server  # noqa: F401

# ruff: noqa: F811
pytestmark = pytest.mark.server

TABLES = """
    CREATE TABLE r (x int, y int); CREATE TABLE s (y int, z numeric); CREATE TABLE unread (x int);
    INSERT INTO r VALUES (1, 2), (1, 3); INSERT INTO s VALUES (2, 0.5), (3, 0.5), (3, 1);
"""
VIEW = "SELECT x FROM r JOIN s USING (y)"
ENDLESS = "SELECT 1 FROM n a, n b, n c WHERE a.x + b.x + c.x < 0"
NUMBERS = "CREATE TABLE n AS SELECT generate_series(1, 5000) AS x"
RUNNING = "SELECT 1 FROM pg_stat_activity WHERE state = 'active' AND query ~ '\"n\" AS'"
RUNNING += " AND pid <> pg_backend_pid() AND backend_type = 'client backend'"


def writing_midway(pg, statement):
    """A progress callback that commits `statement` once the lineage has been read."""
    return lambda phase: phase == "confirming the plan" and pg.run(statement)


def test_planning_needs_only_select_rights(pg):
    pg.run(f"{TABLES} GRANT SELECT ON r, s TO guest")
    with connect(pg.source("guest"), read_only=False) as db:
        plan = db.view(VIEW, cost={"s": "z"}).plan(1)
        assert str(plan.cost) == "1.5"
        with pytest.raises(NotAppliedError, match="permission denied"):
            plan.apply()


def test_planning_sees_one_snapshot(pg, db):
    pg.run(TABLES)
    progress = writing_midway(pg, "UPDATE r SET y = y + 10; INSERT INTO r VALUES (1, 2)")
    plan = db.view(VIEW, protect=["s"]).plan(1, progress=progress)
    assert deleted(plan) == [("r", 1, 2), ("r", 1, 3)]
    assert len(pg.run("TABLE r")) == 3


def test_rows_cannot_be_moved_while_a_plan_holds_their_ids(pg, db):
    pg.run(f"{TABLES} SET lock_timeout = '50ms'")
    with pytest.raises(psycopg.errors.LockNotAvailable):
        db.view(VIEW).plan(1, progress=writing_midway(pg, "VACUUM FULL r"))


def test_a_query_that_outlasts_its_nested_loops_is_run_again(pg, db):
    pg.run("CREATE TABLE t (x int PRIMARY KEY); INSERT INTO t VALUES (1)")
    slow = "SELECT pg_sleep(60) FROM public.t WHERE current_setting('enable_nestloop') = 'on'"
    assert db._backend.rows(sqlglot.parse_one(slow, "postgres")) == []


@pytest.mark.parametrize("in_transaction", [False, True])
def test_the_snapshot_is_read_only(pg, in_transaction):
    pg.run(f"""{TABLES}
        CREATE FUNCTION sly(a int, b int) RETURNS int LANGUAGE sql
            AS 'INSERT INTO unread VALUES (a) RETURNING x';
        CREATE OPERATOR # (function = sly, leftarg = int, rightarg = int)""")
    with pg.connect(options="-c search_path=public,pg_catalog") as connection:
        if in_transaction:
            connection.execute("SELECT 1")
        with pytest.raises(InputError, match="read-only transaction"):
            connect(connection).view("SELECT x FROM r WHERE x # y > 0").plan(1)


def test_a_callers_read_committed_transaction_notices_a_change_beneath_it(pg):
    pg.run(TABLES)
    with pg.connect() as connection:
        connection.execute("SELECT 1")
        view = connect(connection).view(VIEW)
        assert view.plan(1, progress=writing_midway(pg, "INSERT INTO unread VALUES (1)")).cost == 2
        with pytest.raises(InputError, match="s changed while it was being read"):
            view.plan(1, progress=writing_midway(pg, "DELETE FROM s WHERE y = 2"))
        assert view.plan(1).cost == 1


@pytest.mark.parametrize("state", ["autocommit", "idle", "in a transaction"])
def test_the_callers_connection_is_left_as_it_was(pg, state):
    pg.run(TABLES + NUMBERS)
    options = {"row_factory": dict_row, "cursor_factory": psycopg.ClientCursor}
    with pg.connect(autocommit=True, **options) as connection:
        connection.adapters.register_loader("numeric", FloatLoader)
        settings = "SELECT name, setting FROM pg_settings UNION ALL SELECT name, '' FROM pg_cursors"
        before = connection.execute(settings).fetchall()
        connection.autocommit = state == "autocommit"
        if state == "in a transaction":
            connection.execute("INSERT INTO r VALUES (1, 3)")
        status = connection.info.transaction_status
        with connect(connection) as db:
            plan = db.view(VIEW, cost={"s": "z"}).plan(1)
            assert str(plan.cost) == ("2" if state == "in a transaction" else "1.5")
            with pytest.raises(InputError, match="division by zero"):
                db.view("SELECT 1 / (x - 1) FROM r").plan(1)
            with pytest.raises(NoPlanError, match="time limit"):
                db.view(ENDLESS).resilience(time_limit=0.3)
        assert connection.info.transaction_status == status
        assert connection.autocommit == (state == "autocommit")
        assert connection.execute(settings).fetchall() == before


def test_a_connection_that_cannot_be_used_says_why(pg):
    pg.run(TABLES)
    with pg.connect() as connection:
        connection.read_only = True
        view = connect(connection).view(VIEW)
        with pytest.raises(NotAppliedError, match="read-only"):
            view.plan(1).apply()
        with pytest.raises(psycopg.Error):
            connection.execute("SELECT 1 / 0")
        with pytest.raises(InputError, match="Roll it back"):
            view.plan(1)
        assert connection.info.transaction_status == TransactionStatus.INERROR
    with pytest.raises(InputError, match="closed"):
        view.plan(1)


def test_a_connection_lost_midway_is_a_plain_error(pg, db):
    pg.run(TABLES)
    end = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
    end += "WHERE application_name = 'propagate-delete'"
    with pytest.raises(InputError, match="connection"):
        db.view(VIEW).plan(1, progress=writing_midway(pg, end))


def test_ctrl_c_stops_the_query_on_the_server(pg, db):
    pg.run(TABLES + NUMBERS)
    view = db.view(ENDLESS)

    def press():
        while not pg.run(f"{RUNNING} AND clock_timestamp() - query_start > '0.3 s'"):
            time.sleep(0.02)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        view.resilience()
    assert not pg.run(RUNNING)
    assert db.view(VIEW).plan(1).cost == 2


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://owner:Sec1Sec2@{server}/postgres",
        "postgresql://owner@{server}/postgres?password=Sec1&Sec2",
        "postgresql://owner:Sec1%zzSec2@{server}/postgres",
        "postgresql://owner:Sec1%ffSec2@{server}/postgres",
        "postgresql://owner:Sec1@{server}/Sec2@{server}/postgres",
        "postgresql://owner:Sec1Sec2@{server}/postgres?sslmode=Sec1Sec2",
        "postgresql:/owner:Sec1Sec2@{server}/postgres",
        "host=127.0.0.1 port={port} password=Sec1Sec2",
    ],
)
def test_no_error_holds_the_password(pg, url):
    with pytest.raises(InputError) as raised:
        connect(url.format(server=f"127.0.0.1:{pg.port}", port=pg.port))
    error = raised.value
    assert "Sec" not in repr(error)
    assert error.__cause__ is error.__context__ is None


def test_no_output_holds_the_password(pg, tmp_path):
    pg.run(TABLES)
    command = [sys.executable, "-m", "propagate_delete", VIEW, "--db", pg.source(), "--tuple", "1"]
    command += ["--apply", "--yes", "--undo", "undo.sql", "--report", "plan.html"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    files = [(tmp_path / name).read_text() for name in ("undo.sql", "plan.html")]
    assert pg.run(VIEW) == []
    assert not any(pg.password in text for text in [done.stdout, done.stderr, *files])

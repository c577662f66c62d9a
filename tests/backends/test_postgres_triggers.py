"""No trigger of PostgreSQL loses a row unnoticed, in an apply or in an undo."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from propagate_delete import NotAppliedError, connect
from tests.backends.postgres_fixtures import contents, db, pg, server  # noqa: F401

# ruff: noqa: F811
pytestmark = pytest.mark.server

TABLES = "orders", "line", "draft", "log"
SHOP = """
    CREATE TABLE orders (id int PRIMARY KEY); INSERT INTO orders VALUES (1), (2);
    CREATE TABLE line (id int PRIMARY KEY, orders int REFERENCES orders, gone timestamp);
    INSERT INTO line VALUES (10, 1), (20, 2);
    CREATE TABLE draft (orders int, body text); INSERT INTO draft VALUES (1, 'a'), (2, 'b');
    CREATE TABLE log (n int); GRANT ALL ON orders, line, draft, log TO guest;"""
LOSE = "DELETE FROM draft WHERE orders = 1"
LOG = "INSERT INTO log VALUES (1)"
REFUSED = r"(?s)(deletes or changes \d rows? of (draft|orders)|would fail).*Nothing was"


@pytest.fixture(autouse=True)
def shop(pg):
    pg.run(SHOP)


def trigger(event, body, *, on="line", deferred=True, name="react", settings=""):
    kind, when = ("CONSTRAINT", "DEFERRABLE INITIALLY DEFERRED") if deferred else ("", "")
    return f"""
        CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql {settings}
            AS $$ BEGIN {body}; RETURN NULL; END $$;
        CREATE {kind} TRIGGER {name} AFTER {event} ON {on} {when}
            FOR EACH ROW EXECUTE FUNCTION {name}();"""


def redeferring(event, last):
    """Three triggers, each of which waits for another round."""
    return (
        "CREATE TABLE relay (n int); GRANT ALL ON relay TO guest;"
        + trigger(event, f"SET CONSTRAINTS ALL DEFERRED; {LOG}")
        + trigger(
            "INSERT",
            "SET CONSTRAINTS ALL DEFERRED; INSERT INTO relay VALUES (1)",
            on="log",
            name="second",
        )
        + trigger("INSERT", last, on="relay", name="third")
    )


def line_ten(db, **rules):
    return db.view("SELECT id FROM line WHERE gone IS NULL", **rules).plan(10)


HARMS = {
    "deferred": lambda event: trigger(event, LOSE),
    "truncate": lambda event: trigger(event, "TRUNCATE draft"),
    "redeferred": lambda event: redeferring(event, LOSE),
    "uncounted": lambda event: trigger(event, LOSE, settings="SET track_counts = off"),
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("event", ["DELETE", "INSERT", "UPDATE"])
@pytest.mark.parametrize("borrowed", [False, True], ids=["ours", "theirs"])
def test_a_deferred_trigger_that_loses_a_row_is_refused(pg, tmp_path, harm, event, borrowed):
    pg.run(HARMS[harm](event))
    before, rules = contents(pg, *TABLES), {"soft_delete": "line.gone"} if event == "UPDATE" else {}
    with pg.connect(autocommit=not borrowed) as connection:
        connection.execute("SELECT 1")
        with pytest.raises(NotAppliedError, match=REFUSED):
            line_ten(connect(connection), **rules).apply(tmp_path / "undo.sql")
    assert (contents(pg, *TABLES), list(tmp_path.iterdir())) == (before, [])


@pytest.mark.parametrize("victim", [LOSE, "DELETE FROM orders WHERE id = 1"])
def test_it_is_refused_without_an_undo_script_too(pg, db, victim):
    pg.run(trigger("DELETE", victim))
    with pytest.raises(NotAppliedError, match=REFUSED):
        line_ten(db).apply()
    assert len(contents(pg, *TABLES)) == 6


@pytest.mark.parametrize("how", ["action", "stated"])
def test_a_deferred_trigger_on_a_detached_row(pg, db, tmp_path, how):
    pg.run("ALTER TABLE line DROP CONSTRAINT line_orders_fkey;" + trigger("UPDATE", LOSE))
    if how == "action":
        pg.run("ALTER TABLE line ADD FOREIGN KEY (orders) REFERENCES orders ON DELETE SET NULL")
    stated = ["line(orders) -> orders(id) on delete set null"] if how == "stated" else []
    with pytest.raises(NotAppliedError, match=REFUSED):
        db.view("orders", references=stated).plan(1).apply(tmp_path / "undo.sql")
    assert len(pg.read("draft")) == 2


@pytest.mark.parametrize("borrowed", [False, True], ids=["ours", "theirs"])
def test_harmless_deferred_triggers_fire_once_and_at_the_end(pg, tmp_path, borrowed):
    """Each order must have a line, which holds only between transactions."""
    check = """IF EXISTS (SELECT FROM orders WHERE id NOT IN (SELECT orders FROM line))
        THEN RAISE 'an order has no line'; END IF"""
    pg.run(redeferring("DELETE", "NULL") + trigger("DELETE", check, name="emptied"))
    pg.run(trigger("INSERT", check, on="orders", name="filled"))
    with pg.connect(autocommit=not borrowed) as connection:
        connection.execute("SELECT 1")
        db = connect(connection)
        undo = db.view("orders").plan(1).apply(tmp_path / "undo.sql")
        assert db.undo(undo) == 2
    assert [len(pg.read(name)) for name in ("orders", "line", "log", "relay")] == [2, 2, 1, 1]


def test_the_callers_own_deferred_work_stays_pending_and_is_not_blamed_on_the_plan(pg, tmp_path):
    pg.run(trigger("DELETE", LOG) + trigger("INSERT", LOSE, on="orders", name="theirs"))
    with pg.connect() as connection:
        connection.execute("INSERT INTO orders VALUES (3)")
        line_ten(connect(connection)).apply(tmp_path / "undo.sql")
        assert len(connection.execute("TABLE draft").fetchall()) == 2
    assert (pg.read("draft"), pg.read("log")) == ([(2, "b")], [(1,)])


def test_the_callers_constraints_are_deferred_as_before(pg, tmp_path):
    pg.run("""CREATE TABLE late (n int UNIQUE DEFERRABLE INITIALLY DEFERRED);
        CREATE TABLE prompt (n int UNIQUE DEFERRABLE)""")
    with pg.connect() as connection:
        connection.execute("SELECT 1")
        db = connect(connection)
        db.undo(line_ten(db).apply(tmp_path / "undo.sql"))
        connection.execute("INSERT INTO late VALUES (1), (1)")
        with pytest.raises(psycopg.errors.UniqueViolation, match="prompt"):
            connection.execute("INSERT INTO prompt VALUES (1), (1)")


@pytest.mark.parametrize("deferred", [False, True])
@pytest.mark.parametrize("body", [LOSE, "TRUNCATE draft", LOG])
def test_a_role_for_which_the_server_counts_nothing(pg, tmp_path, body, deferred):
    pg.run(trigger("DELETE", body, deferred=deferred) + "ALTER ROLE guest SET track_counts = off")
    try:
        with connect(pg.source("guest"), read_only=False) as db:
            if body == LOG:
                assert db.undo(line_ten(db).apply(tmp_path / "undo.sql")) == 1
            else:
                with pytest.raises(NotAppliedError, match=REFUSED):
                    line_ten(db).apply(tmp_path / "undo.sql")
    finally:
        pg.run("ALTER ROLE guest RESET ALL")
    assert len(contents(pg, "line", "draft")) == 4


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("DROP TABLE draft", "drops the table draft"),
        ("ALTER TABLE draft DROP body", "drops the table draft or a column"),
        ("PERFORM lo_unlink(77777)", "1 row of .*pg_largeobject"),
    ],
)
def test_a_trigger_that_destroys_what_is_no_row(pg, db, tmp_path, body, message):
    pg.run("SELECT lo_from_bytea(77777, 'scan');" + trigger("DELETE", body, deferred=False))
    try:
        with pytest.raises(NotAppliedError, match=message):
            line_ten(db).apply(tmp_path / "undo.sql")
        assert sorted(pg.read("draft")) == [(1, "a"), (2, "b")]
    finally:
        assert pg.run("SELECT lo_unlink(77777)") == [(1,)]


@pytest.mark.parametrize(
    "later",
    [
        trigger("INSERT", LOSE),
        redeferring("INSERT", LOSE),
        trigger("INSERT", "DELETE FROM line WHERE id = 10"),
        "CREATE RULE swallow AS ON INSERT TO line DO INSTEAD NOTHING",
    ],
    ids=["deferred", "redeferred", "itself", "swallowed"],
)
@pytest.mark.parametrize("borrowed", [False, True], ids=["ours", "theirs"])
def test_an_undo_refuses_a_trigger_that_came_later(pg, db, tmp_path, later, borrowed):
    undo = line_ten(db).apply(tmp_path / "undo.sql")
    pg.run(later)
    before = contents(pg, *TABLES)
    with pg.connect(autocommit=not borrowed) as connection:
        connection.execute("SELECT 1")
        with pytest.raises(NotAppliedError, match=r"(?s)the trigger.*Nothing was restored"):
            connect(connection).undo(undo)
    assert contents(pg, *TABLES) == before


def test_an_undo_refuses_a_rehearsed_trigger_that_has_found_a_row_since(pg, db, tmp_path):
    pg.run(trigger("INSERT OR DELETE", "DELETE FROM draft WHERE orders = 3"))
    undo = line_ten(db).apply(tmp_path / "undo.sql")
    pg.run("INSERT INTO draft VALUES (3, 'new')")
    with pytest.raises(NotAppliedError, match=REFUSED):
        db.undo(undo)
    assert len(pg.read("draft")) == 3


@pytest.mark.parametrize("name", ["log", 'public."log"'])
@pytest.mark.parametrize("is_called", [False, True])
def test_an_undo_lets_a_trigger_rebuild_the_table_that_it_fills(pg, db, tmp_path, name, is_called):
    rebuild = f"""DELETE FROM log;
        INSERT INTO {name} SELECT id FROM orders EXCEPT SELECT orders FROM line"""
    pg.run(f"""INSERT INTO orders VALUES (3); {rebuild};
        CREATE FUNCTION list_empty() RETURNS void LANGUAGE sql AS $$ {rebuild} $$""")
    pg.run(trigger("INSERT OR DELETE", "PERFORM list_empty()" if is_called else rebuild))
    before = contents(pg, *TABLES)
    undo = line_ten(db).apply(tmp_path / "undo.sql")
    assert len(pg.read("log")) == 2
    assert db.undo(undo) == 1
    assert contents(pg, *TABLES) == before


class TestTwoUndos:
    """The first waits for a lock once it has inserted its rows, until the second waits too."""

    @pytest.fixture
    def undo(self, pg, db, tmp_path):
        path = db.view("draft").resilience().apply(tmp_path / "undo.sql")
        pause = "PERFORM pg_advisory_xact_lock_shared(1)"
        pg.run(trigger("INSERT", pause, on="draft", deferred=False))
        return path

    @pytest.mark.parametrize("first", ["command", "shell", "inserter"])
    @pytest.mark.parametrize("second", ["command", "shell", "inserter"])
    def test_each_row_comes_back_once(self, pg, undo, first, second):
        pg.run("REVOKE UPDATE, DELETE, TRUNCATE ON draft FROM guest")

        def run(how):
            options = r"-c default_transaction_isolation=repeatable\ read"
            user = "guest" if how == "inserter" else "owner"
            with pg.connect(user, autocommit=True, options=options) as connection:
                if how == "shell":
                    connection.execute(undo.read_text())
                else:
                    connect(connection).undo(undo)

        pg.run("SELECT pg_advisory_lock(1)")
        with ThreadPoolExecutor() as pool:
            runs = []
            try:
                for how in (first, second):
                    runs.append(pool.submit(run, how))
                    while len(pg.run("SELECT 1 FROM pg_locks WHERE NOT granted")) < len(runs):
                        assert not any(own.done() for own in runs)
            finally:
                pg.run("SELECT pg_advisory_unlock(1)")
        assert [own.result() for own in runs] == [None, None]
        assert sorted(pg.read("draft")) == [(1, "a"), (2, "b")]

    def test_an_older_snapshot_is_refused(self, pg, db, undo):
        with pg.connect(autocommit=True) as connection:
            connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; TABLE log")
            assert db.undo(undo) == 2
            with pytest.raises(NotAppliedError, match="REPEATABLE READ"):
                connect(connection).undo(undo)
        assert len(pg.read("draft")) == 2

"""A view that looks for duplicates of a key finds those that a damaged index has let in."""

import sqlite3
from contextlib import closing

import pytest

from propagate_delete import NotAppliedError, UnsupportedSQLError, connect
from propagate_delete.query.duplicate_search import doubted_keys
from tests.backends.postgres_fixtures import contents, db, deleted, pg, server  # noqa: F401

# ruff: noqa: F811

VIEWS = {
    "grouped": "SELECT k FROM t GROUP BY k HAVING count(*) > 1",
    "by an expression": "SELECT lower(k) FROM t GROUP BY lower(k) HAVING count(*) > 1",
    "in a subquery": "WITH s AS (SELECT k, count(*) AS n FROM t GROUP BY k) "
    "SELECT k FROM s WHERE n > 1",
    "with a lookup": "SELECT t.k FROM t JOIN kind ON kind.id = t.kind GROUP BY t.k "
    "HAVING count(*) > 1",
    "self-join": "SELECT a.k FROM t a JOIN t b ON a.k = b.k AND a.{id} < b.{id}",
    "using": "SELECT k FROM t a JOIN t b USING (k) WHERE a.{id} <> b.{id}",
    "exists": "SELECT k FROM t a WHERE EXISTS "
    "(SELECT 1 FROM t b WHERE b.k = a.k AND b.{id} < a.{id})",
    "counted": "SELECT k FROM t a WHERE (SELECT count(*) FROM t b WHERE b.k = a.k) > 1",
    "row_number": "SELECT k FROM (SELECT k, row_number() OVER (PARTITION BY k ORDER BY v) AS n "
    "FROM t) s WHERE n > 1",
}
KINDS = "CREATE TABLE kind (id int PRIMARY KEY); INSERT INTO kind VALUES (1)"
FIRST = "INSERT INTO t (k, v, kind) VALUES ('a', 1, 1), ('b', 2, 1), ('c', 3, 1)"
# One is a copy of its twin in every column.
LATER = "INSERT INTO t (k, v, kind) VALUES ('a', 4, 1), ('a', 5, 1), ('b', 2, 1)"
KEYS = {
    "primary": "k text PRIMARY KEY",
    "collated": 'k text COLLATE "C" PRIMARY KEY',
    "unique": "k text NOT NULL UNIQUE",
    "second": "id serial PRIMARY KEY, k text NOT NULL UNIQUE",
}
READY = "UPDATE pg_index SET indisready = {} WHERE indrelid = 't'::regclass AND indexrelid <> {}"


def damage(pg, key, first=FIRST, later=LATER):
    """The index on k misses the later rows, and is then the planner's first choice."""
    pg.run(f"{KINDS}; CREATE TABLE t ({key}, v int, kind int); {first}")
    spared = "'t_pkey'::regclass" if "serial" in key else 0
    pg.run(READY.format("false", spared))
    pg.run(later)
    pg.run(READY.format("true", spared))


@pytest.fixture
def eager(pg):
    """A connection on which the planner takes an index wherever it can."""
    with pg.connect(autocommit=True) as connection:
        connection.execute("SET enable_seqscan = off")
        yield connect(connection)


def keys_in(pg):
    return sorted(k for k, _ in pg.run("SELECT k, ctid FROM t"))


@pytest.mark.server
@pytest.mark.parametrize(
    ("view", "key"),
    [(view, "primary") for view in VIEWS]
    + [(view, key) for view in ("grouped", "self-join") for key in [*KEYS][1:]],
)
def test_one_copy_stays_on_postgres(pg, eager, view, key):
    damage(pg, KEYS[key])
    plan = eager.view(VIEWS[view].format(id="ctid"), protect=["kind"]).resilience()
    assert (plan.cost, plan.optimal) == (3, True)
    assert any("REINDEX" in note for note in plan.notes)
    pg.run("SET enable_seqscan = off")
    pg.run_script(plan.sql())
    assert keys_in(pg) == ["a", "b", "c"]
    pg.run("REINDEX TABLE t")


@pytest.mark.server
@pytest.mark.parametrize("view", ["grouped", "self-join"])
def test_a_saved_plan_applies_and_its_undo_holds_the_rows(pg, eager, tmp_path, view):
    damage(pg, KEYS["primary"])
    before, undo = contents(pg, "t"), tmp_path / "undo.sql"
    eager.view(VIEWS[view].format(id="ctid")).resilience(save=tmp_path / "plan.json")
    with connect(pg.source(), read_only=False) as other:
        plan = other.load(tmp_path / "plan.json")
        with pytest.raises(NotAppliedError, match="undo script would fail"):
            plan.apply(undo=undo)
        assert contents(pg, "t") == before
        plan.apply(undo=undo, allow_partial_undo=True)
    assert keys_in(pg) == ["a", "b", "c"]
    pg.run("ALTER TABLE t DROP CONSTRAINT t_pkey")
    for _ in range(2):
        pg.run_script(undo.read_text())
        assert contents(pg, "t") == before


@pytest.mark.server
@pytest.mark.parametrize(
    ("index", "same"),
    [("(lower(k))", "lower(a.k) = lower(b.k)"), ("(k) WHERE kind = 1", "a.k = b.k")],
)
def test_an_index_that_is_no_key_can_be_damaged_too(pg, eager, index, same):
    damage(pg, "k text", first=f"{FIRST}; CREATE UNIQUE INDEX ON t {index}")
    tests = f"{same} AND a.kind = 1 AND b.kind = 1 AND a.ctid < b.ctid"
    plan = eager.view(f"SELECT a.k FROM t a, t b WHERE {tests}").resilience()
    pg.run("SET enable_seqscan = off")
    pg.run_script(plan.sql())
    assert keys_in(pg) == ["a", "b", "c"]


@pytest.mark.server
def test_damage_is_found_in_a_number_after_the_view_was_first_asked(pg, eager):
    pg.run("CREATE TABLE t (k int PRIMARY KEY, v int); INSERT INTO t VALUES (1, 1), (2, 2)")
    view = eager.view(VIEWS["grouped"], cost={"t": "v"})
    assert view.resilience().cost == 0
    pg.run(READY.format("false", 0))
    pg.run("INSERT INTO t VALUES (1, 5)")
    pg.run(READY.format("true", 0))
    pg.run_script(view.plan((1,)).sql())
    assert pg.run("SELECT v FROM t ORDER BY v") == [(2,), (5,)]


@pytest.mark.server
@pytest.mark.parametrize("view", ["grouped", "self-join"])
@pytest.mark.parametrize(
    "schema",
    [
        "CREATE UNIQUE INDEX ON t (k) WHERE v = 1",
        "CREATE UNIQUE INDEX i ON t (k); "
        "UPDATE pg_index SET indisready = false WHERE indexrelid = 'i'::regclass",
        "CREATE UNIQUE INDEX i ON t (k); UPDATE pg_index SET indisready = false, "
        "indisvalid = false WHERE indexrelid = 'i'::regclass",
        "ALTER TABLE t ADD PRIMARY KEY (k); CREATE TABLE heir () INHERITS (t)",
    ],
)
def test_an_index_that_does_not_bind_all_rows_is_no_key(pg, eager, tmp_path, schema, view):
    pg.run(f"CREATE TABLE t (k text, v int, kind int); {FIRST}")
    pg.run(schema)
    pg.run(f"INSERT INTO {'heir' if 'heir' in schema else 't'} VALUES ('a', 4), ('a', 5)")
    before = contents(pg, "t")
    plan = eager.view(VIEWS[view].format(id="v"), cost={"t": "10 - v"}).resilience()
    assert plan.cost == 11
    plan.apply(undo=tmp_path / "undo.sql")
    assert keys_in(pg) == ["a", "b", "c"]
    pg.run_script((tmp_path / "undo.sql").read_text())
    assert contents(pg, "t") == before


@pytest.mark.server
def test_a_deferred_key_may_have_duplicates_in_an_open_transaction(pg):
    pg.run(f"CREATE TABLE t (k text PRIMARY KEY INITIALLY DEFERRED, v int, kind int); {FIRST}")
    with pg.connect() as connection:
        connection.execute(LATER)
        for statement in connect(connection).view(VIEWS["grouped"]).resilience().statements:
            connection.execute(statement)
    assert keys_in(pg) == ["a", "b", "c"]


@pytest.fixture
def damaged_file(tmp_path):
    """A SQLite file whose index was declared unique after it was filled."""
    with closing(sqlite3.connect(tmp_path / "t.db")) as connection:
        connection.executescript(f"""
            {KINDS}; CREATE TABLE t (k text NOT NULL, v int, kind int); {FIRST}; {LATER};
            CREATE INDEX i ON t (k); PRAGMA writable_schema = ON;
            UPDATE sqlite_master SET sql = 'CREATE UNIQUE INDEX i ON t (k)' WHERE name = 'i'
        """)
    with closing(sqlite3.connect(tmp_path / "t.db")) as connection:
        yield connection


@pytest.mark.parametrize("view", VIEWS)
def test_one_copy_stays_on_sqlite(damaged_file, view, tmp_path):
    plan = connect(damaged_file).view(VIEWS[view].format(id="rowid"), protect=["kind"]).resilience()
    assert (plan.cost, plan.optimal) == (3, True)
    rows = "SELECT * FROM t NOT INDEXED ORDER BY k, v"
    before = damaged_file.execute(rows).fetchall()
    plan.apply(undo=tmp_path / "undo.sql", allow_partial_undo=True)
    assert [k for k, *_ in damaged_file.execute(rows)] == ["a", "b", "c"]
    damaged_file.executescript(f"DROP INDEX i; {(tmp_path / 'undo.sql').read_text()}")
    assert damaged_file.execute(rows).fetchall() == before


@pytest.mark.parametrize(
    "query",
    [
        "SELECT kind.id FROM kind JOIN t ON t.kind = kind.id GROUP BY kind.id HAVING count(*) > 1",
        "SELECT v FROM t GROUP BY v HAVING count(*) > 1",
        "SELECT a.k FROM t a JOIN t b ON a.v = b.v AND a.k < b.k",
        "SELECT a.k FROM (SELECT k FROM t WHERE v > 1) a JOIN (SELECT k FROM t) b ON a.k = b.k",
    ],
)
def test_an_ordinary_view_has_no_key_checked(damaged_file, query):
    view = connect(damaged_file).view(query)._asker.bound.view
    assert not list(doubted_keys(view.query))


@pytest.mark.server
def test_no_child_goes_with_a_copy_of_its_parent(pg, eager):
    damage(pg, KEYS["primary"])
    pg.run("CREATE TABLE child (k text REFERENCES t); INSERT INTO child VALUES ('a')")
    with pytest.raises(UnsupportedSQLError, match="although another stays"):
        eager.view(VIEWS["grouped"]).resilience()
    assert eager.view(VIEWS["grouped"], foreign_keys="ignore").resilience().cost == 3


@pytest.mark.server
@pytest.mark.parametrize("view", ["grouped", "exists"])
def test_many_duplicates_are_deleted_and_restored(pg, eager, tmp_path, view):
    rows = "INSERT INTO t SELECT n, {} FROM generate_series(1, 3000) n"
    damage(pg, "k int PRIMARY KEY", rows.format(1), rows.format("n % 2"))
    pg.run(READY.format("false", 0))
    before = contents(pg, "t")
    eager.view(VIEWS[view].format(id="ctid")).resilience().apply(undo=tmp_path / "undo.sql")
    assert keys_in(pg) == [*range(1, 3001)]
    pg.run_script((tmp_path / "undo.sql").read_text())
    assert contents(pg, "t") == before

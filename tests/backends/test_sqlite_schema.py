"""SQLite's kinds of table, key and trigger, and the work that its planner is left with."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from propagate_delete import InputError, NotAppliedError, connect

CHINOOK = Path(__file__).parents[3] / "shared" / "data" / "chinook"


class Counting(sqlite3.Connection):
    """Counts the steps of SQLite's virtual machine, in thousands, while the product reads."""

    work = 0

    def set_progress_handler(self, handler, steps):
        super().set_progress_handler(handler and self._count, 1000)

    def _count(self):
        self.work += 1


@pytest.fixture
def db():
    with closing(sqlite3.connect(":memory:", isolation_level=None, factory=Counting)) as connection:
        yield connection


def dump(db):
    return sorted(db.iterdump())


@pytest.mark.parametrize(
    "definition",
    [
        "(k TEXT, v INT, PRIMARY KEY (k, v)) WITHOUT ROWID",
        "(k TEXT, v INT PRIMARY KEY) STRICT",
        "(k, v INTEGER PRIMARY KEY)",
        "(k, v, rowid DEFAULT 1)",
        "(k, v, ROWID DEFAULT 1, _rowid_ DEFAULT 1, oid DEFAULT 1)",
        "(k, v, twice AS (2 * v), stored AS (v + 1) STORED)",
        "(k TEXT /* a, b COLLATE nocase */ CHECK (k COLLATE nocase <> ','), [v] INT -- ,\n)",
    ],
)
@pytest.mark.parametrize("least", [-(2**63), 0])
def test_each_kind_of_table(db, definition, least, tmp_path):
    db.execute(f"CREATE TABLE [my t] {definition}")
    rows = [("a", least), ("A", 1), ("a", 2**63 - 1)]
    db.executemany("INSERT INTO [my t] (k, v) VALUES (?, ?)", rows)
    before = dump(db)
    undo = connect(db).view("SELECT [k] FROM [my t]").plan(("a",)).apply(undo=tmp_path / "u.sql")
    assert db.execute("SELECT k, v FROM [my t]").fetchall() == [("A", 1)]
    db.executescript(undo.read_text())
    assert dump(db) == before


def test_a_primary_key_that_holds_null_is_no_key(db):
    db.executescript(
        "CREATE TABLE t (k TEXT PRIMARY KEY, v INT);"
        "INSERT INTO t VALUES (NULL, 1), (NULL, 1), (NULL, 2), ('a', 3)"
    )
    view = connect(db).view("SELECT v FROM t")
    assert view.plan((3,)).statements == ["DELETE FROM t WHERE k = 'a';"]
    assert view.plan((1,)).statements == ["DELETE FROM t WHERE k IS NULL AND v = 1;"]


def test_an_index_is_a_key_only_if_it_is_whole_and_compares_as_its_columns_do(db):
    db.executescript(
        "CREATE TABLE t (a TEXT COLLATE NOCASE, b INT, c INT, d TEXT);"
        "CREATE UNIQUE INDEX a ON t (a COLLATE BINARY); CREATE UNIQUE INDEX b ON t (b) WHERE b > 0;"
        "CREATE UNIQUE INDEX c ON t (abs(c)); CREATE UNIQUE INDEX d ON t (d COLLATE NOCASE)"
    )
    assert connect(db)._backend.find(["t"]).unique == (("d",),)


def test_a_statement_fails_once_its_column_is_gone(db):
    db.executescript("CREATE TABLE t ([a b] TEXT); INSERT INTO t VALUES ('a b'), ('other')")
    [statement] = connect(db).view("SELECT * FROM t").plan(("a b",)).statements
    db.execute("ALTER TABLE t RENAME [a b] TO c")
    with pytest.raises(sqlite3.OperationalError, match="no such column"):
        db.execute(statement)


def test_double_quotes_make_a_string_only_in_a_stored_view(db):
    query = 'SELECT "k" FROM t WHERE "v" = "it\'s"'
    db.executescript(
        "CREATE TABLE t (k INT, v TEXT); INSERT INTO t VALUES (1, 'it''s'), (1, 'v');"
        f'CREATE VIEW "as" ("a k") AS {query}'
    )
    view = connect(db).view('"as"')
    assert [row.row["v"] for row in view.plan(where="[a k] = 1").deletions] == ["it's"]
    with pytest.raises(InputError, match="no column it's"):
        connect(db).view(query)


def test_temporary_and_attached_tables(db):
    db.executescript(
        "ATTACH ':memory:' AS other; CREATE TABLE t (k INT); CREATE TABLE other.t (k INT);"
        "CREATE TEMP TABLE t (k); CREATE VIEW other.v AS SELECT k FROM t;"
        "INSERT INTO main.t VALUES (1); INSERT INTO other.t VALUES (2); INSERT INTO t VALUES (3)"
    )
    plan = connect(db).view("SELECT * FROM main.t, v, t").resilience()
    assert plan.cost == 1
    assert connect(db).view("v").plan((2,)).statements == ["DELETE FROM other.t WHERE k = 2;"]
    assert connect(db).view("main.t").plan((1,)).statements == ["DELETE FROM main.t WHERE k = 1;"]


def family(db, reference):
    db.executescript(
        "CREATE TABLE p (id INTEGER PRIMARY KEY, k TEXT COLLATE NOCASE UNIQUE);"
        f"CREATE TABLE c (id INTEGER PRIMARY KEY, {reference});"
        "INSERT INTO p VALUES (1, 'a'), (2, 'b')"
    )


@pytest.mark.parametrize(
    ("reference", "value", "mode", "cost"),
    [
        ("up REFERENCES P", 1, "cascade", 2),
        ("up TEXT REFERENCES p (ID)", "1", "cascade", 2),
        ("up TEXT REFERENCES p (k)", "A", "cascade", 2),
        ("up REFERENCES p ON DELETE RESTRICT", 1, "cascade", 2),
        ("up REFERENCES p ON DELETE CASCADE", 1, "ignore", 2),
        ("up REFERENCES p (missing)", 1, "cascade", 1),
        ("up REFERENCES missing", 1, "cascade", 1),
    ],
)
@pytest.mark.parametrize("enforced", [0, 1])
def test_foreign_keys_count_whether_enforced_or_not(db, reference, value, mode, cost, enforced):
    family(db, reference)
    db.execute("INSERT INTO c VALUES (7, ?)", (value,))
    db.execute(f"PRAGMA foreign_keys = {enforced}")
    plan = connect(db).view("SELECT id FROM p", foreign_keys=mode).plan((1,))
    plan.apply()
    assert (plan.cost, len(db.execute("SELECT * FROM c").fetchall())) == (cost, 2 - cost)
    assert db.execute("PRAGMA foreign_keys").fetchall() == [(enforced,)]


def test_set_null_is_reported_and_carried_out(db):
    family(db, "up REFERENCES p ON DELETE SET NULL")
    db.execute("INSERT INTO c VALUES (7, 1)")
    plan = connect(db).view("SELECT id FROM p").plan((1,))
    assert "SET NULL will change up in 1 row of c" in plan.notes[0]
    db.execute("BEGIN")  # within which enforcement cannot be turned on
    with pytest.raises(NotAppliedError):
        plan.apply()
    db.execute("COMMIT")
    plan.apply()
    assert db.execute("SELECT * FROM c").fetchall() == [(7, None)]
    assert db.execute("PRAGMA foreign_keys").fetchall() == [(0,)]


@pytest.mark.parametrize("action", ["NO ACTION", "RESTRICT", "CASCADE"])
def test_circular_keys(db, action, tmp_path):
    db.executescript(
        f"CREATE TABLE a (id INTEGER PRIMARY KEY, b REFERENCES b ON DELETE {action});"
        f"CREATE TABLE b (id INTEGER PRIMARY KEY, a REFERENCES a ON DELETE {action});"
        "INSERT INTO a VALUES (1, 2); INSERT INTO b VALUES (2, 1); PRAGMA foreign_keys = ON"
    )
    before, plan = dump(db), connect(db).view("SELECT id FROM a").plan((1,))
    undo = plan.apply(undo=tmp_path / "undo.sql")
    emptied = dump(db)
    assert (plan.cost, len(before) - len(emptied)) == (2, 2)
    db.executescript(undo.read_text())
    assert dump(db) == before
    db.executescript(plan.sql())
    assert dump(db) == emptied


@pytest.mark.parametrize("outcome", ["IGNORE", "ABORT, 'no'", "FAIL, 'no'", "ROLLBACK, 'no'"])
def test_a_trigger_that_objects_undoes_the_whole_plan(db, outcome):
    family(db, "up REFERENCES p")
    db.executescript(
        "INSERT INTO c VALUES (7, 1);"
        f'CREATE TRIGGER "on insert" BEFORE DELETE ON P BEGIN SELECT RAISE({outcome}); END'
    )
    before, plan = dump(db), connect(db).view("SELECT id FROM p").plan((1,))
    assert "fires the trigger on insert" in plan.notes[0]
    with pytest.raises(NotAppliedError, match="Nothing was deleted"):
        plan.apply()
    assert (dump(db), db.in_transaction) == (before, False)
    assert db.execute("PRAGMA foreign_keys").fetchall() == [(0,)]


def test_undo_never_replaces_a_newer_row(db, tmp_path):
    db.executescript(
        "CREATE TABLE t (k INTEGER PRIMARY KEY ON CONFLICT REPLACE, v); INSERT INTO t VALUES (1, 1)"
    )
    undo = connect(db).view("t").resilience().apply(undo=tmp_path / "undo.sql")
    db.execute("INSERT INTO t VALUES (1, 'newer')")
    with pytest.raises(sqlite3.IntegrityError):
        db.executescript(undo.read_text())
    assert db.execute("SELECT v FROM t").fetchall() == [("newer",)]


def test_a_virtual_table_is_planned_but_not_applied(db):
    db.executescript("CREATE VIRTUAL TABLE t USING fts5(k); INSERT INTO t VALUES ('a'), ('b')")
    plan = connect(db).view("SELECT k FROM t").plan(("a",))
    with pytest.raises(NotAppliedError, match="virtual table"):
        plan.apply()
    db.executescript(plan.sql())
    assert db.execute("SELECT k FROM t").fetchall() == [("b",)]


@pytest.mark.parametrize(
    ("view", "protect", "tuples"),
    [
        ("SELECT r.a FROM r, s, t WHERE r.b IS s.a AND s.b IS t.a", [], False),
        ("SELECT a FROM r EXCEPT SELECT b FROM s WHERE a < 0", ["s"], False),
        (
            "SELECT a FROM r WHERE NOT EXISTS (SELECT 1 FROM s WHERE s.a = r.a AND s.b < 0)",
            ["s"],
            False,
        ),
        ("SELECT r.a FROM r, s, t WHERE r.b = s.a AND s.b = t.a AND t.b >= r.a", ["s", "t"], False),
        ("SELECT r.a FROM r, s, t WHERE r.few = t.few AND r.a = s.a AND s.b = t.a", [], False),
        ("SELECT r.a, s.b FROM r, s WHERE r.b = s.a", [], True),
    ],
)
def test_work_grows_with_the_rows_and_not_with_their_square(db, view, protect, tuples):
    work = []
    for size in (500, 2000):
        for name in "rst":
            db.execute(f"DROP TABLE IF EXISTS {name}")
            db.execute(f"CREATE TABLE {name} (a INT, b INT, few INT)")
            rows = [(n, n, n % 2) for n in range(size)]
            db.executemany(f"INSERT INTO {name} VALUES (?, ?, ?)", rows)
        db.work, opened = 0, connect(db).view(view, protect=protect)
        plan = opened.plan(*((n, n) for n in range(0, size, 2))) if tuples else opened.resilience()
        assert plan.cost == (size // 2 if tuples else size)
        work.append(db.work)
    assert 0 < work[1] < 6 * work[0]


@pytest.mark.parametrize("mode", ["ignore", "cascade", "restrict"])
@pytest.mark.parametrize(
    ("name", "row", "protect", "ignoring", "respecting"),
    [
        ("genres_by_country", "(Brazil, Rock)", [], 1, 81),
        ("genres_by_country", "(Brazil, Rock)", ["Genre"], 5, 81),
        ("genres_by_country", "(Brazil, Rock)", ["Genre", "Customer"], 22, 81),
        ("playlist_artists", "(Music, AC/DC)", [], 1, 36),
        ("playlist_artists", "(Music, AC/DC)", ["Artist", "Playlist", "Album"], 18, 36),
        ("bought_together", "(1, 2)", [], 44, 45),
        ("bought_together", "(2, 2)", [], 32, 39),
    ],
)
def test_chinook(tmp_path, name, row, protect, ignoring, respecting, mode):
    if not CHINOOK.is_dir():
        pytest.skip("the Chinook sample database is not in ../shared/data/chinook")
    path = shutil.copyfile(CHINOOK / "chinook.sqlite", tmp_path / "chinook.sqlite")
    with closing(sqlite3.connect(path)) as db:
        view = connect(db).view(
            CHINOOK / "views" / f"{name}.sql", protect=protect, foreign_keys=mode
        )
        plan = view.plan(row)
        assert (plan.cost, plan.optimal) == (ignoring if mode == "ignore" else respecting, True)
        if mode != "ignore":
            plan.apply()
            assert db.total_changes == plan.cost
            assert db.execute("PRAGMA foreign_key_check").fetchall() == []

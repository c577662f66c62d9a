"""Affinities, collations and storage classes, against SQLite's own answer for every deletion."""

import sqlite3
import struct
from collections import Counter
from contextlib import closing, contextmanager
from itertools import combinations, product
from random import Random

import pytest

from propagate_delete import InputError, UnsupportedSQLError, connect

TYPES = ["INTEGER", "TEXT", "", "REAL", "NUMERIC", "TEXT COLLATE NOCASE", "COLLATE RTRIM"]
VALUES = [[1, 1.0, "1", "01", 1.5], ["a", "A", "a ", b"a"], [1, "1", "a", "A", None]]
VIEWS = [
    "SELECT r.a FROM r, s WHERE r.b = s.a",
    "SELECT s.b FROM r, s, t WHERE s.a = r.b AND s.b = t.a",
    "SELECT r.a FROM r, s, t WHERE r.a = s.a AND t.a = s.a AND r.b IS t.b",
    "SELECT r.a FROM r, s WHERE r.a <= s.a",
    "SELECT r.a FROM r, s WHERE s.a >= r.a AND r.b = s.b",
    "SELECT r.b FROM r, s, t WHERE r.a = s.a AND s.a || '' <> t.a || ''",
    "SELECT r.b FROM r, s WHERE r.a = s.a AND r.a = '1' AND s.a <= r.b",
    "SELECT r.b FROM r, s WHERE r.a = 1 AND r.a = s.b AND r.a >= s.a",
    "SELECT r.a FROM r WHERE r.b IN (SELECT s.a FROM s)",
    "SELECT r.a FROM r WHERE EXISTS (SELECT 1 FROM s WHERE s.a = r.b AND +s.b = r.a)",
    "SELECT x.a FROM (SELECT a, coalesce(b, 1) AS b FROM r) x JOIN s ON x.b = s.a",
    "SELECT CAST(r.a AS NUMERIC) AS a FROM r JOIN s USING (b)",
    "SELECT a FROM r INTERSECT SELECT b FROM s",
    "SELECT a FROM r UNION SELECT s.b FROM s, t WHERE s.a = t.a",
]


@pytest.fixture
def db():
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as connection:
        yield connection


@contextmanager
def nested_loops(db):
    """Some versions of SQLite lose rows in an automatic index under RTRIM."""
    db.execute("PRAGMA automatic_index = OFF")
    yield
    db.execute("PRAGMA automatic_index = ON")


def contents(db, names):
    return Counter((n, repr(row)) for n in names for row in db.execute(f"SELECT * FROM {n}"))


def fill(db, rng):
    types, values = rng.sample(TYPES, rng.randint(1, 3)), rng.choice(VALUES)
    for name in "rst":
        db.execute(f"DROP TABLE IF EXISTS {name}")
        db.execute(f"CREATE TABLE {name} (a {rng.choice(types)}, b {rng.choice(types)})")
        rows = [rng.choices(values, k=2) for _ in range(3)]
        db.executemany(f"INSERT INTO {name} VALUES (?, ?)", rows)


def least_cost(db, query, parameters):
    """The fewest rows without which the query is empty."""
    rows = [(name, rowid) for name in "rst" for rowid in (1, 2, 3)]
    for size in range(len(rows) + 1):
        for deleted in combinations(rows, size):
            db.execute("BEGIN")
            for name, rowid in deleted:
                db.execute(f"DELETE FROM {name} WHERE rowid = ?", (rowid,))
            left = db.execute(query, parameters).fetchall()
            db.execute("ROLLBACK")
            if not left:
                return size
    raise AssertionError("the query has rows although its tables have none")


@pytest.mark.slow
@pytest.mark.parametrize("view", VIEWS)
def test_plans_compare_as_sqlite_does(db, view, tmp_path):
    rng, solved = Random(view), 0
    for attempt in range(16):
        fill(db, rng)
        with nested_loops(db):
            shown = db.execute(view).fetchall()
        if not shown:
            continue
        row, before = rng.choice([rng.choice(shown), ()]), contents(db, "rst")
        query = f"WITH v(c) AS ({view}) SELECT 1 FROM v" + " WHERE +c IS ?" * len(row)
        script = "\n".join(db.iterdump())
        try:
            opened = connect(db).view(view)
            plan = opened.plan(row) if row else opened.resilience()
        except InputError as refusal:
            assert isinstance(refusal, UnsupportedSQLError) or "both as" in str(refusal), script
            continue
        with nested_loops(db):
            assert plan.cost == least_cost(db, query, row), (script, row)
        undo = plan.apply(undo=tmp_path / f"{attempt}.sql")
        assert not db.execute(query, row).fetchall(), (script, row)
        assert (before - contents(db, "rst")).total() == plan.cost, (script, row)
        for _ in range(2):
            db.executescript(undo.read_text())
            assert contents(db, "rst") == before, (script, row)
        solved += 1
    assert solved >= 2


def odd_values():
    rng = Random(1)
    reals = [struct.unpack("d", rng.randbytes(8))[0] for _ in range(150)]
    reals += [round(rng.random() * 1000, rng.randint(1, 12)) for _ in range(150)]
    return [
        *(1, 1.0, "1", b"1", 0, 0.0, None, "", b"", -(2**63), 2.0**63, 2**53 + 1, 2.0**53),
        *(
            5e-324,
            1.7976931348623157e308,
            float("inf"),
            "a",
            "A",
            "a ",
            "a\0b",
            "a\0c",
            "\n" * 2000,
        ),
        *(real for real in reals if real == real),
    ]


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16be"])
@pytest.mark.parametrize("type_", TYPES)
def test_statements_and_undo_keep_every_value_apart(db, type_, encoding, tmp_path):
    db.executescript(f"PRAGMA encoding = '{encoding}'; CREATE TABLE t (v {type_})")
    db.executemany("INSERT INTO t VALUES (?)", [(value,) for value in odd_values()])
    before = contents(db, "t")
    for number, test in enumerate(["typeof(v) <> 'integer'", "v IS 1 AND typeof(v) <> 'real'"]):
        rows = db.execute(f"SELECT v FROM t WHERE NOT ({test})").fetchall()
        plan = connect(db).view(f"SELECT 1 FROM t WHERE {test}").resilience()
        undo = plan.apply(undo=tmp_path / f"{number}.sql")
        assert all(statement.replace("\n  ", " ").isprintable() for statement in plan.statements)
        assert contents(db, "t") == Counter(("t", repr(row)) for row in rows)
        db.executescript(undo.read_text() if undo else "")
        assert contents(db, "t") == before


@pytest.mark.parametrize("type_", TYPES)
@pytest.mark.parametrize("key", ["UNIQUE (a, b)", "PRIMARY KEY (b, a)"])
def test_many_rows_are_found_by_a_key_of_two_columns(db, type_, key, tmp_path):
    db.execute(f"CREATE TABLE t (a {type_}, b {type_}, k INT, {key})")
    values = [1, "1", 1.5, "a", "A", "a ", b"a", "b\n", 0.1 + 0.2]
    rows = [(a, b, n % 3) for n, (a, b) in enumerate(product(values, repeat=2))]
    db.executemany("INSERT OR IGNORE INTO t VALUES (?, ?, ?)", rows)
    before, left = contents(db, "t"), db.execute("SELECT * FROM t WHERE k = 1").fetchall()
    plan = connect(db).view("SELECT k FROM t").plan(where="k <> 1")
    undo = plan.apply(undo=tmp_path / "undo.sql")
    assert "(VALUES" in plan.sql()
    assert contents(db, "t") == Counter(("t", repr(row)) for row in left)
    db.executescript(undo.read_text())
    assert contents(db, "t") == before


def test_text_that_is_not_utf8_is_shown_deleted_and_restored(db, tmp_path):
    db.executescript(
        "CREATE TABLE t (k INT, v TEXT);"
        "INSERT INTO t VALUES (1, CAST(x'61ff' AS TEXT)), (1, CAST(x'61fe' AS TEXT))"
    )
    plan = connect(db).view("SELECT k FROM t WHERE hex(v) = '61FF'").plan((1,))
    assert plan.deletions[0].row["v"] == "a\N{REPLACEMENT CHARACTER}"
    undo = plan.apply(undo=tmp_path / "undo.sql")
    assert db.execute("SELECT hex(v) FROM t").fetchall() == [("61FE",)]
    db.executescript(undo.read_text())
    assert db.execute("SELECT hex(v), typeof(v) FROM t").fetchall()[1:] == [("61FF", "text")]


@pytest.mark.parametrize(
    ("type_", "stored", "typed"),
    [
        ("", 5, "5"),
        ("", "5", "5"),
        ("", "007", "007"),
        ("", 2.5, "2.50"),
        ("BLOB", b"\x00a", r"\x00a"),
        ("BLOB", b"abc", "abc"),
        ("COLLATE NOCASE", "TRUE", "true"),
        ("INTEGER", "N/A", "N/A"),
        ("INTEGER", 1.5, "1.5"),
        ("BOOLEAN", 1, "true"),
        ("DATE", "2024-03-01", "2024-03-01"),
    ],
)
def test_a_typed_value_is_read_as_what_the_column_holds(db, type_, stored, typed):
    db.execute(f"CREATE TABLE t (v {type_})")
    db.executemany("INSERT INTO t VALUES (?)", [(stored,), (99,), ("other",)])
    [deletion] = connect(db).view("SELECT v FROM t").plan(f"({typed})").deletions
    assert repr(deletion.row["v"]) == repr(stored)


def test_a_value_held_as_number_and_as_text_is_ambiguous(db):
    db.executescript("CREATE TABLE t (v); INSERT INTO t VALUES (5), ('5')")
    view = connect(db).view("SELECT v FROM t")
    with pytest.raises(InputError, match="both as text and as a number"):
        view.plan("(5)")
    assert [row.row for row in view.plan((5,)).deletions] == [{"v": 5}]
    assert [row.row for row in view.plan(where="v = '5'").deletions] == [{"v": "5"}]


def test_a_fraction_in_an_integer_column_is_a_cost_too(db):
    db.executescript("CREATE TABLE t (k, w INTEGER); INSERT INTO t VALUES (1, 1.5), (1, 2)")
    assert connect(db).view("SELECT k FROM t", cost={"t": "w"}).plan((1,)).cost == 3.5


@pytest.mark.parametrize(
    "value",
    ["CAST(v AS DATE)", "CAST(v AS STRING)", "CAST(v AS NUMERIC) / 7", "v NOT IN (1) = 2", "+v"],
)
def test_expressions_keep_their_meaning(db, value):
    db.executescript("CREATE TABLE t (v TEXT); INSERT INTO t VALUES ('2024-03-01')")
    view = f"SELECT {value} FROM t"
    assert connect(db).view(view).plan(db.execute(view).fetchone()).cost == 1


@pytest.mark.parametrize(
    ("view", "message"),
    [
        ("SELECT n FROM t UNION ALL SELECT v FROM t", "different affinities"),
        ("SELECT v FROM t UNION SELECT c FROM t", "different collations"),
        ("SELECT c FROM (SELECT lower(v) AS l FROM t) s, t WHERE l = c", "another collation"),
        ("SELECT v, max(id) FROM t GROUP BY n", "neither grouped nor aggregated"),
        ("SELECT v FROM t GROUP BY n", "neither grouped nor aggregated"),
        ("SELECT v FROM t WHERE v > random()", "volatile"),
    ],
)
def test_what_sqlite_leaves_open_is_refused(db, view, message):
    db.execute("CREATE TABLE t (id INTEGER PRIMARY KEY, n INT, v TEXT, c TEXT COLLATE NOCASE)")
    with pytest.raises(UnsupportedSQLError, match=message):
        connect(db).view(view)


def test_a_column_that_the_group_key_determines_is_accepted(db):
    db.executescript(
        "CREATE TABLE p (id INTEGER PRIMARY KEY, name TEXT); CREATE TABLE c (p INTEGER);"
        "INSERT INTO p VALUES (1, 'a'); INSERT INTO c VALUES (1), (1)"
    )
    view = connect(db).view("SELECT name, count(*) FROM p JOIN c ON c.p = id GROUP BY c.p")
    assert view.plan("(a, 2)").cost == 1


@pytest.mark.parametrize(
    "groups",
    [
        "SELECT n, p.id FROM p GROUP BY p.id",
        "SELECT n + 0 AS n, code FROM p GROUP BY code",
        "SELECT n, q.id FROM p JOIN p AS q USING (id, n) GROUP BY q.id",
    ],
)
def test_a_column_that_the_group_key_determines_is_plain_under_a_limit(db, groups):
    db.executescript(
        "CREATE TABLE p (id INTEGER PRIMARY KEY, code INT NOT NULL UNIQUE, n INT);"
        "INSERT INTO p VALUES (1, 1, 1), (2, 2, 1), (3, 3, 7)"
    )
    plan = connect(db).view(f"{groups} ORDER BY 1, 2 LIMIT 1").plan(where="n < 3")
    assert sorted(row.row["id"] for row in plan.deletions) == [1, 2]


@pytest.mark.parametrize("form", ["{}", "SELECT DISTINCT * FROM ({})"])
@pytest.mark.parametrize("first", ["n", "s"])
def test_the_rows_that_a_union_loses_keep_their_types(db, form, first):
    db.executescript(
        "CREATE TABLE t (n INT, s TEXT, m);"
        "INSERT INTO t VALUES (1, 'a', '07'), (1, 'a', '2'), (1, 'a', 3)"
    )
    view = connect(db).view(form.format(f"SELECT {first} FROM t UNION SELECT m FROM t"))
    plan = view.plan(("07",))
    assert (plan.cost, plan.side_effects().count) == (1, 0)

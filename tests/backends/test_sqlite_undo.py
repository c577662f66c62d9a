"""On SQLite the undo script brings every row back, or the plan is refused."""

import sqlite3
from contextlib import closing

import pytest

from propagate_delete import NotAppliedError, connect


@pytest.fixture
def db():
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as connection:
        yield connection


def rows(db, table="t"):
    return sorted(map(repr, db.execute(f"SELECT * FROM {table}")))


def round_trip(db, plan, tmp_path, left):
    before = rows(db)
    undo = plan.apply(undo=tmp_path / "undo.sql")
    assert len(rows(db)) == left
    for _ in range(2):
        db.executescript(undo.read_text())
        assert rows(db) == before


@pytest.mark.slow
@pytest.mark.parametrize("key", ["", "PRIMARY KEY"])
@pytest.mark.parametrize("planned", [1, pytest.param(12, marks=pytest.mark.slow)])
def test_a_table_of_1100_columns(db, tmp_path, key, planned):
    db.execute(f"CREATE TABLE t (id INTEGER {key}, {', '.join(f'c{n}' for n in range(1100))})")
    values = [(n, *[None, n, 0.5, "x", b"y"] * 220) for n in range(14)]
    db.executemany(f"INSERT INTO t VALUES ({', '.join('?' * 1101)})", values)
    plan = connect(db).view("SELECT id FROM t").plan(where=f"id < {planned}")
    round_trip(db, plan, tmp_path, 14 - planned)


@pytest.mark.parametrize("others", [0, 20])
@pytest.mark.parametrize(("test", "left"), [("< 0", "0.0"), ("> 0", "-0.0")])
def test_the_two_zeros_of_an_untyped_column(db, tmp_path, test, left, others):
    if ("atan2",) not in db.execute("SELECT name FROM pragma_function_list"):
        pytest.skip("this SQLite has no function that tells them apart")
    db.execute("CREATE TABLE t (x)")
    db.executemany(
        "INSERT INTO t VALUES (?)", [(0.0,), (-0.0,), *((n + 1,) for n in range(others))]
    )
    plan = connect(db).view(f"SELECT 1 FROM t WHERE x > 0 OR atan2(x, -1) {test}").resilience()
    round_trip(db, plan, tmp_path, 1)
    db.executescript(plan.sql())
    assert rows(db) == [f"({left},)"]


@pytest.mark.parametrize("begin", ["", "BEGIN"])
def test_a_row_that_breaks_a_check_is_refused(db, tmp_path, begin):
    db.executescript(f"""CREATE TABLE t (n CHECK (n > 0)); PRAGMA ignore_check_constraints = ON;
        INSERT INTO t VALUES (-1); PRAGMA ignore_check_constraints = OFF; {begin}""")
    with pytest.raises(NotAppliedError, match="undo script would fail: CHECK"):
        connect(db).view("t").resilience().apply(undo=tmp_path / "undo.sql")
    assert (rows(db), db.in_transaction) == (["(-1,)"], bool(begin))


@pytest.mark.parametrize("shape", ["", "WITHOUT ROWID"])
@pytest.mark.parametrize("deferred", ["", "DEFERRABLE INITIALLY DEFERRED"])
def test_an_orphan_comes_back_with_foreign_keys_on(db, tmp_path, shape, deferred):
    db.executescript(f"""CREATE TABLE p (id INTEGER PRIMARY KEY);
        CREATE TABLE t (id INT PRIMARY KEY, p REFERENCES p {deferred}) {shape};
        INSERT INTO t VALUES (1, 9); PRAGMA foreign_keys = ON""")
    round_trip(db, connect(db).view("t").resilience(), tmp_path, 0)


def test_a_number_references_text(db):
    db.executescript("""CREATE TABLE p (id TEXT PRIMARY KEY); CREATE TABLE t (p REFERENCES p);
        PRAGMA foreign_keys = ON; INSERT INTO p VALUES ('1'); INSERT INTO t VALUES (1)""")
    plan = connect(db).view("p").resilience()
    plan.apply()
    assert (plan.cost, db.execute("PRAGMA foreign_key_check").fetchall()) == (2, [])


def test_statements_for_a_ring_of_tables_say_what_they_need(db):
    db.executescript("""CREATE TABLE shop (id INTEGER PRIMARY KEY, boss REFERENCES clerk);
        CREATE TABLE clerk (id INTEGER PRIMARY KEY, shop REFERENCES shop);
        INSERT INTO shop VALUES (1, 2); INSERT INTO clerk VALUES (2, 1);
        PRAGMA foreign_keys = ON""")
    result = connect(db).view("shop").resilience().to_dict()
    assert "one transaction, after PRAGMA defer_foreign_keys = ON" in result["notes"][0]
    for statement in ["BEGIN", "PRAGMA defer_foreign_keys = ON", *result["statements"], "COMMIT"]:
        db.execute(statement)
    assert rows(db, "shop") == rows(db, "clerk") == []


def test_half_of_a_surrogate_pair_in_utf16(tmp_path):
    connection = sqlite3.connect(":memory:", isolation_level=None)
    connection.executescript("""PRAGMA encoding = 'utf-16le'; CREATE TABLE t (id, v);
        INSERT INTO t VALUES (1, CAST(x'00d8' AS TEXT))""")
    undo = connect(connection).view("SELECT id FROM t").plan((1,)).apply(tmp_path / "undo.sql")
    assert connection.execute("SELECT count(*) FROM t").fetchall() == [(0,)]
    connection.executescript(undo.read_text())
    assert connection.execute("SELECT hex(CAST(v AS BLOB)) FROM t").fetchall() == [("00D8",)]

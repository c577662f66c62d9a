"""Files that are opened without a trace, and connections that are left as they were."""

import signal
import sqlite3
from contextlib import closing

import pytest

from propagate_delete import InputError, NoPlanError, NotAppliedError, connect

VIEW = "SELECT k, day FROM t"
ROW = (1, "2024-03-01")
ENDLESS = "SELECT a.n FROM big a, big b, big c WHERE a.n + b.n + c.n < 0"


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "my shop?#%41.db"
    with closing(sqlite3.connect(path)) as db:
        db.executescript(
            "CREATE TABLE t (k INTEGER, day DATE); CREATE TABLE big (n INT);"
            "INSERT INTO t VALUES (1, '2024-03-01'), (1, 'not a day'), (2, NULL)"
        )
        db.executemany("INSERT INTO big VALUES (?)", [(n,) for n in range(3000)])
        db.commit()
    return path


@pytest.fixture
def db(path):
    with closing(sqlite3.connect(path, detect_types=sqlite3.PARSE_DECLTYPES, timeout=0)) as db:
        yield db


def count(db):
    return db.execute("SELECT count(*) FROM t").fetchone()[0]


@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
def test_planning_leaves_no_trace(path, journal):
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA journal_mode = {journal}")
    before = path.read_bytes(), path.stat().st_mtime_ns
    with connect(path) as database:
        plan = database.view(VIEW).plan(ROW)
        with pytest.raises(NotAppliedError, match="read-only"):
            plan.apply()
    assert list(path.parent.iterdir()) == [path]
    assert (path.read_bytes(), path.stat().st_mtime_ns) == before


def test_what_is_still_in_the_log_is_read(path, db):
    db.executescript("PRAGMA journal_mode = WAL; INSERT INTO t VALUES (1, '2024-03-01')")
    with connect(path) as database:
        assert database.view(VIEW).plan(ROW).cost == 2


@pytest.mark.parametrize("start", [16, 100, 4096])
def test_a_damaged_file(path, start):
    data = path.read_bytes()
    path.write_bytes(data[:start] + b"\xff" * (len(data) - start))
    with pytest.raises(InputError, match="damaged"), connect(path) as database:
        database.view(VIEW).plan(ROW)


def test_a_locked_file(path, db):
    plan = connect(db).view(VIEW).plan(ROW)
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(NotAppliedError, match="locked by another connection"):
            plan.apply()
        other.execute("ROLLBACK").execute("BEGIN EXCLUSIVE")
        with pytest.raises(InputError, match="locked by another connection"):
            connect(db).view(VIEW)
    assert (count(db), db.in_transaction) == (3, False)


def test_a_reader_keeps_a_plan_from_being_applied(path, db, tmp_path):
    plan = connect(db).view(VIEW).plan(ROW)
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN").execute("SELECT * FROM t").fetchone()
        with pytest.raises(NotAppliedError, match="locked") as refusal:
            plan.apply(undo=tmp_path / "undo.sql")
    assert "NOT as it was" not in str(refusal.value)
    assert (count(db), db.in_transaction) == (3, False)


def test_factories_and_converters_neither_matter_nor_change(db):
    db.row_factory = rows = lambda cursor, row: {"row": row}
    db.text_factory = bytes
    with connect(db) as database:
        view = database.view(VIEW)
        listed = [tuple(entry["row"]) for entry in view.robustness().to_dict()["rows"]]
        assert set(listed) == {ROW, (1, "not a day"), (2, None)}
        view.plan(ROW).apply()
    assert (db.row_factory, db.text_factory, db.isolation_level) == (rows, bytes, "")
    assert db.execute("SELECT count(*) FROM t").fetchone() == {"row": (2,)}
    assert not db.in_transaction


def test_an_open_transaction_is_joined_and_stays_open(db):
    db.execute("INSERT INTO t VALUES (1, '2024-03-01')")
    plan = connect(db).view(VIEW).plan(ROW)
    plan.apply()
    assert (plan.cost, count(db), db.in_transaction) == (2, 2, True)
    db.rollback()
    assert count(db) == 3


def test_the_time_limit_spares_the_callers_transaction_and_cursors(db):
    db.execute("INSERT INTO t VALUES (3, NULL)")
    cursor = db.execute("SELECT n FROM big")
    with pytest.raises(NoPlanError, match="time limit"):
        connect(db).view(ENDLESS).resilience(time_limit=0.2)
    assert (len(cursor.fetchall()), count(db), db.in_transaction) == (3000, 4, True)


def test_ctrl_c_stops_a_query(db):
    previous = signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))
    view = connect(db).view(ENDLESS)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.3)
            view.resilience()
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert not db.in_transaction


def test_the_callers_functions_and_collations_are_used(db):
    db.create_collation("length", lambda a, b: len(a) - len(b))
    db.create_function("half", 1, lambda n: n // 2, deterministic=True)
    db.executescript(
        "CREATE TABLE w (v TEXT COLLATE length, n); INSERT INTO w VALUES ('ab', 2), ('cd', 3)"
    )
    assert connect(db).view("SELECT v, half(n) FROM w").plan(("xy", 1)).cost == 2


def test_a_change_of_schema_is_noticed(db):
    view = connect(db).view("SELECT k FROM t")
    db.executescript("ALTER TABLE t RENAME TO old; CREATE TABLE t (k); INSERT INTO t VALUES (1)")
    assert view.plan((1,)).cost == 1


def test_a_closed_connection(db):
    view = connect(db).view(VIEW)
    db.close()
    with pytest.raises(InputError, match="closed"):
        view.plan(ROW)

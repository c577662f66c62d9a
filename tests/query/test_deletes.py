"""Which DELETEs of a text are the question, and what is refused. Nothing is ever run."""

import sqlite3
from contextlib import suppress
from random import Random

import duckdb
import pytest

from propagate_delete import InputError, PropagateDeleteError, connect
from tests.query.test_any_text import damaged

TABLES = """CREATE TABLE t (id INTEGER, x INTEGER); CREATE TABLE u (id INTEGER);
    INSERT INTO t VALUES (1, 1), (2, 2), (3, 3); INSERT INTO u VALUES (2);"""
ROWS = [(1, 1), (2, 2), (3, 3)]


@pytest.fixture
def connection():
    with duckdb.connect() as connection:
        yield connection.execute(TABLES)
        assert connection.execute("FROM t ORDER BY id").fetchall() == ROWS


def ids(plan):
    return [row.row["id"] for row in plan.deletions]


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("UPDATE t SET x = 1", "line 1: UPDATE cannot be planned"),
        ("DELETE FROM t;\ninsert into t VALUES (1, 1);\nDELETE FROM u", "line 2: INSERT cannot"),
        ("WITH a AS (SELECT 1) UPDATE t SET x = 1", "UPDATE cannot"),
        ("TRUNCATE t", "TRUNCATE cannot"),
        ("DELETE FROM u;\n\nDELETE FROM t RETURNING *", "line 3: a DELETE with RETURNING"),
        ("WITH a AS (DELETE FROM u RETURNING id) DELETE FROM t", "line 1"),
        ("DELETE FROM t ORDER BY id LIMIT 1", "line 1: a DELETE with (LIMIT|ORDER BY)"),
        ("DELETE FROM t WHERE x > 1 GROUP BY id", "GROUP BY"),
        ("DELETE FROM t UNION SELECT * FROM t", "line 1"),
        ("DELETE t FROM t JOIN u ON t.id = u.id", "line 1: this form"),
        ("DELETE FROM t, u WHERE t.id = u.id", "this form"),
        ("DELETE FROM t\nDELETE FROM u", "A semicolon"),
        ("DELETE t WHERE x = 1", "takes FROM"),
        ("DELETE", "takes FROM"),
        ("DELETE FROM t USING", "line 1"),
        ("DELETE FROM t WHERE", "line 1"),
        ("DELETE FROM t WHER x = 1", "line 1.*DELETE FROM t WHER"),
        ("DELETE FROM (SELECT * FROM t) s", "the name of a table or a view"),
        ("DELETE FROM t AS a(p, q)", "only an alias"),
        ("DELETE FROM u;\nDELETE FROM tt", "line 2: There is no table or view tt. Did you mean t"),
        ("DELETE FROM u;\nDELETE FROM t WHERE y = 1", "line 2: There is no column y"),
        ("DELETE FROM t a WHERE t.x = 1", "not in the FROM clause"),
        ("DELETE FROM t USING u WHERE id = u.id", "id is ambiguous"),
        ("DELETE FROM t WHERE random() < 0.5", "line 1.*random"),
        ("DELETE FROM t WHERE x = max(x)", "aggregate"),
        ("DELETE FROM t;\nSELECT * FROM t", "line 2: SELECT follows the last DELETE"),
        ("SELECT * FROM t", "needs a target"),
        ("DELET FROM t; DELETE FROM u", "Did you mean DELETE"),
        ("DELETE FROM t USING t JOIN u ON t.id = u.id", "t stands after both FROM and USING"),
        ("DELETE FROM t USING u JOIN main.T ON true", "both FROM and USING"),
        ("BEGIN; DELETE FROM u;\nROLLBACK; DELETE FROM t", "line 2: ROLLBACK would take back"),
        ("BEGIN; DELETE FROM u; ROLLBACK", "ROLLBACK would take back"),
        ("\\if false\nDELETE FROM u;\n\\endif\nDELETE FROM t", "line 1.*a shell may not run"),
        ("DELETE FROM u;\n.quit\nDELETE FROM t", "line 2.*a shell may not run"),
        (
            "CREATE VIEW v AS FROM u; DELETE FROM v; CREATE OR REPLACE VIEW v AS FROM t; "
            "DELETE FROM v WHERE x = 1",
            "the view v is defined after that name was used",
        ),
        ("DELETE FROM u; CREATE VIEW u AS FROM t; DELETE FROM t WHERE x = 1", "view u is defined"),
    ],
)
def test_what_cannot_be_planned(connection, sql, message):
    with pytest.raises(InputError, match=message):
        connect(connection).plan(sql)


def test_a_delete_is_no_view(connection):
    with pytest.raises(InputError, match="use the command plan"):
        connect(connection).view("DELETE FROM t")
    with pytest.raises(InputError, match="no other target"):
        connect(connection).plan("SELECT * FROM t; DELETE FROM t", where="x = 1")


def test_the_tables_of_files_are_never_changed(tmp_path):
    (tmp_path / "t.csv").write_text("id\n1\n2\n")
    with connect(data=[tmp_path / "t.csv"]) as db:
        rules = "BEGIN; DELETE FROM t WHERE id = 1; CREATE VIEW v AS FROM t; DELETE FROM v; COMMIT;"
        assert db.plan(rules, check=True).matched == {"t": 1, "v": 2}
        helper = "CREATE TABLE bad (id INTEGER); INSERT INTO bad VALUES (1);"
        rules = f"{helper} DELETE FROM t WHERE id IN (FROM bad); CREATE VIEW v AS FROM t LIMIT 0;"
        assert db.plan(f"{rules} DELETE FROM v", check=True).matched == {"t": 1, "v": 0}
        for sql in (f"{helper} UPDATE t SET id = 0; DELETE FROM t", "DELETE FROM t; SELECT 1"):
            with pytest.raises(InputError):
                db.plan(sql)
        with pytest.raises(InputError):
            db.view("DELETE FROM t")
        assert ids(db.plan("DELETE FROM t")) == [1, 2]


@pytest.mark.parametrize("dialect", [None, "sqlite"])
def test_a_script_may_still_tidy_its_own_tables(dialect):
    script = f"{TABLES} DELETE FROM t WHERE id = 1; CREATE VIEW v AS SELECT * FROM t;"
    tidied = f"{script} DELETE FROM t WHERE id = 2"

    def plan(sql, **keywords):
        with connect() as db:
            return ids(db.plan(sql, dialect=dialect, **keywords))

    assert plan(tidied, where="x > 0") == plan(tidied, until="x < 0") == [3]
    assert plan(tidied) == [2]
    assert (
        plan(f"{script} DELETE FROM v") == plan(f"{script} DELETE FROM v", until="x < 0") == [2, 3]
    )
    more = "DELETE FROM v WHERE x = 3; CREATE VIEW w AS SELECT * FROM v; DELETE FROM w WHERE x = 2"
    assert plan(f"{script} {more}") == [2, 3]
    assert plan(f"{TABLES} SELECT 1; DELETE FROM t USING u WHERE t.id = u.id") == [2]


def test_a_dump_with_a_delete_at_its_end():
    source = sqlite3.connect(":memory:")
    source.executescript(TABLES)
    with connect() as db:
        assert ids(db.plan("\n".join([*source.iterdump(), "DELETE FROM t WHERE x > 2;"]))) == [3]


def test_an_alias_that_is_also_a_column(connection):
    sql = "DELETE FROM t x USING t y WHERE x.rowid > y.rowid AND x.x = y.x + 1"
    assert ids(connect(connection).plan(sql)) == [2, 3]


def test_a_search_path_holds_for_a_statement(connection):
    connection.execute("CREATE SCHEMA s; CREATE TABLE s.t AS SELECT 9 AS id")
    plan = connect(connection).plan("SET search_path = 's'; DELETE FROM t WHERE t.id > 0")
    assert plan.statements == ["DELETE FROM s.t WHERE id = 9;"]


@pytest.mark.slow
def test_any_text_gives_the_databases_own_answer_or_a_clear_error(connection):
    sql = """WITH c AS (SELECT id FROM u) DELETE FROM t AS a USING c
        WHERE a.x >= c.id AND a.id NOT IN (SELECT 3)"""
    rng, db, planned = Random(0), connect(connection), 0
    for text in (damaged(rng, sql) for _ in range(500)):
        with suppress(PropagateDeleteError):
            ours = ids(db.plan(text))
            planned += 1
            with duckdb.connect() as other:
                left = other.execute(TABLES).execute(text).execute("SELECT id FROM t").fetchall()
            assert sorted([*ours, *(row[0] for row in left)]) == [1, 2, 3], text
    assert 150 < planned < 400

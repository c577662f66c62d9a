"""A file of views beside a database, on which none of it is run."""

import sqlite3
from contextlib import closing, suppress
from random import Random

import duckdb
import pytest

from propagate_delete import InputError, connect
from tests.query.test_any_text import damaged

SCHEMA = r"""\restrict abc
\echo don't stop
.headers on
SET statement_timeout = 0; RESET ALL; PRAGMA foreign_keys = ON;
SELECT pg_catalog.set_config('search_path', '', false);
SET search_path = public, pg_catalog;
BEGIN;
DROP TABLE IF EXISTS t, "Old" CASCADE;
CREATE TABLE IF NOT EXISTS t (a int, b int GENERATED ALWAYS AS (a) STORED);
CREATE TABLE "Old" (type text);
ALTER TABLE ONLY t ADD CONSTRAINT k FOREIGN KEY (a) REFERENCES u (a) ON DELETE CASCADE;
ALTER TABLE "Old" ALTER COLUMN type SET DEFAULT 'rename';
CREATE UNIQUE INDEX i ON t (a);
CREATE FUNCTION f() RETURNS trigger AS $x$ BEGIN DELETE FROM t;
\not a command
END $x$ LANGUAGE plpgsql;
CREATE FUNCTION g() RETURNS int BEGIN ATOMIC DELETE FROM t; SELECT CASE WHEN a THEN 1 END; END;
CREATE TRIGGER one AFTER DELETE ON t BEGIN DELETE FROM u; SELECT 1; END;
CREATE TRIGGER two AFTER DELETE ON t FOR EACH ROW EXECUTE FUNCTION f();
CREATE RULE r AS ON DELETE TO t DO (DELETE FROM u; DELETE FROM w);
DO $$ BEGIN CREATE ROLE reader; EXCEPTION WHEN duplicate_object THEN NULL; END $$;
DROP VIEW IF EXISTS v;
CREATE VIEW v AS SELECT a FROM t;
ALTER VIEW v OWNER TO admin;
COMMENT ON VIEW v IS 'rows; of t';
GRANT SELECT, DELETE ON v TO reader; REVOKE ALL ON t FROM PUBLIC;
SELECT set_config('row_security', 'off', false);
COMMIT;
\unrestrict abc
"""


@pytest.fixture(scope="module")
def db():
    with duckdb.connect() as connection:
        connection.execute("""CREATE TABLE t AS SELECT 1 AS a; CREATE TABLE u AS SELECT 1 AS a;
            CREATE SCHEMA sales; CREATE TABLE sales.t AS SELECT 1 AS a;
            ATTACH ':memory:' AS old; CREATE SCHEMA old.sales;
            CREATE TABLE old.sales.t AS FROM t""")
        yield connect(connection)


def tables_read(db, text, **options):
    return [deletion.table for deletion in db.view(text, **options).plan((1,)).deletions]


@pytest.mark.parametrize("dialect", [None, "postgres"])
def test_what_describes_the_database_is_passed_over(db, dialect):
    assert tables_read(db, SCHEMA, dialect=dialect) == ["t"]


def test_the_schema_of_a_sqlite_database():
    schema = """PRAGMA foreign_keys=OFF; BEGIN TRANSACTION; CREATE TABLE t (a);
        CREATE TRIGGER r AFTER INSERT ON t BEGIN REPLACE INTO u VALUES (';'); END;
        CREATE VIEW v AS SELECT a FROM t; COMMIT;"""
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript("CREATE TABLE t (a); INSERT INTO t VALUES (1)")
        assert tables_read(connect(connection), schema) == ["t"]


@pytest.mark.parametrize(
    "statement",
    [
        "INSERT INTO t VALUES (2)",
        "WITH w AS (SELECT 1) DELETE FROM t",
        "TRUNCATE t",
        "COPY t FROM 'rows.csv'",
        "\\copy t from rows.csv\n",
        "CALL refill()",
        "DO $$ BEGIN UPDATE t SET a = 2; END $$",
        "CREATE TABLE u AS SELECT 2",
        "CREATE TEMP TABLE t (a int)",
        "DROP TABLE t",
        "DROP TABLE t, u; CREATE TABLE t (a int)",
        "DROP SCHEMA sales CASCADE",
        "ALTER TABLE t DROP COLUMN a, OWNER TO me",
        "ALTER TABLE t ALTER a TYPE text",
        "ALTER TABLE u RENAME TO t",
        "ATTACH 'other.duckdb' AS sales",
    ],
)
def test_what_would_change_data_is_an_error(db, statement):
    with pytest.raises(InputError, match=r"line 2: .*Nothing is ever run"):
        db.view(f"BEGIN;\n{statement};\nSELECT a FROM t")


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("SET search_path = sales; SELECT t.a FROM t", "sales.t"),
        ("SET /* here */ search_path TO \"$user\", nowhere, 'sales'; FROM t", "sales.t"),
        ("SET search_path = 'main,sales'; FROM t", "t"),
        ("SET SCHEMA 'sales'; FROM t", "sales.t"),
        ("USE memory.sales; FROM t", "sales.t"),
        ("USE old; FROM sales.t", "old.sales.t"),
        ("USE sales; FROM u", "u"),
        ("SELECT set_config('search_path', 'sales, main', false); FROM t", "sales.t"),
        ("USE sales; FROM main.t", "t"),
        ("FROM t; USE sales", "t"),
        ("USE sales; RESET search_path; FROM t", "t"),
        ("BEGIN; SET LOCAL search_path = sales; FROM t; COMMIT", "sales.t"),
        ("BEGIN; SET LOCAL search_path = sales; COMMIT; FROM t", "t"),
        ("USE sales; WITH t AS (FROM t) FROM t", "sales.t"),
        ("USE sales; WITH t AS (FROM u), w AS (FROM t) FROM w", "u"),
        ("USE sales; CREATE VIEW v AS FROM t; USE main; CREATE VIEW v AS FROM t; FROM v", "t"),
        ("CREATE VIEW v AS FROM t; USE sales; CREATE VIEW v AS FROM t; FROM v", "sales.t"),
        ("CREATE VIEW v AS FROM t; USE sales; FROM v", "t"),
    ],
)
def test_names_are_looked_up_where_the_file_says(db, text, table):
    assert tables_read(db, text) == [table]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nUSE staging; FROM t", "line 2 makes t mean staging.t"),
        ("CREATE SCHEMA s; USE s; CREATE TABLE t (a int); FROM t", "no table or view s.t"),
        ("SET search_path = :'schema'; FROM t", "cannot tell which schema"),
        ("SELECT set_config('search_path', 'a' || 'b', false); FROM t", "cannot tell"),
        ("\\if :new\nCREATE VIEW v AS FROM t;\n\\endif\n", "only psql can tell"),
    ],
)
def test_a_name_in_doubt_is_an_error(db, text, message):
    with pytest.raises(InputError, match=message):
        db.view(text)


def test_a_file_with_its_own_tables_may_have_privileges_and_psql_lines():
    text = "\\timing on\nCREATE TABLE t AS SELECT 1 AS a; GRANT ALL ON t TO me; FROM t\n\\g\n"
    with connect() as db:
        assert tables_read(db, text) == ["t"]
        with pytest.raises(InputError, match="only a shell can run it"):
            db.view("\\i more.sql\nFROM t")


def test_any_text_gives_a_view_or_a_clear_error(db):
    rng, count = Random(0), 0
    for _ in range(150):
        with suppress(InputError):
            count += bool(db.view(damaged(rng, SCHEMA)).columns)
    assert 30 < count < 150

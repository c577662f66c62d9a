"""Files that PostgreSQL's own tools write and read."""

import subprocess

import pytest

from propagate_delete import InputError
from tests.backends.postgres_fixtures import db, deleted, pg, server  # noqa: F401
from tests.conformance.engines.postgres import _programs

# ruff: noqa: F811
pytestmark = pytest.mark.server

SCHEMA = """
CREATE SCHEMA sales;
CREATE TYPE mood AS ENUM ('ok');
CREATE TABLE t (a serial PRIMARY KEY, type mood DEFAULT 'ok'); INSERT INTO t VALUES (1);
CREATE TABLE only_here (a int GENERATED ALWAYS AS IDENTITY);
CREATE TABLE sales.t (a int) PARTITION BY LIST (a);
CREATE TABLE sales.t1 PARTITION OF sales.t DEFAULT; INSERT INTO sales.t VALUES (2);
CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN DELETE FROM t; RETURN NEW; END $$;
CREATE FUNCTION g() RETURNS int BEGIN ATOMIC SELECT 1; SELECT 2; END;
CREATE TRIGGER r AFTER INSERT ON only_here EXECUTE FUNCTION f();
CREATE POLICY p ON only_here USING (a > 0);
CREATE VIEW grouped AS SELECT a, type FROM t GROUP BY a;
CREATE VIEW v WITH (security_barrier) AS SELECT a FROM t WHERE type = 'ok' WITH CHECK OPTION;
CREATE VIEW z AS SELECT * FROM ROWS FROM (generate_series(1, 2), unnest('{1}'::int[])) AS r (a, b)
    ORDER BY a USING > FETCH FIRST 1 ROW WITH TIES;
CREATE MATERIALIZED VIEW m AS SELECT a FROM v;
COMMENT ON VIEW v IS 'it''s; fine'; GRANT SELECT ON v TO guest;
"""


@pytest.mark.parametrize("options", [[], ["--clean", "--if-exists", "--create"]])
def test_postgres_dumps_a_schema_that_is_read_as_it_is(pg, db, tmp_path, options):
    pg.run(SCHEMA)
    path = tmp_path / "schema.sql"
    command = [_programs() / "pg_dump", "--dbname", pg.source(), "--file", path, *options]
    subprocess.run([*command, "--schema-only"], check=True)
    for name, row in (("v", (1,)), ("m", (1,)), ("grouped", (1, "ok"))):
        assert deleted(db.view(path, view=name).plan(row)) == [("t", 1, "ok")]
    subprocess.run(command, check=True)
    with pytest.raises(InputError, match="pg_dump file"):
        db.view(path)


def test_postgres_names_follow_the_search_path(pg, db):
    pg.run(SCHEMA)
    view = db.view("""SET search_path TO "$user", sales, public; SELECT t.a FROM t""")
    assert deleted(view.plan((2,))) == [("sales.t", 2)]
    with pytest.raises(InputError, match=r"makes only_here mean sales\.only_here"):
        db.view("SET search_path = sales; SELECT a FROM only_here")

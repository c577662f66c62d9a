"""A function with a query inside may fill a column, but may not decide which rows a view has."""

import duckdb
import pytest

from propagate_delete import ANY, UnsupportedSQLError, connect
from tests.backends.postgres_fixtures import db, deleted, pg, server  # noqa: F401

# ruff: noqa: F811

TABLES = """
    CREATE TABLE mark (who text, what text, n int);
    INSERT INTO mark VALUES ('ann', 'art', 1), ('bob', 'art', 2);
    CREATE TABLE pupil (who text); INSERT INTO pupil VALUES ('ann'), ('bob');
"""
FUNCTIONS = """
    CREATE FUNCTION total(text) RETURNS bigint LANGUAGE sql
        AS 'SELECT sum(n) FROM mark WHERE who = $1';
    CREATE FUNCTION run(q text) RETURNS SETOF text IMMUTABLE LANGUAGE plpgsql
        AS 'BEGIN RETURN QUERY EXECUTE q; END';
    CREATE FUNCTION passing(q text) RETURNS SETOF text STABLE LANGUAGE sql AS 'SELECT run/**/(q)';
    CREATE FUNCTION export(text, bool, bool, text) RETURNS xml IMMUTABLE LANGUAGE internal
        AS 'query_to_xml';
    CREATE FUNCTION defaulted(n bigint DEFAULT total('ann')) RETURNS bigint IMMUTABLE RETURN n;
    CREATE FUNCTION step(bigint, text) RETURNS bigint IMMUTABLE RETURN total($2);
    CREATE AGGREGATE last_total(text) (sfunc = step, stype = bigint);
"""
WHO = "'SELECT who FROM mark'"
MARKS = "'SELECT * FROM mark ORDER BY 1'"


@pytest.mark.server
@pytest.mark.parametrize(
    "query",
    [
        f"SELECT who FROM crosstab({MARKS}) AS c(who text, art int)",
        f"SELECT who FROM public.crosstab({MARKS}, 'SELECT 1') AS c(who text, art int)",
        "SELECT row_name FROM crosstab2('SELECT who, what, n::text FROM mark')",
        f"SELECT who FROM pivoted({MARKS}) AS c(who text, art int)",
        "SELECT a FROM connectby('mark', 'who', 'what', 'art', 0) AS c(a text, b text, n int)",
        "SELECT word FROM ts_stat('SELECT to_tsvector(who) FROM mark')",
        f"SELECT who FROM pupil WHERE query_to_xml({WHO}, true, true, '')::text ~ who",
        f"SELECT who FROM pupil WHERE export({WHO}, true, true, '')::text ~ who",
        f"SELECT * FROM run({WHO})",
        f"SELECT run({WHO})",
        f"SELECT who FROM pupil, LATERAL passing({WHO}) p WHERE p = who",
        "SELECT who FROM pupil, total(who) AS n",
        "SELECT who FROM pupil, generate_series(1, total(who))",
        "SELECT who FROM pupil WHERE defaulted() > 0",
        "SELECT who, last_total(who) FROM pupil GROUP BY who",
        "SELECT who FROM (SELECT who, total(who) AS n FROM pupil) s WHERE n > 0",
        "SELECT who, total(who) FROM pupil ORDER BY 2 LIMIT 1",
    ],
)
def test_a_hidden_query_that_decides_rows_is_refused(pg, db, query):
    pg.needs_extension("tablefunc")
    pg.run(f"{TABLES}{FUNCTIONS}")
    pg.run(
        "CREATE FUNCTION pivoted(text) RETURNS SETOF record IMMUTABLE LANGUAGE c "
        "AS '$libdir/tablefunc', 'crosstab'"
    )
    pg.run(f"CREATE VIEW v AS {query}")
    for given in (query, "v"):
        with pytest.raises(UnsupportedSQLError, match="hides a query"):
            db.view(given).resilience()


@pytest.mark.server
def test_dblink_is_refused_before_it_connects(pg, db):
    pg.needs_extension("dblink")
    with pytest.raises(UnsupportedSQLError, match="hides a query"):
        db.view(f"SELECT who FROM dblink({WHO}) AS d(who text)")


@pytest.mark.server
def test_a_function_may_fill_a_column(pg, db, tmp_path):
    pg.run(f"{TABLES}{FUNCTIONS} CREATE VIEW v AS SELECT who, total(who) AS n FROM pupil")
    with pytest.raises(UnsupportedSQLError, match=r"hides a query.*Write \* for the column n"):
        db.view("v").plan(("ann", 1))
    plan = db.view("v").plan(("ann", ANY))
    assert deleted(plan) == [("pupil", "ann")]
    plan.apply(undo=tmp_path / "undo.sql")
    assert pg.run("SELECT * FROM v") == [("bob", 2)]


def test_a_macro_may_fill_a_column():
    with duckdb.connect() as connection:
        connection.execute(f"""{TABLES}
            CREATE MACRO total(name) AS (SELECT sum(n) FROM mark WHERE mark.who = name);
            CREATE MACRO share(name) AS count(name) / (SELECT count(*) FROM mark)
        """)
        database = connect(connection)
        view = database.view("SELECT who, total(p.who) FROM pupil p")
        assert deleted(view.plan(("ann", ANY))) == [("pupil", "ann")]
        for query in ("who FROM pupil p WHERE total(p.who) > 0", "share(who) FROM pupil"):
            with pytest.raises(UnsupportedSQLError, match="hides a query"):
                database.view(f"SELECT {query}")

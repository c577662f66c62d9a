"""Spark's catalog, Spark Connect, and what a question leaves in the caller's session."""

import json
import logging
import socket
import subprocess
import sys

import pytest
import sqlglot

from propagate_delete import (
    DatabaseError,
    InputError,
    LimitError,
    NotAppliedError,
    OutOfTimeError,
    UnsupportedSQLError,
    connect,
    sql,
)
from propagate_delete.backends import open_backend
from propagate_delete.base.budget import Budget
from tests.backends.spark_fixtures import cluster, db, deleted, frame, spark  # noqa: F401
from tests.conformance.engines.spark import HOST

# ruff: noqa: F811
pytestmark = pytest.mark.server

VIEW = "SELECT x FROM r JOIN s USING (y)"
R = "VALUES (1, 1), (1, 2), (2, 2) AS t(x, y)"
S = "VALUES (1, 1), (1, 2), (2, 1), (2, 2) AS t(y, z)"


def stored(spark, name, query):
    spark.run(f"CREATE TABLE {name} USING parquet AS {query}")


def traces(spark):
    session = spark.session
    is_cached = not session._jsparkSession.sharedState().cacheManager().isEmpty()
    return (
        spark.run("SHOW TABLES"),
        dict(session.conf.getAll),
        session.sparkContext.getJobTags(),
        is_cached,
    )


def once_solved(action):
    """A progress callback that does something between two queries of one question."""
    return lambda phase: action() if phase == "confirming the plan" else None


def test_a_question_leaves_the_session_as_it_was(spark):
    frame(spark, "r", "SELECT id % 2 AS x, id AS y FROM range(400)")
    frame(spark, "s", "SELECT id AS y, id AS z FROM range(400)")
    before = traces(spark)
    with connect(spark.session) as database:
        assert database.view(VIEW).plan((1,)).cost == 200
        assert traces(spark) == before
        with pytest.raises(DatabaseError, match="DIVIDE_BY_ZERO"):
            database.view(f"{VIEW} WHERE z / (z - 1) > 0").plan((1,))
    assert traces(spark) == before


def test_the_command_line_over_spark_connect(spark):
    stored(spark, "r", R)
    stored(spark, "s", S)
    spark.run(f"CREATE VIEW v AS {VIEW}")
    command = [sys.executable, "-m", "propagate_delete", "v", "--db", spark.url, "--tuple", "1"]
    done = subprocess.run([*command, "--format", "json"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    result = json.loads(done.stdout)
    assert (result["cost"], result["optimal"], result["side_effects"]["count"]) == (2, True, 0)
    refused = subprocess.run([*command, "--apply", "--yes"], capture_output=True, text=True)
    assert refused.returncode == 5
    assert "never applied" in refused.stderr
    spark.delete(*result["statements"])
    assert spark.run(VIEW.replace("SELECT", "SELECT DISTINCT")) == [(2,)]


def test_a_connect_session_of_the_callers_stays_open(spark):
    from pyspark.sql.connect.session import SparkSession

    remote = SparkSession(spark.url)
    try:
        remote.conf.set("spark.sql.shuffle.partitions", "1")
        remote.range(0, 300, 1, 1).selectExpr("id % 2 AS k", "id").createTempView("t")
        with connect(remote) as database:
            assert database.view("SELECT k FROM t").plan((1,), side_effects=False).cost == 150
            with pytest.raises(InputError, match="UNRESOLVED_ROUTINE"):
                database.view("SELECT no_such(k) FROM t")
        assert [row.tableName for row in remote.sql("SHOW TABLES").collect()] == ["t"]
    finally:
        remote.stop()


@pytest.mark.parametrize("options", ["/;token=hunter2", "/;token=hunter2;x", "?token=hunter2"])
def test_a_token_is_in_no_message(options, capfd):
    with socket.socket() as unheard:
        unheard.bind((HOST, 0))
        with pytest.raises(InputError, match=r"sc://") as failure:
            connect(f"sc://{HOST}:{unheard.getsockname()[1]}{options}")
    assert failure.value.__cause__ is None
    assert "hunter2" not in f"{failure.value} {capfd.readouterr()}"


def test_a_token_that_spark_repeats_is_hidden(spark):
    with (
        connect(f"{spark.url}/;api_key=hunter2") as database,
        pytest.raises(DatabaseError, match=r"routine `\*\*\*`"),
    ):
        database.view("SELECT hunter2(1)")


def test_a_plan_is_not_applied(spark, db):
    stored(spark, "r", R)
    view = db.view("SELECT x FROM r WHERE y < 3")
    for plan in (view.plan((1,)), db.view("SELECT x FROM r WHERE y > 3").resilience()):
        with pytest.raises(NotAppliedError, match="never applied"):
            plan.apply()
    assert len(spark.read("r")) == 3


def test_a_table_that_is_written_to_during_a_question(spark, db):
    stored(spark, "r", R)
    frame(spark, "s", S)
    insert = once_solved(lambda: spark.run("INSERT INTO r VALUES (1, 1)"))
    with pytest.raises(DatabaseError, match="r changed while it was being read"):
        db.view(VIEW).plan((1,), progress=insert, side_effects=False)


def test_a_protected_data_frame_that_changes_during_a_question(spark, db):
    frame(spark, "r", R)
    frame(spark, "s", S)
    replace = once_solved(lambda: frame(spark, "s", S.replace("(2, 2)", "(2, 3)")))
    with pytest.raises(DatabaseError, match="s changed while it was being read"):
        db.view(VIEW, protect=["s"]).plan((1,), progress=replace, side_effects=False)


def test_a_result_past_the_limit(spark, db, monkeypatch):
    frame(spark, "t", "SELECT 1 AS k, id FROM range(6)")
    monkeypatch.setattr("propagate_delete.backends.spark.session.MOST_ROWS", 5)
    with pytest.raises(LimitError, match="limit of 5 rows"):
        db.view("SELECT k FROM t").resilience()
    assert db.view("SELECT k FROM t WHERE id < 5").resilience().cost == 5


@pytest.mark.parametrize("remote", [False, True], ids=["classic", "connect"])
def test_the_time_limit_stops_sparks_jobs(spark, remote):
    """If it does not, the job ends by itself, in a way that the test can tell."""
    slow = "java_method('java.lang.Thread', 'sleep', 100L)"
    end = "raise_error('not stopped')"
    query = f"SELECT if(id < 300, {slow}, {end}) AS v FROM range(0, 301, 1, 1)"
    backend = open_backend(spark.url if remote else spark.session, read_only=True)
    with pytest.raises(OutOfTimeError) as failure, backend.deadline(Budget(1)):
        backend.rows(sqlglot.parse_one(query, "spark"))
    assert "not stopped" not in str(failure.value.__context__)
    assert backend.rows(sql.select([])) == [(1,)]
    backend.close()


def test_an_error_is_one_line_and_is_not_logged(spark, db, monkeypatch):
    logged = []
    monkeypatch.setattr(logging.Logger, "callHandlers", lambda _, record: logged.append(record))
    frame(spark, "r", R)
    with pytest.raises(DatabaseError, match="WRONG_NUM_ARGS") as failure:
        db.view("SELECT abs(x, y) FROM r")
    assert "\n" not in str(failure.value)
    assert not [record for record in logged if record.levelno >= logging.WARNING]


def test_a_view_reads_names_where_it_was_made(spark, db):
    spark.run("CREATE SCHEMA IF NOT EXISTS other")
    stored(spark, "other.r", R)
    try:
        spark.run("USE other")
        spark.run("CREATE VIEW v (a, b) AS SELECT * FROM r")
        spark.run("ALTER TABLE r ADD COLUMN later INT")
        spark.run("USE default")
        frame(spark, "r", "VALUES (2, 2) AS t(x, y)")
        plan = db.view("SELECT a FROM other.v").plan((2,), side_effects=False)
        assert plan.statements == ["DELETE FROM other.r WHERE x = 2 AND y = 2 AND later IS NULL;"]
    finally:
        spark.run("USE default")
        spark.run("DROP SCHEMA other CASCADE")


def test_a_temporary_view_whose_table_has_been_hidden_since(spark, db):
    stored(spark, "r", R)
    spark.run("CREATE TEMPORARY VIEW v AS SELECT x FROM r")
    frame(spark, "r", "VALUES (2, 2) AS t(x, y)")
    with pytest.raises(UnsupportedSQLError, match="both temporary and stored"):
        db.view("v")


def test_a_view_made_in_another_time_zone(spark, db):
    stored(spark, "t", "SELECT TIMESTAMP '2024-01-01 23:00:00Z' AS at")
    spark.run("CREATE VIEW v AS SELECT day(at) AS day FROM t")
    spark.session.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    with pytest.raises(UnsupportedSQLError, match="timeZone set to UTC"):
        db.view("v")


def test_a_replaced_view_is_read_again(spark, db):
    spark.session.sql(R).createOrReplaceGlobalTempView("r")
    spark.create_view("v", "SELECT x FROM global_temp.r WHERE y = 1")
    view = db.view("v")
    spark.run("CREATE OR REPLACE TEMPORARY VIEW v AS SELECT x FROM global_temp.r WHERE y = 2")
    assert deleted(view.plan((1,), side_effects=False)) == [("global_temp.r", 1, 2, 1)]
    spark.session.catalog.dropGlobalTempView("r")


def test_a_table_of_another_catalog(spark, db):
    jdbc = "org.apache.spark.sql.execution.datasources.v2.jdbc.JDBCTableCatalog"
    spark.session.conf.set("spark.sql.catalog.derby", jdbc)
    spark.session.conf.set("spark.sql.catalog.derby.url", "jdbc:derby:memory:shop;create=true")
    spark.run("CREATE TABLE derby.app.r (x INT, y INT)")
    spark.run("INSERT INTO derby.app.r VALUES (1, 1), (1, 2), (2, 2)")
    plan = db.view("SELECT x FROM derby.app.r").plan((2,), side_effects=False)
    assert plan.statements == ["DELETE FROM derby.app.r WHERE x = 2 AND y = 2;"]


def test_padded_text_joins_as_spark_joins_it(spark, db):
    spark.run("CREATE TABLE r (y CHAR(2)) USING parquet")
    spark.run("CREATE TABLE s (y CHAR(4)) USING parquet")
    spark.run("INSERT INTO r VALUES ('a'), ('b')")
    spark.run("INSERT INTO s VALUES ('a'), ('a'), ('c')")
    query = "SELECT r.y FROM r JOIN s ON r.y = s.y"
    assert len(spark.run(query)) == 2
    assert deleted(db.view(query).resilience()) == [("r", "a ", 1)]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("rand()", "volatile"),
        ("noisy(x)", "volatile"),
        ("explode(array(x))", "belongs in FROM"),
        ("largest(x)", "hides a query"),
        ("(SELECT mode(r.x))", "outer query"),
    ],
)
def test_functions_that_are_not_plain(spark, db, value, message):
    from pyspark.sql.functions import udf

    frame(spark, "r", R)
    spark.session.udf.register("noisy", udf(lambda x: x).asNondeterministic())
    spark.run("CREATE OR REPLACE TEMPORARY FUNCTION largest(n INT) RETURN (SELECT max(x) FROM r)")
    with pytest.raises(UnsupportedSQLError, match=message):
        db.view(f"SELECT x FROM r WHERE {value} IS NOT NULL").resilience()


def test_a_session_that_reads_quotes_otherwise_is_refused(spark):
    spark.session.conf.set("spark.sql.parser.escapedStringLiterals", "true")
    try:
        with pytest.raises(DatabaseError, match="escapedStringLiterals"):
            connect(spark.session)
    finally:
        spark.session.conf.unset("spark.sql.parser.escapedStringLiterals")


def test_a_data_frame_is_not_a_session(spark):
    with pytest.raises(DatabaseError, match="createOrReplaceTempView"):
        connect(spark.session.range(1))

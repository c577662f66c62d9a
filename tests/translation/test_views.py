"""A view in another dialect selects the rows that it would there, or a warning names the doubt."""

import sqlite3
from contextlib import closing, suppress
from random import Random

import duckdb
import pytest

from propagate_delete import InputError, UnsupportedSQLError, connect
from tests.translation import probes
from tests.translation.sides import Side

TABLE = """
CREATE TABLE t (id INT, n INT, b BIGINT, p DECIMAL(9, 2), s TEXT, d DATE, e DATE, ts TIMESTAMP);
INSERT INTO t VALUES
    (1, 3, 3, 5, 'Test', '2023-01-01', '2022-12-20', '2023-01-01 00:00:00'),
    (2, 4, 4, 7.5, 'test', '2024-04-30', '2024-01-01', '2024-04-30 10:00:00'),
    (3, NULL, NULL, NULL, 'é', NULL, NULL, NULL);
CREATE VIEW stored AS SELECT id, b FROM t;
"""


@pytest.fixture(scope="module")
def databases():
    with duckdb.connect() as duck, closing(sqlite3.connect(":memory:")) as lite:
        duck.execute(TABLE)
        lite.executescript(TABLE)
        yield {"duckdb": connect(duck), "sqlite": connect(lite)}


def emptying(database, query, dialect):
    query = (
        query
        if query.startswith(("SELECT", "WITH", "CREATE"))
        else f"SELECT id FROM t WHERE {query}"
    )
    return database.view(query, dialect=dialect).resilience(side_effects=False)


def ids(plan):
    return sorted(deletion.row["id"] for deletion in plan.deletions)


@pytest.mark.parametrize("target", [pytest.param("duckdb", marks=pytest.mark.slow), "sqlite"])
@pytest.mark.parametrize(
    ("source", "query", "expected"),
    [
        ("postgres", "extract(month FROM d) / 3 > 1", [2]),
        ("postgres", "SELECT id FROM t GROUP BY id HAVING sum(b) / 2 = 1.5", [1]),
        ("postgres", "SELECT id FROM t GROUP BY id HAVING sum(n) / 2 = 1", [1]),
        ("postgres", "0.0004::float::numeric = 0 OR id = 2", [2]),
        ("postgres", "p / 2 = 2.5", [1]),
        ("postgres", "d - e < 30", [1]),
        ("postgres", "CASE n / 2 WHEN 1 THEN 'a' END = 'a'", [1]),
        ("postgres", "s LIKE 'test%'", [2]),
        ("postgres", "ts <= '2023-01-01'", [1]),
        ("postgres", "ts - interval '2 months' = '2024-02-29 10:00'", [2]),
        ("postgres", "greatest(n, 0) = 0", [3]),
        ("postgres", "WITH m (i, x) AS (SELECT id, extract(month FROM d) FROM t) "
         "SELECT i FROM (SELECT * FROM m) q WHERE x / 3 > 1", [2]),
        ("postgres", "CREATE VIEW v AS SELECT id, p AS x FROM t; "
         "SELECT id FROM v WHERE x / 2 = 2.5", [1]),
        ("postgres", "SELECT id FROM stored WHERE b / 2 = 1", [1]),
        ("postgres", "SELECT t.id FROM (t JOIN t u USING (id)) WHERE u.p / 2 = 2.5", [1]),
        ("postgres", "id = 2 AND (SELECT 5.0) / 2 = 2.5 AND 1 IN (SELECT 3 / 2)", [2]),
        ("sqlite", "s NOT LIKE 'test%'", [3]),
        ("sqlite", "CAST(7.5 AS INTEGER) = n + 4", [1]),
        ("sqlite", "n / 2.0 = 1.5 AND n / 0 IS NULL", [1]),
        ("mysql", "weekday(d) = 6", [1]),
        ("mysql", "0.5 DIV 2 = id - 1", [1]),
        ("mysql", "week(d) = 17", [2]),
        ("mysql", "length(s) = 2", [3]),
        ("mysql", "greatest(n, 0) IS NULL", [3]),
        ("mysql", "date_add(d, INTERVAL 1 MONTH) = '2023-02-01'", [1]),
    ],
)  # fmt: skip
def test_a_tested_expression_keeps_its_meaning(databases, source, target, query, expected):
    plan = emptying(databases[target], query, source)
    assert (ids(plan), plan.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("source", "target", "query", "named"),
    [
        ("postgres", "duckdb", "md5(s) <> ''", "`md5`"),
        ("postgres", "duckdb", "s ~ 'e'", "`regexp`"),
        ("postgres", "duckdb", "s < 'u'", "`<`"),
        ("postgres", "duckdb", "extract(century FROM d) > 1", "`extract century`"),
        ("postgres", "duckdb", "n::real > 1", "`cast real`"),
        ("postgres", "sqlite", "lower(s) = 'test'", "`lower`"),
        ("mysql", "duckdb", "s = 'TEST'", "`=` of text values"),
        ("mysql", "duckdb", "SELECT s FROM t GROUP BY s", "`GROUP BY or DISTINCT` of text"),
        ("mysql", "duckdb", "week(d, 3) IS NULL", "week"),
        ("sqlite", "duckdb", "d - e < 30", "`-` of date values"),
        ("tsql", "duckdb", "len(s) = 4", "`len`"),
        ("postgres", "duckdb", "CREATE VIEW v AS SELECT md5(s) m FROM t; SELECT * FROM v", "`md5`"),
    ],
)
def test_any_other_is_named(databases, source, target, query, named):
    try:
        [message] = emptying(databases[target], query, source).warnings
    except UnsupportedSQLError as error:
        message = str(error).lower()
    assert named in message
    assert f"from {source} to {target}" in message


def test_only_the_views_in_use_count(databases):
    text = "CREATE VIEW v AS SELECT md5(s) AS m FROM t; SELECT id FROM t"
    assert emptying(databases["duckdb"], text, "postgres").warnings == ()
    assert emptying(databases["duckdb"], "md5(s) <> ''", None).warnings == ()


@pytest.mark.slow
def test_every_question_says_it(databases):
    query = "SELECT id FROM t WHERE md5(s) <> ''"
    view = databases["duckdb"].view(query, dialect="postgres")
    plain = databases["duckdb"].view("SELECT id FROM t", dialect="postgres")
    results = [view.plan(1), view.plan(1, spare=query), view.explain(), view.robustness()]
    results += [view.causes(1), view.witness(1), plain.plan(1, keep=f"{query} AND id = 2")]
    assert [sum("`md5`" in note for note in own.notes) for own in results] == [1] * len(results)


def test_mysql_compares_text_without_case(databases):
    for test in ("s = 'TEST'", "s LIKE 'TE%'", "'TEST' IN (SELECT s)"):
        assert ids(emptying(databases["duckdb"], test, "mysql")) == [1, 2]


def test_an_interval_that_sqlite_cannot_have_is_refused(databases):
    with pytest.raises(UnsupportedSQLError, match="1 day 2 hours"):
        emptying(databases["sqlite"], "ts + interval '1 day 2 hours' > d", "postgres")


def test_the_tables_of_a_file_have_their_own_types():
    text = """CREATE TABLE m (id int, x numeric, b bigint); INSERT INTO m VALUES (1, 0.0004, 3);
        SELECT id FROM m WHERE x > 0 GROUP BY id HAVING sum(b) / 2 = 1.5"""
    with connect() as database:
        assert database.view(text, dialect="postgres").resilience().cost == 1


def test_nesting_cannot_make_a_translation_of_any_length(databases):
    with pytest.raises(InputError, match="longer than the limit"):
        emptying(databases["duckdb"], f"greatest({', '.join('n' * 40)}) > 1", "mysql")


@pytest.mark.parametrize("source", ["postgres", "mysql", "duckdb", "tsql"])
@pytest.mark.slow
def test_any_text_is_translated_or_refused(source):
    words = """whole0 text0 date0 float0 1 0.5 'a' NULL * ( ( ) ) , + - / % = < LIKE IN NOT AS ::
        int FROM INTERVAL day SELECT CASE WHEN END cast( extract( sum( round( greatest( week(
        date_add( substring( DISTINCT OVER ESCAPE ANY( probe""".split()  # noqa: SIM905
    rng, read = Random(source), 0
    with closing(sqlite3.connect(":memory:")) as connection:
        side = Side("sqlite", connection)
        for _ in range(300):
            text = " ".join(rng.choices(words, k=rng.randint(1, 5)))
            text += ")" * (text.count("(") - text.count(")"))
            with suppress(InputError):
                read += bool(side.translated(probes.query(text), source))
    assert 20 < read < 300

"""Views as people write them mean to us what they mean to DuckDB."""

import duckdb
import pytest

from propagate_delete import ANY, connect

SCHEMA = """
CREATE SCHEMA shop;
CREATE TABLE r (x INT, y INT);
CREATE TABLE s (y INT, z INT);
CREATE TABLE shop."Order Items" ("Y" INT, "select" TEXT, doc JSON, box STRUCT(w INT), tags INT[]);
CREATE TABLE hiding (rowid INT, y BIGINT);
INSERT INTO r VALUES (1, 1), (1, 2), (2, 2), (3, NULL), (4, 9);
INSERT INTO s VALUES (1, 5), (2, 5), (2, 6), (NULL, 7), (8, 8);
INSERT INTO shop."Order Items" VALUES
    (1, 'a', '{"k": 1}', {'w': 1}, [1, 2]), (2, 'B', '{"k": 2}', {'w': 2}, [3]);
INSERT INTO hiding VALUES (7, 1), (7, 2);
CREATE VIEW stored (a, b) AS SELECT x, z FROM r NATURAL JOIN s WHERE z::TEXT LIKE '_';
CREATE VIEW shop.local AS SELECT "Y" FROM "Order Items" WHERE "select" NOT IN ('q', 'r');
CREATE TABLE tiny AS SELECT 100::TINYINT AS n;
CREATE MACRO twice(n) AS 2 * n;
"""
ITEMS = 'shop."Order Items"'

VIEWS = [
    "SELECT * FROM r JOIN s USING (y)",
    "SELECT * FROM r NATURAL JOIN s ORDER BY z DESC",
    "SELECT s.*, r.* FROM r, s WHERE r.y = s.y",
    "SELECT * FROM r CROSS JOIN s",
    "FROM r JOIN s USING (y) SELECT DISTINCT X, Z",
    "SELECT * EXCLUDE (y) REPLACE (z + 1 AS z) FROM r JOIN s USING (y)",
    "SELECT * RENAME (x AS first) FROM r",
    "SELECT x + z AS total, total * 2 AS double FROM r JOIN s USING (y) WHERE total > 5",
    "SELECT main.r.x, memory.main.s.z FROM main.r JOIN memory.main.s ON r.y = s.y",
    "SELECT a, d FROM r AS one (a, b) JOIN s AS two (c, d) ON b = c",
    "SELECT x FROM r JOIN (s JOIN hiding USING (y)) USING (y)",
    "SELECT x, hiding.rowid FROM (r JOIN hiding USING (y))",
    "SELECT j.x, j.z FROM (r JOIN s USING (y)) AS j",
    "SELECT r.x FROM r, s JOIN hiding USING (y) WHERE r.y < s.y",
    f'SELECT x, "select" FROM r JOIN {ITEMS} i ON r.y = i.y',
    f"SELECT x, box.w, i.box.w + 1 FROM r JOIN {ITEMS} i USING (y)",
    f"SELECT x, i.doc ->> 'k', tags[1] FROM r JOIN {ITEMS} i USING (y)",
    f"SELECT x FROM r, {ITEMS} WHERE len(list_filter(tags, lambda t: t > x)) > 0",
    f"SELECT x FROM r, {ITEMS} WHERE len([t FOR t IN tags IF t = x]) > 0",
    f'SELECT x, "select".upper(), struct_pack(k := x) FROM r JOIN {ITEMS} USING (y)',
    "SELECT x // 2, x / 2, 2 ** x, log(x), x % 2, -x, twice(x) FROM r",
    "SELECT x FROM r WHERE y IS NOT NULL AND x NOT BETWEEN 2 AND 3 OR y IS DISTINCT FROM 2",
    "SELECT CASE WHEN x < z THEN 'low' ELSE 'high' END FROM r JOIN s USING (y)",
    "SELECT DATE '2024-01-31' + INTERVAL (x) MONTH, extract(dow FROM make_date(2024, 1, x)) FROM r",
    "SELECT substring('abcde' FROM x FOR 2), trim(BOTH 'a' FROM 'aba') FROM r",
    "SELECT a, b FROM stored WHERE a < 3",
    "SELECT x FROM r JOIN shop.local USING (y)",
    "WITH r AS (SELECT * FROM main.r WHERE x > 1), t (k) AS (SELECT y FROM r) FROM t",
    "WITH RECURSIVE plain AS (SELECT x FROM r) SELECT * FROM plain",
    "SELECT * FROM (SELECT * FROM r JOIN s ON r.y = s.y)",
    "SELECT x, z FROM r, LATERAL (SELECT z FROM s WHERE s.y = r.y)",
    "SELECT x FROM r SEMI JOIN s USING (y)",
    "SELECT x FROM r WHERE EXISTS (SELECT 1 FROM s WHERE s.y = r.y LIMIT 1)",
    "SELECT x FROM r WHERE (x, y) IN (SELECT z - 4, y FROM s)",
    "SELECT x FROM r WHERE y > ANY (SELECT y FROM s) OR x = 3",
    "SELECT x, tag FROM r JOIN (VALUES (1, 'one'), (2, 'two')) AS v (y, tag) USING (y)",
    "SELECT x, n FROM r JOIN range(3) AS t (n) ON n = x",
    "SELECT x FROM r UNION SELECT z / 2 FROM s UNION ALL SELECT y FROM hiding ORDER BY 1",
    "SELECT x FROM r UNION SELECT y FROM s INTERSECT SELECT y FROM hiding",
    "(SELECT y FROM r) INTERSECT ALL (SELECT y FROM s)",
    "SELECT y, count(*), sum(x) FILTER (WHERE x > 1) FROM r GROUP BY ALL",
    "SELECT x + 1 AS k, max(y) FROM r GROUP BY k HAVING k > 2",
    "SELECT 'all', count(*) FROM r GROUP BY 1",
    "SELECT count(*) FROM r GROUP BY x",
    "SELECT y, n * 2 FROM (SELECT y, count(*) AS n FROM r GROUP BY y) JOIN s USING (y)",
    "SELECT y, count(*) FROM r GROUP BY y UNION ALL SELECT y, z FROM s",
    "SELECT y, list(x ORDER BY x DESC)[1], list(y)[1] FROM r GROUP BY y",
    "SELECT y, percentile_cont(0.25) WITHIN GROUP (ORDER BY x) FROM r GROUP BY y",
    "SELECT x, DATE '2024-01-31' + INTERVAL '2 mons' FROM r",
    "SELECT x + 1 AS k, x + 2 AS k FROM r WHERE k = 3",
    "SELECT x, n FROM r JOIN range(3) AS n ON n.n = x",
    "SELECT x FROM r WHERE y IN (SELECT y FROM s ORDER BY random())",
    "SELECT x, count(*) FROM r GROUP BY (1)",
    "SELECT x, 2020 AS year, count(*) FROM r GROUP BY x, year",
    "(SELECT x FROM r UNION ALL SELECT z / 2 FROM s) UNION ALL SELECT 'q' FROM hiding",
    "SELECT x FROM r UNION SELECT z / 2 FROM s UNION ALL SELECT 'q' FROM hiding",
    "SELECT n * n FROM (SELECT n FROM tiny UNION ALL SELECT x FROM r)",
    "SELECT k + n FROM (SELECT 100 AS k FROM r), tiny",
    "SELECT n FROM (SELECT n FROM tiny UNION SELECT 1000 * x FROM r), s WHERE n > z",
    "SELECT x FROM r AS z WHERE EXISTS (SELECT 1 FROM s WHERE s.y = z.y)",
    f"SELECT position('a' IN \"select\") FROM {ITEMS}",
    f"SELECT x FROM r, {ITEMS} WHERE x = ANY (tags) ORDER BY ALL",
    "SELECT * FROM r RIGHT JOIN s USING (y) WHERE x > 0",
    "SELECT x FROM r LEFT JOIN s USING (y) LEFT JOIN hiding ON hiding.y = s.y ORDER BY random()",
]


@pytest.fixture
def connection():
    with duckdb.connect() as connection:
        yield connection.execute(SCHEMA)


@pytest.mark.parametrize("is_stored", [False, True], ids=["inline", "stored"])
@pytest.mark.parametrize("query", VIEWS)
def test_the_view_has_duckdbs_rows_and_a_plan_removes_one(connection, query, is_stored):
    if is_stored:  # DuckDB keeps a text of its own making
        connection.execute(f"CREATE VIEW v AS {query}")
        query = "FROM v"
    rows = sorted(set(map(repr, connection.execute(query).fetchall())))
    view = connect(connection).view(query)
    listed = view.robustness()
    assert sorted({repr(entry.row) for entry in listed}) == rows

    first = listed[0]
    plan = view.plan(first.row)
    assert plan.optimal
    assert plan.cost >= first.cost
    before = connection.execute(query).fetchall().count(first.row)
    connection.execute(plan.sql())
    after = connection.execute(query).fetchall().count(first.row)
    assert after == 0 < before


@pytest.mark.parametrize(
    ("dialect", "query", "row", "statement"),
    [
        ("postgres", "SELECT x / 2 AS half FROM r WHERE x > 2", (1,), "x = 3 AND y IS NULL"),
        ("postgres", "SELECT * FROM r JOIN s USING (y)", (1, 1, ANY), "x = 1 AND y = 1"),
        ("mysql", "SELECT `x`, IFNULL(`y`, 0) FROM `r`", (3, 0), "x = 3 AND y IS NULL"),
        ("sqlite", "SELECT [x], x / 2 FROM [r] WHERE y > 5", (4, 2), "x = 4 AND y = 9"),
        ("tsql", "CREATE VIEW v AS SELECT [x], n = ISNULL(y, 0) FROM r", (3, 0), "y IS NULL"),
        (
            "mysql",
            "CREATE ALGORITHM=UNDEFINED DEFINER=`a`@`b` SQL SECURITY DEFINER VIEW `v` "
            "AS SELECT x FROM r",
            (4,),
            "x = 4",
        ),
        (
            "postgres",
            "CREATE VIEW public.v AS SELECT x FROM public.r WITH CHECK OPTION",
            (4,),
            "x = 4",
        ),
        ("snowflake", "SELECT IFF(x > 3, 'big', 'small') FROM r", ("big",), "x = 4 AND y = 9"),
    ],
)
def test_other_dialects(connection, dialect, query, row, statement):
    plan = connect(connection).view(query, dialect=dialect).plan(row)
    assert plan.cost == 1
    assert statement in plan.statements[0]


def test_a_file_may_define_views_on_its_views(connection):
    text = """
        -- a comment; with a semicolon
        CREATE VIEW pairs AS SELECT x, z FROM r JOIN s USING (y);
        CREATE OR REPLACE TEMP VIEW "Firsts" (one) AS SELECT x FROM pairs WHERE z = 6;
    """
    database = connect(connection)
    assert database.view(text).columns == ("one",)
    assert database.view(text, view="pairs").columns == ("x", "z")
    assert database.view(text).plan((2,), keep="SELECT * FROM pairs WHERE x = 1").cost == 1
    assert connection.execute("FROM duckdb_views() WHERE view_name = 'pairs'").fetchall() == []


@pytest.mark.parametrize(
    ("dialect", "test", "kept"),
    [
        ("spark", "hour(TIMESTAMP '2024-03-02' - INTERVAL 1 DAY 2 HOURS) = 21 + a", 1),
        ("postgres", "a NOT IN (1) > false", 2),
    ],
)
def test_a_translation_keeps_the_grouping(dialect, test, kept):
    connection = duckdb.connect()
    connection.execute("CREATE TABLE t AS FROM (VALUES (1), (2)) v(a)")
    plan = connect(connection).view(f"SELECT a FROM t WHERE {test}", dialect=dialect).resilience()
    assert [row.row["a"] for row in plan.deletions] == [kept]


@pytest.mark.parametrize("dialect", ["postgres", "mysql", "spark"])
@pytest.mark.parametrize("pattern", ["'tmp\\_%'", "pattern"])
def test_a_translation_keeps_the_escape_of_like(dialect, pattern):
    connection = duckdb.connect()
    connection.execute("CREATE TABLE t AS SELECT unnest(['tmp_1', 'tmpx']) s, 'tmp\\_%' pattern")
    view = connect(connection).view(f"SELECT s FROM t WHERE s NOT LIKE {pattern}", dialect=dialect)
    assert [row.row["s"] for row in view.resilience().deletions] == ["tmpx"]


def test_explain_shows_a_stored_any_of_a_list():
    with duckdb.connect() as connection:
        connection.execute("""
            CREATE TABLE d AS SELECT 1 AS id, [1] AS kids;
            CREATE VIEW v AS SELECT a.id FROM d a JOIN d b ON b.id = ANY(a.kids)""")
        assert "ANY" in connect(connection).view("v").explain().query

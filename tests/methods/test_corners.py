"""Small cases, worked out by hand, at the edges of the conditions for exactness."""

import sqlite3
from decimal import Decimal

import duckdb
import pytest

from propagate_delete import InputError, UnsupportedSQLError, connect


def database(statements):
    return connect(duckdb.connect().execute(statements))


def test_what_connects_to_a_protected_suspect_is_not_solitary():
    view = database("""
        CREATE TABLE a (x INT PRIMARY KEY); INSERT INTO a VALUES (1);
        CREATE TABLE c (y INT PRIMARY KEY); INSERT INTO c VALUES (1);
        CREATE TABLE p AS FROM (VALUES (1), (2)) v(z);
        CREATE TABLE b AS FROM (VALUES (1, 1, 1), (1, 1, 2)) v(x, y, z);
    """).view("SELECT 1 FROM b NATURAL JOIN a NATURAL JOIN c NATURAL JOIN p", protect=["p"])
    assert view.responsibility(of="p(1)").cost == 1


COLLATED_KEYS = """
    CREATE TABLE a (s TEXT COLLATE NOCASE PRIMARY KEY, k INT);
    CREATE TABLE b (s TEXT COLLATE NOCASE REFERENCES a (s));
    INSERT INTO a VALUES ('a', 1), ('A', 2);
    INSERT INTO b VALUES ('A');
"""


def test_a_collated_key_is_no_key_of_a_join():
    view = database(COLLATED_KEYS).view("SELECT 1 FROM a JOIN b USING (s)", foreign_keys="ignore")
    assert view.resilience().cost == 1


@pytest.mark.parametrize("mode", ["cascade", "restrict"])
def test_a_collated_foreign_key_references_one_spelling(mode):
    view = database(COLLATED_KEYS).view("SELECT k FROM a", foreign_keys=mode)
    assert view.plan((1,)).cost == 1


@pytest.mark.parametrize("query", ["FROM a UNION FROM b", "FROM b UNION ALL FROM a"])
def test_a_union_gives_its_collation_to_every_operand(query):
    view = database("""
        CREATE TABLE a (s TEXT COLLATE NOCASE); INSERT INTO a VALUES ('a');
        CREATE TABLE b (s TEXT); INSERT INTO b VALUES ('A'), ('a');
    """).view(query)
    assert view.plan(("a",)).cost == 3
    assert [cause.cost for cause in view.causes(("a",))] == [2, 2, 2]


def test_an_outer_join_on_a_subquery_can_lose_its_padding():
    view = database("""
        CREATE TABLE a AS FROM (VALUES (1), (1), (1)) v(x);
        CREATE TABLE b AS SELECT 5 AS k;
        CREATE TABLE c AS FROM (VALUES (5), (6)) v(k);
    """).view("""
        SELECT x FROM (SELECT x, (SELECT max(k) FROM c) AS m FROM a)
        LEFT JOIN b ON k = m WHERE k IS NULL
    """)
    assert [deletion.row for deletion in view.plan((1,)).deletions] == [{"k": 6}]


def test_a_free_row_is_left_alone_if_another_part_needs_less():
    tables = database("CREATE TABLE s AS FROM (VALUES (2, 1), (1, 0)) v(w, tag)")
    plan = tables.view("SELECT y.tag FROM s x, s y", cost={"s": "tag"}).plan((1,))
    assert [deletion.row for deletion in plan.deletions] == [{"w": 2, "tag": 1}]


def test_fewest_side_effects_of_groups_over_an_outer_join():
    view = database("""
        CREATE TABLE r AS FROM (VALUES (1, 3), (0, 2), (0, 0)) v(a, b);
        CREATE TABLE u AS FROM (VALUES (1, 1), (0, 0)) v(a, b);
    """).view("SELECT r.b, count(*) FROM r LEFT JOIN u ON r.b = u.a WHERE u.a IS NULL GROUP BY 1")
    plan = view.plan((2, 1), minimize="view")
    assert (plan.cost, plan.side_effects().count) == (1, 0)


def test_a_cost_may_fill_its_decimal_type():
    tables = database("CREATE TABLE a AS SELECT 1234.123456789::DECIMAL(18, 9) AS w")
    assert tables.view("FROM a", cost={"a": "w"}).resilience().cost == Decimal("1234.123456789")


def test_a_predicate_may_hold_a_correlated_set_operation():
    view = database("CREATE TABLE c AS FROM (VALUES (5), (6)) v(k)").view("FROM c")
    where = "EXISTS (FROM (VALUES (5)) r(i) WHERE EXISTS (SELECT i INTERSECT SELECT k))"
    assert view.plan(where=where).statements == ["DELETE FROM c WHERE k = 5;"]


def test_a_temporary_table_hides_a_table_from_a_stored_view_too():
    tables = database("""
        CREATE TABLE t AS SELECT 1 AS x; CREATE VIEW v AS FROM t;
        CREATE TEMP TABLE t AS SELECT 1 AS x, 2 AS y; CREATE OR REPLACE VIEW v AS SELECT x FROM t;
    """)
    assert tables.view("v").plan((1,)).deletions[0].row == {"x": 1, "y": 2}


@pytest.mark.parametrize(
    "query",
    [
        "SELECT a.x FROM a LEFT JOIN b USING (x) WHERE y IS NULL OR y = 5",
        "SELECT x FROM b UNION SELECT x FROM a WHERE x NOT IN (SELECT x FROM b)",
    ],
)
def test_a_protected_suspect_may_be_replaced_by_another_row(query):
    tables = database("CREATE TABLE a AS SELECT 1 AS x; CREATE TABLE b AS SELECT 1 AS x, 5 AS y")
    share = tables.view(query, protect=["b"]).responsibility((1,), of="b")
    assert share.cost == (None if "LEFT" in query else 1)  # once a's row is gone, none replaces it


@pytest.mark.parametrize(
    "first",
    [
        "SELECT b.x, -z AS x FROM b ORDER BY x",
        "SELECT -x AS x FROM b ORDER BY (x)",
        "SELECT (10 - x)::TEXT AS z FROM b ORDER BY z COLLATE NOCASE",
    ],
)
def test_an_alias_comes_first_in_order_by(first):
    connection = duckdb.connect().execute(
        "CREATE TABLE b AS FROM (VALUES (1, 5), (3, 6), (9, 9)) v(x, z); CREATE TABLE c AS SELECT 1"
    )
    query = f"FROM ({first} LIMIT 1), c"
    rows = connect(connection).view(query, protect=["b"]).robustness()
    assert [entry.row for entry in rows] == connection.execute(query).fetchall()


def test_values_that_only_print_alike_are_two_causes():
    tables = database(
        "CREATE TABLE w (x VARIANT); INSERT INTO w VALUES (1); INSERT INTO w VALUES ('1')"
    )
    assert [cause.cost for cause in tables.view("SELECT 1 FROM w").causes()] == [1, 1]


@pytest.mark.parametrize(
    ("query", "options", "is_refused"),
    [
        ("SELECT p.id FROM p JOIN c ON c.p = p.id", {}, False),
        ("SELECT id FROM p", {"keep": "SELECT id, p FROM c"}, True),
        ("SELECT id FROM p UNION SELECT 1 FROM c WHERE p IS NULL", {}, True),
    ],
)
def test_set_null_may_not_change_what_the_question_depends_on(query, options, is_refused):
    connection = sqlite3.connect(":memory:")
    connection.executescript("""
        CREATE TABLE p (id INTEGER PRIMARY KEY); INSERT INTO p VALUES (1);
        CREATE TABLE c (id INTEGER PRIMARY KEY, p INTEGER REFERENCES p ON DELETE SET NULL);
        INSERT INTO c VALUES (7, 1), (8, 1);
    """)
    view = connect(connection).view(query)
    if is_refused:
        with pytest.raises(UnsupportedSQLError, match=r"SET NULL on c\(p\)"):
            view.plan((1,), **options)
    else:
        assert view.plan((1,)).notes == ("ON DELETE SET NULL will change p in 2 rows of c.",)


def test_a_table_that_a_cascade_reaches_is_not_dominated():
    connection = duckdb.connect().execute("""
        CREATE TABLE x (u INT PRIMARY KEY); INSERT INTO x FROM range(1, 10);
        CREATE TABLE l AS FROM (VALUES (1, 1), (1, 2), (1, 3)) t(u, y);
        INSERT INTO l SELECT range, 4 FROM range(2, 10);
        CREATE TABLE a (y INT PRIMARY KEY); INSERT INTO a FROM range(1, 5);
        CREATE TABLE b (y INT, r INT REFERENCES x);
        INSERT INTO b VALUES (1, NULL), (2, NULL), (3, NULL), (4, 1)""")
    view = "SELECT 1 FROM x JOIN l USING (u) JOIN a USING (y) JOIN b USING (y)"
    assert connect(connection).view(view, protect="l").resilience().cost == 2


@pytest.mark.parametrize(
    "statement", ["WITH d AS (DELETE FROM t RETURNING *) SELECT 1", "SELECT * INTO u FROM t"]
)
def test_a_query_that_would_write_is_an_error_in_a_schema_file(statement):
    db = connect(duckdb.connect().execute("CREATE TABLE t (a INT)"))
    with pytest.raises(InputError, match="line 1"):
        db.view(f"{statement};\nSELECT a FROM t")

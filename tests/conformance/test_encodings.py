"""Views whose meaning rests on a database's casts, collations, affinities or settings.

The cheapest way to empty each is found by deleting every subset and running the view.
"""

import re
from itertools import combinations

import pytest

from propagate_delete import connect
from propagate_delete.base.sizes import SIZES

ALL, TYPED = "duckdb sqlite postgres", "duckdb postgres"
_ONE = "SELECT count(*) AS n FROM t HAVING "
_NOCASE = "TEXT COLLATE NOCASE"
_SETTINGS = "integer_division", "default_collation", "scalar_subquery_error_on_multiple_rows"

# Each has its databases, the types of x and y in t (id, c, x, y), the rows (c, x, y), and the view.
# A row's cost is c. Statements to run first may follow.
CASES = {
    "a constant takes the type of its coalesce": (
        TYPED,
        "TIMESTAMP, INT",
        "(1, '2019-05-01', 0), (9, NULL, 0)",
        _ONE + "coalesce(max(x), '2020-01-01') < '2020-01-01 00:00:00'",
    ),
    "a constant takes the type of its CASE": (
        TYPED,
        "INT, INT",
        "(1, 5, 0), (9, 1, 0)",
        _ONE + "CASE WHEN count(*) > 1 THEN min(x) ELSE '07' END <> '7'",
    ),
    "a constant is rounded to the type of its coalesce": (
        "duckdb",
        "DECIMAL(9, 2), INT",
        "(1, -5, 0), (9, NULL, 0)",
        _ONE + "coalesce(sum(x), 0.005) < 0.006",
    ),
    "a count takes the type of its CASE": (
        TYPED,
        "INT, INT",
        "(1, 5, 0), (9, 1, 0)",
        _ONE + "CAST(CASE WHEN min(x) > 0 THEN count(*) ELSE 0.5 END AS REAL) / 2 <> 0.5",
    ),
    "a coalesce has its subquery's collation": (
        "duckdb",
        f"{_NOCASE}, INT",
        "(9, NULL, 0), (1, 'z', 1)",
        "SELECT id FROM t WHERE y = 0 AND coalesce((SELECT max(x) FROM t WHERE y = 1), 'x') <> 'X'",
    ),
    "a coalesce has the session's collation": (
        "duckdb",
        "TEXT, INT",
        "(9, NULL, 0), (1, 'z', 1)",
        "SELECT id FROM t WHERE y = 0 AND coalesce((SELECT max(x) FROM t WHERE y = 1), 'x') <> 'X'",
        "SET default_collation = 'nocase'",
    ),
    "a coalesce has a written collation": (
        "duckdb sqlite",
        "TEXT, INT",
        "(9, NULL, 0), (1, 'z', 1)",
        _ONE + "coalesce(max(x COLLATE NOCASE), 'x') <> 'X'",
    ),
    "a coalesce has no column's collation": (
        "sqlite",
        f"{_NOCASE}, TEXT",
        "(9, 'x', NULL), (1, NULL, 'X')",
        "SELECT id FROM t WHERE id = 1 AND coalesce((SELECT max(y) FROM t), x) = 'X'",
    ),
    "a coalesce has no affinity": (
        "sqlite",
        "INT, TEXT",
        "(9, 5, NULL), (1, NULL, '5')",
        "SELECT id FROM t WHERE id = 1 AND coalesce((SELECT max(y) FROM t), x) = '5'",
    ),
    "a list has no affinity": (
        "sqlite",
        "TEXT, INT",
        "(9, '1', 1), (1, '1', 2)",
        "SELECT id FROM t WHERE id = 1 AND (SELECT max(y) FROM t) IN (x, 2)",
    ),
    "nullif applies no affinity": (
        "sqlite",
        "TEXT, INT",
        "(9, '1', 1), (1, '1', 2)",
        "SELECT id FROM t WHERE id = 1 AND coalesce(nullif((SELECT max(y) FROM t), x), 2) = 2",
    ),
    "a list has one type": (
        "postgres",
        "REAL, INT",
        "(1, 5, 0), (9, 0.1, 0)",
        _ONE + "max(x) NOT IN (0.1, 0.2)",
    ),
    "abs makes a number of text": (
        "sqlite",
        "TEXT, INT",
        "(1, '7', 0), (9, '2', 0)",
        _ONE + "abs(max(x)) > 3",
    ),
    "a minimum in IN has no collation": (
        "sqlite",
        f"{_NOCASE}, INT",
        "(20, NULL, 0), (1, 'x', 1), (9, 'X', 2)",
        "SELECT id FROM t WHERE y = 0 AND 'x' IN (SELECT min(x) FROM t WHERE y > 0 GROUP BY y)",
    ),
    "a minimum in IN has no affinity": (
        "sqlite",
        "TEXT, INT",
        "(20, NULL, 0), (1, '5', 1), (9, '05', 2)",
        "SELECT id FROM t WHERE y = 0 "
        "AND id + 4 NOT IN (SELECT min(x) FROM t WHERE y > 0 GROUP BY y) "
        "AND EXISTS (SELECT 1 FROM t WHERE y = 1)",
    ),
    "a maximum yields to a column's collation": (
        "sqlite",
        f"{_NOCASE}, TEXT",
        "(9, 'A', NULL), (1, NULL, 'z'), (5, NULL, 'a')",
        "SELECT id FROM t WHERE (SELECT max(y) FROM t) <> x",
    ),
    "an enum compares with a constant as text": (
        "duckdb",
        "ENUM('z', 'm', 'a'), INT",
        "(9, 'z', 0), (5, 'm', 0), (1, 'a', 0)",
        _ONE + "max(x) < 'b'",
    ),
    "order by all": (
        "duckdb",
        "INT, INT",
        "(9, 5, 0), (5, 2, 0), (1, 1, 0)",
        "SELECT x FROM (SELECT x FROM t ORDER BY ALL LIMIT 1 OFFSET 1) WHERE x = 2",
    ),
    "order by all, descending": (
        "duckdb",
        "INT, INT",
        "(9, 1, 0), (5, 2, 0), (1, 5, 0)",
        "SELECT x FROM (SELECT y, x FROM t ORDER BY ALL DESC LIMIT 1 OFFSET 1) WHERE x = 2",
    ),
    "order by a position": (
        "duckdb",
        "INT, INT",
        "(9, 5, 0), (5, 2, 0), (1, 1, 0)",
        "SELECT x FROM (SELECT x FROM t ORDER BY #1 LIMIT 1 OFFSET 1) WHERE x = 2",
    ),
    "a rank with an order of its own": (
        "duckdb",
        "INT, INT",
        "(9, 5, 0), (5, 2, 0), (1, 1, 0)",
        "SELECT x FROM t QUALIFY row_number(ORDER BY x) OVER () = 2 AND x = 2",
    ),
    "a dense rank in a partition by a count": (
        ALL,
        "INT, INT",
        "(1, 1, 0), (9, 2, 0), (9, 3, 0)",
        "SELECT x FROM (SELECT x, dense_rank() OVER (PARTITION BY count(*) ORDER BY x) AS r "
        "FROM t GROUP BY x) q WHERE r >= 3 OR (x = 3 AND r = 1)",
    ),
    "whole division by the session": (
        "duckdb",
        "INT, INT",
        "(1, 1, 0), (5, 1, 0), (5, 1, 0), (9, 0, 0)",
        _ONE + "100 * sum(x) / count(*) > 66",
        "SET integer_division = true",
    ),
    "a sum that may turn whole": (
        "sqlite",
        "INT, INT",
        "(9, 3, 0), (1, 3, 1)",
        "SELECT count(*) FROM t HAVING sum(CASE WHEN y < (SELECT min(y) + 1 FROM t) "
        "THEN x ELSE 0.5 END) / 2 > 1",
    ),
    "infinities that add up to NULL": (
        "sqlite",
        "REAL, INT",
        "(9, 9e999, 0), (9, -9e999, 0), (1, 1, 0), (9, NULL, 0)",
        _ONE + "sum(x) IS NULL AND count(*) = 4 OR sum(x) IS NOT NULL",
    ),
    "a float that swallows a decimal's places": (
        TYPED,
        "DECIMAL(12, 3), REAL",
        "(9, 1000000.001, 0), (1, 5, 0)",
        _ONE + "CAST(sum(x) AS REAL) - CAST(1000000 AS REAL) > 0",
    ),
    "a float that cancels a decimal": (
        "duckdb",
        "DECIMAL(12, 3), REAL",
        "(9, 1000000.01, 0), (1, 5, 0)",
        _ONE + "sum(x) - CAST(1000000 AS REAL) > 0",
    ),
    "a float loses digits as a numeric": (
        "postgres",
        "REAL, INT",
        "(9, 1234561, 0), (1, 50, 0)",
        _ONE + "CAST(sum(x) AS NUMERIC) > 1234560",
    ),
    "a cast to a scale": (
        TYPED,
        "DECIMAL(9, 3), INT",
        "(9, 1.004, 0), (1, 5, 0)",
        _ONE + "CAST(sum(x) AS DECIMAL(9, 2)) > 1",
    ),
    "the first of several rows": (
        "sqlite",
        "INT, INT",
        "(9, 1, 1), (5, 7, 1), (9, 0, 0), (1, 0, 2)",
        "SELECT id FROM t WHERE y = 0 AND ((SELECT x FROM t WHERE y = 1) = 7 "
        "OR EXISTS (SELECT 1 FROM t WHERE y = 2))",
    ),
    "any of several rows, by the session": (
        "duckdb",
        "INT, INT",
        "(9, 7, 1), (5, 7, 1), (9, 0, 0), (1, 0, 2)",
        "SELECT id FROM t WHERE y = 0 AND ((SELECT x FROM t WHERE y = 1) + 1 > 8 "
        "OR EXISTS (SELECT 1 FROM t WHERE y = 2))",
        "SET scalar_subquery_error_on_multiple_rows = false",
    ),
    "a union keeps its second operand's affinities": (
        "sqlite",
        "INT, INT",
        "(9, 5, 0), (1, 0, 1)",
        "SELECT count(*) FROM (SELECT id FROM t WHERE y = 7 UNION ALL SELECT id FROM t WHERE y = 0 "
        "AND (x <> '5' OR EXISTS (SELECT 1 FROM t u WHERE u.y = 1))) HAVING count(*) > 0",
    ),
    "a count takes the type of its union": (
        "duckdb",
        "TEXT, INT",
        "(9, '0', 0), (1, '0', 0)",
        "SELECT v FROM (SELECT x AS v FROM t UNION ALL SELECT 5 * count(*) FROM t) "
        "WHERE v > '0' AND v < '2'",
    ),
    "except converts nothing": (
        "sqlite",
        "INT, BLOB",
        "(9, 1, NULL), (1, NULL, 1), (5, NULL, '1')",
        "SELECT count(*) FROM (SELECT x FROM t WHERE x > 0 EXCEPT SELECT y FROM t) "
        "HAVING count(*) = 0",
    ),
    "a recursion merges what its collation does": (
        "sqlite",
        f"{_NOCASE}, INT",
        "(9, 'a', 0), (5, 'A', 0), (1, 'b', 0)",
        "WITH RECURSIVE r (v) AS (SELECT x FROM t UNION SELECT v FROM r) "
        "SELECT count(*) FROM r HAVING count(*) > 1",
    ),
    "a row of NULLs is counted": (
        TYPED,
        "INT, INT",
        "(9, NULL, NULL), (1, 1, 1), (5, 2, 2)",
        _ONE + "count(DISTINCT (x, y)) <> 2",
    ),
    "a whole number is rounded to a float": (
        "postgres",
        "INT, INT",
        "(9, 3, 0), (1, -1, 0)",
        _ONE + "round(sum(x)) * 0.1 <= 0.3",
    ),
    "ALL rounds a decimal to fit a sum": (
        "duckdb",
        "DECIMAL(9, 2), DECIMAL(9, 3)",
        "(9, 1, 1.004), (1, -0.5, NULL)",
        "SELECT id FROM t WHERE y > ALL (SELECT sum(x) FROM t GROUP BY c > 0)",
    ),
    "IN rounds a decimal to fit a wider one": (
        "duckdb",
        "DECIMAL(38, 2), DECIMAL(9, 3)",
        "(9, NULL, 1.004), (1, 1, NULL)",
        "SELECT id FROM t WHERE y + 0 IN (SELECT x FROM t)",
    ),
    "a rank in a constant subquery": (
        "duckdb",
        "INT, INT",
        "(9, 5, 0), (5, 2, 0), (1, 1, 0)",
        "SELECT x FROM t WINDOW w AS (ORDER BY x) QUALIFY x = 2 "
        "AND (rank() OVER w IN (SELECT 2) OR count(*) OVER () > 7)",
    ),
    "a group's key in a subquery's union": (
        ALL,
        "INT, INT",
        "(9, 7, 0), (1, 0, 7)",
        "SELECT x FROM t GROUP BY x HAVING count(*) > 0 AND x > 0 "
        "AND x IN (SELECT y FROM t u WHERE u.y = t.x UNION SELECT id FROM t)",
    ),
    "a group's key among minimums": (
        ALL,
        "INT, INT",
        "(9, 7, 0), (1, 0, 7)",
        "SELECT x FROM t GROUP BY x HAVING count(*) > 0 AND x > 0 "
        "AND x IN (SELECT min(y) FROM t u GROUP BY u.x)",
    ),
    "a limit that is a count": (
        "postgres",
        "INT, INT",
        "(9, 1, 0), (9, 2, 0), (5, 0, 1), (1, 0, 1)",
        "SELECT x FROM (SELECT count(*) AS n FROM t WHERE y = 1) q, "
        "LATERAL (SELECT x FROM t WHERE y = 0 ORDER BY x LIMIT n) l WHERE x = 2",
    ),
}
QUICK = {
    "a constant takes the type of its coalesce",
    "a coalesce has its subquery's collation",
    "abs makes a number of text",
    "a minimum in IN has no collation",
    "order by all",
    "whole division by the session",
}


@pytest.fixture(autouse=True)
def usual_settings(engine):
    yield
    if engine.dialect == "duckdb":
        engine.run_script("".join(f"RESET {name};" for name in _SETTINGS))


def is_empty_without(engine, view, ids):
    rest = f"SELECT * FROM whole WHERE id NOT IN ({', '.join(map(str, [0, *ids]))})"
    return not engine.run(f"WITH t AS ({rest}) SELECT * FROM ({view}) v")


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=() if case in QUICK else pytest.mark.slow) for case in CASES]
)
def test_the_cheapest_rows_go(engine, case):
    dialects, types, rows, view, *settings = CASES[case]
    if engine.dialect not in dialects.split():
        pytest.skip("it is particular to other databases")
    x, y = re.split(", (?=[A-Z])", types)
    rows = ", ".join(f"({n}, {row.strip('()')})" for n, row in enumerate(rows.split("), ("), 1))
    made = [
        f"CREATE TABLE {name} (id INT, c INT, x {x}, y {y}); INSERT INTO {name} VALUES {rows}"
        for name in ("t", "whole")
    ]
    engine.run_script("; ".join([*made, *settings]) + ";")
    costs = dict(engine.run("SELECT id, c FROM t"))
    subsets = [some for size in range(len(costs) + 1) for some in combinations(costs, size)]
    subsets.sort(key=lambda some: sum(map(costs.get, some)))
    cheapest = next(some for some in subsets if is_empty_without(engine, view, some))
    with connect(engine.source()) as database:
        plan = database.view(view, cost={"t": "c"}).resilience(side_effects=False)
    assert cheapest
    assert (plan.cost, plan.optimal) == (sum(map(costs.get, cheapest)), True)
    assert is_empty_without(engine, view, [each.row["id"] for each in plan.deletions])


@pytest.mark.parametrize("small_tables", [0, pytest.param(100, marks=pytest.mark.slow)])
def test_counts_over_a_recursion_follow_a_deletion(engine, monkeypatch, small_tables):
    if not engine.has_recursive_union:
        pytest.skip("the engine lacks the construct")
    monkeypatch.setattr(SIZES, "recursion_table_rows", small_tables)
    engine.run_script(
        "CREATE TABLE e (a INT, b INT, c INT); "
        "INSERT INTO e VALUES (1, 2, 9), (2, 3, 3), (3, 4, 1);"
    )
    query = (
        "WITH RECURSIVE r (x, y) AS (SELECT a, b FROM e UNION SELECT x, b FROM r JOIN e ON a = y) "
        "SELECT x, count(*) AS m FROM r GROUP BY x"
    )
    with connect(engine.source()) as database:
        plan = database.view(query, cost={"e": "c"}).plan(where="x = 1", until="m <= 2")
        effects = plan.side_effects()
    assert (plan.cost, plan.optimal) == (1, True)
    assert (effects.count, effects.changed) == (1, 1)


@pytest.mark.parametrize("value", ["length({})", "{} LIKE '%b%'"])
def test_a_value_that_is_computed_from_a_list_counts_as_changed(engine, value):
    lists = {"sqlite": "group_concat(s)", "spark": "concat_ws(',', collect_list(s))"}
    value = value.format(lists.get(engine.dialect, "string_agg(s, ',')"))
    engine.run("CREATE TABLE t (g INT, s VARCHAR(9))")
    engine.run("INSERT INTO t VALUES (1, 'a'), (1, 'b')")
    query = (
        f"SELECT g, {value} AS v FROM t GROUP BY g "
        f"UNION ALL SELECT 2, {value} FROM t WHERE s = 'b' GROUP BY g"
    )
    with connect(engine.source()) as database:
        effects = database.view(query).plan(where="g = 2").side_effects()
    assert (effects.count, effects.changed) == (0, 1)

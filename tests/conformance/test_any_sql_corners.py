"""Types, collations and failing expressions under thresholds, against trying every deletion."""

from itertools import combinations

import pytest

from propagate_delete import connect

NOCASE = "CREATE TABLE t (id INT PRIMARY KEY, x TEXT COLLATE NOCASE, y TEXT); INSERT INTO t VALUES "
LETTERS = NOCASE + "(1, 'a', 'b'), (2, 'B', 'a'), (3, 'c', 'a'), (4, 'A', 'Z')"
NUMBERS = (
    "CREATE TABLE t (id INT PRIMARY KEY, x INT, y TEXT); "
    "INSERT INTO t VALUES (1, 0, '9'), (2, 4, '2'), (3, 5, '10'), (4, -7, 'n/a'), (5, 5, '2')"
)
DAYS = (
    "CREATE TABLE t (id INT PRIMARY KEY, d DATE); INSERT INTO t VALUES (1, '2020-01-05'), "
    "(2, '2020-03-01'), (3, '2020-03-20'), (4, NULL), (5, '2020-06-02')"
)
REALS = "CREATE TABLE t (id INT, x DOUBLE PRECISION); INSERT INTO t VALUES (1, 0.1), (2, 0.2)"
_ONE = "SELECT count(*) AS n FROM t HAVING "
_BY_SUM = "SELECT id FROM t GROUP BY id ORDER BY sum(nullif(x, 0)), id LIMIT 1"
_FROM_A_COUNT = (
    "WITH RECURSIVE c (n) AS (SELECT count(*) FROM t UNION SELECT n FROM c) SELECT n FROM c"
)
ALL = "duckdb sqlite postgres"

CASES = {
    "max under a collation": ("duckdb sqlite", LETTERS, _ONE + "max(x) > 'a'"),
    "min under a collation": ("duckdb sqlite", LETTERS, _ONE + "min(x) <> 'b'"),
    "max against a collation": (
        "duckdb sqlite",
        LETTERS,
        "SELECT id FROM t WHERE x < (SELECT max(y) FROM t)",
    ),
    "max against an affinity": (
        "sqlite",
        NUMBERS,
        "SELECT id FROM t WHERE x > 0 AND x < (SELECT max(y) FROM t WHERE id < 4)",
    ),
    "distinct under a filter": (
        "duckdb sqlite",
        LETTERS,
        _ONE + "count(DISTINCT x) FILTER (WHERE id > 0) = 3",
    ),
    "full join with a collation": (
        "duckdb sqlite",
        LETTERS,
        "SELECT a.x, b.id FROM t a FULL JOIN t b ON a.id = b.id + 1 WHERE b.id IS NULL",
    ),
    "ordinal with a collation": (
        "duckdb sqlite",
        LETTERS,
        "SELECT * FROM (SELECT y, id FROM t ORDER BY 1 COLLATE NOCASE, id LIMIT 2) q WHERE id <> 1",
    ),
    "nulls first by the session": (
        "duckdb",
        f"SET default_null_order = 'nulls_first'; {NUMBERS}",
        f"SELECT * FROM ({_BY_SUM}) q WHERE id IN (1, 4)",
    ),
    "descending by the session": (
        "duckdb",
        f"SET default_order = 'desc'; {NUMBERS}",
        "SELECT id FROM t GROUP BY id QUALIFY rank() OVER (ORDER BY sum(x)) = 1 AND id > 2",
    ),
    "a tiny bound": (ALL, REALS, _ONE + "sum(x) > 1e-30"),
    "a huge bound": (ALL, REALS, _ONE + "sum(x) < 1e30"),
    "a cast that a negation guards": (
        "duckdb postgres",
        NUMBERS,
        "SELECT 1 AS one FROM t WHERE NOT EXISTS (SELECT 1 FROM t u WHERE u.id = t.id AND u.x < 0) "
        "HAVING sum(CAST(y AS INT)) > 12",
    ),
    "a quotient that a limit guards": (
        ALL,
        NUMBERS,
        "SELECT id, 12 / x AS q FROM (SELECT * FROM t ORDER BY id DESC LIMIT 1) l WHERE id = 5",
    ),
    "a logarithm of a maximum": ("duckdb postgres", NUMBERS, _ONE + "ln(max(x)) > 1.5"),
    "a deletion that divides by zero": (
        ALL,
        NUMBERS,
        _ONE + "count(*) * 1.0 / count(*) FILTER (WHERE x = 0) > 3",
    ),
    "a deletion that has no root": ("duckdb postgres", NUMBERS, _ONE + "sqrt(sum(x)) > 1"),
    "any of a list": ("duckdb postgres", NUMBERS, _ONE + "'2' = ANY (array_agg(y))"),
    "abs": (ALL, NUMBERS, _ONE + "abs(sum(x)) > 1"),
    "greatest": ("duckdb postgres", NUMBERS, _ONE + "greatest(sum(x), 2) < 8"),
    "a function of a maximum": (
        "duckdb postgres",
        DAYS,
        _ONE + "date_trunc('month', max(d)) > DATE '2020-02-01'",
    ),
    "a function of no maximum": (
        "duckdb postgres",
        DAYS,
        _ONE + "(max(d) + 30 < DATE '2020-03-01') IS NOT TRUE",
    ),
    "a span of days": ("duckdb postgres", DAYS, _ONE + "max(d) - min(d) > 30"),
    "a recursion up to a maximum": (
        ALL,
        NUMBERS,
        "WITH RECURSIVE c (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c "
        "WHERE n < (SELECT max(x) FROM t)) SELECT n FROM c WHERE n = 5",
    ),
    "a lateral total beneath a recursion": (
        "duckdb postgres",
        NUMBERS,
        "WITH RECURSIVE c (n) AS (SELECT id FROM t, LATERAL (SELECT sum(u.x) AS s FROM t u "
        "WHERE u.y = t.y) l WHERE s > 8 UNION SELECT n FROM c) SELECT n FROM c",
    ),
    "json beside a number": (
        "postgres",
        "CREATE TABLE t (id INT PRIMARY KEY, k INT, j JSON); "
        "INSERT INTO t VALUES (1, 1, '{}'), (2, 1, '{}')",
        "SELECT * FROM (SELECT *, row_number() OVER (PARTITION BY k ORDER BY id) AS r FROM t) q "
        "WHERE r > 1",
    ),
}


@pytest.fixture(autouse=True)
def default_order(engine):
    yield
    if engine.dialect == "duckdb":
        engine.run_script("RESET default_order; RESET default_null_order;")


def is_empty_without(engine, view, ids):
    """A view that fails is not empty."""
    listed = ", ".join(map(str, [0, *ids]))
    rest = f"WITH t AS (SELECT * FROM whole WHERE id NOT IN ({listed})) SELECT * FROM ({view}) v"
    try:
        return not engine.run(rest)
    except Exception:
        return False


def loaded(engine, dialects, setup):
    if engine.dialect not in dialects.split():
        pytest.skip("the engine lacks the construct")
    engine.run_script(setup.replace(" t ", " whole ") + ";")
    engine.run_script(setup + ";")
    return [key for (key,) in engine.run("SELECT id FROM t")]


@pytest.mark.parametrize("case", CASES)
def test_the_fewest_rows_go(engine, case):
    dialects, setup, view = CASES[case]
    ids = loaded(engine, dialects, setup)
    subsets = (some for size in range(len(ids) + 1) for some in combinations(ids, size))
    fewest = len(next(some for some in subsets if is_empty_without(engine, view, some)))
    with connect(engine.source()) as database:
        plan = database.view(view).resilience()
    assert fewest
    assert (plan.cost, plan.optimal) == (fewest, True)
    assert is_empty_without(engine, view, [each.row["id"] for each in plan.deletions])


def test_robustness_of_texts_under_an_unknown(engine):
    loaded(engine, ALL, NUMBERS)
    with connect(engine.source()) as database:
        view = database.view("SELECT y FROM t WHERE id > (SELECT avg(x) FROM t) - 0.1 AND id < 4")
        assert {row.row: row.cost for row in view.robustness()} == {("2",): 1, ("10",): 1}


@pytest.mark.parametrize("case", ["a cast that a negation guards", "a deletion that has no root"])
def test_a_plan_that_met_a_failure_is_applied(engine, case):
    dialects, setup, view = CASES[case]
    loaded(engine, dialects, setup)
    with connect(engine.source(), read_only=False) as database:
        database.view(view).resilience().apply()
    assert not engine.run(view)


def test_a_plan_after_which_the_view_fails_says_so(engine):
    loaded(engine, "postgres", NUMBERS)
    with connect(engine.source()) as database:
        view = database.view(
            "SELECT 12 / x AS q, id FROM (SELECT * FROM t WHERE id < 3 ORDER BY id DESC LIMIT 1) l"
        )
        plan = view.plan(where="id = 2")
    assert "the view fails on some row" in plan.notes[-1]


def test_comparing_each_member_gives_way_to_the_limit(engine):
    rows = ", ".join(f"({n}, {n})" for n in range(1, 41))
    loaded(engine, ALL, f"CREATE TABLE t (id INT PRIMARY KEY, x INT); INSERT INTO t VALUES {rows}")
    with connect(engine.source()) as database:
        view = database.view("SELECT id FROM t WHERE x < (SELECT max(x) FROM t)")
        assert view.resilience(max_witnesses=200).cost == 39


def test_a_row_that_a_recursion_gains_is_a_side_effect(engine):
    loaded(engine, ALL, NUMBERS)
    with connect(engine.source()) as database:
        plan = database.view(_FROM_A_COUNT).plan((5,))
    assert (plan.cost, plan.side_effects().gained) == (1, 1)

"""What is pushed into a recursion, shown by how little of its closure comes from the database."""

import sqlite3
from contextlib import closing

import duckdb
import numpy as np
import pytest

from propagate_delete import ANY, InputError, LimitError, connect
from propagate_delete.methods import horn as recursive
from propagate_delete.solve.solution import Solution

# A chain of 30,000 nodes has a closure of 450 million pairs, and is too large to be run whole.
CLOSURE = """WITH RECURSIVE r (x, y) AS (
    SELECT a, b FROM e UNION SELECT x, b FROM r JOIN e ON a = y) """


@pytest.fixture
def connection(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with duckdb.connect() as connection:
        connection.execute("""
            CREATE TABLE e AS SELECT a, a + step AS b FROM range(30000) t(a), range(1, 3) s(step);
            CREATE TABLE member AS FROM (VALUES ('ida', 29900), ('ida', 29950)) t(who, a);
            INSERT INTO member VALUES ('bo', 0);
            CREATE TABLE opens AS SELECT b, 'x' AS file FROM range(29990, 29993) t(b)""")
        yield connection


@pytest.mark.parametrize(
    ("query", "target", "cost"),
    [
        ("SELECT * FROM r", {"tuples": [(29900, 29990)]}, 2),
        ("SELECT * FROM r", {"tuples": [(29900, 29990), (29901, 29991)]}, 3),
        ("SELECT * FROM r", {"where": "(x = 29900 AND y = 29990) OR (x = 29900 AND y = 5)"}, 2),
        ("SELECT x, count(*) FROM r GROUP BY x", {"tuples": [(29900, ANY)]}, 2),
        (
            "SELECT who, file FROM member JOIN r ON x = a JOIN opens ON b = y",
            {"tuples": [("ida", "x")]},
            2,
        ),
    ],
)
def test_only_the_closure_from_the_target_is_computed(connection, query, target, cost):
    view = connect(connection).view(CLOSURE + query)
    plan = view.plan(*target.pop("tuples", ()), **target, max_witnesses=10_000)
    assert (plan.cost, plan.optimal) == (cost, True)
    assert plan.counted is None
    with pytest.raises(LimitError, match="recursion r has more rows"):
        plan.side_effects()


@pytest.mark.slow
def test_a_join_on_either_side_leaves_a_network(connection):
    query = "SELECT who, file FROM member JOIN r ON x = a JOIN opens ON b = y"
    view = connect(connection).view(CLOSURE + query, protect="member")
    plan = view.plan(("ida", "x"), solver="flow", side_effects=False)
    assert plan.cost == 3
    assert view.explain().deletion.complexity == "PTIME"
    assert plan.apply(undo="undo.sql")


@pytest.mark.slow
def test_cycles_are_found_on_the_graph_and_not_on_its_closure(connection):
    connection.execute("INSERT INTO e VALUES (29950, 29940), (29995, 29990), (7, 7)")
    connection.execute("DELETE FROM e WHERE a % 100 = 99 OR b % 100 = 99")
    view = connect(connection).view(CLOSURE + "SELECT x FROM r WHERE x = y")
    plan = view.resilience(max_witnesses=200_000)
    assert (plan.cost, plan.optimal) == (3, True)
    assert view.explain().resilience.complexity == "NP-complete"
    with pytest.raises(InputError, match="--solver flow would not be exact"):
        view.resilience(solver="flow")


def test_a_small_closure_is_listed_where_the_view_allows_too_many_pairs(connection):
    connection.execute("DELETE FROM e WHERE a % 10 > 0 OR a >= 10000")
    same_parity = "SELECT x, y FROM r WHERE x % 2 = y % 2"
    assert (
        connect(connection).view(CLOSURE + same_parity).resilience(max_witnesses=10_000).cost
        == 1000
    )


def test_explain_gives_the_rules_and_the_class(connection):
    explanation = connect(connection).view(CLOSURE + "SELECT * FROM r").explain()
    assert explanation.query.splitlines() == [
        "q(x, y) :- r(x, y)",
        "r(a, b) :- e(a, b)",
        "r(x, b) :- r(x, y), e(y, b)",
    ]
    assert explanation.deletion.complexity == "PTIME"
    bounded = CLOSURE.replace("x, b FROM", "x + 1, b FROM") + "SELECT y FROM r WHERE x = 5"
    connection.execute("DELETE FROM e WHERE a > 10")
    assert connect(connection).view(bounded).explain().deletion.complexity == "unknown"


def test_an_unproven_plan_holds_all_copies_of_a_row_or_none(monkeypatch):
    def cut_short(problem, budget, **options):
        return Solution(np.array([0, 2]), 2, 1, "cpsat")

    monkeypatch.setattr(recursive, "cheapest_deletion", cut_short)
    with duckdb.connect() as connection:
        connection.execute("CREATE TABLE e AS FROM (VALUES (1, 2), (1, 2), (2, 3)) t(a, b)")
        plan = connect(connection).view(CLOSURE + "SELECT * FROM r").plan((1, 3))
    assert (plan.cost, [deletion.row for deletion in plan.deletions]) == (1, [{"a": 2, "b": 3}])


def test_a_correlated_recursion_keeps_its_aliases_apart_from_the_view_that_it_reads():
    with duckdb.connect() as connection:
        edges = "VALUES (0, 1), (1, 0), (3, 1), (0, 3), (2, 3), (3, 2)"
        connection.execute(f"CREATE TABLE e AS FROM ({edges}) t(a, b)")
        query = f"""{CLOSURE} SELECT x, y FROM r WHERE EXISTS (
            WITH RECURSIVE c (n) AS (SELECT x UNION SELECT b FROM c JOIN e ON a = n WHERE b <> y)
            FROM c WHERE n = 1)"""
        assert connect(connection).view(query).plan((ANY, 3)).cost == 2


@pytest.mark.parametrize("dialect", ["sqlite", "tsql"])
def test_some_dialects_need_no_word_for_it(connection, dialect):
    query = """WITH r (n) AS (SELECT 29995 UNION ALL SELECT b FROM r JOIN e ON a = n)
        SELECT n FROM r"""
    assert connect(connection).view(query, dialect=dialect).plan(29999).cost == 2


@pytest.mark.parametrize("dialect", ["sqlite", "postgres"])
def test_on_sqlite_a_cte_may_still_take_the_name_of_the_table_that_it_reads(dialect):
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript("CREATE TABLE t (a INT); INSERT INTO t VALUES (1), (2)")
        query = "WITH t AS (SELECT a FROM t WHERE a > 1) SELECT a FROM t"
        assert connect(connection).view(query, dialect=dialect).resilience().cost == 1

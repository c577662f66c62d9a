"""The benchmarks' checks accept a right answer and reject each kind of wrong one."""

from functools import partial

import duckdb
import numpy as np
import pytest

from benchmarks import (
    baselines,
    check,
    cleanups,
    data,
    generated,
    graphs,
    optima,
    side_effect_optima,
    verify,
)
from benchmarks.baselines import Bounds
from benchmarks.measure import ONCE, Measurement
from benchmarks.results import GIGABYTE, Record, at_most, grows_at_most
from benchmarks.verify import WrongAnswerError


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(data, "CACHE", tmp_path)


@pytest.fixture
def sales(tmp_path):
    """Two customers who each buy a part from supplier 1; the second also buys from supplier 2."""
    with duckdb.connect(tmp_path / "sales.duckdb") as db:
        db.execute((data.TPCH_SQL / "schema.sql").read_text())
        db.execute("""
            INSERT INTO customer (c_custkey) VALUES (1), (2);
            INSERT INTO orders (o_orderkey, o_custkey) VALUES (1, 1), (2, 2);
            INSERT INTO lineitem (l_orderkey, l_linenumber, l_partkey, l_suppkey)
                VALUES (1, 1, 1, 1), (2, 1, 1, 1), (2, 2, 1, 2);
            INSERT INTO partsupp (ps_partkey, ps_suppkey) VALUES (1, 1), (1, 2);
            INSERT INTO supplier (s_suppkey) VALUES (1), (2);""")
    return data.Case(tmp_path / "sales.duckdb", data.tpch_view("chain"), tuple(data.TPCH_KEYS))


def test_a_plan_must_remove_its_target_and_cost_what_it_says(sales):
    verify.plan_works(sales, {"cost": 2, "statements": ["DELETE FROM supplier"]})
    with pytest.raises(WrongAnswerError, match="cost 2, not 1"):
        verify.plan_works(sales, {"cost": 1, "statements": ["DELETE FROM supplier"]})
    partial = {"cost": 1, "statements": ["DELETE FROM supplier WHERE s_suppkey = 1"]}
    with pytest.raises(WrongAnswerError, match="leave a targeted row"):
        verify.plan_works(sales, partial)


def test_a_witness_must_show_its_rows_with_rows_of_the_database():
    case, first = generated.star(40, 10), "INSERT INTO {0} FROM whole.{0} WHERE x = 1 LIMIT 1"
    right = {"cost": 3, "statements": [first.format(table) for table in case.tables]}
    verify.witness_works(case, right, [(1,)])
    with pytest.raises(WrongAnswerError, match="is missing"):
        verify.witness_works(case, right, [(1,), (2,)])
    with pytest.raises(WrongAnswerError, match="cost 3, not 2"):
        verify.witness_works(case, right | {"cost": 2}, [(1,)])
    with pytest.raises(WrongAnswerError, match="the database lacks"):
        verify.witness_works(case, {"cost": 1, "statements": ["INSERT INTO R VALUES (1, -1)"]}, [])


def test_a_long_chain_must_be_cut():
    case = data.long_chain(100)
    verify.plan_works(case, {"cost": 100, "statements": ["DELETE FROM R3"]})
    with pytest.raises(WrongAnswerError, match="leave a targeted row"):
        verify.plan_works(case, {"cost": 50, "statements": ["DELETE FROM R3 WHERE rowid < 50"]})


def test_a_contingency_set_must_make_the_order_decisive(sales):
    def without(*customers):
        rows = [{"table": "customer", "row": {"c_custkey": key}} for key in customers]
        return {"cost": len(rows), "contingency": rows}

    verify.contingency_works(sales, without(2), order=1)
    with pytest.raises(WrongAnswerError, match="alone empties"):
        verify.contingency_works(sales, without(1, 2), order=1)
    with pytest.raises(WrongAnswerError, match="outlives"):
        verify.contingency_works(sales, without(1), order=1)


def test_disjoint_witnesses_give_the_optima(sales):
    assert optima.disjoint_sales(sales) == 2
    assert optima.disjoint_sales_beside(sales, order=1) == 1
    assert optima.disjoint_sales_beside(sales, order=2) == 1


def test_max_flow_and_cpsat_agree_on_a_weighted_chain():
    random = np.random.default_rng(0)
    chain = data.long_chain(20, "weighted")
    with duckdb.connect(chain.database) as db:
        for table in chain.tables:
            db.execute(f"DELETE FROM {table}")
            rows = random.integers((0, 0, 1), (3, 3, 9), size=(6, 3)).tolist()
            db.executemany(f"INSERT INTO {table} VALUES (?, ?, ?)", rows)
    flow = baselines.bare_max_flow(chain, ONCE).answer
    assert flow > 0
    assert baselines.plain_cpsat(chain, time_limit=60).answer == Bounds(flow, flow)


def test_a_claim_must_agree_with_the_independent_bounds():
    proven = {"cost": 10, "lower_bound": 10, "optimal": True}
    assert verify.is_optimal(proven, 10) == "10 confirmed"
    assert verify.is_within(proven, Bounds(None, 8)) == "8 to 10"
    with pytest.raises(WrongAnswerError, match="but the optimum 9"):
        verify.is_optimal(proven, 9)
    with pytest.raises(WrongAnswerError, match="a plan costs 9"):
        verify.is_within(proven, Bounds(9, 8))


def test_the_check_finds_a_wrong_method_and_a_large_network_but_not_slowness():
    slow = Record("chain", seconds=1e6, method="flow", work={"arcs": 100, "witnesses": 0})
    assert check.faults(slow, ("flow",), arcs=100, witnesses=0) == []
    assert "100 arcs" in check.faults(slow, ("flow",), arcs=99, witnesses=0)[0]
    assert "solved by flow" in check.faults(slow, ("cpsat",), arcs=100, witnesses=0)[0]
    assert check.faults(Record("chain", error="wrong"), ("flow",), arcs=100, witnesses=0)


def test_a_target_is_missed_on_time_or_on_memory():
    baseline = Measurement([1.0], 0, None)
    assert at_most(3, Measurement([9.0, 3.0, 1.0], GIGABYTE, None), baseline, gigabytes=2).met
    assert not at_most(3, Measurement([3.1], GIGABYTE, None), baseline, gigabytes=2).met
    assert not at_most(3, Measurement([1.0], 3 * GIGABYTE, None), baseline, gigabytes=2).met


def test_growth_is_that_of_the_whole_time_or_of_memory():
    small = Measurement([1.0], 100, None)
    assert grows_at_most(12, Measurement([12.0], 200, None), small).met
    assert not grows_at_most(12, Measurement([13.0], 200, None), small).met
    assert not grows_at_most(12, Measurement([2.0], 1300, None), small).met


def test_skewed_tables_have_one_value_in_a_tenth_of_their_distinct_rows():
    with data.triangle(1000, 100, "skewed").open() as db:
        assert db.execute("SELECT count(DISTINCT (a, b)) FROM R").fetchone() == (1000,)
        commonest = "SELECT count(*) FROM R GROUP BY a ORDER BY ALL DESC LIMIT 1"
        assert db.execute(commonest).fetchone() == (100,)


def test_a_cycle_that_is_left_is_found():
    case = data.cycles(1000)
    with case.open() as db:
        edges = graphs.edges_on_cycles(db)
    back = [f"DELETE FROM edge WHERE (a, b) = {edge}" for edge in edges if edge[0] > edge[1]]
    verify.plan_works(case, {"cost": len(back), "statements": back})
    assert 0 < graphs.feedback_edges(case) <= len(back)
    with pytest.raises(WrongAnswerError, match="leave a targeted row"):
        verify.plan_works(case, {"cost": 0, "statements": []})


def test_the_ways_to_a_file_share_no_row(tmp_path):
    with duckdb.connect(tmp_path / "groups.duckdb") as db:
        db.execute("""
            CREATE TABLE membership AS FROM (VALUES (7, 0), (7, 1), (7, 2), (8, 4)) t(a, b);
            CREATE TABLE nesting AS FROM (VALUES (0, 3), (1, 3), (3, 4), (2, 4)) t(a, b);
            CREATE TABLE file_grant AS FROM (VALUES (4, 9), (4, 9), (4, 9), (0, 5)) t(a, b);""")
    assert graphs.separate_ways(data.Case(tmp_path / "groups.duckdb", "", ()), 7, 9) == 2


def test_two_rules_cost_less_together_than_one_after_the_other(tmp_path):
    with duckdb.connect(tmp_path / "people.duckdb") as db:
        db.execute("""
            CREATE TABLE person AS FROM (VALUES
                (1, 'a', 'x', 5), (2, 'a', 'y', 4), (3, 'b', 'x', 3), (4, 'c', 'z', 9),
                (5, 'd', 'w', 1), (6, 'd', 'w', 2)) t(id, email, phone, weight)""")
    case = data.Case(tmp_path / "people.duckdb", "", ())
    assert cleanups.all_but_the_dearest(case) == 4 + 1
    assert cleanups.all_but_a_matching(case) == 5 + 1


def test_the_baseline_of_duplicates_lists_a_cheapest_plan():
    case = data.people(1000, ("email",))
    ids = baselines.surplus_rows(case, ONCE).answer.tolist()
    plan = {
        "cost": cleanups.all_but_the_dearest(case),
        "statements": [f"DELETE FROM person WHERE id IN {ids}"],
    }
    verify.plan_works(case, plan)
    with pytest.raises(WrongAnswerError, match="leave a targeted row"):
        verify.plan_works(data.people(1000, ("email", "phone")), plan)


def test_orphans_go_level_by_level():
    case = data.orphans(20_000)
    cost, levels = cleanups.cut_off_nodes(case)
    assert levels == 3
    purge = f"DELETE FROM node WHERE id IN (SELECT id FROM ({case.view}))"
    verify.plan_works(case, {"cost": cost, "statements": [purge] * levels})
    with pytest.raises(WrongAnswerError, match="leave a targeted row"):
        verify.plan_works(case, {"cost": 2 * 3, "statements": [purge]})


def test_a_large_order_loses_its_largest_items(tmp_path):
    with duckdb.connect(tmp_path / "orders.duckdb") as db:
        db.execute("""
            CREATE TABLE lineitem AS SELECT l_orderkey, unnest(items) AS l_quantity FROM (VALUES
                (1, [150, 150]), (2, [1, 1, 299, 2]), (3, [200, 200, 200, 100])
            ) t(l_orderkey, items)""")
    assert cleanups.largest_items(data.Case(tmp_path / "orders.duckdb", "", ())) == 0 + 1 + 2


def test_the_generalized_ilp_spares_kept_rows_and_loses_the_fewest_others():
    witnesses = [("kept", "a"), ("kept", "b"), ("x", "c"), ("y", "c"), ("z", "ad"), ("z", "bd")]
    solve = partial(side_effect_optima.generalized_ilp, "abcd", witnesses=witnesses, kept={"kept"})
    assert [solve(at_least) for at_least in (1, 2, 3)] == [(0, 1), (1, 2), (3, 3)]

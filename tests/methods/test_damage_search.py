"""View rows are fetched only as plans lose them, and the oracle still agrees."""

from random import Random

import pytest

from propagate_delete import LimitError
from propagate_delete.base.sizes import SIZES
from propagate_delete.methods.matrix import damage_search
from tests.methods.test_shortcuts import database
from tests.oracle.brute_force import BruteForce
from tests.oracle.random_cases import random_case, random_kept_view, random_tuple
from tests.properties.checks import check_plan
from tests.solve.spies import forbid, spy

SALES = """
    SELECT c.name, s.name AS supplier
    FROM customer c, orders o, item i, supplier s
    WHERE c.id = o.customer AND o.id = i.o AND i.supplier = s.id"""
OTHERS = f"{SALES} AND NOT (c.name = 'c0' AND s.name = 's0')"


@pytest.fixture(scope="module")
def sales():
    return database(
        "CREATE TABLE customer AS SELECT range AS id, 'c' || range AS name FROM range(50)",
        "CREATE TABLE supplier AS SELECT range AS id, 's' || range AS name FROM range(41)",
        "CREATE TABLE orders AS SELECT range AS id, range % 50 AS customer FROM range(500)",
        "CREATE TABLE item AS SELECT range % 500 AS o, range % 41 AS supplier FROM range(2000)",
    )


@pytest.mark.parametrize("options", [{"minimize": "view"}, {"keep": OTHERS}])
def test_a_plan_that_loses_nothing_fetches_no_other_view_row(sales, monkeypatch, options):
    fetches = spy(monkeypatch, damage_search, "fetch_lost")
    plan = sales.view(SALES).plan(("c0", "s0"), **options)
    assert plan.statements == ["DELETE FROM item WHERE o = 0 AND supplier = 0;"]
    assert (plan.optimal, plan.work.witnesses, len(fetches)) == (True, 1, 1)


def test_after_a_harmful_plan_few_witnesses_are_fetched_at_once(sales, monkeypatch):
    fetches = spy(monkeypatch, damage_search, "fetch_lost")
    plan = sales.view(SALES, protect=["item"]).plan(("c0", "s0"), minimize="view")
    assert (plan.cost, plan.lower_bound, plan.optimal) == (1, 3, True)
    assert [len(deleted) for *_, deleted, _ in fetches] == [1, 3]


def test_a_plan_in_hand_outlives_the_limit_on_witnesses(sales):
    view = sales.view(SALES, protect=["item"])
    plan = view.plan(("c0", "s0"), minimize="view", max_witnesses=10)
    assert (plan.cost, plan.side_effects().count, plan.optimal) == (1, 3, False)
    assert "stopped before its time limit" in plan.notes[0]
    with pytest.raises(LimitError):
        view.plan(("c0", "s0"), minimize="view", max_witnesses=2)


def test_a_quota_under_keep_needs_no_search_if_one_witness_each_will_do(monkeypatch):
    forbid(monkeypatch, damage_search, "solve_by_search")
    pairs = "AS SELECT range % 10 AS x, range AS y FROM range(40)"
    db = database(*(f"CREATE TABLE {table} {pairs}" for table in "rst"))
    rows = db.view(" UNION ALL ".join(f"SELECT '{table}', * FROM {table}" for table in "rst"))
    plan = rows.resilience(keep="SELECT x FROM r JOIN s USING (x) JOIN t USING (x)", at_least=90)
    assert (plan.cost, plan.optimal) == (90, True)


@pytest.mark.parametrize("seed", range(60))
def test_fetching_in_rounds_is_exact(monkeypatch, seed):
    monkeypatch.setattr(SIZES, "lost_witnesses_at_once", 0 if seed % 4 else 3)
    random = Random(seed)
    case = random_case(random)
    target = random_tuple(random, case)
    objective = {
        "minimize": "view",
        "keep": [random_kept_view(random, case)],
        "at_least": random.randint(1, len(BruteForce(case).targeted(target))),
    }
    names = random.choice([["minimize"], ["minimize"], ["keep"], [*objective][:2], [*objective]])
    check_plan(case, target, **{name: objective[name] for name in names})


@pytest.mark.parametrize("value", ["NULL::INT", "[1, NULL]", "{'a': NULL::INT}"])
def test_a_view_row_with_nulls_stays_by_a_witness_that_the_plan_does_not_touch(value):
    db = database(
        f"CREATE TABLE u AS SELECT id, {value} AS shown FROM (VALUES (1), (3)) v(id)",
        "CREATE TABLE w AS FROM (VALUES (1), (2), (3)) v(id)",
    )
    view = db.view("SELECT id FROM w")
    assert view.plan((1,), keep="SELECT shown FROM u JOIN w USING (id)").cost == 1

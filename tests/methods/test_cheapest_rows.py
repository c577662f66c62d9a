"""`--at-least` takes the cheapest view rows where that is exact, and brute force agrees."""

from random import Random

import pytest

from propagate_delete import NoPlanError
from tests.methods.test_row_cuts import STAR, star, with_any_head
from tests.oracle.brute_force import BruteForce
from tests.oracle.random_cases import random_case, random_target
from tests.properties.checks import check_plan


def check_at_least(seed):
    rng = Random(seed)
    case = with_any_head(rng, random_case(rng))
    oracle = BruteForce(case)
    targets = (random_target(rng, case) for _ in range(3))
    target = max(targets, key=lambda target: len(oracle.targeted(target)))
    return check_plan(case, target, at_least=rng.randint(1, min(3, len(oracle.targeted(target)))))


@pytest.mark.slow
def test_each_plan_is_that_of_brute_force():
    taken = [plan["route"][-1]["tactic"] for plan in map(check_at_least, range(25)) if plan]
    assert {*taken} == {"cheapest rows", "least damage"}


@pytest.mark.parametrize(("at_least", "cost"), [(1, 1), (5, 9), (10, 28)])
def test_rows_that_share_nothing_go_cheapest_first(at_least, cost):
    plan = star().view(STAR).resilience(at_least=at_least)
    assert (plan.cost, plan.optimal, plan.method, plan.work.witnesses) == (cost, True, "flow", 0)


def test_rows_that_share_a_source_row_need_a_search_unless_one_will_do():
    view = star().view("SELECT r.x, r.n FROM r, s WHERE r.x = s.x", cost={"r": 2})
    one, many = view.resilience(at_least=1), view.resilience(at_least=10)
    assert (one.cost, one.work.witnesses, one.route) == (1, 0, (("cheapest rows", None),))
    assert (many.cost, many.route[-1].tactic) == (1, "least damage")


def test_too_few_rows_can_be_removed():
    view = star().view(STAR, protect=["r: x > 2", "s", "t"])
    with pytest.raises(NoPlanError, match=r"only 3 of the targeted rows \(10 in all\)"):
        view.resilience(at_least=4)

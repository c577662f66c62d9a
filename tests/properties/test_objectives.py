"""The least damage to the view, kept views and partial removal, against brute force."""

import pytest
from hypothesis import given

from tests.oracle.brute_force import BruteForce
from tests.oracle.cases import Target
from tests.oracle.random_cases import random_kept_view, random_target, random_tuple
from tests.oracle.strategies import cases
from tests.properties.checks import check_plan, noted


def some_rows(rng, case):
    """A target that `plan` takes: not simply the whole view."""
    target = random_target(rng, case)
    return noted(random_tuple(rng, case) if target == Target() else target)


@pytest.mark.slow
@given(cases())
def test_least_damage_to_the_view(drawn):
    case, rng = drawn
    check_plan(case, some_rows(rng, case), minimize="view")


@given(cases())
def test_kept_views_lose_no_row(drawn):
    case, rng = drawn
    keep = noted([random_kept_view(rng, case) for _ in range(rng.choice([1, 1, 2]))])
    check_plan(case, noted(random_target(rng, case)), keep=keep)


@given(cases())
def test_at_least_some_of_the_targeted_rows(drawn):
    case, rng = drawn
    oracle = BruteForce(case)
    target = max(
        (random_target(rng, case) for _ in range(3)), key=lambda t: len(oracle.targeted(t))
    )
    check_plan(case, noted(target), at_least=noted(rng.randint(1, len(oracle.targeted(target)))))


@given(cases(always=["costs", "foreign_keys"]) | cases())
def test_objectives_combine(drawn):
    case, rng = drawn
    target = some_rows(rng, case)
    objective = {
        "minimize": "view",
        "keep": [random_kept_view(rng, case)],
        "at_least": rng.randint(1, len(BruteForce(case).targeted(target))),
    }
    objective.pop(rng.choice([*objective, None]), None)
    check_plan(case, target, solver=noted(rng.choice(["auto", "cpsat"])), **noted(objective))

"""Plans for random conjunctive queries, against brute force."""

from dataclasses import replace

import pytest
from hypothesis import assume, given

from propagate_delete import InputError, NotInViewError
from tests.oracle.brute_force import BruteForce
from tests.oracle.cases import Target
from tests.oracle.random_cases import BEYOND_THE_DICHOTOMY, FEATURES, random_target, random_tuple
from tests.oracle.strategies import cases
from tests.properties.checks import ask_plan, check_plan, noted, opened


@pytest.mark.parametrize(
    "features",
    [
        (),
        ("self_joins",),
        ("keys", "nulls", "extra_columns"),
        ("predicates", "computed_columns"),
        ("costs", "duplicates", "protected_rows"),
        ("foreign_keys",),
        ("foreign_keys", "costs", "protected_rows"),
    ],
    ids=lambda features: "+".join(features) or "any",
)
def test_plans_are_optimal_and_run(features):
    @given(cases(always=features))
    def holds(drawn):
        case, rng = drawn
        check_plan(case, noted(random_target(rng, case)))

    holds()


@given(cases(always=["inexact_types"], never=["foreign_keys"]))
def test_collations_and_floats_compare_as_the_database_does(drawn):
    case, rng = drawn
    check_plan(case, noted(random_target(rng, case)))


@pytest.mark.slow
@given(cases(never=[*BEYOND_THE_DICHOTOMY, "inexact_types"]))  # under NOCASE, "a" duplicates "A"
def test_views_called_ptime_go_to_flow(drawn):
    case, rng = drawn
    target = noted(rng.choice([Target(), random_tuple(rng, case)]))
    with opened(case) as (view, _):
        classes = view.explain(*target.tuples).to_dict()
    result = check_plan(case, target)
    if result and classes["deletion" if target.tuples else "resilience"]["complexity"] == "PTIME":
        assert result["method"] == "flow"
        assert check_plan(case, target, solver="flow")["method"] == "flow"


@pytest.mark.slow
@given(cases())
def test_flow_is_exact_or_refused_and_cpsat_is_exact(drawn):
    case, rng = drawn
    target = noted(random_target(rng, case))
    check_plan(case, target, solver="cpsat")
    try:
        check_plan(case, target, solver="flow")
    except InputError as refusal:
        assert "flow" in str(refusal).lower()


@pytest.mark.slow
@given(cases())
def test_the_same_input_gives_the_same_plan(drawn):
    case, rng = drawn
    target = noted(random_target(rng, case))
    assume(BruteForce(case).best(target))
    with opened(case) as (view, _):
        first = ask_plan(view, target).to_dict()
    with opened(case) as (view, connection):
        connection.execute("SET threads = 4")
        assert ask_plan(view, target).to_dict() == first


@pytest.mark.slow
@given(cases(never=[f for f in FEATURES if f not in ("self_joins", "predicates", "nulls")]))
def test_a_row_that_has_left_the_view_is_not_in_it(drawn):
    case, rng = drawn
    case = replace(case, protect=())
    target = noted(random_tuple(rng, case))
    with opened(case) as (view, connection):
        for statement in ask_plan(view, target).statements:
            connection.execute(statement)
        with pytest.raises(NotInViewError):
            ask_plan(view, target)

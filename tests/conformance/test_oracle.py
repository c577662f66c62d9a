"""Random conjunctive queries, against brute force."""

import pytest

from tests.conformance.checks import (
    check_plan,
    check_responsibility,
    generators,
    opened,
    source_row,
)
from tests.oracle.brute_force import BruteForce
from tests.oracle.cases import Target
from tests.oracle.random_cases import (
    random_case,
    random_kept_view,
    random_rows,
    random_target,
    random_tuple,
)
from tests.properties.checks import number, tuples_of


def cases(engine, seed, always=()):
    never = ["inexact_types", *([] if engine.has_keys else ["foreign_keys"])]
    for rng in generators(seed, engine.cases):
        yield random_case(rng, always=always, never=never), rng


@pytest.mark.parametrize(
    "features",
    [
        "self_joins",
        "keys nulls text",
        "predicates computed_columns",
        "costs duplicates protected_rows",
    ],
)
def test_plans(engine, features):
    for case, rng in cases(engine, features, features.split()):
        check_plan(engine, case, random_target(rng, case))


def test_plans_under_foreign_keys(engine):
    if not engine.has_keys:
        pytest.skip("the engine has no foreign keys")
    for case, rng in cases(engine, "foreign keys", ["foreign_keys"]):
        check_plan(engine, case, random_target(rng, case))


@pytest.mark.slow
def test_least_damage_to_the_view(engine):
    for case, rng in cases(engine, "minimize"):
        check_plan(engine, case, random_tuple(rng, case), minimize="view")


@pytest.mark.slow
def test_kept_views_lose_no_row(engine):
    for case, rng in cases(engine, "keep"):
        check_plan(engine, case, random_target(rng, case), keep=[random_kept_view(rng, case)])


@pytest.mark.slow
def test_at_least_some_of_the_targeted_rows(engine):
    for case, rng in cases(engine, "at least"):
        target = random_target(rng, case)
        at_least = rng.randint(1, len(BruteForce(case).targeted(target)))
        check_plan(engine, case, target, at_least=at_least)


def test_responsibility(engine):
    for case, rng in cases(engine, "responsibility"):
        table = case.tables[rng.choice(list(case.query.atoms.values()))]
        check_responsibility(engine, case, random_target(rng, case), random_rows(rng, table))


def test_causes(engine):
    for case, rng in cases(engine, "causes"):
        target = random_tuple(rng, case)
        expected = BruteForce(case).causes(target)
        with opened(engine, case, target) as view:
            entries = view.causes(*tuples_of(target)).to_dict()["causes"]
            assert {source_row(case.tables, e): number(e["cost"]) for e in entries} == expected
            assert [number(entry["cost"]) for entry in entries] == sorted(expected.values())


def test_robustness(engine):
    for case, _ in cases(engine, "robustness"):
        oracle = BruteForce(case)
        expected = {row: oracle.plan_cost(Target((row,))) for row in oracle.witnesses}
        with opened(engine, case) as view:
            entries = view.robustness().to_dict()["rows"]
            assert {tuple(entry["row"]): number(entry["cost"]) for entry in entries} == expected
            assert len(entries) == len(expected)

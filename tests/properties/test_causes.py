"""Responsibility, causes and robustness for random conjunctive queries, against brute force."""

import math

import pytest
from hypothesis import given

from propagate_delete import InputError
from tests.oracle.brute_force import BruteForce
from tests.oracle.cases import Rows, Target
from tests.oracle.random_cases import BEYOND_THE_DICHOTOMY, random_rows, random_target, random_tuple
from tests.oracle.strategies import cases
from tests.properties.checks import (
    check_responsibility,
    check_share,
    noted,
    number,
    opened,
    source_row,
    tuples_of,
    view_row,
)


def suspects(rng, case, target):
    """Mostly rows of which one is in a witness of the target."""
    oracle = BruteForce(case)
    lineage = {row for t in oracle.targeted(target) for w in oracle.witnesses[t] for row in w}
    for _ in range(3):
        rows = random_rows(rng, case.tables[rng.choice(list(case.query.atoms.values()))])
        if rows.of(case.tables) & lineage:
            break
    return noted(Rows(rows.table) if rng.random() < 0.03 else rows)


@pytest.mark.parametrize(
    "features",
    [(), ("keys", "protected_tables"), ("costs", "duplicates")],
    ids=lambda features: "+".join(features) or "any",
)
def test_responsibility_is_exact(features):
    @given(cases(always=features))
    def holds(drawn):
        case, rng = drawn
        target = noted(random_target(rng, case))
        check_responsibility(case, target, suspects(rng, case, target))

    holds()


@pytest.mark.slow
@given(cases(never=BEYOND_THE_DICHOTOMY))
def test_responsibility_called_ptime_goes_to_flow(drawn):
    case, rng = drawn
    target = noted(random_tuple(rng, case))
    with opened(case) as (view, _):
        complexity = view.explain(*target.tuples).to_dict()["responsibility"]["complexity"]
    name = rng.choice(list(case.query.atoms.values()))
    rows = noted(Rows(name, rng.choice(case.tables[name].rows)))
    result = check_responsibility(case, target, rows)
    if complexity == "PTIME" and result["cost"] and len(rows.of(case.tables)) == 1:
        assert result["method"] == "flow"


@pytest.mark.slow
@given(cases())
def test_flow_is_exact_or_refused_and_cpsat_is_exact(drawn):
    case, rng = drawn
    target = noted(random_target(rng, case))
    rows = suspects(rng, case, target)
    check_responsibility(case, target, rows, solver="cpsat")
    try:
        check_responsibility(case, target, rows, solver="flow")
    except InputError as refusal:
        assert "flow" in str(refusal).lower()


def ranking(case, causes, expected):
    """The rows listed, once each is shown to have its true cost and its place."""
    entries = causes.to_dict()["causes"]
    rows = [source_row(case.tables, entry) for entry in entries]
    assert len(set(rows)) == len(rows)
    for row, entry in zip(rows, entries, strict=True):
        assert row in expected
        check_share(entry, expected[row])
        assert entry["optimal"] is True
    assert [expected[row] for row in rows] == sorted(expected.values())[: len(rows)]
    return rows


def tuple_target(rng, case):
    target = random_target(rng, case)
    return noted(Target() if target.where else target)


@given(cases())
def test_causes_ranks_every_cause(drawn):
    case, rng = drawn
    target = tuple_target(rng, case)
    expected, top = BruteForce(case).causes(target), noted(rng.randint(1, 5))
    with opened(case) as (view, _):
        assert set(ranking(case, view.causes(*tuples_of(target)), expected)) == expected.keys()
        first = ranking(case, view.causes(*tuples_of(target), top=top), expected)
    assert len(first) == min(top, len(expected))


@pytest.mark.slow
@pytest.mark.parametrize("never", [(), BEYOND_THE_DICHOTOMY], ids=["any", "uniform costs"])
def test_max_is_the_top_of_the_ranking(never):
    @given(cases(never=never))
    def holds(drawn):
        case, rng = drawn
        target = tuple_target(rng, case)
        expected = BruteForce(case).causes(target)
        with opened(case) as (view, _):
            rows = ranking(case, view.causes(*tuples_of(target), max=True), expected)
        assert set(rows) == {r for r, cost in expected.items() if cost == min(expected.values())}

    holds()


@given(cases())
def test_robustness_prices_every_view_row(drawn):
    case, rng = drawn
    oracle, top = BruteForce(case), noted(rng.randint(1, 3))
    expected = {row: oracle.plan_cost(Target((row,))) for row in oracle.witnesses}
    dearest_first = sorted(expected.values(), key=lambda c: -math.inf if c is None else -c)
    with opened(case) as (view, _):
        answers = {None: view.robustness().to_dict(), top: view.robustness(top=top).to_dict()}
    for limit, answer in answers.items():
        costs = {view_row(case, entry["row"]): number(entry["cost"]) for entry in answer["rows"]}
        assert len(costs) == len(answer["rows"])
        assert costs.items() <= expected.items()
        assert list(costs.values()) == dearest_first[:limit]
        assert all(entry["optimal"] for entry in answer["rows"] if entry["cost"] is not None)

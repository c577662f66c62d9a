"""The paper's examples, whose answers are known."""

import pytest

from propagate_delete import connect
from tests.conformance.checks import check_plan, check_responsibility, opened
from tests.oracle import known
from tests.oracle.cases import Target


def test_the_example_loses_one_row_of_t(engine):
    result = check_plan(engine, known.EXAMPLE, known.EXAMPLE_ROW)
    assert (result["cost"], result["lower_bound"], result["method"]) == (1, 1, "flow")
    assert (result["side_effects"]["count"], result["side_effects"]["sample"]) == (1, [[2, 9]])
    assert engine.read("T") == []


@pytest.mark.parametrize("solver", ["flow", "cpsat"])
@pytest.mark.parametrize(("protected", "cost"), known.EXAMPLE_PLAN_COSTS)
def test_the_example_with_protected_tables(engine, protected, cost, solver):
    case = known.protecting(known.EXAMPLE, protected)
    result = check_plan(engine, case, known.EXAMPLE_ROW, solver=solver)
    assert (result and result["cost"]) == cost


def test_the_example_with_least_damage(engine):
    result = check_plan(engine, known.EXAMPLE, known.EXAMPLE_ROW, minimize="view")
    assert (result["cost"], result["side_effects"]["count"]) == (2, 0)


def test_the_example_as_a_stored_view(engine):
    engine.create(known.EXAMPLE.tables.values())
    engine.create_view("q", str(known.EXAMPLE.query))
    engine.create_view("above", "SELECT c1 AS u, c0 AS x FROM q")
    with connect(engine.source()) as database:
        assert database.view("above", protect=["T"]).plan((9, 1)).cost == 2


def test_resilience_of_the_network(engine):
    assert check_plan(engine, known.NETWORK, Target())["cost"] == 3


@pytest.mark.parametrize("name", known.CONTINGENCY_COSTS)
def test_contingency_costs(engine, name):
    case, target, rows, cost = known.CONTINGENCY_COSTS[name]
    assert check_responsibility(engine, case, target, rows)["cost"] == cost


@pytest.mark.parametrize(
    ("body", "resilience", "responsibility"),
    [
        ("A(x), R(x,y), S(y,z)", "PTIME", "PTIME"),
        ("R(x,y), S(y,z), T(z,x)", "NP-complete", "NP-complete"),
        ("R(x,y), S(y,z), T^x(z,x)", "PTIME", "PTIME"),
        ("A(x), R(x,y), S(y,z), T(z,x)", "PTIME", "NP-complete"),
    ],
)
def test_classes(engine, body, resilience, responsibility):
    with opened(engine, known.case_of(body)) as view:
        classes = view.explain().to_dict()
    assert classes["resilience"]["complexity"] == resilience
    assert classes["responsibility"]["complexity"] == responsibility


def test_the_triangle_of_a_satisfiable_formula(engine):
    case = known.triangle_of([(1, 2, 3), (-1, -2, 4), (-3, -4, 2), (4, -2, 1)])
    with opened(engine, case) as view:
        plan = view.resilience()
    assert (plan.cost, plan.optimal) == (6 * 4 * 4, True)
    for statement in plan.statements:
        engine.delete(statement)
    assert engine.run(str(case.query)) == []

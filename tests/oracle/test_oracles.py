"""The oracles against the known answers, against each other, and against DuckDB."""

from dataclasses import replace
from itertools import combinations
from random import Random

import duckdb
import pytest
from hypothesis import given

from tests.oracle import known
from tests.oracle.brute_force import BruteForce
from tests.oracle.cases import INTEGER, Case, ForeignKey, Rows, Table, Target, join
from tests.oracle.expressions import Const, Op, Ref, fold
from tests.oracle.random_cases import random_case, random_rows, random_target
from tests.oracle.random_views import View
from tests.oracle.strategies import cases
from tests.oracle.subsets import Subsets


@pytest.mark.parametrize(("protected", "cost"), known.EXAMPLE_PLAN_COSTS)
def test_plans_of_the_example(protected, cost):
    oracle = BruteForce(known.protecting(known.EXAMPLE, protected))
    assert oracle.plan_cost(known.EXAMPLE_ROW) == cost
    subsets = Subsets(known.EXAMPLE.tables.values(), View(str(known.EXAMPLE.query)), protected)
    assert subsets.plan_cost(subsets.matching((1, 9))) == cost


def test_side_effects_of_the_example():
    oracle = BruteForce(known.EXAMPLE)
    assert oracle.side_effects(known.EXAMPLE_ROW, {("T", (7, 9))}) == {(2, 9)}
    assert oracle.best(known.EXAMPLE_ROW, minimize="view") == (0, 2)
    subsets = Subsets(known.EXAMPLE.tables.values(), View(str(known.EXAMPLE.query)))
    targeted = subsets.matching((1, 9))
    assert subsets.side_effects(targeted, frozenset({("T", (7, 9))})) == {(2, 9)}
    assert subsets.best(targeted, minimize="view") == (0, 2)


def test_resilience_of_the_network():
    assert BruteForce(known.NETWORK).plan_cost(Target()) == 3


@pytest.mark.parametrize("name", known.CONTINGENCY_COSTS)
def test_contingency_costs(name):
    case, target, rows, cost = known.CONTINGENCY_COSTS[name]
    suspects = rows.of(case.tables)
    assert BruteForce(case).contingency_cost(target, suspects) == cost
    protected = [rows.table for rows in case.protect]
    subsets = Subsets(case.tables.values(), View(str(case.query)), protected)
    assert subsets.contingency_cost(lambda _, row: target.holds(row), suspects) == cost


@pytest.mark.parametrize(
    ("mode", "protect", "cost"),
    [
        ("ignore", (), 1),
        ("cascade", (), 3),
        ("restrict", (), None),
        ("cascade", (Rows("Leaf"),), None),
        ("ignore", (Rows("Leaf"),), 1),
    ],
)
def test_foreign_key_modes(mode, protect, cost):
    up = ForeignKey(("up",), "Node", ("x",))
    tables = {
        "Node": Table("Node", dict.fromkeys(["x", "up"], INTEGER), ((1, None), (2, 1)), ("x",)),
        "Leaf": Table("Leaf", {"up": INTEGER}, ((2,), (None,))),
    }
    tables = {name: replace(table, foreign_keys=(up,)) for name, table in tables.items()}
    query = replace(join("Node(x)", tables), conditions=(Op(Ref("t0", "x"), "=", Const(1)),))
    assert BruteForce(Case(tables, query, protect, foreign_keys=mode)).plan_cost(Target()) == cost


def test_the_search_finds_what_trying_every_subset_finds():
    compared = 0
    for seed in range(300):
        rng = Random(seed)
        case = random_case(rng, size=3)
        oracle = BruteForce(case)
        if len(rows := list(oracle.copies)) > 9:
            continue
        compared += 1
        subsets = [frozenset(s) for n in range(len(rows) + 1) for s in combinations(rows, n)]
        target = random_target(rng, case)
        at_least = rng.randint(1, len(oracle.targeted(target)))
        scores = [
            (len(oracle.side_effects(target, deleted)), oracle.cost(deleted))
            for deleted in subsets
            if oracle.allows(deleted) and oracle.removes(target, deleted, at_least)
        ]
        assert oracle.best(target, minimize="view", at_least=at_least) == min(scores, default=None)
        suspects = random_rows(rng, case.tables[case.query.atoms["t0"]]).of(case.tables)
        costs = [
            oracle.cost(deleted)
            for deleted in subsets
            if not deleted & oracle.protected
            and oracle.is_counterfactual(target, suspects, deleted)
        ]
        assert oracle.contingency_cost(target, suspects) == min(costs, default=None)
    assert compared > 100


def test_optima_above_one_are_common():
    costs = []
    for seed in range(100):
        rng = Random(seed)
        case = random_case(rng, never=["costs", "duplicates", "foreign_keys"])
        costs.append(BruteForce(case).plan_cost(random_target(rng, case)) or 0)
    assert sum(cost > 1 for cost in costs) > 40


@given(cases())
def test_nested_loops_agree_with_duckdb(drawn):
    case, _ = drawn
    with duckdb.connect() as connection:
        rows = connection.execute("".join([*case.statements(), str(case.query)])).fetchall()
    nocase = [column.nocase for column in case.query.head]
    assert {tuple(map(fold, row, nocase)) for row in rows} == BruteForce(case).witnesses.keys()


def test_the_reduction_from_3sat_has_no_spurious_triangles():
    clauses = [(1, -2, 3), (-1, 2, 3), (-3, -2, 1)]
    (triangles,) = BruteForce(known.triangle_of(clauses)).witnesses.values()
    assert len(triangles) == 12 * len(clauses) * 3 + len(clauses)

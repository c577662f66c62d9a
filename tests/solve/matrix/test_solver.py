"""The whole hitting set solver against brute force."""

import subprocess
import sys
from collections import Counter
from dataclasses import field
from itertools import combinations, count

import numpy as np
import pytest

from propagate_delete.base.arrays import NO_ROW, NOTHING, PROTECTED
from propagate_delete.base.budget import MAX_FLOW_PHASE, Budget
from propagate_delete.base.immutable import immutable
from propagate_delete.base.sizes import SIZES
from propagate_delete.forms.matrix import HittingSet
from propagate_delete.solve.matrix import search, solve_hitting_set, solver
from propagate_delete.solve.permits import permitting
from tests.solve.hitting_sets import (
    assert_sound,
    optimum,
    problem_of,
    random_problem,
    shuffled,
    triangles,
    union,
)
from tests.solve.spies import forbid


@immutable
class Countdown(Budget):
    """A budget that expires once it has been asked `checks` times."""

    checks: int = 0
    asked: count = field(default_factory=count)

    @property
    def expired(self):
        return next(self.asked) >= self.checks


def methods_against_brute_force(seeds):
    methods = Counter()
    for seed in seeds:
        problem = random_problem(seed)
        solution, expected = solve_hitting_set(problem, Budget()), optimum(problem)
        if expected is None:
            assert solution is None, seed
            methods[None] += 1
            continue
        assert solution.cost == solution.lower_bound == expected, seed
        assert_sound(problem, solution)
        again = solve_hitting_set(shuffled(problem, seed), Budget())
        assert again.rows.tolist() == solution.rows.tolist(), seed
        methods[solution.method] += 1
    return methods


@pytest.mark.slow
def test_every_method_finds_the_optimum_in_any_order_of_witnesses():
    methods = methods_against_brute_force(range(600))
    assert min(methods[method] for method in ("reduction", "flow", "cpsat", None)) > 10


@pytest.mark.slow
def test_forced_cpsat_uses_no_other_solver(monkeypatch):
    forbid(monkeypatch, solver, "reduce", "cheapest_cover", "search")
    with permitting(shortcuts=False):
        assert methods_against_brute_force(range(120))["cpsat"] > 100


def test_cpsat_takes_over_where_branching_gives_up(monkeypatch):
    monkeypatch.setattr(SIZES, "branching_nodes", 1)
    calls, minimise = [], search.minimise
    monkeypatch.setattr(search, "minimise", lambda *given: calls.append(1) or minimise(*given))
    methods_against_brute_force(range(200))
    assert len(calls) > 20


@pytest.mark.slow
def test_the_relaxation_proves_only_optima(monkeypatch):
    monkeypatch.setattr(SIZES, "witnesses_per_step", 0)
    monkeypatch.setattr(SIZES, "relaxation_steps", (60,))
    assert methods_against_brute_force(range(200))["cpsat"] > 20


def test_message_passing_and_the_relaxation_solve_triangles_alone(monkeypatch):
    problem = triangles(250, 30)
    with permitting(shortcuts=False):
        expected = solve_hitting_set(problem, Budget())
    forbid(monkeypatch, search, "minimise")
    solution = solve_hitting_set(problem, Budget())
    assert (solution.method, solution.lower_bound) == ("cpsat", expected.cost)
    assert solution.cost == expected.cost
    assert_sound(problem, solution)


@pytest.mark.parametrize("shortcuts", [False, True])
def test_a_union_costs_the_sum_of_its_parts(monkeypatch, shortcuts):
    parts = [random_problem(seed, protect=False) for seed in range(700)]
    parts = [part for part in parts if part.cost.max() < 100]
    problem = union(parts)
    if not shortcuts:
        forbid(monkeypatch, solver, "cheapest_cover")
    with permitting(shortcuts=shortcuts):
        solution = solve_hitting_set(problem, Budget())
    assert solution.cost == solution.lower_bound == sum(map(optimum, parts))
    assert_sound(problem, solution)


def test_an_expired_budget_gives_a_minimal_deletion_and_a_true_bound(monkeypatch):
    unproven = 0
    for seed in range(400):
        monkeypatch.setattr(SIZES, "small_matrix", seed % 2 * 1000)
        problem = random_problem(seed, protect=False)
        with permitting(shortcuts=seed % 3 > 0):
            solution = solve_hitting_set(problem, Budget(0))
        assert solution.lower_bound <= optimum(problem) <= solution.cost, seed
        assert_sound(problem, solution)
        unproven += not solution.optimal
    assert unproven > 100


def test_whenever_time_runs_out_the_proven_parts_are_those_of_a_full_run(monkeypatch):
    monkeypatch.setattr(SIZES, "small_matrix", 0)
    monkeypatch.setattr(SIZES, "witnesses_per_step", 0)
    monkeypatch.setattr(SIZES, "relaxation_steps", (4,))
    parts = [random_problem(seed, protect=False) for seed in range(60)]
    parts = [part for part in parts if part.cost.max() < 100]
    problem = union(parts)
    full, partly_proven = solve_hitting_set(problem, Budget()), 0
    assert full.cost == sum(map(optimum, parts))
    for checks in count():
        solution = solve_hitting_set(problem, Countdown(checks=checks))
        assert_sound(problem, solution)
        assert solution.lower_bound <= full.cost
        proven = np.setdiff1d(solution.rows, solution.unproven)
        assert proven.tolist() == np.setdiff1d(full.rows, solution.unproven).tolist(), checks
        partly_proven += 0 < len(proven) < len(solution.rows)
        if solution.optimal:
            break
    assert partly_proven > 5


@pytest.mark.slow
def test_a_hard_problem_ends_at_the_time_limit_beside_a_proven_one():
    easy = problem_of([[0, 1], [1, 2]], [1, 1, 1])
    problem = union([easy, triangles(1400, 90)])
    solution = solve_hitting_set(problem, Budget(0.7))
    assert_sound(problem, solution)
    assert 0 < solution.lower_bound < solution.cost
    assert solution.rows[0] == 1
    assert solution.unproven.min() > 2


def test_a_large_flow_is_announced_and_so_is_its_end():
    cycle = [[row, (row + 1) % 6000] for row in range(6000)]
    phases = []
    solution = solve_hitting_set(problem_of(cycle, [1] * 6000), Budget(progress=phases.append))
    assert (solution.cost, solution.optimal, solution.method) == (3000, True, "flow")
    assert MAX_FLOW_PHASE in phases[:-1]


def test_a_long_path_outlasts_the_reductions_and_goes_to_flow():
    path = problem_of([[row, row + 1] for row in range(3001)], [1] * 3002)
    solution = solve_hitting_set(path, Budget())
    assert (solution.cost, solution.optimal, solution.method) == (1501, True, "flow")


def test_witnesses_too_wide_for_one_integer_key():
    wide = problem_of([[*range(2 * i, 2 * i + 40)] for i in range(100)] * 2, [1] * 240)
    solution = solve_hitting_set(wide, Budget())
    assert (solution.cost, solution.optimal) == (5, True)
    assert solve_hitting_set(shuffled(wide, 0), Budget()).rows.tolist() == solution.rows.tolist()


def test_a_bound_one_short_of_the_largest_costs_is_not_rounded_away():
    cost = [2**50 + extra for extra in (3, 1, 4, 2, 5)]
    for shortcuts in (False, True):
        clique = problem_of(list(combinations(range(5), 2)), cost)
        with permitting(shortcuts=shortcuts):
            solution = solve_hitting_set(clique, Budget())
        assert (solution.rows.tolist(), solution.optimal) == ([0, 1, 2, 3], True)


def test_no_witnesses_need_no_rows():
    solution = solve_hitting_set(problem_of([], [1, 2]), Budget())
    assert (solution.rows.tolist(), solution.cost, solution.optimal) == ([], 0, True)


@pytest.mark.parametrize("lines", [[[0, 1], [1, NO_ROW]], [[0], [NO_ROW]], [[]]])
def test_a_witness_without_a_deletable_row_has_no_solution(lines):
    problem = HittingSet(
        np.array(lines, dtype=np.int64), np.array([1, PROTECTED]), NOTHING, NOTHING
    )
    assert solve_hitting_set(problem, Budget()) is None


def test_a_small_search_does_not_import_cpsat():
    script = """
import sys, numpy as np
from propagate_delete.base.arrays import NOTHING
from propagate_delete.base.budget import Budget
from propagate_delete.forms.matrix import HittingSet
from propagate_delete.solve.matrix import solve_hitting_set
clique = HittingSet(np.column_stack(np.triu_indices(5, 1)), np.ones(5, int), NOTHING, NOTHING)
print(solve_hitting_set(clique, Budget()).lower_bound, "ortools" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "4 False\n"


def test_a_plan_made_in_haste_is_no_dearer_than_emptying_one_table():
    problem = triangles(1000, 50)
    solution = solve_hitting_set(problem, Budget(0))
    assert_sound(problem, solution)
    assert solution.lower_bound < solution.cost <= 1000

"""Shortcuts of the hitting set solver that `test_solver.py` does not see being taken."""

from itertools import combinations

import numpy as np
import pytest

from propagate_delete.base.budget import Budget
from propagate_delete.base.sizes import SIZES
from propagate_delete.solve import minimal
from propagate_delete.solve.matrix import parts, reductions, search, solve_hitting_set, solver
from tests.solve.hitting_sets import problem_of, triangles, union
from tests.solve.spies import forbid, spy

TRIANGLE = [[0, 1], [1, 2], [0, 2]]


def test_free_rows_that_hit_every_witness_need_no_reduction(monkeypatch):
    forbid(monkeypatch, solver, "reduce")
    assert solve_hitting_set(problem_of(TRIANGLE, [0, 0, 1]), Budget()).rows.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("problem", "rows", "witnesses"),
    [
        pytest.param(problem_of([[0], *TRIANGLE], [3, 1, 1]), 0, 0, id="forced"),
        pytest.param(problem_of([[0, 1, 3], *TRIANGLE[1:]], [1] * 4), 3, 3, id="dominated"),
        pytest.param(problem_of([[0, 1, 2], *TRIANGLE], [1] * 3), 3, 3, id="containing"),
        pytest.param(problem_of(TRIANGLE * 2, [1] * 3), 3, 3, id="repeated"),
        pytest.param(problem_of(TRIANGLE, [1] * 5, [(0, 3), (3, 4)]), 3, 3, id="folded"),
    ],
)
def test_each_rule_shrinks_the_kernel(problem, rows, witnesses):
    kernel = reductions.reduce(problem, Budget()).kernel.problem
    assert (len(kernel.cost), len(kernel.witnesses)) == (rows, witnesses)


def test_the_reductions_give_up_on_a_long_path(monkeypatch):
    rounds = spy(monkeypatch, reductions, "forced_rows")
    reductions.reduce(problem_of([[i, i + 1] for i in range(999)], [1] * 1000), Budget())
    assert 10 < len(rounds) < 60


def test_a_small_problem_is_reduced_and_cut_even_without_time():
    square = problem_of([[0, 1], [1, 2], [2, 3], [3, 0]], [1] * 4)
    solution = solve_hitting_set(square, Budget(0))
    assert (solution.cost, solution.optimal, solution.method) == (2, True, "flow")


def test_a_greedy_deletion_that_meets_the_quick_bound_ends_the_search(monkeypatch):
    forbid(monkeypatch, search, "_tighten", "_branch", "run_cpsat")
    solution = solve_hitting_set(problem_of(TRIANGLE, [1] * 3), Budget())
    assert (solution.cost, solution.optimal) == (2, True)


def test_a_small_component_skips_the_relaxation(monkeypatch):
    forbid(monkeypatch, search, "relax", "min_sum", "minimise")
    assert solve_hitting_set(problem_of([*combinations(range(5), 2)], [1] * 5), Budget()).optimal


def test_cpsat_gets_one_component_at_a_time_and_the_smallest_first(monkeypatch):
    monkeypatch.setattr(SIZES, "branching_rows", 0)
    models = spy(monkeypatch, search, "minimise")
    cliques = [problem_of([*combinations(range(n), 2)], [1] * n) for n in (6, 5)]
    assert solve_hitting_set(union(cliques), Budget()).cost == 9
    assert [len(model.cost) for model, *_ in models] == [5, 6]


def test_without_time_there_are_no_greedy_rounds(monkeypatch):
    forbid(monkeypatch, search, "greedy")
    assert not solve_hitting_set(triangles(1000, 50), Budget(0)).optimal


def test_a_part_with_every_row_is_not_renumbered():
    problem = problem_of(TRIANGLE, [1] * 3)
    assert parts.part_with(problem, problem.witnesses).problem.witnesses is problem.witnesses


def test_a_deletion_whose_rows_are_each_alone_in_a_witness_takes_no_rounds(monkeypatch):
    forbid(monkeypatch, minimal, "_minimal_in_acyclic")
    chosen = np.array([True, True, False])
    assert (minimal.without_needless_rows(problem_of(TRIANGLE, [1] * 3), chosen) == chosen).all()


def test_a_long_path_is_made_minimal_in_few_rounds(monkeypatch):
    rounds = spy(monkeypatch, minimal, "_alone")
    path = problem_of([[i, i + 1] for i in range(1999)], [1] * 2000)
    assert minimal.without_needless_rows(path, np.ones(2000, dtype=bool)).sum() < 1400
    assert len(rounds) < 20

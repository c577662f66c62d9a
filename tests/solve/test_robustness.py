"""The cost of every view row at once, against a brute force for each."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from propagate_delete.base import graphs
from propagate_delete.base.arrays import PROTECTED
from propagate_delete.base.budget import Budget
from propagate_delete.base.sizes import SIZES
from propagate_delete.solve import robustness
from tests.solve.hitting_sets import closure, optimum, problem_of, random_problem
from tests.solve.spies import forbid, spy


def costs(problem, view_row, is_linear=False):
    options = {"is_linear": is_linear, "check_size": lambda count: None}
    cost, optimal = robustness.cost_of_each(problem, view_row, Budget(), **options)
    assert optimal.all()
    return cost.tolist()


def on_a_forest(seed):
    """A random problem whose references are a forest, with a loop and a repeat besides."""
    problem, rng = random_problem(seed, protect=False), np.random.default_rng(seed)
    rows, cost = rng.permutation(len(problem.cost)).tolist(), problem.cost % 2**40
    forest = [(rows[rng.integers(max(0, i - 3), i)], rows[i]) for i in range(1, len(rows))]
    forest = [pair for pair in forest if rng.random() < 0.85]
    if rng.random() < 0.3:
        cost[list(closure({rng.choice(rows)}, [pair[::-1] for pair in forest]))] = PROTECTED
    return problem_of(problem.witnesses.tolist(), cost, [*forest, *forest[:1], (rows[0], rows[0])])


@pytest.mark.parametrize("make", [on_a_forest, random_problem])
def test_contracting_and_copying_both_give_each_optimum(monkeypatch, make):
    monkeypatch.setattr(SIZES, "shallow_depth", 0)
    copies = spy(monkeypatch, robustness, "_with_descendants")
    for seed in range(150):
        problem = make(seed)
        view_row = np.arange(len(problem.witnesses)) % (1 + seed % 5)
        expected = [
            optimum(replace(problem, witnesses=problem.witnesses[view_row == row]))
            for row in range(view_row.max() + 1)
        ]
        expected = [robustness.IRREMOVABLE if cost is None else cost for cost in expected]
        assert costs(problem, view_row) == expected, seed
    # With no depth counted as shallow, only references that are no forest are copied.
    copied = [p for p, *_ in copies if (p.cost[p.parents[p.parents != p.children]] >= 0).any()]
    assert bool(copied) == (make is random_problem)


@pytest.mark.parametrize("step", [1, 7, 2000])
def test_a_chain_is_not_copied_for_each_view_row(monkeypatch, step):
    solves, rows = spy(monkeypatch, robustness, "solve_hitting_set"), range(0, 2000, step)
    chain = problem_of([[row] for row in rows], [1] * 2000, [*pairwise(range(2000))])
    assert costs(chain, np.arange(len(rows))) == [2000 - row for row in rows]
    assert [len(union.cost) for union, _ in solves] == [len(rows)]


def test_shallow_references_are_copied_with_no_walk_in_python(monkeypatch):
    forbid(monkeypatch, graphs, "neighbours")
    assert costs(problem_of([[0], [1]], [1] * 3, [(0, 1), (1, 2), (0, 0)]), np.arange(2)) == [3, 2]


def test_a_linear_view_takes_one_cut_for_all_its_rows(monkeypatch):
    cuts = spy(monkeypatch, robustness, "cut_witnesses")
    problem = problem_of([[0, 2], [1, 2], [0, 3]], [2, 2, 3, 1])
    assert (costs(problem, np.array([0, 0, 1]), is_linear=True), len(cuts)) == ([3, 1], 1)

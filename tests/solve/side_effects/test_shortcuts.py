"""Each shortcut of the solver for side effects is taken, and sparing rows in bulk is exact."""

from itertools import pairwise

import numpy as np

from propagate_delete.base.budget import Budget
from propagate_delete.base.sizes import SIZES
from propagate_delete.solve.gates import conditions
from propagate_delete.solve.side_effects import problem as module
from propagate_delete.solve.side_effects import (
    solve_by_search,
    solve_without_search,
    without_search,
)
from propagate_delete.solve.side_effects.problem import SideEffectProblem, ViewLineage
from propagate_delete.solve.solution import Incumbent
from tests.solve.hitting_sets import (
    closure,
    problem_of,
    random_problem,
    references_of,
    witness_sets,
)
from tests.solve.spies import forbid, spy


def view(*rows):
    """Each view row is a list of its witnesses."""
    witnesses = problem_of([witness for row in rows for witness in row], []).witnesses
    return ViewLineage.of([(witnesses, np.repeat(np.arange(len(rows)), list(map(len, rows))))])


NO_ROWS = ViewLineage.of([])


def with_quota(problem, view_row, quota):
    targets = ViewLineage.of([(problem.witnesses, view_row)])
    return SideEffectProblem(problem, NO_ROWS, NO_ROWS, targets, quota)


def test_unavoidable_and_counterfactual_losses_are_proven_by_one_cut(monkeypatch):
    forbid(monkeypatch, without_search, "solve_hitting_set")
    cuts = spy(monkeypatch, without_search, "cut_witnesses")
    counted = view([[0, 1, 2]], [[0, 2]])
    task = SideEffectProblem(problem_of([[0, 1]], [1, 5, 1]), NO_ROWS, counted, is_linear=True)
    found = solve_without_search(task, Budget())
    assert (found.objective, found.proven, len(cuts)) == ((1, 5), True, 1)


def test_protecting_a_witness_of_each_lost_row_gives_a_plan_without_search():
    problem = problem_of([[0, 2], [1, 3]], [1, 1, 2, 2])
    for counted in (NO_ROWS, view([[2], [3]])):
        found = solve_without_search(
            SideEffectProblem(problem, view([[0], [1]]), counted), Budget()
        )
        assert found.objective == (0, 3)


def test_a_loss_that_is_proven_least_takes_no_search_of_its_own(monkeypatch):
    task = SideEffectProblem(problem_of([[0, 2], [1, 3]], [1, 1, 2, 2]), NO_ROWS, view([[0], [1]]))
    searches = spy(monkeypatch, conditions, "solve_gates")
    found = solve_by_search(task, solve_without_search(task, Budget()), Budget())
    [(problem, _)] = searches
    assert (found.objective, found.proven, len(problem.stages)) == ((0, 3), True, 1)


def test_a_chain_is_spared_in_bulk(monkeypatch):
    passes = spy(monkeypatch, module, "_spare_row")
    chain = problem_of([[row] for row in range(2000)], [1] * 2000, [*pairwise(range(2000))])
    found = solve_without_search(with_quota(chain, np.arange(2000), 3), Budget())
    assert np.flatnonzero(found.deleted).tolist() == [1997, 1998, 1999]
    assert len(passes) < 20


def test_sparing_in_bulk_meets_the_quota_with_no_row_to_spare(monkeypatch):
    monkeypatch.setattr(SIZES, "spared_singly", 0)
    for seed in range(200):
        problem, rng = random_problem(seed, protect=False), np.random.default_rng(seed)
        view_row = rng.integers(5, size=len(problem.witnesses))
        quota = int(rng.integers(len(set(view_row)))) + 1
        found = with_quota(problem, view_row, quota).improved(
            Incumbent(None, None, (0, 0), "reduction"), np.ones(len(problem.cost), dtype=bool)
        )
        rows, references = set(np.flatnonzero(found.deleted).tolist()), references_of(problem)
        assert closure(rows, references) == rows, seed
        assert removed(problem, view_row, rows) >= quota, seed
        for row in rows - {child for parent, child in references if parent in rows}:
            assert removed(problem, view_row, rows - {row}) < quota, seed


def removed(problem, view_row, rows):
    witnesses = zip(view_row, witness_sets(problem), strict=True)
    return len(set(view_row) - {own for own, witness in witnesses if not witness & rows})

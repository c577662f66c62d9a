"""The solver for side effects against trying every deletion, and what makes its model small."""

from itertools import combinations, product
from random import Random

import numpy as np
import pytest

from propagate_delete.base.budget import Budget
from propagate_delete.base.sizes import SIZES
from propagate_delete.solve.gates import conditions, stages
from propagate_delete.solve.permits import permitting
from propagate_delete.solve.side_effects import solve_by_search, solve_without_search
from propagate_delete.solve.side_effects.problem import SideEffectProblem
from tests.solve.hitting_sets import problem_of, random_problem, references_of, witness_sets
from tests.solve.side_effects.test_shortcuts import NO_ROWS, view
from tests.solve.spies import spy


def random_rows(random, size, count):
    def witness():
        return random.sample(range(size), min(size, random.randint(1, 3)))

    return [[witness() for _ in range(random.randint(1, 6))] for _ in range(count)]


def lost(rows, deleted):
    return sum(all(deleted & {*witness} for witness in row) for row in rows)


@pytest.mark.parametrize("seed", range(120))
def test_bounds_hold_and_the_search_finds_the_optimum(monkeypatch, seed):
    monkeypatch.setattr(SIZES, "lazy_witnesses", 0 if seed % 3 else 1000)
    monkeypatch.setattr(SIZES, "first_lazy_witnesses", 0)
    random, whole = Random(seed), random_problem(seed)
    cost, references = whole.cost.tolist(), references_of(whole)
    witnesses = [[*own] for own in witness_sets(whole)][:6]
    targets = [witnesses[i : i + 2] for i in range(0, len(witnesses), 2)]
    kept = random_rows(random, len(cost), random.choice([0, 1, 2]))
    counted = random_rows(random, len(cost), random.choice([0, 4, 12]))
    quota = random.choice([0, random.randint(1, len(targets))])

    def objective(deleted):
        is_closed = all(child in deleted for parent, child in references if parent in deleted)
        if (
            is_closed
            and lost(targets, deleted) >= (quota or len(targets))
            and not lost(kept, deleted)
        ):
            return lost(counted, deleted), sum(cost[row] for row in deleted)
        return None

    rows = [row for row, own in enumerate(cost) if own >= 0]
    subsets = ({*own} for n in range(len(rows) + 1) for own in combinations(rows, n))
    best = min(filter(None, map(objective, subsets)), default=None)

    lineages = view(*kept), view(*counted), view(*targets) if quota else None
    problem = problem_of(witnesses, cost, references)
    task = SideEffectProblem(problem, *lineages, quota)
    with permitting(shortcuts=not seed % 2):
        found = solve_without_search(task, Budget())
        assert best is None or found.bound <= best
        found = found if found.proven else solve_by_search(task, found, Budget())
    assert (found.objective, found.bound) == (best, best)
    assert best is None or objective({*np.flatnonzero(found.deleted).tolist()}) == best


def test_a_quota_has_a_bound_with_no_time_at_all():
    problem = problem_of([[0, 1], [1, 2], [3, 4], [5, 6]], [3, 3, 3, 4, 4, 5, 5])
    targets = view(*([witness] for witness in problem.witnesses.tolist()))
    found = solve_without_search(
        SideEffectProblem(problem, NO_ROWS, NO_ROWS, targets, 3), Budget(0)
    )
    assert found.objective >= (0, 7) and found.bound == (0, 6)


def test_a_row_that_alone_loses_more_than_the_incumbent_is_no_choice(monkeypatch):
    counted = view([[0]], [[0]], [[1]], [[2]], [[2]], [[2]], [[3]], [[4]])
    task = SideEffectProblem(problem_of([[0, 1, 2], [2, 3, 4]], [1] * 5), NO_ROWS, counted)
    searches = spy(monkeypatch, conditions, "solve_gates")
    found = solve_by_search(task, solve_without_search(task, Budget()), Budget())
    [(problem, _)] = searches
    assert (found.objective, found.proven, len(problem.gates.free)) == ((2, 2), True, 4)


def test_view_rows_that_no_solution_loses_stay_out_of_the_model(monkeypatch):
    monkeypatch.setattr(SIZES, "lazy_witnesses", 0)
    kept = view([[0], [1]], *[[[2], [3], [4]]] * 50)
    task = SideEffectProblem(problem_of([[0, 2], [1, 3]], [1, 1, 2, 2, 1]), kept, NO_ROWS)
    searches = spy(monkeypatch, conditions, "solve_gates")
    found = solve_by_search(task, solve_without_search(task, Budget()), Budget())
    assert (found.objective, found.proven) == ((0, 3), True)
    assert [len(problem.gates) < 12 for problem, _ in searches] == [True, True]


def test_a_reduced_lineage_has_only_minimal_witnesses_of_deletable_rows():
    rows = view([[0, 1, 2], [0, 4], [1, 2], [1, 2, 4]], [[4], [0]], [[0, 1, 2], [2, 3]])
    reduced = rows.reduced(np.arange(5) < 4)
    assert reduced.view_row.tolist() == [0, 0, 1, 1]
    assert reduced.witnesses.tolist() == [[0, -1, -1], [2, 1, -1], [2, 1, 0], [3, 2, -1]]


def test_picks_prove_that_each_kept_row_needs_a_whole_witness(monkeypatch):
    """Without them, a sliver of each source row would keep the view in the linear relaxation."""
    stars = np.arange(90).reshape(10, 3, 3).tolist()
    each = [[row] for row in range(90)]
    kept, targets = view(*([*product(*star)] for star in stars)), view(*([own] for own in each))
    task = SideEffectProblem(problem_of(each, [1] * 90), kept, NO_ROWS, targets, 61)
    models = spy(monkeypatch, stages, "minimise")
    found = solve_by_search(task, solve_without_search(task, Budget()), Budget(60))
    assert (found.bound, [model.is_tight for model, *_ in models]) == (None, [True])

"""Trading rows for preferred ones never harms a hitting set."""

from itertools import combinations

import numpy as np

from propagate_delete.base.arrays import marked
from propagate_delete.base.budget import Budget
from propagate_delete.solve.matrix import solve_hitting_set
from propagate_delete.solve.swaps import with_preferred_rows
from tests.solve.hitting_sets import (
    closure,
    problem_of,
    random_problem,
    references_of,
    witness_sets,
)


def test_the_plan_still_hits_every_witness_at_its_cost():
    swapped = 0
    for seed in range(400):
        problem = random_problem(seed)
        if (found := solve_hitting_set(problem, Budget())) is None:
            continue
        rank = np.random.default_rng(seed).permutation(len(problem.cost))
        deleted = with_preferred_rows(problem, marked(found.rows, len(rank)), rank)
        rows = set(np.flatnonzero(deleted).tolist())
        assert all(witness & rows for witness in witness_sets(problem)), seed
        assert closure(rows, references_of(problem)) == rows, seed
        assert problem.cost[deleted].min(initial=0) >= 0, seed
        assert problem.cost[deleted].sum() == found.cost, seed
        swapped += rows != set(found.rows.tolist())
    assert swapped > 10


def test_the_lowest_of_each_clique_stays():
    pairs = [list(pair) for group in (range(4), range(4, 7)) for pair in combinations(group, 2)]
    deleted = ~marked(np.array([3, 5]), 7)
    spared = ~with_preferred_rows(problem_of(pairs, [1] * 7), deleted, np.arange(7))
    assert np.flatnonzero(spared).tolist() == [0, 4]

"""Cascades priced as capacities, against the closure of each row in plain Python."""

from itertools import combinations, pairwise

import numpy as np
import pytest

from propagate_delete.base.arrays import PROTECTED
from propagate_delete.solve.subtrees import subtree_costs
from tests.solve.hitting_sets import closure, problem_of, random_problem, references_of


def test_a_root_costs_its_descendants_unless_it_shares_one():
    shared = 0
    for seed in range(400):
        cascade = random_problem(seed)
        roots, references = np.arange(0, len(cascade.cost), 3), references_of(cascade)
        below = {r: closure({r}, references) for r in roots if cascade.cost[r] != PROTECTED}
        totals = subtree_costs(cascade, roots)
        if any(a & b for a, b in combinations(below.values(), 2)):
            assert totals is None, seed
            shared += 1
        else:
            expected = [cascade.cost[[*below[r]]].sum() if r in below else PROTECTED for r in roots]
            assert totals[roots].tolist() == expected, seed
    assert 20 < shared < 200


@pytest.mark.slow
def test_a_long_chain_belongs_to_its_first_row():
    chain = problem_of([], [2] * 100_000, [*pairwise(range(100_000))])
    assert subtree_costs(chain, np.array([0]))[0] == 200_000

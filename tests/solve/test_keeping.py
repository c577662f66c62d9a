"""The cheapest rows that keep all goals of a circuit derivable, against trying every subset."""

import random
from itertools import compress, product
from types import SimpleNamespace

import numpy as np
import pytest

from propagate_delete.base.budget import Budget
from propagate_delete.base.sizes import SIZES
from propagate_delete.forms.horn import HornFormula
from propagate_delete.solve.keeping import Keeping, cheapest_derivations
from propagate_delete.solve.permits import permitting
from tests.solve.spies import forbid

ROWS = 9


def derived(clauses, kept):
    facts, size = {0}, 0
    while size < (size := len(facts)):
        facts |= {head for head, needs, rows in clauses if {*needs} <= facts and {*rows} <= kept}
    return facts


def random_problem(rng):
    """Facts 1 to 4 may derive each other in cycles. Those from 5 on are goals."""
    while True:
        clauses = [
            (
                rng.randint(1, rng.choice([5, 7])),
                [*rng.sample(range(1, 5), rng.choice([0, 1, 1, 2])), 0, 0][:2],
                rng.sample(range(ROWS), 2),
            )
            for _ in range(rng.randint(6, 24))
        ]
        holds = derived(clauses, {*range(ROWS)})
        if goals := sorted(fact for fact in holds if fact > 4):
            break
    keys = [rng.sample(range(ROWS), 2) for _ in range(rng.choice([0, 2, 5]))]
    cost = [rng.choice([0, 1, 1, 1, 2, 7]) for _ in range(ROWS)]
    return [clause for clause in clauses if {*clause[1]} <= holds], goals, keys, cost


def solved(clauses, goals, keys, cost, budget=None, force_cpsat=False):
    heads, premises, rows = map(np.array, zip(*clauses, strict=True))
    circuit = HornFormula(max(heads) + 1, heads, premises, rows, np.array(goals)).pruned()
    parents, children = np.array(keys, dtype=np.int64).reshape(-1, 2).T
    priced = SimpleNamespace(cost=np.array(cost), parents=parents, children=children)
    kinds = np.arange(circuit.size)
    with permitting(shortcuts=not force_cpsat):
        found = cheapest_derivations(circuit, kinds, priced, budget or Budget())
    return {*np.flatnonzero(found.rows).tolist()}, found.bound


@pytest.mark.parametrize("way", ["auto", "cpsat", "nearest first", "no time"])
@pytest.mark.parametrize("seed", range(40))
def test_against_every_subset(seed, way, monkeypatch):
    problem = clauses, goals, keys, cost = random_problem(random.Random(seed))

    def works(kept):
        has_parents = all(parent in kept for parent, child in keys if child in kept)
        return has_parents and {*goals} <= derived(clauses, kept)

    subsets = ({*compress(range(ROWS), mask)} for mask in product((0, 1), repeat=ROWS))
    least = min(sum(cost[row] for row in kept) for kept in subsets if works(kept))
    if way == "nearest first":
        monkeypatch.setattr(SIZES, "near_clauses", 1)
        monkeypatch.setattr(SIZES, "clause_widening", 2)
    kept, bound = solved(*problem, Budget(0) if way == "no time" else None, way == "cpsat")
    assert works(kept)
    assert bound <= least
    assert way == "no time" or bound == sum(cost[row] for row in kept)


def test_a_path_whose_arcs_share_their_ends_needs_no_search(monkeypatch):
    """Rows 0 to 29 are nodes, and each later row is an arc that references two of them."""
    forbid(monkeypatch, Keeping, "cheapest")
    arcs = [(a, b) for a in range(30) for b in (a + 1, a + 2, a - 3) if 0 < b < 30]
    clauses = [(b, [a], [30 + i]) for i, (a, b) in enumerate(arcs)] + [(30, [29], [29])]
    keys = [(end, 30 + i) for i, arc in enumerate(arcs) for end in arc]
    kept, bound = solved(clauses, [30], keys, [1] * (30 + len(arcs)))
    assert len(kept) == bound == 15 + 16

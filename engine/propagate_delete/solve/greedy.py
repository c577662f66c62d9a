"""A good deletion, quickly and without proof."""

import numpy as np

from ..arrays import BoolArray, HittingSet, IntArray
from ..budget import Budget
from .lines import across, degrees, hit, select
from .minimal import descendants, without_needless_rows

# The share of its witnesses' votes that a row needs falls to nothing over this many rounds.
_ROUNDS = 24


def greedy(problem: HittingSet, budget: Budget, start: BoolArray | None = None) -> BoolArray:
    """A minimal deletion that prefers rows with many witnesses for their cost.

    Each witness votes for its best row, and a row is taken if enough of its witnesses vote for
    it. Once time is up, one vote is enough. The rows of `start` are taken before any vote.
    """
    lines, size = problem.witnesses, len(problem.cost)
    price = apparent_costs(problem)
    chosen = np.zeros(size, dtype=bool) if start is None else start
    for quorum in np.linspace(1, 0, _ROUNDS):
        chosen = descendants(chosen, problem.parents, problem.children)
        if chosen.any():
            lines = select(lines, ~hit(lines, chosen))
        if not len(lines):
            break
        degree = degrees(lines, size)
        rows = np.flatnonzero(degree)
        rows = rows[np.argsort(price[rows] / degree[rows], kind="stable")]
        rank = np.empty(size, dtype=np.int64)
        rank[rows] = np.arange(len(rows))
        votes = np.bincount(across(np.minimum, lines, rank, size), minlength=len(rows))
        if quorum == 0 or budget.expired:
            chosen[rows[votes > 0]] = True
            break
        chosen[rows[votes >= quorum * degree[rows]]] = True
    return without_needless_rows(problem, chosen)


def apparent_costs(problem: HittingSet) -> IntArray:
    """Each row's cost with that of its children: a guess at what deleting it takes."""
    costs = problem.cost.copy()
    np.add.at(costs, problem.parents, problem.cost[problem.children])
    return costs

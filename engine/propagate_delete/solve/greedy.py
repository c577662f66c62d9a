"""A good deletion, quickly and without proof."""

from collections.abc import Iterator

import numpy as np

from ..arrays import NO_ROW, BoolArray, HittingSet, IntArray
from ..budget import Budget
from .lines import across, degrees, hit, marked, select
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
        votes = np.bincount(_favourites(lines, price, degree), minlength=size)
        if quorum == 0 or budget.expired:
            chosen |= votes > 0
            break
        chosen |= votes >= np.maximum(quorum * degree, 1)
    return without_needless_rows(problem, chosen)


def hasty(problem: HittingSet) -> BoolArray:
    """The best row of every witness, with its descendants. Not minimal."""
    lines, size = problem.witnesses, len(problem.cost)
    rows = _favourites(lines, apparent_costs(problem), degrees(lines, size))
    return descendants(marked(rows, size), problem.parents, problem.children)


def whole_columns(problem: HittingSet) -> Iterator[BoolArray]:
    """Where witnesses outnumber rows, the deletions of one column each. Not minimal.

    A column is often one table, and on dense joins emptying a table beats a greedy choice.
    """
    lines, size = problem.witnesses, len(problem.cost)
    if len(lines) > size:
        for column in lines.T:
            rows = marked(column, size)
            rows[select(lines, column == NO_ROW).max(axis=1)] = True
            yield descendants(rows, problem.parents, problem.children)


def apparent_costs(problem: HittingSet) -> IntArray:
    """Each row's cost with that of its children: a guess at what deleting it takes."""
    costs = problem.cost.copy()
    np.add.at(costs, problem.parents, problem.cost[problem.children])
    return costs


def _favourites(lines: IntArray, price: IntArray, degree: IntArray) -> IntArray:
    """For each line, its row of least price for each witness."""
    # Floats above 0 are ordered as their bits are, which leaves the low half for the row.
    keys = (price / np.maximum(degree, 1)).astype(np.float32).view(np.int32).astype(np.int64)
    keys <<= 32
    keys |= np.arange(len(keys))
    favourites = across(np.minimum, lines, keys, 2**63 - 1)
    favourites &= 2**32 - 1
    return favourites

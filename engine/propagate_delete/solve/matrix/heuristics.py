"""Good deletions, quickly and without proof: upper bounds for the search."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import NO_ROW, BoolArray, IntArray, marked
from ...base.budget import Budget
from ...base.graphs import descendants
from ...forms.matrix import HittingSet, across, degrees, hit, select
from ..minimal import without_needless_rows

# The share of its witnesses' votes that a row needs falls to nothing over this many rounds.
_ROUNDS = 24

# For min-sum. These three did best on random triangles, sparse and dense, weighted or not.
_DAMPING = 0.5
_FINAL_REINFORCEMENT = 0.3
_TIE_BREAKING_NOISE = 0.01


def greedy(problem: HittingSet, budget: Budget, start: BoolArray | None = None) -> BoolArray:
    """A minimal deletion that prefers rows with many witnesses for their cost.

    Each witness votes for its best row, and a row is taken if enough of its witnesses vote for
    it. Once time is up, one vote is enough. The rows of `start` are taken before any vote.
    """
    witnesses, size = problem.witnesses, len(problem.cost)
    price = apparent_costs(problem)
    chosen = np.zeros(size, dtype=bool) if start is None else start
    for quorum in np.linspace(1, 0, _ROUNDS):
        chosen = descendants(chosen, problem.parents, problem.children)
        if chosen.any():
            witnesses = select(witnesses, ~hit(witnesses, chosen))
        if not len(witnesses):
            break
        degree = degrees(witnesses, size)
        votes = np.bincount(_favourites(witnesses, price, degree), minlength=size)
        if quorum == 0 or budget.expired:
            chosen |= votes > 0
            break
        chosen |= votes >= np.maximum(quorum * degree, 1)
    return without_needless_rows(problem, chosen)


def hasty(problem: HittingSet) -> BoolArray:
    """The best row of every witness, with its descendants. Not minimal."""
    witnesses, size = problem.witnesses, len(problem.cost)
    rows = _favourites(witnesses, apparent_costs(problem), degrees(witnesses, size))
    return descendants(marked(rows, size), problem.parents, problem.children)


def whole_columns(problem: HittingSet) -> Iterator[BoolArray]:
    """Where witnesses outnumber rows, the deletions of one column each. Not minimal.

    A column is often one table, and on dense joins emptying a table beats a greedy choice.
    """
    witnesses, size = problem.witnesses, len(problem.cost)
    if len(witnesses) > size:
        for column in witnesses.T:
            rows = marked(column, size)
            rows[select(witnesses, column == NO_ROW).max(axis=1)] = True
            yield descendants(rows, problem.parents, problem.children)


def apparent_costs(problem: HittingSet) -> IntArray:
    """Each row's cost with that of its children: a guess at what deleting it takes."""
    costs = problem.cost.copy()
    np.add.at(costs, problem.parents, problem.cost[problem.children])
    return costs


def _favourites(witnesses: IntArray, price: IntArray, degree: IntArray) -> IntArray:
    """For each witness, its row with the least ratio of price to degree."""
    # One integer key holds the ratio's bits, which sort as positive floats do, above the row.
    keys = (price / np.maximum(degree, 1)).astype(np.float32).view(np.int32).astype(np.int64)
    keys <<= 32
    keys |= np.arange(len(keys))
    favourites = across(np.minimum, witnesses, keys, 2**63 - 1)
    favourites &= 2**32 - 1
    return favourites


def min_sum(problem: HittingSet, sweeps: int, budget: Budget) -> BoolArray:
    """The rows that seem worth deleting, by min-sum message passing. They may miss witnesses.

    Each witness tells each of its rows what it would cost to hit it by another. On a forest that is
    exact. Elsewhere a growing share of each row's last regret is fed back until the rows settle.
    """
    size, parents, children = len(problem.cost), problem.parents, problem.children
    columns = np.ascontiguousarray(problem.witnesses.T) % (size + 1)
    noise = 1 + _TIE_BREAKING_NOISE * np.random.default_rng(0).random(size)
    cost = np.append(problem.cost * noise, np.inf).astype(np.float32)
    ceiling = np.float32(2 * problem.cost.sum())
    # A row's regret is what deleting it costs more than keeping it. The other arrays are messages.
    regret, savings = cost, np.zeros(columns.shape, dtype=np.float32)
    to_parent, to_child = np.zeros((2, len(parents)), dtype=np.float32)
    for sweep in range(1, sweeps + 1):
        if budget.expired:
            break
        upwards = np.clip(regret[children] - to_child, 0, ceiling)
        downwards = np.clip(regret[parents] - to_parent, -ceiling, 0)
        others = _least_of_the_others(regret.take(columns) + savings, ceiling)
        for message, news in ((savings, others), (to_parent, upwards), (to_child, downwards)):
            message *= _DAMPING
            message += (1 - _DAMPING) * news
        regret = cost + _FINAL_REINFORCEMENT * sweep / sweeps * regret
        np.subtract.at(regret, columns.ravel(), savings.ravel())
        np.add.at(regret, parents, to_parent)
        np.add.at(regret, children, to_child)
    return regret[:size] < 0


def _least_of_the_others(values: NDArray[np.float32], ceiling: np.float32) -> NDArray[np.float32]:
    """For each entry, the least other entry of its column, between 0 and `ceiling`."""
    least = np.full_like(values, ceiling)
    for i in range(1, len(values)):
        np.minimum(least[i - 1], values[i - 1], out=least[i])
    after = values[-1].copy()
    for i in reversed(range(len(values) - 1)):
        np.minimum(least[i], after, out=least[i])
        np.minimum(after, values[i], out=after)
    np.maximum(least, 0, out=least)
    return least

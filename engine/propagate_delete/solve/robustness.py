"""Robustness: the cost of removing each row of a view, all solved as one problem.

Each view row gets its own copy of its source rows, with the key `view row * size + row`.
"""

from collections.abc import Callable

import numpy as np

from ..base.arrays import NO_ROW, NOTHING, PROTECTED, BoolArray, IntArray, distinct, marked, spans
from ..base.budget import Budget
from ..base.graphs import deep_forest
from ..forms.matrix import HittingSet, hit
from .matrix import solve_hitting_set
from .network import cut_witnesses

IRREMOVABLE = -1
"""The cost of a view row that has a wholly protected witness."""

_Copies = tuple[IntArray, IntArray, IntArray, IntArray]
"""Ascending keys, the cost of each, and the parents and children among them by position."""


def cost_of_each(
    problem: HittingSet,
    view_row: IntArray,
    budget: Budget,
    *,
    is_linear: bool,
    check_size: Callable[[int], None],
) -> tuple[IntArray, BoolArray]:
    """For each view row, the cost of hitting its witnesses and whether that is proven least.

    Args:
        is_linear: Each view row's witnesses meet the conditions of `cut_witnesses`.
        check_size: Told how many references the copies of the cascades have come to.
    """
    count, size = int(view_row.max()) + 1, max(len(problem.cost), 1)
    stuck = marked(view_row[~hit(problem.witnesses, problem.cost != PROTECTED)], count)
    witnesses, owners = problem.witnesses[~stuck[view_row]], view_row[~stuck[view_row]]

    keys = owners[:, None] * size + witnesses
    used = distinct(keys[witnesses != NO_ROW])
    copied = _contracted(problem, used, size) or _with_descendants(problem, used, size, check_size)
    copies, cost, parents, children = copied
    witnesses = np.where(witnesses == NO_ROW, NO_ROW, np.searchsorted(copies, keys))
    union = HittingSet(witnesses, cost, parents, children)
    if is_linear:
        found = cut_witnesses(union.witnesses, union.cost)
    else:
        found = solve_hitting_set(union, budget)
    assert found is not None

    totals = np.where(stuck, IRREMOVABLE, 0)
    np.add.at(totals, copies[found.rows] // size, cost[found.rows])
    return totals, ~marked(copies[found.unproven] // size, count)


def _with_descendants(
    problem: HittingSet, keys: IntArray, size: int, check_size: Callable[[int], None]
) -> _Copies:
    """The copies `keys`, and for each view row a copy of all that they cascade to."""
    order = np.argsort(problem.parents, kind="stable")
    counts = np.bincount(problem.parents, minlength=size)
    starts, above, below, frontier = np.cumsum(counts) - counts, [NOTHING], [NOTHING], keys
    while (fan := counts[frontier % size]).any():
        check_size(sum(map(len, above)) + int(fan.sum()))
        above.append(np.repeat(frontier, fan))
        children = problem.children[order[spans(starts[frontier % size], fan)]]
        below.append(above[-1] - above[-1] % size + children)
        frontier = np.setdiff1d(distinct(below[-1]), keys, assume_unique=True)
        keys = distinct(np.concatenate([keys, frontier]))
    parents, children = (np.searchsorted(keys, np.concatenate(end)) for end in (above, below))
    return keys, problem.cost[keys % size], parents, children


def _contracted(problem: HittingSet, keys: IntArray, size: int) -> _Copies | None:
    """Copy the rows of `keys` alone, each priced with its descendants down to the next copies.

    Copying all descendants is quadratic on a chain. None unless the references are a deep forest.
    """
    live = problem.cost[problem.parents] != PROTECTED
    subtrees = deep_forest(size, problem.parents[live], problem.children[live])
    if subtrees is None:
        return None
    (start, end), (owner, row) = subtrees, np.divmod(keys, size)
    cost_before = np.append(0, np.cumsum(problem.cost[np.argsort(start)]))
    cost = cost_before[end[row]] - cost_before[start[row]]

    # In preorder, a copy's nearest ancestor is the last copy before it that is one level higher.
    opens, closes = owner * size + start[row], owner * size + end[row]
    order, place = np.argsort(opens), np.arange(len(keys))
    depth = place - np.searchsorted(np.sort(closes), opens[order], side="right")
    by_depth = np.sort(depth * len(keys) + place)
    one_higher = ((depth - 1) * len(keys) + place)[depth > 0]
    parents = order[by_depth[np.searchsorted(by_depth, one_higher) - 1] % len(keys)]
    children = order[depth > 0]
    np.subtract.at(cost, parents, cost[children])
    return (keys, cost, parents, children) if cost.sum(dtype=float) < 2**53 else None

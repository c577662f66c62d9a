"""Solves the deletion problems of all rows of a view at once, as one disjoint union."""

from collections.abc import Callable

import numpy as np

from ..arrays import (
    NO_ROW,
    NOTHING,
    PROTECTED,
    BoolArray,
    HittingSet,
    IntArray,
    distinct,
    marked,
    spans,
)
from ..budget import Budget
from .flow import cut_witnesses
from .hitting_set import solve_hitting_set
from .witness_matrix import hit

IRREMOVABLE = -1
"""The cost of a view row that has a wholly protected witness."""


def cost_of_each(
    problem: HittingSet,
    view_row: IntArray,
    budget: Budget,
    *,
    is_linear: bool,
    force_cpsat: bool,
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

    # Each view row gets a copy of its rows, known by the key `view row * size + row`.
    keys = owners[:, None] * size + witnesses
    copies, above, below = _with_descendants(
        problem, distinct(keys[witnesses != NO_ROW]), size, check_size
    )
    owner, row = np.divmod(copies, size)
    witnesses = np.where(witnesses == NO_ROW, NO_ROW, np.searchsorted(copies, keys))
    union = HittingSet(
        witnesses, problem.cost[row], np.searchsorted(copies, above), np.searchsorted(copies, below)
    )
    if is_linear:
        found = cut_witnesses(union.witnesses, union.cost)
    else:
        found = solve_hitting_set(union, budget, force_cpsat=force_cpsat)
    assert found is not None

    cost = np.where(stuck, IRREMOVABLE, 0)
    np.add.at(cost, owner[found.rows], union.cost[found.rows])
    return cost, ~marked(owner[found.unproven], count)


def _with_descendants(
    problem: HittingSet, keys: IntArray, size: int, check_size: Callable[[int], None]
) -> tuple[IntArray, IntArray, IntArray]:
    """All copies that `keys` cascade to, and the keys at both ends of each reference."""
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
    return keys, np.concatenate(above), np.concatenate(below)

"""Closing a deletion under cascades, and taking out of it the rows that it does not need."""

import numpy as np

from ..arrays import NO_ROW, BoolArray, HittingSet, IntArray
from .components import cycle_labels, neighbours, postorder
from .lines import across, blocks, hit, marked, packed, select

# Each level costs a pass over all references. Beyond this depth a walk in Python is cheaper.
_VECTORISED_LEVELS = 32

# Preferring cheap rows can take a round for each row of a path or of a chain of references. A
# shuffled order with descendants first takes few.
_ROUNDS_BY_COST = 3


def descendants(mask: BoolArray, parents: IntArray, children: IntArray) -> BoolArray:
    """The marked rows and all that their deletion deletes. Swap the arrays for the ancestors."""
    mask = mask.copy()
    for _ in range(_VECTORISED_LEVELS):
        fired = mask[parents]
        if not fired.any():
            return mask
        mask[children[fired]] = True
        pending = ~mask[children]
        parents, children = parents[pending], children[pending]
    below, stack = neighbours(parents, children), parents[mask[parents]].tolist()
    while stack:
        reached = below.pop(stack.pop(), [])
        mask[reached] = True
        stack += reached
    return mask


def without_needless_rows(problem: HittingSet, chosen: BoolArray) -> BoolArray:
    """A deletion within the closure of `chosen` that has no smaller deletion within it.

    `chosen`, once closed under cascades, must hit every witness. In each round the rows that are
    alone in a witness are settled; every other witness names the row it would rather keep, and
    the rows that none names are let go. The order of the witnesses does not matter.
    """
    size, parents, children = len(chosen), problem.parents, problem.children
    doubtful = descendants(chosen, parents, children)
    needed = descendants(_alone(problem.witnesses, doubtful), parents, children)
    doubtful &= ~needed
    if not doubtful.any():
        return needed
    rows = np.flatnonzero(doubtful)
    number = np.full(size + 1, NO_ROW)
    number[rows] = np.arange(len(rows))
    inside = doubtful[parents] & doubtful[children]
    parents, children = number[parents[inside]], number[children[inside]]
    # The rows of a cycle stay or go together, so one stands for all.
    cycle = cycle_labels(len(rows), parents, children)
    number[rows] = cycle
    apart = cycle[parents] != cycle[children]
    lines = number[select(problem.witnesses, ~hit(problem.witnesses, needed))]
    acyclic = HittingSet(
        packed(lines) if inside.any() else lines,
        problem.cost[rows],
        cycle[parents[apart]],
        cycle[children[apart]],
    )
    needed[rows] = _minimal_in_acyclic(acyclic)[cycle]
    return needed


def _alone(lines: IntArray, present: BoolArray) -> BoolArray:
    """The rows that are the only present row of some line."""
    present, alone = np.append(present, False), np.zeros(len(present) + 1, dtype=bool)
    for block in blocks(lines):
        columns = np.ascontiguousarray(lines[block].T)
        columns = np.where(present[columns], columns, NO_ROW)
        highest = columns.max(axis=0)
        alone[highest[((columns == highest) | (columns == NO_ROW)).all(axis=0)]] = True
    return alone[:-1]


def _minimal_in_acyclic(problem: HittingSet) -> BoolArray:
    lines, parents, children = problem.witnesses, problem.parents, problem.children
    size = len(problem.cost)
    needed, doubtful = np.zeros(size, dtype=bool), np.ones(size, dtype=bool)
    order, rounds = np.argsort(problem.cost, kind="stable"), 0
    while len(lines):
        rounds += 1
        order = order[doubtful[order]]
        parents, children = parents[doubtful[children]], children[doubtful[children]]
        parents, children = parents[doubtful[parents]], children[doubtful[parents]]
        # The last row in the order has no parent, so each round lets at least that one go.
        if rounds <= _ROUNDS_BY_COST:
            first = order[marked(children, size)[order]]
        else:
            random = np.random.default_rng(rounds)
            order = random.permutation(order)
            shuffle = random.permutation(np.argsort(parents * size + children))
            first = np.array(postorder(parents[shuffle], children[shuffle]), dtype=np.int64)
        order = np.concatenate([first, order[~marked(first, size)[order]]])
        rank = np.full(size, size)
        rank[order] = np.arange(len(order))
        named = marked(order[across(np.minimum, lines, rank, size)], size)
        doubtful = descendants(named, parents, children) & ~needed
        needed |= descendants(_alone(lines, doubtful), parents, children)
        doubtful &= ~needed
        lines = select(lines, ~hit(lines, needed))
    return needed

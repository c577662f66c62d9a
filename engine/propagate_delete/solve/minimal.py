"""Takes out of a deletion the rows that it does not need."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import NO_ROW, BoolArray, IntArray, marked
from ..base.budget import Budget
from ..base.graphs import cycle_labels, descendants, postorder
from ..base.sizes import SIZES
from ..forms.matrix import HittingSet, across, blocks, hit, packed, select


def without_needless_rows(problem: HittingSet, chosen: BoolArray) -> BoolArray:
    """A minimal deletion among `chosen` and their descendants, which must hit every witness.

    In each round, a row that is the only one left in some witness is needed. Every other witness
    names one of its rows, and the rows that none names are dropped. Witness order does not matter.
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
    witnesses = number[select(problem.witnesses, ~hit(problem.witnesses, needed))]
    acyclic = HittingSet(
        packed(witnesses) if inside.any() else witnesses,
        problem.cost[rows],
        cycle[parents[apart]],
        cycle[children[apart]],
    )
    needed[rows] = _minimal_in_acyclic(acyclic)[cycle]
    return needed


def _alone(witnesses: IntArray, present: BoolArray) -> BoolArray:
    """The rows that are the only present row of some witness."""
    present, alone = np.append(present, False), np.zeros(len(present) + 1, dtype=bool)
    for block in blocks(witnesses):
        columns = np.ascontiguousarray(witnesses[block].T)
        columns = np.where(present[columns], columns, NO_ROW)
        highest = columns.max(axis=0)
        alone[highest[((columns == highest) | (columns == NO_ROW)).all(axis=0)]] = True
    return alone[:-1]


def _minimal_in_acyclic(problem: HittingSet) -> BoolArray:
    witnesses, parents, children = problem.witnesses, problem.parents, problem.children
    size = len(problem.cost)
    needed, doubtful = np.zeros(size, dtype=bool), np.ones(size, dtype=bool)
    order, rounds = np.argsort(problem.cost, kind="stable"), 0
    while len(witnesses):
        rounds += 1
        order = order[doubtful[order]]
        parents, children = parents[doubtful[children]], children[doubtful[children]]
        parents, children = parents[doubtful[parents]], children[doubtful[parents]]
        # The last row in the order has no parent, so each round lets at least that one go.
        if rounds <= SIZES.trimming_rounds_by_cost:
            first = order[marked(children, size)[order]]
        else:
            random = np.random.default_rng(rounds)
            order = random.permutation(order)
            shuffle = random.permutation(np.argsort(parents * size + children))
            first = np.array(postorder(parents[shuffle], children[shuffle]), dtype=np.int64)
        order = np.concatenate([first, order[~marked(first, size)[order]]])
        rank = np.full(size, size)
        rank[order] = np.arange(len(order))
        named = marked(order[across(np.minimum, witnesses, rank, size)], size)
        doubtful = descendants(named, parents, children) & ~needed
        needed |= descendants(_alone(witnesses, doubtful), parents, children)
        doubtful &= ~needed
        witnesses = select(witnesses, ~hit(witnesses, needed))
    return needed


def by_halving(
    problem: HittingSet,
    deleted: BoolArray,
    doubtful: BoolArray,
    is_enough: Callable[[BoolArray], bool],
    budget: Budget,
) -> BoolArray:
    """`deleted` without those of the `doubtful` rows that it can spare, as far as time allows.

    `is_enough` stands in for the witnesses. The dearest rows are tried first, many at once and
    then in halves.
    """
    rows = np.flatnonzero(deleted & doubtful)
    pending = [rows[np.argsort(-problem.cost[rows], kind="stable")]]
    while pending and not budget.expired:
        rows = pending.pop()
        rows = rows[deleted[rows]]
        fewer = deleted & ~descendants(
            marked(rows, len(deleted)), problem.children, problem.parents
        )
        if not len(rows) or is_enough(fewer):
            deleted = fewer
        elif len(rows) > 1:
            pending += reversed(np.array_split(rows, 2))
    return deleted

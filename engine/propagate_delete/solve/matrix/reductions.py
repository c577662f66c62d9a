"""Shrinking a hitting set problem by rules that keep its optimum, applied until none applies.

The rules remove cascades, forced rows, dominated rows, and witnesses that repeat or contain
another. Each is applied to the whole problem at once. What is left is the kernel.
"""

from dataclasses import replace
from itertools import permutations

import numpy as np

from ...base.arrays import NO_ROW, NOTHING, BoolArray, IntArray, marked, spans
from ...base.budget import Budget
from ...base.graphs import descendants, distinct_arcs, roots
from ...base.immutable import immutable
from ...base.sizes import SIZES
from ...forms.matrix import (
    HittingSet,
    across,
    canonical,
    degrees,
    hit,
    holds,
    lengths,
    only,
    select,
)
from .parts import Part, part_with

# A path loses only its ends in each round. So the rounds stop after this many times the work of
# the first, where a round costs its witnesses and references and a fixed amount besides.
_WORK_IN_FIRST_ROUNDS = 40
_WORK_OF_EMPTY_ROUND = 1_000


# Looking for references within witnesses takes a pass for each pair of columns.
_WIDEST_PAIRED = 16


@immutable
class Reduced:
    """`taken`, with an optimum of `kernel` and all their descendants, is an optimum.

    Attributes:
        cost: That of `taken` and its descendants. The kernel's costs come on top.
        finished: False if time ran out. Otherwise the kernel's witnesses are canonical.
    """

    taken: IntArray
    cost: int
    kernel: Part
    finished: bool


def reduce(problem: HittingSet, budget: Budget) -> Reduced:
    """Apply every rule. The problem must come from `part_with` and have no protected row."""
    rows, taken, cost = np.arange(len(problem.cost)), [NOTHING], 0
    allowance, finished = _WORK_IN_FIRST_ROUNDS * _work(problem), True
    while len(problem.witnesses) and allowance > 0:
        if budget.expired:
            finished = False
            break
        allowance -= _work(problem)
        before = _extent(problem)
        if len(problem.parents):
            problem = fold_private_descendants(problem)
            problem = replace(problem, witnesses=without_ancestors(problem))
        problem = replace(problem, witnesses=canonical(problem.witnesses))
        witnesses = problem.witnesses
        if not budget.expired:
            witnesses = only(witnesses, ~dominated_rows(problem, budget))
        forced = forced_rows(replace(problem, witnesses=witnesses))
        if forced.any():
            taken.append(rows[forced])
            cost += int(problem.cost[forced].sum())
            witnesses = select(witnesses, ~hit(witnesses, forced))
            pending = ~forced[problem.children]
            parents, children = problem.parents[pending], problem.children[pending]
            problem = HittingSet(witnesses, problem.cost, parents, children)
        if not budget.expired:
            witnesses = select(witnesses, ~containing_another(witnesses, len(rows)))
        part = part_with(problem, witnesses)
        problem, rows = part.problem, rows[part.rows]
        if _extent(problem) == before:
            break
    if finished := finished and not budget.expired:
        problem = replace(problem, witnesses=canonical(problem.witnesses))
    return Reduced(np.concatenate(taken), cost, Part(problem, rows), finished)


def forced_rows(problem: HittingSet) -> BoolArray:
    """The rows that are alone in a witness or free to delete, and their descendants."""
    witnesses, size = problem.witnesses, len(problem.cost)
    alone = marked(select(witnesses, lengths(witnesses) == 1), size)
    return descendants(alone | free_rows(problem), problem.parents, problem.children)


def free_rows(problem: HittingSet) -> BoolArray:
    """The rows of witnesses that cost nothing, and nor do their descendants."""
    free = ~descendants(problem.cost > 0, problem.children, problem.parents)
    return free & marked(problem.witnesses, len(free)) if free.any() else free


def dominated_rows(problem: HittingSet, budget: Budget) -> BoolArray:
    """The rows whose witnesses all hold some one other row that is no dearer.

    The exchange is sound only if the row has no parent, which would delete it anyway, and the
    other has no child, which would add to its cost. Rows are compared by cost, degree and number,
    a strict order, so all dominated rows can go at once. No witness may hold a row twice.
    """
    witnesses, cost, size = problem.witnesses, problem.cost, len(problem.cost)
    degree = degrees(witnesses, size)
    first, last = np.full(size + 1, len(witnesses)), np.zeros(size + 1, dtype=np.int64)
    positions = np.arange(len(witnesses))
    for column in witnesses.T:
        np.minimum.at(first, column, positions)
        np.maximum.at(last, column, positions)
    candidates = np.flatnonzero((degree > 0) & ~marked(problem.children, size))
    stands_in = np.append(~marked(problem.parents, size), False)
    dominated = np.zeros(size, dtype=bool)
    # A row that dominates another is in its first witness, so each column offers one rival.
    for column in witnesses.T:
        if budget.expired:
            break
        rows = candidates[~dominated[candidates]]
        rivals = column[first[rows]]
        saving, excess = cost[rows] - cost[rivals], degree[rivals] - degree[rows]
        better = (saving >= 0) & (excess >= 0) & ((saving + excess > 0) | (rivals < rows))
        better &= stands_in[rivals]
        rows, rivals = rows[better], rivals[better]
        shared = holds(witnesses.take(last[rows], axis=0), rivals)
        rows, rivals = rows[shared], rivals[shared]
        dominated[rows] = True
        if (unsure := degree[rows] > 2).any():
            dominated[_found_apart(witnesses, rows[unsure], rivals[unsure], size)] = False
    return dominated


def containing_another(witnesses: IntArray, size: int) -> BoolArray:
    """The witnesses that hold all rows of a shorter witness, as far as a bounded search finds them.

    A short witness is compared with the longer ones that hold its rarest row.
    """
    length = lengths(witnesses)
    containing = np.zeros(len(witnesses), dtype=bool)
    if not len(witnesses) or length.min() == length.max():
        return containing
    short, long = np.flatnonzero(length < length.max()), np.flatnonzero(length > length.min())
    longer = witnesses.take(long, axis=0)
    rarity = degrees(longer, size) * size + np.arange(size)
    least_rarity = across(np.minimum, witnesses.take(short, axis=0), rarity, 2**62)
    count, rarest = np.divmod(least_rarity, size)
    pairs_by_count = np.bincount(count) * np.arange(count.max() + 1)
    allowed = max(SIZES.containment_pairs, SIZES.containment_pairs_per_witness * len(witnesses))
    affordable = count < np.searchsorted(np.cumsum(pairs_by_count), allowed, side="right")
    short, count, rarest = short[affordable], count[affordable], rarest[affordable]

    at, column = np.nonzero(marked(rarest, size + 1)[longer])
    holders = np.sort(longer[at, column] * len(witnesses) + long[at])
    starts = np.searchsorted(holders, rarest * len(witnesses))
    outer = holders[spans(starts, count)] % len(witnesses)
    inner = np.repeat(short, count)
    within = length[inner] < length[outer]
    for rows in witnesses.T:
        inner, outer = inner[within], outer[within]
        within = (rows[inner] == NO_ROW) | holds(witnesses.take(outer, axis=0), rows[inner])
    containing[outer[within]] = True
    return containing


def _found_apart(witnesses: IntArray, rows: IntArray, rivals: IntArray, size: int) -> IntArray:
    """Those of `rows` that are in some witness without their rival."""
    rival = np.full(size + 1, NO_ROW)
    rival[rows] = rivals
    has_rival, apart = rival != NO_ROW, []
    for column in witnesses.T:
        at = np.flatnonzero(has_rival[column])
        met = column[at]
        apart.append(met[~holds(witnesses.take(at, axis=0), rival[met])])
    return np.concatenate(apart)


def _work(problem: HittingSet) -> int:
    return len(problem.witnesses) + len(problem.parents) + _WORK_OF_EMPTY_ROUND


def _extent(problem: HittingSet) -> tuple[int, int, int]:
    """The size of a problem, in three numbers. A rule that applies lowers at least one."""
    entries = int(np.count_nonzero(problem.witnesses != NO_ROW))
    return entries, len(problem.cost), len(problem.parents)


def fold_private_descendants(problem: HittingSet) -> HittingSet:
    """Merge each row that is in no witness and has one parent into that parent.

    Such a row is deleted exactly when its parent is. Every row must be in a witness or descend
    from one that is. The references come back distinct and sorted.
    """
    size = len(problem.cost)
    parents, children = distinct_arcs(problem.parents, problem.children, size)
    private = (np.bincount(children, minlength=size) == 1) & ~marked(problem.witnesses, size)
    folded = private[children]
    if not folded.any():
        return HittingSet(problem.witnesses, problem.cost, parents, children)
    owner = np.arange(size)
    owner[children[folded]] = parents[folded]
    owner = roots(owner)
    cost = np.zeros(size, dtype=np.int64)
    np.add.at(cost, owner, problem.cost)
    references = distinct_arcs(owner[parents[~folded]], children[~folded], size)
    return HittingSet(problem.witnesses, cost, *references)


def without_ancestors(problem: HittingSet) -> IntArray:
    """The witnesses without each row whose deletion deletes another row of the same witness.

    The references must be sorted. Only a row that leads to a childless row of its witness goes,
    so a cycle never empties one.
    """
    witnesses, size = problem.witnesses, len(problem.cost)
    if not len(problem.parents) or witnesses.shape[1] > _WIDEST_PAIRED:
        return witnesses
    references = problem.parents * size + problem.children
    is_parent = marked(problem.parents, size + 1)[witnesses.T]
    is_child = marked(problem.children, size + 1)[witnesses.T]
    links = []
    childless = np.ones(witnesses.T.shape, dtype=bool)
    for above, below in permutations(range(witnesses.shape[1]), 2):
        at = np.flatnonzero(is_parent[above] & is_child[below])
        pairs = witnesses[at, above] * size + witnesses[at, below]
        at = at[references.take(np.searchsorted(references, pairs), mode="clip") == pairs]
        if len(at):
            links.append((above, below, at))
            childless[above, at] = False
    if not links:
        return witnesses
    grounded = childless.copy()
    for _ in range(witnesses.shape[1] - 1):
        for above, below, at in links:
            grounded[above, at] |= grounded[below, at]
    return np.where((grounded & ~childless).T, NO_ROW, witnesses)

"""Shrinking a hitting set problem by rules that keep its optimum, applied until none applies.

The rules are forced rows, dominated rows, and witnesses that repeat or contain another. Each is
applied to the whole problem at once.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import NO_ROW, NOTHING, BoolArray, HittingSet, IntArray, spans
from ..budget import Budget
from .cascades import fold_private_descendants, without_ancestors
from .lines import across, canonical, degrees, hit, holds, lengths, marked, only, select
from .minimal import descendants
from .parts import Part, part_with

# A path loses only its ends in each round. So the rounds stop after this many times the work of
# the first, where a round costs its witnesses and references and a fixed amount besides.
_WORK_IN_FIRST_ROUNDS = 40
_WORK_OF_EMPTY_ROUND = 1_000

# Containment is tested on at most this many pairs for each witness, or the fixed number.
_PAIRS_PER_WITNESS = 4
_PAIRS_ALWAYS = 200_000


@dataclass(frozen=True)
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
    """Apply every rule to a problem that has no protected row, idle row or empty witness."""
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
        lines = problem.witnesses
        if not budget.expired:
            lines = only(lines, ~dominated_rows(problem, budget))
        forced = forced_rows(replace(problem, witnesses=lines))
        if forced.any():
            taken.append(rows[forced])
            cost += int(problem.cost[forced].sum())
            lines, pending = select(lines, ~hit(lines, forced)), ~forced[problem.children]
            problem = HittingSet(
                lines, problem.cost, problem.parents[pending], problem.children[pending]
            )
        if not budget.expired:
            lines = select(lines, ~containing_another(lines, len(rows)))
        part = part_with(problem, lines)
        problem, rows = part.problem, rows[part.rows]
        if _extent(problem) == before:
            break
    if finished := finished and not budget.expired:
        problem = replace(problem, witnesses=canonical(problem.witnesses))
    return Reduced(np.concatenate(taken), cost, Part(problem, rows), finished)


def forced_rows(problem: HittingSet) -> BoolArray:
    """The rows that are alone in a witness or free to delete, and their descendants."""
    lines, size = problem.witnesses, len(problem.cost)
    alone = marked(select(lines, lengths(lines) == 1), size)
    return descendants(alone | free_rows(problem), problem.parents, problem.children)


def free_rows(problem: HittingSet) -> BoolArray:
    """The rows of witnesses that cost nothing, and nor do their descendants."""
    free = ~descendants(problem.cost > 0, problem.children, problem.parents)
    return free & marked(problem.witnesses, len(free)) if free.any() else free


def dominated_rows(problem: HittingSet, budget: Budget) -> BoolArray:
    """The rows whose witnesses all hold some one other row that is no dearer.

    The exchange is sound only if the row has no parent, which would delete it anyway, and the
    other has no child, which would add to its cost. Rows are compared by cost, degree and number,
    a strict order, so all dominated rows can go at once. No line may hold a row twice.
    """
    lines, cost, size = problem.witnesses, problem.cost, len(problem.cost)
    degree = degrees(lines, size)
    first, last = np.full(size + 1, len(lines)), np.zeros(size + 1, dtype=np.int64)
    positions = np.arange(len(lines))
    for column in lines.T:
        np.minimum.at(first, column, positions)
        np.maximum.at(last, column, positions)
    candidates = np.flatnonzero((degree > 0) & ~marked(problem.children, size))
    stands_in = np.append(~marked(problem.parents, size), False)
    dominated = np.zeros(size, dtype=bool)
    # A row that dominates another is in its first witness, so each column offers one rival.
    for column in lines.T:
        if budget.expired:
            break
        rows = candidates[~dominated[candidates]]
        rivals = column[first[rows]]
        saving, excess = cost[rows] - cost[rivals], degree[rivals] - degree[rows]
        better = (saving >= 0) & (excess >= 0) & ((saving + excess > 0) | (rivals < rows))
        better &= stands_in[rivals]
        rows, rivals = rows[better], rivals[better]
        shared = holds(lines.take(last[rows], axis=0), rivals)
        rows, rivals = rows[shared], rivals[shared]
        dominated[rows] = True
        if (unsure := degree[rows] > 2).any():
            dominated[_found_apart(lines, rows[unsure], rivals[unsure], size)] = False
    return dominated


def containing_another(lines: IntArray, size: int) -> BoolArray:
    """The lines that hold all rows of a shorter line, as far as a bounded search finds them.

    A short line is compared with the longer ones that hold its rarest row.
    """
    length = lengths(lines)
    containing = np.zeros(len(lines), dtype=bool)
    if not len(lines) or length.min() == length.max():
        return containing
    short, long = np.flatnonzero(length < length.max()), np.flatnonzero(length > length.min())
    longer = lines.take(long, axis=0)
    rarity = degrees(longer, size) * size + np.arange(size)
    count, rarest = np.divmod(across(np.minimum, lines.take(short, axis=0), rarity, 2**62), size)
    pairs_by_count = np.bincount(count) * np.arange(count.max() + 1)
    allowed = max(_PAIRS_ALWAYS, _PAIRS_PER_WITNESS * len(lines))
    affordable = count < np.searchsorted(np.cumsum(pairs_by_count), allowed, side="right")
    short, count, rarest = short[affordable], count[affordable], rarest[affordable]

    line, column = np.nonzero(marked(rarest, size + 1)[longer])
    holders = np.sort(longer[line, column] * len(lines) + long[line])
    outer = holders[spans(np.searchsorted(holders, rarest * len(lines)), count)] % len(lines)
    inner = np.repeat(short, count)
    within = length[inner] < length[outer]
    for rows in lines.T:
        inner, outer = inner[within], outer[within]
        within = (rows[inner] == NO_ROW) | holds(lines.take(outer, axis=0), rows[inner])
    containing[outer[within]] = True
    return containing


def _found_apart(lines: IntArray, rows: IntArray, rivals: IntArray, size: int) -> IntArray:
    """Those of `rows` that are in some line without their rival."""
    rival = np.full(size + 1, NO_ROW)
    rival[rows] = rivals
    watched, apart = rival != NO_ROW, []
    for column in lines.T:
        at = np.flatnonzero(watched[column])
        met = column[at]
        apart.append(met[~holds(lines.take(at, axis=0), rival[met])])
    return np.concatenate(apart)


def _work(problem: HittingSet) -> int:
    return len(problem.witnesses) + len(problem.parents) + _WORK_OF_EMPTY_ROUND


def _extent(problem: HittingSet) -> tuple[int, int, int]:
    """Numbers of which every rule lowers at least one."""
    entries = int(np.count_nonzero(problem.witnesses != NO_ROW))
    return entries, len(problem.cost), len(problem.parents)

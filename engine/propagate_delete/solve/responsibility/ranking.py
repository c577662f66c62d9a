"""Ranks rows by the cost of their cheapest contingency set, solving as few as it can."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import NOTHING, PROTECTED, BoolArray, IntArray
from ...budget import Budget
from ...errors import OutOfTimeError
from .contingency import Lineage, LowerBounds, cheapest_contingency

_UNKNOWN = -1
_NO_CAUSE = 2**62


@dataclass(frozen=True)
class Ranking:
    """Causes, cheapest contingency first, then by number.

    Attributes:
        unranked: How many rows might belong here but were not reached in time.
        solves: For how many rows the bounds were not enough.
    """

    rows: IntArray
    cost: IntArray
    optimal: BoolArray
    unranked: int
    solves: int


@dataclass(frozen=True)
class _RowCost:
    """The cost of a row's contingency set, `_UNKNOWN` above the cutoff, and a lower bound on it.

    The `dependents` are in no witness without the row. A contingency set for one of them is one
    for the row too, so the bound holds for them as well.
    """

    cost: int
    least: int
    dependents: IntArray


class _Parts:
    """Solves each row within its connected part; the other parts only add their resilience."""

    def __init__(self, whole: Lineage, bounds: LowerBounds, budget: Budget) -> None:
        self._whole, self._total, self._budget = whole, bounds.resilience, budget
        # For each label: its rows, its lineage, what the others cost, and the least they can.
        self._parts: dict[int, tuple[IntArray, Lineage, int, int]] = {}

    @cached_property
    def _labels(self) -> IntArray:
        return self._whole.labels()

    def contingency(self, row: int, cutoff: float) -> _RowCost:
        rows, part, others, least_of_others = self._part(int(self._labels[row]))
        split = part.split_by(np.searchsorted(rows, [row]))
        found = cheapest_contingency(split, self._budget, cutoff - least_of_others)
        dependents = rows[split.dependents()] if cutoff < math.inf else NOTHING
        if found is None:
            return _RowCost(_UNKNOWN, int(min(cutoff + 1, _NO_CAUSE)), dependents)
        return _RowCost(found.cost + others, found.lower_bound + least_of_others, dependents)

    def _part(self, label: int) -> tuple[IntArray, Lineage, int, int]:
        if label not in self._parts:
            rows = np.flatnonzero(self._labels == label)
            inside = int(self._whole.cost[np.intersect1d(self._total.rows, rows)].sum())
            others, least = self._total.cost - inside, max(0, self._total.lower_bound - inside)
            self._parts[label] = (rows, self._whole.part(rows), others, least)
        return self._parts[label]


def rank_causes(
    lineages: Sequence[Lineage], budget: Budget, *, top: int | None = None, only_max: bool = False
) -> Ranking:
    """All causes, or the first `top`, or those that tie for first place.

    Rows are numbered through `lineages`, which are the independent parts of one query. They are
    taken in the order of their lower bounds, until none can enter the ranking any more.
    """
    first = np.cumsum([0, *(len(lineage.cost) for lineage in lineages)])
    least = np.zeros(first[-1], dtype=np.int64)
    cost = np.full(first[-1], _UNKNOWN)
    optimal, unsolved = np.ones(first[-1], dtype=bool), np.zeros(first[-1], dtype=bool)
    parts = {}
    for number, lineage in enumerate(lineages):
        if bounds := lineage.lower_bounds(budget):
            own = slice(first[number], first[number + 1])
            least[own], cost[own] = bounds.least, np.where(bounds.reached, bounds.least, _UNKNOWN)
            unsolved[own] = ~bounds.reached & (lineage.cost != PROTECTED)
            parts[number] = _Parts(lineage, bounds, budget)

    places = 1 if only_max else top
    # The worst of the best `places` so far, on a heap of negated (cost, row) pairs.
    leaders = [(-int(cost[row]), -int(row)) for row in _ranked(cost)[: places or 0]]
    heapq.heapify(leaders)

    def cutoff(row: int) -> float:
        """The most that `row` may cost and still be ranked. A tie goes to the lower number."""
        if len(leaders) != places:
            return math.inf
        worst_cost, worst_row = -leaders[0][0], -leaders[0][1]
        return worst_cost if only_max or row <= worst_row else worst_cost - 1

    queue = np.flatnonzero(unsolved)
    queue = queue[np.argsort(least[queue], kind="stable")]
    solves = 0
    for row, bound in zip(queue.tolist(), least[queue].tolist(), strict=True):
        if bound > cutoff(row) or budget.expired:
            break
        if least[row] <= cutoff(row):  # it may have risen since
            budget.report(f"ranking causes: {solves:,} of at most {len(queue):,} rows solved")
            number = int(np.searchsorted(first, row, side="right")) - 1
            try:
                solved = parts[number].contingency(row - int(first[number]), cutoff(row))
            except OutOfTimeError:
                break
            solves += 1
            cost[row], optimal[row] = solved.cost, solved.cost == solved.least
            np.maximum.at(least, first[number] + solved.dependents, solved.least)
            if places and solved.cost != _UNKNOWN:
                push = heapq.heappush if len(leaders) < places else heapq.heappushpop
                push(leaders, (-solved.cost, -row))
        unsolved[row] = False

    rows = _ranked(cost)
    rows = rows[cost[rows] == cost[rows[:1]].sum()] if only_max else rows[:top]
    hopeful = np.flatnonzero(unsolved & (least <= cutoff(0))).tolist()
    unranked = sum(1 for row in hopeful if least[row] <= cutoff(row))
    return Ranking(rows, cost[rows], optimal[rows], unranked, solves)


def _ranked(cost: IntArray) -> IntArray:
    known = np.flatnonzero(cost != _UNKNOWN)
    return known[np.argsort(cost[known], kind="stable")]

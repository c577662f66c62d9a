"""Ranks rows by the cost of their cheapest contingency set, solving as few as it can."""

import heapq
import math
import time
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...base.arrays import NOTHING, PROTECTED, BoolArray, IntArray
from ...base.budget import Budget
from ...base.errors import OutOfTimeError
from ...base.immutable import immutable
from ...base.sizes import SIZES
from .contingency import Lineage, LowerBounds, cheapest_contingency
from .matrix_lineage import MatrixLineage
from .sharing import SharedSearch

_UNKNOWN = -1
_NO_CAUSE = 2**62


@immutable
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


@immutable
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

    def __init__(self, whole: Lineage, bounds: LowerBounds, seconds: float, budget: Budget) -> None:
        """`seconds` is how long the `bounds` took, from which the time for each row is judged."""
        self._whole, self._total, self._budget = whole, bounds.resilience, budget
        self._seconds_a_row = seconds / max(len(whole.cost), 1)
        self._searches: dict[int, SharedSearch] = {}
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

    def shared_bounds(
        self, row: int, is_open: Callable[[IntArray], BoolArray], cutoff: float
    ) -> tuple[IntArray, IntArray, IntArray] | None:
        """After a step for all open rows that are like `row`: its part's rows, and their bounds."""
        if not (isinstance(self._whole, MatrixLineage) and self._total.optimal):
            return None
        rows, part, others, _ = self._part(label := int(self._labels[row]))
        alike = np.flatnonzero(is_open(rows) & (part.cost == self._whole.cost[row]))
        assert isinstance(part, MatrixLineage)
        is_started = label in self._searches
        if part.orders or len(alike) < (2 if is_started else SIZES.rows_worth_sharing):
            return None
        if not is_started:
            cheapest = np.flatnonzero(np.isin(rows, self._total.rows))
            seconds = self._seconds_a_row * len(rows)
            self._searches[label] = SharedSearch(part.witnesses, part.cost, cheapest, seconds)
        search = self._searches[label]
        if not search.advance(alike, cutoff - others, self._budget):
            return None
        return rows, search.least + others, search.most + others

    def _part(self, label: int) -> tuple[IntArray, Lineage, int, int]:
        if label not in self._parts:
            rows = np.flatnonzero(self._labels == label)
            inside = int(self._whole.cost[np.intersect1d(self._total.rows, rows)].sum())
            others, least = self._total.cost - inside, max(0, self._total.lower_bound - inside)
            self._parts[label] = (rows, self._whole.part(rows), others, least)
        return self._parts[label]


class _Standings:
    """What is known of each row's contingency cost, and which rows lead for the `places` ranked."""

    def __init__(self, size: int, places: int | None, *, keeps_ties: bool) -> None:
        self.least, self.cost = np.zeros(size, dtype=np.int64), np.full(size, _UNKNOWN)
        self.optimal, self.unsolved = np.ones(size, dtype=bool), np.zeros(size, dtype=bool)
        self._places, self._keeps_ties = places, keeps_ties
        # The worst of the best `places` so far, on a heap of negated (cost, row) pairs.
        self._leaders: list[tuple[int, int]] = []

    def settle(self, rows: IntArray, cost: IntArray) -> None:
        self.cost[rows], self.unsolved[rows] = cost, False
        for row in rows[_ranked(cost)[: self._places or 0]].tolist():
            is_full = len(self._leaders) == self._places
            push = heapq.heappushpop if is_full else heapq.heappush
            push(self._leaders, (-int(self.cost[row]), -row))

    def cutoff(self, row: int = 0) -> float:
        """The most that `row` may cost and still be ranked. A tie goes to the lower number."""
        if len(self._leaders) != self._places:
            return math.inf
        worst_cost, worst_row = -self._leaders[0][0], -self._leaders[0][1]
        return worst_cost if self._keeps_ties or row <= worst_row else worst_cost - 1

    def is_open(self, rows: IntArray) -> BoolArray:
        """Whether these rows are unsolved, and might yet be ranked."""
        worst_row = -self._leaders[0][1] if self._leaders else 0
        cutoff = np.where(rows <= worst_row, self.cutoff(), self.cutoff(worst_row + 1))
        return self.unsolved[rows] & (self.least[rows] <= cutoff)


def rank_causes(
    lineages: Sequence[Lineage], budget: Budget, *, top: int | None = None, only_max: bool = False
) -> Ranking:
    """All causes, or the first `top`, or those that tie for first place.

    Rows are numbered through `lineages`, which are the independent parts of one query. They are
    taken in the order of their lower bounds, until none can enter the ranking any more.
    """
    first = np.cumsum([0, *(len(lineage.cost) for lineage in lineages)])
    known = _Standings(first[-1], 1 if only_max else top, keeps_ties=only_max)
    parts = {}
    for number, lineage in enumerate(lineages):
        started = time.monotonic()
        if bounds := lineage.lower_bounds(budget):
            own = slice(first[number], first[number + 1])
            known.least[own], known.unsolved[own] = bounds.least, lineage.cost != PROTECTED
            reached = np.flatnonzero(bounds.reached)
            known.settle(first[number] + reached, bounds.least[reached])
            parts[number] = _Parts(lineage, bounds, time.monotonic() - started, budget)

    queue = np.flatnonzero(known.unsolved)
    queue = queue[np.argsort(known.least[queue], kind="stable")]
    solves = 0
    for row, bound in zip(queue.tolist(), known.least[queue].tolist(), strict=True):
        if bound > known.cutoff(row) or budget.expired:
            break
        if known.unsolved[row] and known.least[row] <= known.cutoff(row):  # it may have risen
            budget.report(f"ranking causes: {solves:,} of at most {len(queue):,} rows solved")
            number = int(np.searchsorted(first, row, side="right")) - 1
            try:
                solves += _resolve(known, parts[number], row, int(first[number]), budget)
            except OutOfTimeError:
                break

    cost, rows = known.cost, _ranked(known.cost)
    rows = rows[cost[rows] == cost[rows[:1]].sum()] if only_max else rows[:top]
    unranked = int(known.is_open(np.flatnonzero(known.unsolved)).sum())
    return Ranking(rows, cost[rows], known.optimal[rows], unranked, solves)


def _resolve(known: _Standings, parts: _Parts, row: int, first: int, budget: Budget) -> bool:
    """Find the cost of `row`, or that it is too high. True if that took a solve of its own."""
    itself = np.array([row])
    while bounds := parts.shared_bounds(
        row - first, lambda rows: known.is_open(first + rows), known.cutoff()
    ):
        rows, least, most = first + bounds[0], *bounds[1:]
        known.least[rows] = np.maximum(known.least[rows], least)
        is_settled = known.unsolved[rows] & (most == least)
        known.settle(rows[is_settled], most[is_settled])
        if budget.expired or not known.is_open(itself).all():
            return False
    solved = parts.contingency(row - first, known.cutoff(row))
    known.settle(itself, np.array([solved.cost]))
    known.optimal[row] = solved.cost == solved.least
    np.maximum.at(known.least, first + solved.dependents, solved.least)
    return True


def _ranked(cost: IntArray) -> IntArray:
    known = np.flatnonzero(cost != _UNKNOWN)
    return known[np.argsort(cost[known], kind="stable")]

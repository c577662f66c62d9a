"""The cheapest contingency set: a deletion after which the result rests on the suspects alone.

The suspects are the rows asked about. The set hits every witness without a suspect, and spares one
with. Rather than solve once for each witness to spare, the search spares nothing at first. If the
solution hits all witnesses of the suspects, it branches on which rows the spared one holds.
"""

from __future__ import annotations

import heapq
import math
from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import count
from typing import Protocol

import numpy as np

from ...base.arrays import NOTHING, BoolArray, IntArray, marked
from ...base.budget import Budget
from ...base.immutable import immutable
from ..solution import Method, Solution, strongest

# When time is up and there is no set yet, the search goes on for this many more solves.
_LATE_SOLVES = 50


@immutable
class Branch:
    """The witness to spare holds all of `spared`, and none of `avoided`."""

    spared: IntArray
    avoided: tuple[IntArray, ...] = ()


class SplitLineage(ABC):
    """A lineage split into the witnesses that hold a suspect and those that do not."""

    @abstractmethod
    def cheapest(self, spared: IntArray, budget: Budget) -> Solution | None:
        """A deletion of rows not `spared` that hits every witness with no suspect.

        None that also spares a suspect's witness with all of those rows costs under its bound.
        """

    @abstractmethod
    def candidates(self, holding: IntArray, avoiding: IntArray) -> IntArray:
        """The rows of the suspects' witnesses that hold all of some rows and none of others."""

    @abstractmethod
    def dependents(self) -> IntArray:
        """The rows that are in no witness without a suspect."""

    def branches(self, branch: Branch, deleted: IntArray) -> list[Branch]:
        """Divide the witnesses of `branch`, all of which its solution `deleted` hits."""
        alive = self.candidates(branch.spared, np.concatenate([NOTHING, *branch.avoided]))
        blockers = np.intersect1d(deleted, alive, assume_unique=True)
        return [
            Branch(np.append(branch.spared, row), (*branch.avoided, blockers[:i]))
            for i, row in enumerate(blockers)
        ]


@immutable
class LowerBounds:
    """No contingency set for a row costs under `least`. If `reached`, one costs just that."""

    resilience: Solution
    least: IntArray
    reached: BoolArray

    @classmethod
    def from_resilience(cls, found: Solution, cost: IntArray) -> LowerBounds:
        """A row and its contingency set empty the result, so they cost at least its resilience."""
        reached = marked(found.rows if found.optimal else NOTHING, len(cost))
        return cls(found, np.maximum(0, found.lower_bound - cost), reached)


class Lineage(Protocol):
    """Rows numbered from 0, and the witnesses that they form."""

    @property
    def cost(self) -> IntArray: ...

    def split_by(self, suspects: IntArray) -> SplitLineage: ...

    def lower_bounds(self, budget: Budget) -> LowerBounds | None:
        """Bounds on each row's contingency cost. None if a witness is wholly protected."""

    def labels(self) -> IntArray:
        """For each row, a label that it shares with all that witnesses connect it to."""

    def part(self, rows: IntArray) -> Lineage:
        """The lineage of all rows with one label, numbered by their places in `rows`."""


def cheapest_contingency(
    split: SplitLineage, budget: Budget, cutoff: float = math.inf
) -> Solution | None:
    """The cheapest contingency set, or None if there is none that costs at most `cutoff`.

    Raises:
        OutOfTimeError: The budget ran out before any set was found.
    """
    if not len(split.candidates(NOTHING, NOTHING)):
        return None
    best: Solution | None = None
    # A heap of the open branches: the lowest bound first, and then the latest.
    pending, unsettled, ages = [(0, 0, Branch(NOTHING))], math.inf, count(-1, -1)
    methods: set[Method] = set()
    late_solves = 0
    while pending and not (best and budget.expired):
        late_solves += budget.expired
        if late_solves > _LATE_SOLVES:
            raise budget.out_of_time()
        if late_solves:  # depth first from here on
            pending.sort(key=lambda entry: -entry[1])
        bound, _, branch = pending.pop() if late_solves else heapq.heappop(pending)
        if bound > min(cutoff, best.cost - 1 if best else math.inf):
            continue
        # Half of the time is kept back, because the first solution seldom spares a witness.
        found = split.cheapest(branch.spared, Budget(budget.remaining / 2))
        if found is None:
            continue
        methods.add(found.method)
        bound = max(bound, found.lower_bound)
        if len(split.candidates(NOTHING, found.rows)):
            best = found if best is None or found.cost < best.cost else best
            unsettled = unsettled if bound >= found.cost else min(unsettled, bound)
        elif bound <= min(cutoff, best.cost - 1 if best else math.inf):
            for smaller in reversed(split.branches(branch, found.rows)):
                heapq.heappush(pending, (bound, next(ages), smaller))

    if best is None:
        return None
    least = int(min(best.cost, unsettled, *(bound for bound, _, _ in pending)))
    return replace(best, lower_bound=least, method=strongest(methods)) if least <= cutoff else None

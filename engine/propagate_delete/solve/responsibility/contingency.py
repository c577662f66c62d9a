"""The cheapest contingency set: a deletion after which the result rests on the suspects alone.

The suspects are the rows asked about. The set hits every witness without a suspect, and spares one
with. Rather than solve once for each witness to spare, the search spares nothing at first. If the
solution hits all witnesses of the suspects, it branches on which of its rows the spared one holds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...arrays import NOTHING, BoolArray, IntArray, marked
from ...budget import Budget
from ..solution import Method, Solution, strongest

# When time is up and there is no set yet, the search goes on for this many more solves.
_LATE_SOLVES = 50


class SplitLineage(Protocol):
    """A lineage split into the witnesses that hold a suspect and those that do not."""

    def cheapest(self, spared: IntArray, budget: Budget) -> Solution | None:
        """The cheapest deletion of rows not `spared` that hits every witness with no suspect."""

    def candidates(self, holding: IntArray, avoiding: IntArray) -> IntArray:
        """The rows of the suspects' witnesses that hold all of some rows and none of others."""

    def dependents(self) -> IntArray:
        """The rows that are in no witness without a suspect."""


@dataclass(frozen=True)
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
        """None if a witness is wholly protected."""

    def labels(self) -> IntArray:
        """For each row, a label that it shares with all that witnesses connect it to."""

    def part(self, rows: IntArray) -> Lineage:
        """The lineage of all rows with one label, numbered by their places in `rows`."""


@dataclass(frozen=True)
class _Node:
    """A branch of the search: the witness to spare holds all of `spared`, none of `avoided`."""

    bound: int
    spared: IntArray
    avoided: tuple[IntArray, ...]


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
    pending, unsettled = [_Node(0, NOTHING, ())], math.inf
    methods: set[Method] = set()
    late_solves = 0
    while pending and not (best and budget.expired):
        late_solves += budget.expired
        if late_solves > _LATE_SOLVES:
            raise budget.out_of_time()
        # Best first while there is time, and then depth first.
        most_promising = min(reversed(range(len(pending))), key=lambda i: pending[i].bound)
        node = pending.pop(-1 if budget.expired else most_promising)
        # Half of the time is kept back, because the first solution seldom spares a witness.
        found = split.cheapest(node.spared, Budget(budget.remaining / 2))
        if found is None:
            continue
        methods.add(found.method)
        bound = max(node.bound, found.lower_bound)
        if len(split.candidates(NOTHING, found.rows)):
            best = found if best is None or found.cost < best.cost else best
            unsettled = unsettled if bound == found.cost else min(unsettled, bound)
        else:
            alive = split.candidates(node.spared, np.concatenate([NOTHING, *node.avoided]))
            blockers = np.intersect1d(found.rows, alive, assume_unique=True)
            pending += [
                _Node(bound, np.append(node.spared, row), (*node.avoided, blockers[:i]))
                for i, row in reversed(list(enumerate(blockers)))
            ]
        ceiling = min(cutoff, best.cost - 1 if best else math.inf)
        pending = [node for node in pending if node.bound <= ceiling]

    if best is None:
        return None
    least = int(min(best.cost, unsettled, *(node.bound for node in pending)))
    return replace(best, lower_bound=least, method=strongest(methods)) if least <= cutoff else None

"""Settles many rows of a hard lineage at once, where each alone would take a search.

A walk among cheap hitting sets bounds their contingency costs from above. One search for the
cheapest hitting set with any of the rows that are left bounds them all from below. The clock only
decides how the work is divided: a row is settled where its two bounds meet.
"""

import time

import numpy as np

from ...base.arrays import NOTHING, PROTECTED, IntArray, marked
from ...base.budget import Budget
from ...base.sizes import SIZES
from ...forms.matrix import HittingSet, only, packed
from ..cpsat import Clauses, Linear, Model, minimise
from ..matrix.reductions import dominated_rows
from .walk import Walk

_UNBOUNDED = 2**62


# The search for all rows may take this share of the time that one for each would, or else a second.
_SHARE_OF_SEPARATE_SOLVES = 0.25


class SharedSearch:
    """Bounds on each row's contingency cost, which `advance` brings closer.

    Args:
        cheapest: A cheapest hitting set.
        seconds: About how long it takes to find one.
    """

    def __init__(
        self, witnesses: IntArray, cost: IntArray, cheapest: IntArray, seconds: float
    ) -> None:
        self._resilience = int(cost[cheapest].sum())
        self.least = np.maximum(0, self._resilience - cost)
        self.most = np.full(len(cost), _UNBOUNDED)
        self._witnesses = packed(only(witnesses, cost != PROTECTED))
        self._cost, self._seconds = np.maximum(cost, 0), seconds
        problem = HittingSet(self._witnesses, self._cost, NOTHING, NOTHING)
        self._is_needed = marked(self._witnesses, len(cost)) & ~dominated_rows(problem, Budget())
        self._walk, self._start = Walk(self._witnesses, self._cost, self._is_needed), cheapest
        self._walked: set[int] = set()
        self._may_search = True

    def advance(self, rows: IntArray, cutoff: float, budget: Budget) -> bool:
        """Work on these unsettled rows, which cost the same. False if there is no more to do."""
        level = int(self.least[rows].min())
        ceiling = max(self._resilience, level + int(self._cost[self._is_needed].min()))
        if ceiling not in self._walked:
            self._walked.add(ceiling)
            self._wander(rows, ceiling, budget)
            return True
        # A set that costs less than the resilience cannot help but spare a witness.
        highest = int(min(cutoff, self._resilience - 1))
        if not self._may_search or level > highest:
            return False
        self._search(rows, highest, budget)
        return True

    def _wander(self, rows: IntArray, ceiling: int, budget: Budget) -> None:
        """Go on for as long as rows are settled faster than a search would settle them."""
        least, most, wanted = self.least.tolist(), self.most.tolist(), set(rows.tolist())
        last_settled, patience = time.monotonic(), SIZES.walk_patience * self._seconds
        for found in self._walk.visits(self._start, ceiling):
            for row, cost in found:
                if cost < most[row]:
                    most[row] = cost
                    if cost == least[row] and row in wanted:
                        wanted.remove(row)
                        last_settled = time.monotonic()
            if not wanted or budget.expired or time.monotonic() - last_settled > patience:
                break
        self.most[:] = most

    def _search(self, rows: IntArray, highest: int, budget: Budget) -> None:
        cost, own = self._cost, int(self._cost[rows[0]])
        witnesses = only(self._witnesses, self._is_needed | marked(rows, len(cost)))
        model = Model(
            cost,
            [Clauses(witnesses), Clauses(rows[None, :])],
            [Linear(np.arange(len(cost)), cost, upper=highest + own)],
        )
        seconds = max(
            SIZES.shared_search_seconds, _SHARE_OF_SEPARATE_SOLVES * self._seconds * len(rows)
        )
        outcome = minimise(model, Budget(min(seconds, budget.remaining / 2)))
        if not outcome.proven:
            self._may_search = False
        elif outcome.values is None:
            self.least[rows] = np.maximum(self.least[rows], highest + 1)
        else:
            level = outcome.lower_bound - own
            self.least[rows] = np.maximum(self.least[rows], level)
            self.most[rows[outcome.values[rows]]] = level
            self._start = np.flatnonzero(outcome.values)
            self._walked.clear()

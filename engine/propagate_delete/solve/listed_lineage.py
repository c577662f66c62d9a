"""Responsibility on a list of witnesses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import NO_ROW, NOTHING, PROTECTED, HittingSet, IntArray, distinct, marked
from ..budget import Budget
from .contingency import Floors, Trial
from .hitting_set import solve_hitting_set
from .lines import hit, holds
from .parts import row_components
from .solution import Solution
from .witness_network import cut_witnesses


@dataclass(frozen=True)
class FlowOrder:
    """How max-flow applies when the suspects are in a certain column.

    Attributes:
        columns: The columns left endogenous by full domination, in a linear order.
        covers: If the suspects' column is itself fully dominated, the columns that do it.
    """

    columns: tuple[int, ...]
    covers: tuple[int, ...] = ()


@dataclass(frozen=True)
class ListedLineage:
    """A `Lineage`. `orders` has the columns for whose rows the problem is polynomial."""

    witnesses: IntArray
    cost: IntArray
    orders: Mapping[int, FlowOrder]
    force_cpsat: bool = False

    def against(self, suspects: IntArray) -> Trial:
        is_suspect = np.append(marked(suspects, len(self.cost)), False)[self.witnesses]
        accused, columns = is_suspect.any(axis=1), np.flatnonzero(is_suspect.any(axis=0))
        rest = replace(self, witnesses=self.witnesses[~accused])
        return _ListedTrial(
            rest, self.witnesses[accused], int(columns[0]) if len(columns) == 1 else None
        )

    def cheapest(self, order: FlowOrder | None, budget: Budget) -> Solution | None:
        if order:
            return cut_witnesses(self.witnesses[:, order.columns], self.cost)
        problem = HittingSet(self.witnesses, self.cost, NOTHING, NOTHING)
        return solve_hitting_set(problem, budget, force_cpsat=self.force_cpsat)

    def floors(self, budget: Budget) -> Floors | None:
        """A row and its contingency set empty the result, so they cost at least its resilience."""
        found = self.cheapest(next(iter(self.orders.values()), None), Budget(budget.remaining / 2))
        if found is None:
            return None
        reached = marked(found.rows if found.optimal else NOTHING, len(self.cost))
        return Floors(found, np.maximum(0, found.lower_bound - self.cost), reached)

    def labels(self) -> IntArray:
        lines = np.sort(self.witnesses, axis=1)[:, ::-1]
        return row_components(HittingSet(lines, self.cost, NOTHING, NOTHING))

    def part(self, rows: IntArray) -> ListedLineage:
        lines = self.witnesses[hit(self.witnesses, marked(rows, len(self.cost)))]
        lines = np.where(lines == NO_ROW, NO_ROW, np.searchsorted(rows, lines))
        return replace(self, witnesses=lines, cost=self.cost[rows])


@dataclass(frozen=True)
class _ListedTrial:
    """The witnesses without a suspect, those with one, and the suspects' one column if any."""

    rest: ListedLineage
    accused: IntArray
    column: int | None

    def cheapest(self, spared: IntArray, budget: Budget) -> Solution | None:
        lines, cost = self.rest.witnesses, self.rest.cost.copy()
        cost[spared] = PROTECTED
        order = None if self.column is None else self.rest.orders.get(self.column)
        forced = NOTHING
        if order and order.covers:
            # A dominated row whose covering rows are all spared has none to stand in for it.
            uncovered = np.isin(lines[:, order.covers], spared).all(axis=1)
            forced, lines = distinct(lines[uncovered, self.column]), lines[~uncovered]
            if (cost[forced] == PROTECTED).any():
                return None
        found = replace(self.rest, witnesses=lines, cost=cost).cheapest(order, budget)
        if found is None or not len(forced):
            return found
        total = found.cost + int(cost[forced].sum())
        return Solution(np.union1d(found.rows, forced), total, total, found.method)

    def candidates(self, holding: IntArray, avoiding: IntArray) -> IntArray:
        lines = self.accused[~hit(self.accused, marked(avoiding, len(self.rest.cost)))]
        for row in holding:
            lines = lines[holds(lines, row)]
        return distinct(lines[lines != NO_ROW])

    def dependents(self) -> IntArray:
        lines = self.rest.witnesses
        return np.flatnonzero(~marked(lines[lines != NO_ROW], len(self.rest.cost)))

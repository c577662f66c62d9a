"""Responsibility on a list of witnesses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...base.arrays import NO_ROW, NOTHING, PROTECTED, IntArray, distinct, marked
from ...base.budget import Budget
from ...base.immutable import immutable
from ...forms.matrix import HittingSet, hit, holds
from ..matrix import solve_hitting_set
from ..matrix.parts import row_components
from ..network import cut_witnesses
from ..solution import Solution
from .contingency import LowerBounds, SplitLineage


@immutable
class FlowOrder:
    """How max-flow applies when the suspects are in a certain column.

    Attributes:
        columns: The columns left endogenous by full domination, in a linear order.
        covers: If the suspects' column is itself fully dominated, the columns that do it.
    """

    columns: tuple[int, ...]
    covers: tuple[int, ...] = ()


@immutable
class MatrixLineage:
    """A `Lineage`. `orders` has the columns for whose rows the problem is polynomial."""

    witnesses: IntArray
    cost: IntArray
    orders: Mapping[int, FlowOrder]

    def split_by(self, suspects: IntArray) -> SplitLineage:
        is_suspect = np.append(marked(suspects, len(self.cost)), False)[self.witnesses]
        with_suspect, columns = is_suspect.any(axis=1), np.flatnonzero(is_suspect.any(axis=0))
        rest = replace(self, witnesses=self.witnesses[~with_suspect])
        column = int(columns[0]) if len(columns) == 1 else None
        return _SplitList(rest, self.witnesses[with_suspect], column)

    def cheapest(self, order: FlowOrder | None, budget: Budget) -> Solution | None:
        if order:
            return cut_witnesses(self.witnesses[:, order.columns], self.cost)
        problem = HittingSet(self.witnesses, self.cost, NOTHING, NOTHING)
        return solve_hitting_set(problem, budget)

    def lower_bounds(self, budget: Budget) -> LowerBounds | None:
        found = self.cheapest(next(iter(self.orders.values()), None), Budget(budget.remaining / 2))
        return LowerBounds.from_resilience(found, self.cost) if found else None

    def labels(self) -> IntArray:
        padding_last = np.sort(self.witnesses, axis=1)[:, ::-1]
        return row_components(HittingSet(padding_last, self.cost, NOTHING, NOTHING))

    def part(self, rows: IntArray) -> MatrixLineage:
        witnesses = self.witnesses[hit(self.witnesses, marked(rows, len(self.cost)))]
        witnesses = np.where(witnesses == NO_ROW, NO_ROW, np.searchsorted(rows, witnesses))
        return replace(self, witnesses=witnesses, cost=self.cost[rows])


@immutable
class _SplitList(SplitLineage):
    """The witnesses without a suspect, those with one, and the suspects' one column if any."""

    rest: MatrixLineage
    with_suspect: IntArray
    column: int | None

    def cheapest(self, spared: IntArray, budget: Budget) -> Solution | None:
        witnesses, cost = self.rest.witnesses, self.rest.cost.copy()
        cost[spared] = PROTECTED
        order = None if self.column is None else self.rest.orders.get(self.column)
        forced = NOTHING
        if order and order.covers:
            # A dominated row whose covering rows are all spared has none to stand in for it.
            uncovered = np.isin(witnesses[:, order.covers], spared).all(axis=1)
            forced, witnesses = distinct(witnesses[uncovered, self.column]), witnesses[~uncovered]
            if (cost[forced] == PROTECTED).any():
                return None
        found = replace(self.rest, witnesses=witnesses, cost=cost).cheapest(order, budget)
        if found is None or not len(forced):
            return found
        total = found.cost + int(cost[forced].sum())
        return Solution(np.union1d(found.rows, forced), total, total, found.method)

    def candidates(self, holding: IntArray, avoiding: IntArray) -> IntArray:
        avoided = marked(avoiding, len(self.rest.cost))
        witnesses = self.with_suspect[~hit(self.with_suspect, avoided)]
        for row in holding:
            witnesses = witnesses[holds(witnesses, row)]
        return distinct(witnesses[witnesses != NO_ROW])

    def dependents(self) -> IntArray:
        return np.flatnonzero(~marked(self.rest.witnesses, len(self.rest.cost)))

"""A Horn formula with the prices of its rows, and how to drop needless rows from a deletion."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...base.arrays import PROTECTED, BoolArray, IntArray
from ...base.budget import Budget
from ...base.graphs import descendants
from ...base.immutable import immutable
from ...forms.horn import HornFormula
from ...forms.matrix import HittingSet, only
from ..matrix.parts import part_with
from ..minimal import by_halving


@immutable
class HornProblem:
    """Leave no goal derivable, at least cost. The other attributes are those of `HittingSet`."""

    formula: HornFormula
    cost: IntArray
    parents: IntArray
    children: IntArray

    def hitting(self, witnesses: IntArray) -> HittingSet:
        return HittingSet(witnesses, self.cost, self.parents, self.children)

    def closed(self, deleted: BoolArray) -> BoolArray:
        return descendants(deleted, self.parents, self.children)

    def protecting(self, rows: BoolArray) -> HornProblem:
        above = descendants(rows, self.children, self.parents)
        return replace(self, cost=np.where(above, PROTECTED, self.cost))

    def compact(self) -> tuple[HornProblem, IntArray]:
        """The problem on the deletable rows of its clauses and their cascades, and those rows."""
        whole = self.hitting(self.formula.rows)
        part = part_with(whole, only(whole.witnesses, self.cost != PROTECTED))
        own = part.problem
        formula = replace(self.formula, rows=own.witnesses)
        return HornProblem(formula, own.cost, own.parents, own.children), part.rows

    def minimal(
        self,
        deleted: BoolArray,
        doubtful: BoolArray,
        is_enough: Callable[[BoolArray], bool],
        budget: Budget,
    ) -> BoolArray:
        return by_halving(self.hitting(self.formula.rows), deleted, doubtful, is_enough, budget)

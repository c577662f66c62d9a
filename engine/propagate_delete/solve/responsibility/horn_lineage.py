"""Responsibility on a Horn formula, whose witnesses are too many to list."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import NOTHING, PROTECTED, IntArray, marked
from ...base.budget import Budget
from ...base.immutable import immutable
from ...base.sizes import SIZES
from ...forms.horn import HornFormula
from ..horn import HornProblem, cheapest_deletion
from ..horn.contingency import contingency_in_graph
from ..horn.witnesses import WitnessSearch
from ..permits import may_search
from ..solution import Solution
from .contingency import LowerBounds, SplitLineage


@immutable
class HornLineage:
    """A pruned Horn formula with its rows' costs, as a `Lineage`."""

    formula: HornFormula
    cost: IntArray

    def split_by(self, suspects: IntArray) -> SplitLineage:
        rest = self.formula.without(marked(suspects, len(self.cost))).pruned()
        return _SplitFormula(self, replace(self, formula=rest), suspects)

    def cheapest(self, budget: Budget) -> Solution | None:
        problem = HornProblem(self.formula, self.cost, NOTHING, NOTHING)
        return cheapest_deletion(problem, budget)

    def lower_bounds(self, budget: Budget) -> LowerBounds | None:
        found = self.cheapest(Budget(budget.remaining / 2))
        return LowerBounds.from_resilience(found, self.cost) if found else None

    def labels(self) -> IntArray:
        return np.zeros_like(self.cost)

    def part(self, rows: IntArray) -> HornLineage:
        return self


@dataclass
class _SplitFormula(SplitLineage):
    """The `whole` lineage, and the `rest` of it without the clauses that have a suspect."""

    whole: HornLineage
    rest: HornLineage
    suspects: IntArray
    _solves: int = 0
    _proven: bool = False
    _contingency: Solution | None = None

    def cheapest(self, spared: IntArray, budget: Budget) -> Solution | None:
        """Once CP-SAT has found a whole contingency set, that is the answer for every branch."""
        whole, self._solves = self.whole, self._solves + 1
        if self._solves == SIZES.solves_before_cpsat and whole.formula.is_graph and may_search():
            problem = HornProblem(whole.formula, whole.cost, NOTHING, NOTHING)
            self._contingency, self._proven = contingency_in_graph(problem, self.suspects, budget)
        if self._contingency or self._proven:
            return self._contingency
        cost = np.where(marked(spared, len(whole.cost)), PROTECTED, whole.cost)
        return replace(self.rest, cost=cost).cheapest(budget)

    def candidates(self, holding: IntArray, avoiding: IntArray) -> IntArray:
        """The rows that may be in such a witness, and perhaps more: the exact set is NP-hard.

        But there are none unless a witness avoids those rows, which is all that the search needs.
        """
        avoided = marked(avoiding, len(self.whole.cost))
        left = self.whole.formula.without(avoided).pruned()
        rows = left.used_rows()
        may_hold = np.isin(self.suspects, rows).any() and np.isin(holding, rows).all()
        is_exact = left.starts is None
        return rows if may_hold and (is_exact or WitnessSearch(left).holds(avoided)) else NOTHING

    def dependents(self) -> IntArray:
        return np.flatnonzero(~marked(self.rest.formula.rows, len(self.rest.cost)))

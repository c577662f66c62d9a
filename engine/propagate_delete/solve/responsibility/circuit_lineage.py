"""Responsibility on a circuit, whose witnesses are too many to list."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import NOTHING, PROTECTED, IntArray, marked
from ...budget import Budget
from ...circuits import Circuit
from ...immutable import immutable
from ..circuit import CircuitProblem, cheapest_deletion
from ..circuit.contingency import contingency_in_graph
from ..circuit.witnesses import WitnessSearch
from ..solution import Solution
from .contingency import LowerBounds, SplitLineage

# Branching ends at once where the suspects are near a cheapest cut. Elsewhere it would try path
# after path, so CP-SAT takes over after so many solves.
_SOLVES_BEFORE_CPSAT = 10


@immutable
class CircuitLineage:
    """A `Lineage`. Its circuit is pruned."""

    circuit: Circuit
    cost: IntArray
    force_cpsat: bool = False
    only_flow: bool = False

    def split_by(self, suspects: IntArray) -> SplitLineage:
        rest = self.circuit.without(marked(suspects, len(self.cost))).pruned()
        return _SplitCircuit(self, replace(self, circuit=rest), suspects)

    def cheapest(self, budget: Budget) -> Solution | None:
        problem = CircuitProblem(self.circuit, self.cost, NOTHING, NOTHING)
        return cheapest_deletion(
            problem, budget, force_cpsat=self.force_cpsat, only_flow=self.only_flow
        )

    def lower_bounds(self, budget: Budget) -> LowerBounds | None:
        found = self.cheapest(Budget(budget.remaining / 2))
        return LowerBounds.from_resilience(found, self.cost) if found else None

    def labels(self) -> IntArray:
        return np.zeros_like(self.cost)

    def part(self, rows: IntArray) -> CircuitLineage:
        return self


@dataclass
class _SplitCircuit(SplitLineage):
    """The `whole` lineage, and the `rest` of it without the clauses that have a suspect."""

    whole: CircuitLineage
    rest: CircuitLineage
    suspects: IntArray
    _solves: int = 0
    _proven: bool = False
    _contingency: Solution | None = None

    def cheapest(self, spared: IntArray, budget: Budget) -> Solution | None:
        """Once CP-SAT has found a whole contingency set, that is the answer for every branch."""
        whole, self._solves = self.whole, self._solves + 1
        if self._solves == _SOLVES_BEFORE_CPSAT and whole.circuit.is_graph and not whole.only_flow:
            problem = CircuitProblem(whole.circuit, whole.cost, NOTHING, NOTHING)
            self._contingency, self._proven = contingency_in_graph(problem, self.suspects, budget)
        if self._contingency or self._proven:
            return self._contingency
        cost = np.where(marked(spared, len(whole.cost)), PROTECTED, whole.cost)
        return replace(self.rest, cost=cost).cheapest(budget)

    def candidates(self, holding: IntArray, avoiding: IntArray) -> IntArray:
        """These may be too many, since it is NP-hard to tell which arcs lie on one simple path.

        But there are none unless a witness avoids those rows, which is all that the search needs.
        """
        avoided = marked(avoiding, len(self.whole.cost))
        left = self.whole.circuit.without(avoided).pruned()
        rows = left.used_rows()
        may_hold = np.isin(self.suspects, rows).any() and np.isin(holding, rows).all()
        is_exact = left.starts is None
        return rows if may_hold and (is_exact or WitnessSearch(left).holds(avoided)) else NOTHING

    def dependents(self) -> IntArray:
        return np.flatnonzero(~marked(self.rest.circuit.rows, len(self.rest.cost)))

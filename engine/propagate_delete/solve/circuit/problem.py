"""A circuit with the prices of its rows, and how to drop from a deletion the rows it can spare."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import PROTECTED, BoolArray, HittingSet, IntArray
from ...budget import Budget
from ...circuits import Circuit
from ...graphs import descendants
from ...immutable import immutable
from ..hitting_set.parts import part_with
from ..minimal import by_halving
from ..witness_matrix import only


class NeedsSearch(Exception):
    """Max-flow was asked for, and would not be exact."""


@immutable
class CircuitProblem:
    """Leave no goal derivable, at least cost. The other attributes are those of `HittingSet`."""

    circuit: Circuit
    cost: IntArray
    parents: IntArray
    children: IntArray

    def hitting(self, witnesses: IntArray) -> HittingSet:
        return HittingSet(witnesses, self.cost, self.parents, self.children)

    def closed(self, deleted: BoolArray) -> BoolArray:
        return descendants(deleted, self.parents, self.children)

    def protecting(self, rows: BoolArray) -> CircuitProblem:
        above = descendants(rows, self.children, self.parents)
        return replace(self, cost=np.where(above, PROTECTED, self.cost))

    def compact(self) -> tuple[CircuitProblem, IntArray]:
        """The problem on the deletable rows of its clauses and their cascades, and those rows."""
        whole = self.hitting(self.circuit.rows)
        part = part_with(whole, only(whole.witnesses, self.cost != PROTECTED))
        own = part.problem
        circuit = replace(self.circuit, rows=own.witnesses)
        return CircuitProblem(circuit, own.cost, own.parents, own.children), part.rows

    def minimal(
        self,
        deleted: BoolArray,
        doubtful: BoolArray,
        is_enough: Callable[[BoolArray], bool],
        budget: Budget,
    ) -> BoolArray:
        return by_halving(self.hitting(self.circuit.rows), deleted, doubtful, is_enough, budget)

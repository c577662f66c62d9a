"""Keeping rows as choices on gates."""

import numpy as np

from ...base.arrays import BoolArray, IntArray, marked
from ...base.budget import Budget
from ...base.immutable import immutable
from ...forms.gates import FALSE, TRUE, Gates, Kind
from ...forms.wiring import Wiring
from ..gates import Assignment, GateProblem, Stage, solve_gates
from ..solution import Method
from ..subtrees import PricedRows


@immutable
class Kept:
    """Rows that hold their parents, and a bound on the cost of any that would do."""

    rows: BoolArray
    bound: int
    method: Method


class Keeping:
    """A choice for each of the `open` rows. Of the others, those that are `given` are there.

    Attributes:
        literals: For each row, that it is there. `NO_ROW` selects a true one.
    """

    def __init__(self, rows: PricedRows, is_open: BoolArray, is_given: BoolArray) -> None:
        self.wiring, self._rows, self._open, self._given = Wiring(), rows, is_open, is_given
        self.literals = np.append(np.where(is_given, TRUE, FALSE), TRUE)
        self.literals[:-1][is_open] = self.wiring.choices(int(is_open.sum()))
        order = np.lexsort([rows.parents, rows.children])
        parents, children = self.literals[rows.parents[order]], self.literals[rows.children[order]]
        self._needs = self.wiring.any_of([~children, parents])

    def cheapest(
        self, wiring: Wiring, required: IntArray, start: BoolArray, budget: Budget
    ) -> tuple[BoolArray | None, Assignment]:
        """The rows that are there, if any make all `required` literals true; and the proof.

        Args:
            wiring: Ours, or a fork of it.
            start: Rows from which a search may begin.
        """
        choices, cost = self.literals[:-1][self._open], self._rows.cost[self._open]
        stages = [Stage(choices[cost > 0], cost[cost > 0])]
        if not cost.all():
            free = choices[cost == 0]
            stages.append(Stage(free, np.ones_like(free), breaks_ties=True))
        gates = wiring.gates()
        problem = GateProblem(gates, np.append(self._needs, required), stages)
        hint = self._chosen(gates, start) | (gates.kind[gates.free] == Kind.UNKNOWN)
        found = solve_gates(problem, budget, start=hint)
        if found.chosen is None:
            return None, found
        rows = self._given & ~self._open
        rows[self._open] = found.chosen[: len(choices)]
        return rows, found

    def values(self, gates: Gates, kept: BoolArray) -> IntArray:
        """The value of every literal when these rows are kept, with the unknowns false."""
        return gates.evaluated(self._chosen(gates, kept))

    def _chosen(self, gates: Gates, kept: BoolArray) -> BoolArray:
        return marked(np.flatnonzero(kept[self._open]), len(gates.free))

"""`--keep`, `--at-least` and `--minimize view` as conditions on a circuit over priced rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import NOTHING, PROTECTED, BoolArray, IntArray, marked
from ...base.budget import Budget
from ...forms.gates import FALSE, TRUE
from ...forms.horn import TRUE as TRUE_FACT
from ...forms.horn import HornFormula
from ...forms.wiring import Wiring, ranges_of
from ..solution import Incumbent
from ..subtrees import PricedRows
from .problem import GateProblem, Stage
from .solver import solve_gates


class Conditions:
    """A choice for each row, and what is asked of the view rows that go with the chosen ones."""

    def __init__(self, rows: PricedRows) -> None:
        self._wiring, self._cost = Wiring(), rows.cost
        self._deletable = np.flatnonzero(rows.cost != PROTECTED)
        self._gone = np.full(len(rows.cost) + 1, FALSE)  # `NO_ROW` selects the last
        self._gone[self._deletable] = self._wiring.choices(len(self._deletable))
        order = np.lexsort([rows.children, rows.parents])
        parents, children = self._gone[rows.parents[order]], self._gone[rows.children[order]]
        self._required = [self._wiring.any_of([~parents, children])]

    def hit(self, witnesses: IntArray) -> IntArray:
        return self._wiring.any_of(list(self._gone[witnesses].T))

    def lost(self, witnesses: IntArray, view_row: IntArray) -> IntArray:
        """For each view row, whether it goes. The witnesses are in the order of their view rows."""
        ranges = ranges_of(view_row, int(view_row.max(initial=-1)) + 1)
        return ~self._wiring.any_in(~self.hit(witnesses), *ranges)

    def underivable(self, circuit: HornFormula) -> IntArray:
        """For each goal, whether it goes."""
        circuit = circuit.ordered()
        premises = np.where(circuit.premises == TRUE_FACT, -1, circuit.premises)
        facts = self._wiring.facts(circuit.size, circuit.heads, premises, ~self.hit(circuit.rows))
        return ~np.where(circuit.goals == TRUE_FACT, TRUE, facts[circuit.goals])

    def require(self, literals: IntArray, at_least: int | None = None) -> None:
        """All of them, or so many."""
        spared = len(literals) - at_least if at_least else 0
        is_possible = spared >= 0
        self._required.append(
            self._wiring.most_of(literals, but=spared) if is_possible else np.array([FALSE])
        )

    def searched(
        self,
        incumbent: Incumbent,
        counted: Sequence[IntArray],
        offer: Callable[[Incumbent, BoolArray], Incumbent],
        budget: Budget,
    ) -> Incumbent:
        """Improve `incumbent`: first the fewest true literals of `counted`, then the least cost.

        The bound holds even if some view rows were left out, which `offer` then has to mind.
        """
        assert incumbent.bound is not None
        (loss, cost), losses = incumbent.bound, np.concatenate([NOTHING, *counted])
        stages = [Stage(self._gone[self._deletable], self._cost[self._deletable])]
        if is_loss_known := not len(losses) or (incumbent.objective or (-1,))[0] == loss:
            self._required.append(self._wiring.most_of(~losses, but=loss))
        else:
            stages.insert(0, Stage(losses, np.ones_like(losses)))
        problem = GateProblem(self._wiring.gates(), np.concatenate(self._required), stages)
        start = None if incumbent.deleted is None else incumbent.deleted[self._deletable]
        found = solve_gates(problem, budget, start=start)

        incumbent = replace(incumbent, method="cpsat")
        bound = (loss, found.bound) if is_loss_known else (found.bound, 0)
        if found.chosen is not None:
            rows = self._deletable[found.chosen]
            incumbent = offer(incumbent, marked(rows, len(self._cost)))
            bound = (bound[0], int(self._cost[rows].sum())) if found.proven else bound
        elif found.proven:
            return replace(incumbent, bound=incumbent.objective)
        return replace(incumbent, bound=max((loss, cost), bound))

"""Horn formulas for CP-SAT. The first variables say that a row is deleted."""

from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import NO_ROW, PROTECTED, BoolArray, IntArray
from ...base.immutable import immutable
from ...forms.horn import TRUE, HornFormula
from ..cpsat import Clauses, Linear, Model, all_false, implications, symmetry_pays
from .problem import HornProblem


@immutable
class _Falling:
    """A formula whose goals are to fall. Each variable of `holds` is true if its fact holds."""

    formula: HornFormula
    holds: IntArray


@dataclass
class HornEncoding:
    problem: HornProblem
    size: int = 0
    clauses: list[Clauses] = field(default_factory=list)
    linear: list[Linear] = field(default_factory=list)
    _falling: list[_Falling] = field(default_factory=list)

    def __post_init__(self) -> None:
        problem = self.problem
        self.new(len(problem.cost))
        order = np.lexsort([problem.children, problem.parents])
        self.clauses.append(implications(problem.parents[order], problem.children[order]))
        self.clauses.append(all_false(np.flatnonzero(problem.cost == PROTECTED)))

    def new(self, count: int) -> IntArray:
        self.size += count
        return np.arange(self.size - count, self.size)

    def holding(self, formula: HornFormula) -> IntArray:
        """For each goal, a variable that must be true if it can be derived.

        Any model of the clauses will do for that, so cycles need no care.
        """
        formula, holds = formula.ordered(), self.new(formula.size)
        positive = np.column_stack([holds[formula.heads], formula.rows])
        self.clauses.append(Clauses(positive, _of_premises(holds, formula)))
        self._falling.append(_Falling(formula, holds))
        return holds[formula.goals]

    def path(self, graph: HornFormula) -> IntArray:
        """For each arc, a variable such that the true ones are intact and lead to some goal."""
        used, ends = self.new(len(graph)), self.new(len(graph.goals))
        at, columns = np.nonzero(graph.rows != NO_ROW)
        blocking = np.column_stack([used[at], graph.rows[at, columns]])
        self.clauses.append(Clauses(np.full((len(at), 1), NO_ROW), blocking))
        # As many arcs leave each node as enter it, and one more leaves the source.
        nodes = np.concatenate([graph.premises[:, 0], graph.goals, graph.heads])
        variables = np.concatenate([used, ends, used])
        signs = np.repeat([1, -1], [len(used) + len(ends), len(used)])
        order = np.argsort(nodes, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(nodes[order])) + 1):
            surplus = int(nodes[own[0]] == TRUE)
            self.linear.append(Linear(variables[own], signs[own], surplus, surplus))
            self.linear.append(Linear(variables[own], np.maximum(signs[own], 0), upper=1))
        return used

    def values(self, deleted: BoolArray | None) -> BoolArray | None:
        """The variables under a deletion, as a hint."""
        if deleted is None:
            return None
        values = np.zeros(self.size, dtype=bool)
        values[: len(deleted)] = deleted
        for falling in self._falling:
            values[falling.holds] = falling.formula.without(deleted).derivable()
        return values

    def model(self, variables: IntArray, costs: IntArray | int) -> Model:
        cost = np.zeros(self.size, dtype=np.int64)
        cost[variables] = costs
        hitting = self.problem.hitting(self.problem.formula.rows)
        return Model(cost, self.clauses, self.linear, symmetry_pays(hitting))


def _of_premises(variables: IntArray, formula: HornFormula) -> IntArray:
    return np.where(formula.premises == TRUE, NO_ROW, variables[formula.premises])

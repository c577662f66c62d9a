"""Circuits as variables and clauses for CP-SAT. The first variables say that a row is deleted."""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import NO_ROW, PROTECTED, BoolArray, IntArray, distinct, positions
from ...circuits import TRUE, Circuit
from ...graphs import cycle_labels
from ..cpsat import Clauses, Linear, Model, all_false, grouped, implications, symmetry_pays
from .problem import CircuitProblem


@dataclass(frozen=True)
class _Falling:
    """A circuit whose goals are to fall. Each variable of `holds` is true if its fact does hold."""

    circuit: Circuit
    holds: IntArray


@dataclass(frozen=True)
class _Standing:
    """A circuit whose goals are to stand, with a variable for each fact and for each clause.

    In a solution that has no unfounded loop, each is true if its fact is lost or clause blocked.
    """

    circuit: Circuit
    lost: IntArray
    blocked: IntArray


@dataclass
class Encoding:
    problem: CircuitProblem
    size: int = 0
    clauses: list[Clauses] = field(default_factory=list)
    linear: list[Linear] = field(default_factory=list)
    _falling: list[_Falling] = field(default_factory=list)
    _standing: list[_Standing] = field(default_factory=list)

    def __post_init__(self) -> None:
        problem = self.problem
        self.new(len(problem.cost))
        order = np.lexsort([problem.children, problem.parents])
        self.clauses.append(implications(problem.parents[order], problem.children[order]))
        self.clauses.append(all_false(np.flatnonzero(problem.cost == PROTECTED)))

    def new(self, count: int) -> IntArray:
        self.size += count
        return np.arange(self.size - count, self.size)

    def holding(self, circuit: Circuit) -> IntArray:
        """For each goal, a variable that must be true if it can be derived.

        Any model of the clauses will do for that, so cycles need no care.
        """
        circuit, holds = circuit.ordered(), self.new(circuit.size)
        positive = np.column_stack([holds[circuit.heads], circuit.rows])
        self.clauses.append(Clauses(positive, _of_premises(holds, circuit)))
        self._falling.append(_Falling(circuit, holds))
        return holds[circuit.goals]

    def losing(self, circuit: Circuit) -> IntArray:
        """For each goal, a variable that must be true if it cannot be derived.

        That takes `forbid_unfounded_loops`, since these clauses let a cycle support itself.
        """
        circuit = circuit.ordered()
        standing = _Standing(circuit, self.new(circuit.size), self.new(len(circuit)))
        for causes in (circuit.rows, _of_premises(standing.lost, circuit)):
            at, columns = np.nonzero(causes != NO_ROW)
            self.clauses.append(implications(causes[at, columns], standing.blocked[at]))
        supported = distinct(circuit.heads)
        supports = positions(supported, circuit.heads)
        self.clauses += grouped(standing.lost[supported], supports, standing.blocked)
        self._standing.append(standing)
        self._add_loops(standing, np.ones(len(circuit), dtype=bool))
        return standing.lost[circuit.goals]

    def path(self, graph: Circuit) -> IntArray:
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

    def forbid_unfounded_loops(self, values: BoolArray) -> bool:
        """Whether a goal stands in `values` only by a cycle. It will not in any later solution.

        These are the loop formulas of Lin and Zhao (2004), added as they are needed.
        """
        deleted, is_unfounded = values[: len(self.problem.cost)], False
        for standing in self._standing:
            circuit = standing.circuit
            unfounded = ~values[standing.lost] & ~circuit.without(deleted).derivable()
            if unfounded[circuit.goals].any():
                is_unfounded = True
                self._add_loops(standing, unfounded[circuit.heads] & ~values[standing.blocked])
                self._require_support(standing, np.where(unfounded, 0, NO_ROW))
        return is_unfounded

    def values(self, deleted: BoolArray | None) -> BoolArray | None:
        """The variables under a deletion, as a hint."""
        if deleted is None:
            return None
        values = np.zeros(self.size, dtype=bool)
        values[: len(deleted)] = deleted
        for falling in self._falling:
            values[falling.holds] = falling.circuit.without(deleted).derivable()
        for standing in self._standing:
            circuit = standing.circuit
            holds = circuit.without(deleted).derivable()
            values[standing.lost] = ~holds
            values[standing.blocked] = ~(circuit.intact(deleted) & holds[circuit.premises].all(1))
        return values

    def model(self, variables: IntArray, costs: IntArray | int) -> Model:
        cost = np.zeros(self.size, dtype=np.int64)
        cost[variables] = costs
        hitting = self.problem.hitting(self.problem.circuit.rows)
        return Model(cost, self.clauses, self.linear, symmetry_pays(hitting))

    def _add_loops(self, standing: _Standing, among: BoolArray) -> None:
        """Each strong component of these clauses needs support from outside."""
        circuit = standing.circuit.subset(among)
        heads = np.tile(circuit.heads, circuit.premises.shape[1])
        labels = cycle_labels(circuit.size, circuit.premises.ravel(order="F"), heads)
        is_loop = np.bincount(labels, minlength=circuit.size)[labels] > 1
        self._require_support(standing, np.where(is_loop, labels, NO_ROW))

    def _require_support(self, standing: _Standing, group: IntArray) -> None:
        """The facts of each group are lost if every clause that leads into it is blocked."""
        circuit, members = standing.circuit, np.flatnonzero(group != NO_ROW)
        groups = distinct(group[members])
        cut_off, into = self.new(len(groups)), group[circuit.heads]
        outer = (into != NO_ROW) & (group[circuit.premises] != into[:, None]).all(axis=1)
        self.clauses += grouped(cut_off, positions(groups, into[outer]), standing.blocked[outer])
        own = cut_off[positions(groups, group[members])]
        self.clauses.append(implications(own, standing.lost[members]))


def _of_premises(variables: IntArray, circuit: Circuit) -> IntArray:
    return np.where(circuit.premises == TRUE, NO_ROW, variables[circuit.premises])

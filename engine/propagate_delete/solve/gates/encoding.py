"""Writes gates for CP-SAT, each as the variable of its own number."""

from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import NO_ROW, BoolArray, IntArray, marked, spans
from ...base.graphs import cycle_labels
from ...forms.gates import Gates, Kind, gate_of
from ..cpsat import NO_HINT, Clauses, Linear, Model
from .picks import Picks, picks_among

# On larger models CP-SAT's search for symmetry can overrun the time limit.
_MOST_GATES_FOR_SYMMETRY = 2_000


@dataclass
class GateEncoding:
    """Only a literal that may help a `wanted` one is kept from being true without cause."""

    gates: Gates
    wanted: IntArray
    linear: list[Linear] = field(default_factory=list)
    _clauses: list[Clauses] = field(default_factory=list)
    _products: list[list[int]] = field(default_factory=list)
    _domains: list[IntArray] = field(default_factory=list)
    _negations: list[tuple[IntArray, IntArray]] = field(default_factory=list)
    _picks: tuple[IntArray, IntArray, IntArray] = field(init=False)
    _size: int = 0

    def __post_init__(self) -> None:
        gates, self._helpful = self.gates, self.gates.helpful(self.wanted)
        self._new(gates.low, gates.high)
        self._add_disjunctions(np.flatnonzero(np.isin(gates.kind, [Kind.ANY, Kind.FACT])))
        sums = np.flatnonzero(gates.kind == Kind.SUM)
        for gate, shorter, start in np.column_stack([sums, *self._shorter(sums)]).tolist():
            # A running total is the one before it, and what lies between.
            own, weights, offset = self._terms(gate, start)
            if shorter != NO_ROW:
                own, weights = np.append(own, shorter), np.append(weights, 1)
                offset -= int(gates.offset[shorter])
            self.linear.append(
                Linear(np.append(own, gate), np.append(weights, -1), -offset, -offset)
            )
        for gate in np.flatnonzero(gates.kind == Kind.AT_LEAST).tolist():
            own, weights, offset = self._terms(gate, gates.start[gate])
            if self._helpful[gate]:
                self.linear.append(Linear(own, weights, lower=-offset, only_if=[gate]))
            if self._helpful[~gate]:
                self.linear.append(Linear(own, weights, upper=-offset - 1, only_if=[~gate]))
        products = np.flatnonzero(gates.kind == Kind.PRODUCT)
        factors = (self.variables(gates.inputs[gates.start[products] + i]) for i in (0, 1))
        self._products = np.column_stack([products, *factors]).tolist()
        self._forbid_loops(self._facts_to_found, np.ones(len(gates), dtype=bool))

    def hint(self, chosen: BoolArray) -> IntArray:
        """The values of the variables. CP-SAT takes a whole hint as its first solution."""
        values, hint = self.gates.evaluated(chosen), np.full(self._size, NO_HINT)
        hint[: len(self.gates)] = values[: len(self.gates)]
        variables, owner, operands = self._picks
        holding = np.flatnonzero(values[operands])
        firsts = holding[np.unique(owner[holding], return_index=True)[1]]
        hint[variables] = marked(firsts, len(owner))
        for variables, literals in self._negations:
            hint[variables] = values[literals]
        return hint

    def require(self, literals: IntArray) -> None:
        self._add_clauses(literals[:, None])

    def variables(self, literals: IntArray) -> IntArray:
        """A variable for each literal: a new one, if it is negated."""
        found, negated = literals.copy(), literals[literals < 0]
        found[literals < 0] = new = self._new(np.zeros_like(negated), np.ones_like(negated))
        self._add_clauses(np.column_stack([np.append(~new, new), np.append(negated, ~negated)]))
        self._negations.append((new, negated))
        return found

    def forbid_unfounded_loops(self, claimed: BoolArray, values: IntArray) -> None:
        """Rule out the facts of a solution that only a cycle supports.

        Args:
            claimed, values: The gates as the solution has them, and as its choices really set them.
        """
        gates = self.gates
        facts = self._facts_to_found
        facts = facts[claimed[facts] & (values[facts] == 0)]
        self._require_support(facts, np.searchsorted(gates.layers, facts, side="right"))
        self._forbid_loops(facts, ~claimed)

    @property
    def _facts_to_found(self) -> IntArray:
        """To make a fact false, any model of the clauses will do."""
        return np.flatnonzero((self.gates.kind == Kind.FACT) & self._helpful[: len(self.gates)])

    def _forbid_loops(self, facts: IntArray, is_live: BoolArray) -> None:
        """Each strong component of their live clauses needs support from outside."""
        heads, clauses, readers, premises = self._derivations(facts)
        arcs = is_live[~clauses[readers]]
        labels = cycle_labels(len(self.gates), premises[arcs], facts[heads[readers[arcs]]])
        looped = facts[np.bincount(labels)[labels[facts]] > 1]
        self._require_support(looped, labels[looped])

    def _require_support(self, facts: IntArray, labels: IntArray) -> None:
        """If a fact holds, so does a clause that leads from outside to one that has its label."""
        group = np.full(len(self.gates), NO_ROW)
        names, group[facts] = np.unique(labels, return_inverse=True)
        heads, clauses, readers, premises = self._derivations(facts)
        into = group[facts[heads]]
        is_outer = ~marked(readers[group[premises] == into[readers]], len(clauses))
        is_supported = self._new(np.zeros_like(names), np.ones_like(names))
        self._add_clauses(np.column_stack([~facts, is_supported[group[facts]]]))
        self._add_ragged(~is_supported, into[is_outer], clauses[is_outer])

    def _derivations(self, facts: IntArray) -> tuple[IntArray, IntArray, IntArray, IntArray]:
        """Their clauses, each with the place of its fact; and those clauses' premises, likewise."""
        heads, clauses = self._inputs(facts)
        readers, read = self._inputs(~clauses)
        is_premise = (read < 0) & (self.gates.kind[gate_of(read)] == Kind.FACT)
        return heads, clauses, readers[is_premise], ~read[is_premise]

    def model(self, variables: IntArray, weights: IntArray) -> Model:
        cost = np.zeros(self._size, dtype=np.int64)
        np.add.at(cost, variables, weights)
        seek_symmetry, domains = len(cost) <= _MOST_GATES_FOR_SYMMETRY, np.vstack(self._domains)
        is_tight = bool(len(self._picks[0]))
        return Model(
            cost, self._clauses, self.linear, seek_symmetry, domains, self._products, is_tight
        )

    def _new(self, low: IntArray, high: IntArray) -> IntArray:
        self._domains.append(np.column_stack([low, high]))
        self._size += len(low)
        return np.arange(self._size - len(low), self._size)

    def _terms(self, gate: int, start: int) -> tuple[IntArray, IntArray, int]:
        """The gate's total from `start` on, as variables, their coefficients and a constant."""
        own = slice(start, self.gates.end[gate])
        literals, weights = self.gates.inputs[own], self.gates.weights[own]
        constant = int(self.gates.offset[gate] + weights[literals < 0].sum())
        return gate_of(literals), np.where(literals < 0, -weights, weights), constant

    def _shorter(self, own: IntArray) -> tuple[IntArray, IntArray]:
        """For each gate, one that reads the beginning of its range, and where the rest starts."""
        start, end = self.gates.start[own], self.gates.end[own]
        order = np.lexsort([end, start])
        extends = (np.diff(start[order]) == 0) & (end > start)[order[:-1]]
        longer, before = order[1:][extends], order[:-1][extends]
        shorter = np.full(len(own), NO_ROW)
        shorter[longer], start[longer] = own[before], end[before]
        return shorter, start

    def _inputs(self, own: IntArray, starts: IntArray | None = None) -> tuple[IntArray, IntArray]:
        """The inputs of these gates, each with the place of its gate among them."""
        starts = self.gates.start[own] if starts is None else starts
        lengths = self.gates.end[own] - starts
        return np.repeat(np.arange(len(own)), lengths), self.gates.inputs[spans(starts, lengths)]

    def _add_disjunctions(self, own: IntArray) -> None:
        gates, need_cause = self.gates, own[self._helpful[own]]
        owner, inputs = self._operands(need_cause)
        picks = picks_among(gates, owner, inputs)
        picked = self._add_picks(picks, inputs)
        self._picks = picked[picks.places], owner[picks.places], inputs[picks.places]
        self._add_ragged(~need_cause, owner, picked)

        is_needed = self._helpful[~own]
        if len(picks.places):  # a conjunction that is only ever picked needs no clauses of its own
            others = np.flatnonzero(~marked(need_cause[owner[picks.places]], len(gates)))
            read = gate_of(np.append(self.wanted, gates.inputs[gates.read_by(others)]))
            is_spare = marked(~inputs[picks.places], len(gates)) & ~marked(read, len(gates))
            is_needed &= ~is_spare[own]
        must_follow = own[is_needed]
        owner, inputs = self._operands(must_follow)
        self._add_clauses(np.column_stack([must_follow[owner], ~inputs]))

    def _add_picks(self, picks: Picks, operands: IntArray) -> IntArray:
        """The operands, with a new variable in the place of each one that is picked."""
        picked, nothing = operands.copy(), np.zeros_like(picks.places)
        picked[picks.places] = self._new(nothing, nothing + 1)
        self._add_ragged(picks.breaking, picks.link, picked[picks.linked], at_most_one=True)
        return picked

    def _operands(self, own: IntArray) -> tuple[IntArray, IntArray]:
        """Like `_inputs`, but a shorter disjunction stands for those that it has."""
        shorter, starts = self._shorter(own)
        owner, inputs = self._inputs(own, starts)
        owner = np.append(owner, np.flatnonzero(shorter != NO_ROW))
        return owner, np.append(inputs, shorter[shorter != NO_ROW])

    def _add_ragged(
        self, firsts: IntArray, owner: IntArray, others: IntArray, *, at_most_one: bool = False
    ) -> None:
        """A clause for each of `firsts`, with those `others` that it is the `owner` of."""
        others = others[np.argsort(owner, kind="stable")]
        counts = np.bincount(owner, minlength=len(firsts))
        starts = np.cumsum(counts) - counts
        for count in np.flatnonzero(np.bincount(counts)):
            alike = counts == count
            rest = others[starts[alike, None] + np.arange(count)]
            self._add_clauses(np.column_stack([firsts[alike], rest]), at_most_one=at_most_one)

    def _add_clauses(self, literals: IntArray, *, at_most_one: bool = False) -> None:
        positive, negative = np.maximum(literals, NO_ROW), np.maximum(~literals, NO_ROW)
        self._clauses.append(Clauses(positive, negative, at_most_one))

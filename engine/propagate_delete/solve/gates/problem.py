"""What is asked of a circuit, and how that falls into independent parts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import BoolArray, IntArray, distinct, marked, positions
from ...gates import TRUE, Gates, Kind, gate_of
from ..solution import Method


@dataclass(frozen=True)
class Stage:
    """One objective: the weights, none negative, of those `literals` that are true.

    One that `breaks_ties` gets little time, and no part in the proof.
    """

    literals: IntArray
    weights: IntArray
    breaks_ties: bool = False

    def total(self, values: IntArray) -> int:
        return int(values[self.literals] @ self.weights)


@dataclass(frozen=True)
class Choice:
    """The values of the free gates, and whether no others are better.

    Attributes:
        chosen: None if nothing is feasible, or if time ran out first and so it is not `proven`.
        bound: No choice does better in the first stage.
    """

    chosen: BoolArray | None
    bound: int
    proven: bool
    method: Method = "reduction"


@dataclass(frozen=True)
class GateProblem:
    """Make the `required` literals true. Each stage decides only where the earlier ones tie."""

    gates: Gates
    required: IntArray
    stages: Sequence[Stage]

    def simplified(self) -> tuple[GateProblem, IntArray]:
        """With each required conjunction as its inputs, and without the gates that nothing reads.

        Also the places of its free gates among ours.
        """
        gates, done, pending = self.gates, [], self.required
        while len(pending):
            is_conjunction = (pending < 0) & (gates.kind[gate_of(pending)] == Kind.ANY)
            done.append(pending[~is_conjunction])
            whole = distinct(~pending[is_conjunction])
            is_read = gates.read_by(whole)
            pending = ~gates.inputs[is_read]
        required = np.concatenate([self.required[:0], *done])
        whole_problem = GateProblem(gates, required[required != TRUE], self.stages)
        read = np.concatenate([required, *(stage.literals for stage in self.stages)])
        return whole_problem._within(gates.behind(read))

    @cached_property
    def part_of(self) -> IntArray:
        """For each gate, the number of its part. Gate 0 is alone in part 0."""
        labels = self.gates.components()
        return positions(distinct(labels), labels)

    @property
    def parts(self) -> int:
        return int(self.part_of.max()) + 1

    def restricted_to(self, parts: BoolArray) -> tuple[GateProblem, IntArray]:
        """The problem of the marked parts, and the places of its free gates among ours."""
        kept = parts[self.part_of]
        kept[TRUE] = True
        problem, places = self._within(kept)
        labels = self.part_of[kept]
        problem.__dict__["part_of"] = positions(distinct(labels), labels)  # spares finding them
        return problem, places

    def parts_with(self, literals: IntArray) -> BoolArray:
        return marked(self.part_of[gate_of(literals)], self.parts)

    def _within(self, kept: BoolArray) -> tuple[GateProblem, IntArray]:
        gates, renamed = self.gates.only(kept)

        def is_ours(literals: IntArray) -> BoolArray:
            return kept.take(gate_of(literals)) & np.not_equal(gate_of(literals), TRUE)

        stages = [
            Stage(renamed[stage.literals[ours]], stage.weights[ours], stage.breaks_ties)
            for stage in self.stages
            for ours in [is_ours(stage.literals)]
        ]
        required = renamed[self.required[kept[gate_of(self.required)]]]
        return GateProblem(gates, required, stages), np.flatnonzero(kept[self.gates.free])

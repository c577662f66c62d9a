"""What is asked of a circuit, and how that falls into independent parts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ...base.arrays import BoolArray, IntArray, distinct, marked, positions
from ...base.immutable import immutable
from ...forms.gates import TRUE, Gates, Kind, gate_of
from ..solution import Method


@immutable
class Stage:
    """One objective: the weights, none negative, of those `literals` that are true.

    One that `breaks_ties` gets little time, and no part in the proof.
    """

    literals: IntArray
    weights: IntArray
    breaks_ties: bool = False

    def total(self, values: IntArray) -> int:
        return int(values[self.literals] @ self.weights)


@immutable
class Assignment:
    """The values of the free gates, and whether no others are better.

    Attributes:
        chosen: None if nothing is feasible, or if time ran out first and so it is not `proven`.
        bound: No choice does better in the first stage.
    """

    chosen: BoolArray | None
    bound: int
    proven: bool
    method: Method = "reduction"


@immutable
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
            pending = ~gates.inputs[gates.read_by(~pending[is_conjunction])]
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

    def each_part(self, parts: BoolArray) -> Iterator[tuple[int, GateProblem, IntArray]]:
        """The number of each marked part, and what `restricted_to` gives for it. Part 0 is not one.

        It works by halving, since taking out one part reads the whole problem.
        """
        numbers = np.flatnonzero(parts)
        if len(numbers) == 1:
            yield int(numbers[0]), *self.restricted_to(parts)
        elif len(numbers):
            for own in np.array_split(numbers, 2):
                half, places = self.restricted_to(marked(own, len(parts)))
                for number, part, inner in half.each_part(np.arange(half.parts) > 0):
                    yield int(own[number - 1]), part, places[inner]

    @cached_property
    def own_weights(self) -> list[IntArray]:
        """For each stage, what it charges for each gate that is free."""
        found = []
        for stage in self.stages:
            found.append(weights := np.zeros(len(self.gates), dtype=np.int64))
            own = self.gates.is_free(stage.literals)
            np.add.at(weights, stage.literals[own], stage.weights[own])
        return found

    def scores(self, values: IntArray) -> IntArray:
        """A column for each part: how many requirements it fails, and what each stage charges."""
        stages = [Stage(~self.required, np.ones_like(self.required)), *self.stages]
        found = np.zeros((len(stages), self.parts), dtype=np.int64)
        for line, stage in zip(found, stages, strict=True):
            np.add.at(
                line, self.part_of[gate_of(stage.literals)], stage.weights * values[stage.literals]
            )
        return found

    def floors(self) -> IntArray:
        """A bound for each part in the first stage: if it needs any free gate, its cheapest."""
        free, nothing = self.gates.free, np.zeros(len(self.gates.free), dtype=bool)
        least = np.full(self.parts, 2**53)
        np.minimum.at(least, self.part_of[free], self.own_weights[0][free])
        return np.where(self.scores(self.gates.evaluated(nothing))[0] > 0, least, 0)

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


def no_worse(ours: IntArray, theirs: IntArray) -> BoolArray:
    """For each part, by the first of its `scores` in which the two differ."""
    change = ours - theirs
    is_no_worse: BoolArray = change[(change != 0).argmax(axis=0), np.arange(change.shape[1])] <= 0
    return is_no_worse

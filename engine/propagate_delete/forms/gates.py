"""The lineage of any query: a circuit of integer gates over "this row is deleted".

A *literal* is the number of a gate, or `~number` for the negation of one that is 0 or 1. Each gate
reads a range of one long list of literals. Ranges may overlap, so the running counts of a
partition take no more room than its total.
"""

from __future__ import annotations

from enum import IntEnum
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..base.arrays import BoolArray, IntArray, marked
from ..base.graphs import component_labels
from ..base.immutable import immutable

TRUE, FALSE = 0, ~0
"""Gate 0 is always 1. No other gate reads it."""


class Kind(IntEnum):
    """A gate's *total* is its offset and the weighted sum of its inputs."""

    CHOICE = 0
    """0 or 1, as the solver likes."""
    UNKNOWN = 1
    """0 or 1, by a function of its inputs that only the database knows. The solver may choose."""
    SUM = 2
    AT_LEAST = 3
    """Whether the total is at least 0."""
    ANY = 4
    PRODUCT = 5
    """Of its two inputs."""
    FACT = 6
    """Like `ANY`, but the layer before reads it in turn. The two take their least fixed point."""


def gate_of(literals: IntArray) -> IntArray:
    return np.maximum(literals, ~literals)


def totals(terms: IntArray, starts: IntArray, ends: IntArray) -> IntArray:
    """The sum of each range. The running sum may wrap around, which its differences undo."""
    running = np.zeros((len(terms) + 1, *terms.shape[1:]), dtype=terms.dtype)
    np.cumsum(terms, axis=0, out=running[1:])
    sums: IntArray = running[ends] - running[starts]
    return sums


def covered(starts: IntArray, ends: IntArray, size: int) -> BoolArray:
    """The places that lie in some range."""
    steps = np.bincount(starts, minlength=size + 1) - np.bincount(ends, minlength=size + 1)
    return np.cumsum(steps[:size]) > 0


@immutable
class Gates:
    """Gate `i` reads `inputs[start[i]:end[i]]`, and its value is from `low[i]` to `high[i]`.

    Attributes:
        layers: Where each run of gates of one kind begins, and the last ends. A gate reads only
            earlier layers, but see `Kind.FACT`.
    """

    kind: IntArray
    start: IntArray
    end: IntArray
    offset: IntArray
    low: IntArray
    high: IntArray
    inputs: IntArray
    weights: IntArray
    layers: IntArray

    def __len__(self) -> int:
        return len(self.kind)

    @cached_property
    def free(self) -> IntArray:
        """The gates that a solver chooses."""
        return np.flatnonzero(self.kind <= Kind.UNKNOWN)[1:]

    def is_free(self, literals: IntArray) -> BoolArray:
        """Whether each is such a gate, and not negated."""
        return (literals > 0) & (self.kind[gate_of(literals)] <= Kind.UNKNOWN)

    def evaluated(self, chosen: BoolArray) -> IntArray:
        """The value of every literal, given those of the `free` gates in one or several columns."""
        values = np.empty((2 * len(self), *chosen.shape[1:]), dtype=np.int64)
        values[TRUE], values[FALSE] = 1, 0
        values[self.free], values[~self.free] = chosen, ~chosen
        layers = self.slices
        for gates, following in zip(layers, [*layers[1:], None], strict=False):
            if following and self._is_loop(following):
                self._fixed_point(values, gates, following)
            elif self.kind[gates.start] > Kind.UNKNOWN and not self._is_loop(gates):
                self._set(values, gates, self._computed(values, gates))
        return values

    def behind(self, literals: IntArray, *, through_unknowns: bool = False) -> BoolArray:
        """The gates that these are computed from, and themselves."""
        found = marked(gate_of(literals), len(self))
        first_read = Kind.UNKNOWN if through_unknowns else Kind.SUM
        layers = self.slices
        while layers:
            gates = layers.pop()
            is_loop = self._is_loop(gates)
            if self.kind[gates.start] >= first_read:
                group = [gates, layers.pop()] if is_loop else [gates]
                while sum([self._mark_inputs(found, own) for own in group]) and is_loop:
                    pass
        found[TRUE] = True
        return found

    def helpful(self, literals: IntArray) -> BoolArray:
        """The literals whose truth may help to make these true. For a sum, `~gate` is a low one."""
        found = np.zeros(2 * len(self), dtype=bool)
        found[literals] = True
        for layer in reversed(self.slices):
            kind, gates = self.kind[layer.start], np.arange(layer.start, layer.stop)
            for sign in (0, ~0) if kind > Kind.UNKNOWN else ():
                own = gates[found[gates ^ sign]]
                if kind == Kind.FACT and len(own):  # any may lead to those, by the layer before
                    found[(own := gates) ^ sign] = True
                places = self.read_by(own)
                read = self.inputs[places] ^ sign ^ np.where(self.weights[places] < 0, ~0, 0)
                found[np.append(read, ~read) if kind == Kind.PRODUCT else read] = True
        return found

    def read_by(self, gates: IntArray) -> IntArray:
        """The places in `inputs` that these gates read."""
        if not len(gates):
            return gates
        starts, ends = self.start[gates], self.end[gates]
        first, last = int(starts.min()), int(ends.max())
        return first + np.flatnonzero(covered(starts - first, ends - first, last - first))

    def only(self, kept: BoolArray) -> tuple[Gates, IntArray]:
        """The gates that `behind` has marked, and the new literal for each old one."""
        gates = np.flatnonzero(kept)
        renamed = np.zeros(2 * len(self), dtype=np.int64)
        renamed[gates] = np.arange(len(gates))
        renamed[~gates] = ~renamed[gates]
        kind, start = self.kind[gates], self.start[gates]
        end = np.where(kind == Kind.UNKNOWN, start, self.end[gates])
        is_read = covered(start, end, len(self.inputs))
        place = np.append(0, np.cumsum(is_read))
        numbers = self.offset[gates], self.low[gates], self.high[gates]
        lists = renamed[self.inputs[is_read]], self.weights[is_read]
        layers = np.searchsorted(gates, self.layers)
        return Gates(kind, place[start], place[end], *numbers, *lists, layers), renamed

    def components(self) -> IntArray:
        """For each gate, the least gate that it is connected to."""
        readers, read = np.flatnonzero(self.end > self.start), gate_of(self.inputs)
        starts = self.start[readers]
        beside = np.flatnonzero(covered(starts, self.end[readers] - 1, len(read)))
        left, right = np.append(readers, read[beside]), read[np.append(starts, beside + 1)]
        return component_labels(len(self), left, right)

    @property
    def slices(self) -> list[slice]:
        """The gates of each layer."""
        return [slice(a, b) for a, b in pairwise(self.layers.tolist()) if a < b]

    def _is_loop(self, gates: slice) -> bool:
        is_fact = self.kind[gates.start] == Kind.FACT
        return bool(is_fact and (self.end[gates] > self.start[gates]).any())

    def _mark_inputs(self, found: BoolArray, gates: slice) -> bool:
        """Whether that has marked any more."""
        read = gate_of(self.inputs[self.read_by(gates.start + np.flatnonzero(found[gates]))])
        is_new = not found[read].all()
        found[read] = True
        return is_new

    def _computed(self, values: IntArray, gates: slice) -> IntArray:
        kind, starts, ends = self.kind[gates.start], self.start[gates], self.end[gates]
        if kind == Kind.PRODUCT:
            return np.multiply(values[self.inputs[starts]], values[self.inputs[starts + 1]])
        first, last = int(starts.min()), int(ends.max())
        terms = values[self.inputs[first:last]]
        if kind >= Kind.ANY:
            return np.minimum(totals(terms, starts - first, ends - first), 1)
        terms.T[:] *= self.weights[first:last]
        total = totals(terms, starts - first, ends - first)
        total.T[:] += self.offset[gates]
        return total if kind == Kind.SUM else (total >= 0).astype(np.int64)

    def _fixed_point(self, values: IntArray, clauses: slice, facts: slice) -> None:
        derived = np.zeros_like(values[facts])
        while True:
            self._set(values, facts, derived)
            self._set(values, clauses, self._computed(values, clauses))
            if ((derived := self._computed(values, facts)) == values[facts]).all():
                return

    def _set(self, values: IntArray, gates: slice, own: IntArray) -> None:
        values[gates] = own
        values[::-1][gates] = 1 - own  # where the negative literals point

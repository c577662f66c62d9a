"""Builds `Gates` a layer at a time, and leaves out whatever turns out constant."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np

from ..base.arrays import NOTHING, BoolArray, IntArray
from .gates import FALSE, TRUE, Gates, Kind, gate_of, totals

LARGEST = 2.0**60
"""No gate's value may be able to pass this, so that CP-SAT can add a few of them."""

# The lines of `Wiring._facts`.
_LOW, _HIGH, _IS_DOUBTFUL, _IMPLIED = range(4)


class TooLarge(Exception):
    """A gate's value might not fit a machine word."""


def ranges_of(groups: IntArray, count: int) -> tuple[IntArray, IntArray]:
    """Where each number below `count` starts and ends among the ascending `groups`."""
    ends = np.cumsum(np.bincount(groups, minlength=count))
    return np.append(0, ends)[:-1], ends


class Wiring:
    """Each method adds a gate for each line of its arguments, and returns their literals."""

    def __init__(self) -> None:
        self.size, self._listed = 1, 0
        self._facts = np.array([[1], [1], [0], [TRUE]], dtype=np.int64)
        zero = np.zeros(1, dtype=np.int64)
        self._layers: list[tuple[IntArray, ...]] = [(zero, zero, zero, zero, NOTHING, NOTHING)]

    def fork(self) -> Wiring:
        """A copy, for gates that are not to last."""
        other = copy(self)
        other._facts, other._layers = self._facts[:, : self.size].copy(), [*self._layers]
        return other

    def gates(self) -> Gates:
        kind, start, end, offset, inputs, weights = map(
            np.concatenate, zip(*self._layers, strict=True)
        )
        low, high = self._facts[: _HIGH + 1, : self.size]
        layers = np.cumsum([len(layer[0]) for layer in self._layers])
        return Gates(kind, start, end, offset, low, high, inputs, weights, layers)

    def bounds(self, literals: IntArray) -> tuple[IntArray, IntArray]:
        gates, is_negated = gate_of(literals), literals < 0
        low, high = self._facts[_LOW][gates], self._facts[_HIGH][gates]
        return np.where(is_negated, 1 - high, low), np.where(is_negated, 1 - low, high)

    def is_doubtful(self, literals: IntArray) -> BoolArray:
        """Whether an unknown is among the gates behind each."""
        is_doubtful: BoolArray = self._facts[_IS_DOUBTFUL][gate_of(literals)] > 0
        return is_doubtful

    def may_hold(self, values: IntArray, literals: IntArray) -> BoolArray:
        """Whether each is true under these `values`, or rests on an unknown and so could be."""
        return self.is_doubtful(literals) | (values[literals] > 0)

    def choices(self, count: int) -> IntArray:
        nothing = np.zeros(count, dtype=np.int64)
        return self._add(Kind.CHOICE, NOTHING, nothing, nothing)

    def unknowns(self, inputs: IntArray, starts: IntArray, ends: IntArray) -> IntArray:
        inputs, starts, ends = _among(inputs, starts, ends, gate_of(inputs) != TRUE)
        gates = self._add(Kind.UNKNOWN, inputs, starts, ends)
        self._facts[_IS_DOUBTFUL][gates] = 1
        return gates

    def sums(
        self, inputs: IntArray, weights: IntArray, starts: IntArray, ends: IntArray
    ) -> IntArray:
        return self._linear(Kind.SUM, inputs, weights, starts, ends, 0)

    def at_least(
        self,
        inputs: IntArray,
        weights: IntArray,
        starts: IntArray,
        ends: IntArray,
        least: IntArray | int,
    ) -> IntArray:
        return self._linear(Kind.AT_LEAST, inputs, weights, starts, ends, -least)

    def products(self, left: IntArray, right: IntArray) -> IntArray:
        """The product of two gates. For `TRUE` or `FALSE`, pass a sum that has that value."""
        ours, theirs = self.bounds(left), self.bounds(right)
        _check(np.abs(ours).max(axis=0).astype(float) * np.abs(theirs).max(axis=0))
        corners = np.array([a * b for a in ours for b in theirs])
        gates = self._add(Kind.PRODUCT, *lines([left, right]))
        self._facts[_LOW][gates], self._facts[_HIGH][gates] = corners.min(0), corners.max(0)
        return gates

    def any_in(self, inputs: IntArray, starts: IntArray, ends: IntArray) -> IntArray:
        is_true = totals((inputs == TRUE).astype(np.int64), starts, ends) > 0
        inputs, starts, ends = _among(inputs, starts, ends, gate_of(inputs) != TRUE)
        found = np.where(ends > starts, np.append(inputs, FALSE)[starts], FALSE)
        several = (ends - starts > 1) & ~is_true
        found[several] = self._add(Kind.ANY, inputs, starts[several], ends[several])
        return np.where(is_true, TRUE, found)

    def any_of(self, columns: Sequence[IntArray]) -> IntArray:
        return columns[0] if len(columns) == 1 else self.any_in(*lines(columns))

    def all_of(self, columns: Sequence[IntArray]) -> IntArray:
        """The AND of the columns. An input that another implies is left out, to tighten the LP."""
        columns = list(columns)
        for index in range(len(columns) if len(columns) > 1 else 0):
            implied = columns[index]
            while (implied := self._implied_by(implied)).any():
                columns = [np.where(column == implied, TRUE, column) for column in columns]
        return ~self.any_of([~column for column in columns])

    def most_of(self, literals: IntArray, but: int) -> IntArray:
        """Literals that are all true just if all of these are, `but` so many."""
        if not but:
            return literals
        ends = np.array([0]), np.array([len(literals)])
        return self.at_least(literals, np.ones_like(literals), *ends, len(literals) - but)

    def note_implied(self, literals: IntArray, implied: IntArray) -> None:
        """Each of these gates can be true only if the earlier one that it implies is."""
        is_later = (literals > gate_of(implied)) & (implied != TRUE)
        self._facts[_IMPLIED][literals[is_later]] = implied[is_later]

    def facts(self, count: int, heads: IntArray, premises: IntArray, bodies: IntArray) -> IntArray:
        """The facts that follow from Horn clauses, which are in the order of their `heads`.

        A clause needs its literal of `bodies`, and the facts in its line of `premises`, bar -1.
        """
        facts = self.size + len(heads) + np.arange(count)
        is_live = bodies != FALSE
        inputs, starts, ends = lines([~bodies, *np.where(premises < 0, FALSE, ~facts[premises]).T])
        self._reserve(len(heads) + count)
        blocked = self._add(Kind.ANY, *_among(inputs, starts, ends, gate_of(inputs) != TRUE))
        self._add(Kind.FACT, *_among(~blocked, *ranges_of(heads, count), is_live))
        self._facts[_IS_DOUBTFUL][facts] = self.is_doubtful(bodies).any()
        return facts

    def _implied_by(self, literals: IntArray) -> IntArray:
        implied: IntArray = self._facts[_IMPLIED, np.maximum(literals, TRUE)]
        return implied

    def _linear(
        self,
        kind: Kind,
        inputs: IntArray,
        weights: IntArray,
        starts: IntArray,
        ends: IntArray,
        offset: IntArray | int,
    ) -> IntArray:
        low, high = self.bounds(inputs)
        sizes = np.abs(weights.astype(float)) * np.maximum(-low, high)
        _check(totals(sizes, starts, ends) + np.abs(offset))
        extremes = weights * low, weights * high
        least = totals(np.minimum(*extremes), starts, ends) + offset
        most = totals(np.maximum(*extremes), starts, ends) + offset
        varies = extremes[0] != extremes[1]
        offset = totals(np.where(varies, 0, extremes[0]), starts, ends) + offset
        inputs, starts, ends = _among(inputs, starts, ends, varies)
        if kind == Kind.SUM:
            gates = self._add(kind, inputs, starts, ends, weights[varies], offset)
            self._facts[_LOW][gates], self._facts[_HIGH][gates] = least, most
            return gates
        found, live = np.where(least >= 0, TRUE, FALSE), (least < 0) & (most >= 0)
        found[live] = self._add(
            kind, inputs, starts[live], ends[live], weights[varies], offset[live]
        )
        return found

    def _add(
        self,
        kind: Kind,
        inputs: IntArray,
        starts: IntArray,
        ends: IntArray,
        weights: IntArray | None = None,
        offset: IntArray | None = None,
    ) -> IntArray:
        if not (count := len(starts)):
            return NOTHING
        self._reserve(count)
        own = slice(self.size, self.size + count)
        self._facts[_HIGH][own] = 1
        if (doubts := self._facts[_IS_DOUBTFUL][gate_of(inputs)]).any():
            self._facts[_IS_DOUBTFUL][own] = totals(doubts, starts, ends) > 0
        self._layers.append(
            (
                np.full(count, kind),
                starts + self._listed,
                ends + self._listed,
                np.zeros_like(starts) if offset is None else offset,
                inputs,
                np.ones_like(inputs) if weights is None else weights,
            )
        )
        self.size, self._listed = own.stop, self._listed + len(inputs)
        return np.arange(own.start, own.stop)

    def _reserve(self, count: int) -> None:
        if self.size + count > self._facts.shape[1]:
            facts = np.zeros((len(self._facts), 2 * (self.size + count)), dtype=np.int64)
            facts[:, : self.size] = self._facts[:, : self.size]
            self._facts = facts


def lines(columns: Sequence[IntArray]) -> tuple[IntArray, IntArray, IntArray]:
    """The columns as one list, with a range for each line."""
    starts = np.arange(len(columns[0])) * len(columns)
    return np.column_stack(columns).ravel(), starts, starts + len(columns)


def _among(
    inputs: IntArray, starts: IntArray, ends: IntArray, kept: BoolArray
) -> tuple[IntArray, IntArray, IntArray]:
    if kept.all():
        return inputs, starts, ends
    place = np.append(0, np.cumsum(kept))
    return inputs[kept], place[starts], place[ends]


def _check(sizes: IntArray) -> None:
    if sizes.max(initial=0) > LARGEST:
        raise TooLarge

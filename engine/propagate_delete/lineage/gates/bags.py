"""Counts, sums and extremes over the members of bags, as gates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field, replace

import numpy as np

from ...base.arrays import IntArray, sorted_order
from ...base.immutable import immutable
from ...forms.gates import FALSE, TRUE, totals
from ...forms.wiring import Wiring, lines, ranges_of
from .candidates.terms import Frame, Inexact
from .numbers import DOUBLE, Arithmetic, Number, Summand, WholeNumbers, common_unit


@immutable
class Bags:
    """The bag of line `i` is the range number `of_line[i]` among the lines of another layer.

    The arguments called `members` have a literal for each of those, true if it takes part.
    """

    wiring: Wiring
    starts: IntArray
    ends: IntArray
    of_line: IntArray
    contexts: IntArray
    _any: dict[bytes, IntArray] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        wiring: Wiring,
        members: tuple[IntArray, IntArray],
        lines: tuple[IntArray, IntArray],
        frame: Frame,
    ) -> Bags:
        """`members` and `lines` have the context and the rank of each."""
        (contexts, ranks), (own, places) = members, lines
        starts, ends = ranges_of(contexts, int(own.max(initial=-1)) + 1)
        if frame == "all":
            return cls(wiring, starts, ends, own, contexts)
        _, first, of_line = np.unique(places, return_index=True, return_inverse=True)
        ends = np.searchsorted(ranks, places[first], side="left" if frame == "before" else "right")
        return cls(wiring, np.minimum(starts[own[first]], ends), ends, of_line, contexts)

    def any(self, members: IntArray) -> IntArray:
        if (key := members.tobytes()) not in self._any:
            self._any[key] = self.wiring.any_in(members, self.starts, self.ends)
        return self._any[key][self.of_line]

    def unknown(self, columns: Sequence[IntArray]) -> IntArray:
        """A gate that depends on all these literals of the members."""
        inputs, width = lines(columns)[0], len(columns)
        return self.wiring.unknowns(inputs, self.starts * width, self.ends * width)[self.of_line]

    def count(self, members: IntArray, guard: IntArray) -> Number:
        sums = self.wiring.sums(members, np.ones_like(members), self.starts, self.ends)
        return Number(np.full_like(self.of_line, TRUE), WholeNumbers.of(sums[self.of_line], guard))

    def sum(self, cases: Sequence[tuple[IntArray, Number]], known: IntArray) -> Number:
        """Each member has the number of the one case whose literal is true, if any is."""
        wiring, arithmetic, numbers = self.wiring, Arithmetic(self.wiring), [n for _, n in cases]
        if any(number.bottom or number.wild is not None for number in numbers):
            raise Inexact
        unit, parts = common_unit([number.unit for number in numbers]), list[Summand]()
        for members, number in cases:
            top = number.top.scaled(int(number.unit / unit))
            parts += top.times(WholeNumbers.of(members), wiring).parts
        inputs, weights = lines([p.gates for p in parts])[0], lines([p.factor for p in parts])[0]
        sums = wiring.sums(inputs, weights, self.starts * len(parts), self.ends * len(parts))

        def total(values: Sequence[np.ndarray]) -> np.ndarray:
            return totals(np.max(values, axis=0), self.starts, self.ends)[self.of_line]

        precision = max(number.precision for number in numbers)
        size = total([arithmetic.size(number) for number in numbers])
        error = 2 * total([arithmetic.absolute_error(number) for number in numbers])
        if not (all(number.is_whole for number in numbers) and (size * precision < 1).all()):
            error += size * precision * (self.ends - self.starts)[self.of_line]
        top = WholeNumbers.of(sums[self.of_line], known)
        is_integer = all(number.is_integer for number in numbers)
        return Number(known, top, None, unit, error, 0.0, precision, is_integer)

    def merged(self, members: IntArray, classes: IntArray) -> IntArray:
        """The first member of each class in a bag, which takes part if any of its class does."""
        order = sorted_order([self.contexts, classes])
        is_new = np.diff(self.contexts[order], prepend=-1) != 0
        is_new[1:] |= np.diff(classes[order]) != 0
        found, starts = np.full_like(members, FALSE), np.flatnonzero(is_new)
        ends = np.append(starts[1:], len(order))[: len(starts)]
        found[order[starts]] = self.wiring.any_in(members[order], starts, ends)
        return found

    def greatest(self, members: IntArray, values: IntArray) -> IntArray:
        """Of the members of a whole bag, only the one that has the greatest value."""
        order = sorted_order([self.contexts, -values])
        starts = np.searchsorted(self.contexts, self.contexts)
        is_beaten = self.wiring.any_in(members[order], starts, np.arange(len(order)))
        found = np.empty_like(members)
        found[order] = self.wiring.all_of([members[order], ~is_beaten])
        return found


def mean(total: Number, count: Number, slack: float) -> Number:
    """`total` divided by `count`, which are taken over the same members."""
    is_exact = total.is_whole and (total.is_integer or not slack)
    precision = max(total.precision, DOUBLE)
    error = total.error if is_exact else total.error + slack
    return replace(
        total,
        bottom=count.top,
        error=error,
        relative=precision,
        precision=precision,
        is_integer=False,
        is_mean=is_exact,
    )

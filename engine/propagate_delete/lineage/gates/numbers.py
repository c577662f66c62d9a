"""Exact arithmetic on gates, with a bound on how far the database's rounding can stray from it.

A comparison that such rounding could decide is left unknown, so that rounding never makes a proof.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import IntArray
from ...base.immutable import immutable
from ...forms.gates import FALSE, TRUE
from ...forms.wiring import LARGEST, TooLarge, Wiring, lines
from .candidates.terms import Inexact

Sizes: TypeAlias = NDArray[np.float64]

DOUBLE, SINGLE = 1e-15, 2e-7
"""More than the relative error of one operation in each precision."""

# Values that need more digits than the first are rounded to the second.
_MOST_DIGITS, _ROUNDED_DIGITS = 13, 10

# Within so many times 1, no float overflows to infinity or underflows to 0.
_FLOAT_RANGE = 1e30


class Summand(NamedTuple):
    """A factor and a gate for each line. The gate is 0 unless the literal of `guard` is true."""

    factor: IntArray
    gates: IntArray
    guard: IntArray | None = None


@immutable
class WholeNumbers:
    """A whole number for each line."""

    constant: IntArray
    parts: tuple[Summand, ...] = ()

    @classmethod
    def of(cls, gates: IntArray, guard: IntArray | None = None) -> WholeNumbers:
        return cls(np.zeros_like(gates), (Summand(np.ones_like(gates), gates, guard),))

    def __add__(self, other: WholeNumbers) -> WholeNumbers:
        return WholeNumbers(self.constant + other.constant, self.parts + other.parts)

    def scaled(self, factor: IntArray | int) -> WholeNumbers:
        if isinstance(factor, int) and abs(factor) > LARGEST / 8:
            raise TooLarge
        size = np.abs(np.asarray(factor, dtype=float))

        def times(values: IntArray) -> IntArray:
            if (np.maximum(np.abs(values), 1) * size).max(initial=0) > LARGEST / 8:
                raise TooLarge
            return values * factor

        parts = (part._replace(factor=times(part.factor)) for part in self.parts)
        return WholeNumbers(times(self.constant), tuple(parts))

    def times(self, other: WholeNumbers | None, wiring: Wiring) -> WholeNumbers:
        if other is None:
            return self
        if not (self.parts and other.parts):
            return self.scaled(other.constant) if self.parts else other.scaled(self.constant)
        return WholeNumbers.of(wiring.products(self.gates(wiring), other.gates(wiring)))

    def gates(self, wiring: Wiring) -> IntArray:
        return wiring.sums(*self._listed())

    def bounds(self, wiring: Wiring) -> tuple[Sizes, Sizes]:
        ends = [np.multiply(wiring.bounds(p.gates), p.factor.astype(float)) for p in self.parts]
        constant = self.constant.astype(float)
        low, high = (sum((end(own, axis=0) for own in ends), constant) for end in (np.min, np.max))
        return low, high

    def size(self, wiring: Wiring) -> Sizes:
        low, high = self.bounds(wiring)
        return np.maximum(-low, high)

    def at_least(self, least: IntArray | int, wiring: Wiring) -> IntArray:
        literals = wiring.at_least(*self._listed(), least)
        guards = [part.guard for part in self.parts if part.guard is not None]
        if guards and len(guards) == len(self.parts):
            fails_on_zero = (self.constant < least) & (np.array(guards) == guards[0]).all(axis=0)
            wiring.note_implied(literals[fails_on_zero], guards[0][fails_on_zero])
        return literals

    def _listed(self) -> tuple[IntArray, IntArray, IntArray, IntArray]:
        one = Summand(self.constant, np.full_like(self.constant, TRUE))
        inputs, starts, ends = lines([part.gates for part in (one, *self.parts)])
        return inputs, lines([part.factor for part in (one, *self.parts)])[0], starts, ends


@immutable
class Number:
    """For each line, `unit * top / bottom` while `known` is true, and else NULL.

    Attributes:
        bottom: Positive while the number is known. None stands for 1.
        error, relative: The database's value is off by at most so much, and that share of itself.
        precision: That of the database's arithmetic on it, or 0 if that is exact.
        is_integer: Its type holds whole numbers alone.
        is_mean: It is one division of whole numbers, and so exact where it is whole.
        wild: While this literal is true, it divides by zero.
    """

    known: IntArray
    top: WholeNumbers
    bottom: WholeNumbers | None = None
    unit: Fraction = Fraction(1)
    error: Sizes | float = 0.0
    relative: float = 0.0
    precision: float = 0.0
    is_integer: bool = True
    is_mean: bool = False
    wild: IntArray | None = None

    @property
    def is_whole(self) -> bool:
        return self.unit == 1 and not (self.bottom or self.relative or np.any(self.error))


def constant(texts: Sequence[str | None], precision: float, *, is_integer: bool) -> Number:
    """Numbers as the database has written them."""
    try:
        values = {text: Decimal(text or 0) for text in set(texts)}
    except InvalidOperation:
        raise Inexact from None
    if not all(own.is_finite() and abs(own) < _FLOAT_RANGE for own in values.values()):
        raise Inexact
    digits = max((value.adjusted() + 1 for value in values.values() if value), default=0)
    ratios = {text: value.as_integer_ratio() for text, value in values.items()}
    unit, error = Fraction(1, math.lcm(*(bottom for _, bottom in ratios.values()))), 0.0
    if unit * 10**_MOST_DIGITS < Fraction(10) ** digits:
        unit = Fraction(10) ** (digits - _ROUNDED_DIGITS)
        error = float(unit)
    above, below = unit.denominator, unit.numerator
    units = {text: top * above // (bottom * below) for text, (top, bottom) in ratios.items()}
    top = WholeNumbers(np.fromiter(map(units.__getitem__, texts), np.int64, len(texts)))
    known = np.where([text is None for text in texts], FALSE, TRUE).astype(np.int64)
    is_exact = unit == 1 and 10.0**digits * precision < 1
    relative = 0.0 if is_exact else precision
    return Number(known, top, None, unit, error, relative, precision, is_integer)


@immutable
class Arithmetic:
    """`slack` is what the database may lose in a decimal quotient or product."""

    wiring: Wiring
    slack: float = 0.0

    def size(self, number: Number) -> Sizes:
        """An upper bound on the absolute value of `number`."""
        least = np.maximum(number.bottom.bounds(self.wiring)[0], 1) if number.bottom else 1.0
        return number.top.size(self.wiring) * float(number.unit) / least

    def absolute_error(self, number: Number) -> Sizes:
        return number.error + number.relative * self.size(number)

    def negated(self, number: Number) -> Number:
        return replace(number, top=number.top.scaled(-1))

    def sum(self, a: Number, b: Number) -> Number:
        # Both are first rounded to the less precise type, and may then cancel each other out.
        precision = max(a.precision, b.precision)
        a, b = (
            n if n.precision == precision else self.rounded(replace(n, precision=precision))
            for n in (a, b)
        )
        error = self.absolute_error(a) + self.absolute_error(b)
        return self.rounded(replace(self._exact_sum(a, b), error=error))

    def product(self, a: Number, b: Number) -> Number:
        error = 2 * (a.error * self.size(b) + b.error * self.size(a)) + a.error * b.error
        slack = 0 if a.unit == b.unit == 1 else self.slack
        exact = self._joint(a, b, a.top.times(b.top, self.wiring), a.unit * b.unit)
        return self.rounded(
            replace(exact, error=error + slack, relative=2 * (a.relative + b.relative))
        )

    def quotient(self, a: Number, b: Number) -> Number:
        wiring, (low, high) = self.wiring, b.top.bounds(self.wiring)
        if ((low < 0) & (high > 0)).any():
            raise Inexact
        bottom = b.top.scaled(sign := np.where(low < 0, -1, 1))
        most = b.bottom.size(wiring) if b.bottom else 1.0
        least = np.maximum(np.minimum(abs(low), abs(high)), 1) * float(b.unit) / np.maximum(most, 1)
        if (b.error > least / 4).any():
            raise Inexact
        wild = ~bottom.at_least(1, wiring)
        inverse = Number(
            b.known,
            (b.bottom or WholeNumbers(np.ones_like(sign))).scaled(sign),
            bottom,
            1 / b.unit,
            relative=2 * (b.relative + float(np.max(b.error / least, initial=0))),
            precision=max(b.precision, DOUBLE),
            is_integer=False,
            wild=wild if b.wild is None else wiring.any_of([wild, b.wild]),
        )
        found = self.product(a, inverse)
        return replace(found, error=found.error + self.slack)

    def floating(self, number: Number, precision: float) -> Number:
        """`number` as a float of that precision."""
        precision = max(precision, number.precision)
        return self.rounded(replace(number, precision=precision, is_integer=False))

    def rounded(self, number: Number) -> Number:
        """`number` with the error of one more operation in its precision."""
        size = self.size(number)
        if number.precision and (number.unit < 1 / _FLOAT_RANGE or (size > _FLOAT_RANGE).any()):
            raise Inexact
        is_small = (size * number.precision < 1).all()
        is_exact = not number.precision or (number.is_whole and is_small)
        return number if is_exact else replace(number, relative=number.relative + number.precision)

    def compared(self, a: Number, b: Number, signs: frozenset[int]) -> tuple[IntArray, IntArray]:
        """Literals for whether `a - b` surely has one of `signs`, and for whether it may."""
        wiring, gap = self.wiring, self._exact_sum(a, self.negated(b))
        # Where the two are close, neither is much larger than the smaller.
        near = 2 * np.minimum(self.size(a), self.size(b))
        most = np.maximum(gap.bottom.size(wiring), 1) if gap.bottom else 1.0
        is_small = (near * most * gap.precision < 1).all()
        is_exact = is_small and all(n.is_whole or n.is_mean for n in (a, b))
        share = a.relative + b.relative + gap.precision
        error = a.error + b.error + share * near
        if (is_exact and not (a.is_mean and b.is_mean)) or not np.any(error):
            sure = may = self._with_signs(gap.top, signs, 0)
        else:
            margin = np.minimum(error * most / float(gap.unit), LARGEST / 8).astype(np.int64)
            sure = self._with_signs(gap.top, signs - {0}, margin)
            may = self._with_signs(gap.top, signs | {0}, margin)
        if gap.wild is not None:
            sure, may = wiring.all_of([sure, ~gap.wild]), wiring.any_of([may, gap.wild])
        known = [number.known for number in (a, b)]
        surely = wiring.all_of([*known, sure])
        return surely, surely if may is sure else wiring.all_of([*known, may])

    def _with_signs(
        self, gap: WholeNumbers, signs: frozenset[int], margin: IntArray | int
    ) -> IntArray:
        """Whether `gap` has one of `signs`. A gap of at most `margin` counts as 0."""
        wiring, sides = self.wiring, {1: gap, -1: gap.scaled(-1)}
        if 0 in signs:
            barred = (sides[-sign].at_least(-margin, wiring) for sign in {-1, 1} - signs)
            return wiring.all_of([*barred] or [np.full_like(gap.constant, TRUE)])
        allowed = (sides[sign].at_least(margin + 1, wiring) for sign in signs)
        return wiring.any_of([*allowed] or [np.full_like(gap.constant, FALSE)])

    def _exact_sum(self, a: Number, b: Number) -> Number:
        unit = common_unit([a.unit, b.unit])
        ours, theirs = (
            one.top.scaled(int(one.unit / unit)).times(other.bottom, self.wiring)
            for one, other in ((a, b), (b, a))
        )
        return self._joint(a, b, ours + theirs, unit)

    def _joint(self, a: Number, b: Number, top: WholeNumbers, unit: Fraction) -> Number:
        wiring, wild = self.wiring, [own.wild for own in (a, b) if own.wild is not None]
        return Number(
            wiring.all_of([a.known, b.known]),
            top,
            a.bottom.times(b.bottom, wiring) if a.bottom else b.bottom,
            unit,
            precision=max(a.precision, b.precision),
            is_integer=a.is_integer and b.is_integer,
            wild=wiring.any_of(wild) if wild else None,
        )


def common_unit(units: Sequence[Fraction]) -> Fraction:
    tops, bottoms = zip(*(unit.as_integer_ratio() for unit in units), strict=True)
    return Fraction(math.gcd(*tops), math.lcm(*bottoms))

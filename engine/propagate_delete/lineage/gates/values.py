"""Reads numeric expressions over terms as a `Number` for each line."""

from __future__ import annotations

from dataclasses import replace
from typing import Protocol

import numpy as np
from sqlglot import exp

from ... import sql
from ...base.arrays import IntArray
from ...forms.gates import FALSE, TRUE
from ...forms.wiring import Wiring
from ...sql.schema import Column
from .bags import Bags, mean
from .candidates.aggregates import arguments_of, name_of
from .candidates.terms import Fold, Inexact, is_static
from .cases import cases, is_known
from .conversions import is_number, places_of, precision_of
from .layers import CandidateLayer
from .numbers import DOUBLE, Arithmetic, Number, WholeNumbers, constant


class ConditionReader(Protocol):
    """The reader of conditions on the same lines."""

    layer: CandidateLayer
    wiring: Wiring

    @property
    def presence(self) -> IntArray: ...

    @property
    def values(self) -> Values: ...

    def holds(self, test: exp.Expr) -> IntArray: ...

    def bags(self, node: Fold) -> tuple[Bags, ConditionReader]: ...


class Values:
    def __init__(self, lines: ConditionReader) -> None:
        self._lines, self._layer = lines, lines.layer
        self._traits = lines.layer.backend.traits
        self._known: dict[exp.Expr, Number] = {}
        self.arithmetic = Arithmetic(lines.wiring, self._traits.decimal_slack)

    def number(self, value: exp.Expr) -> Number:
        """Raises `Inexact` for what is no number, or has no exact encoding."""
        if (value := sql.bare(value)) not in self._known:
            self._known[value] = self._static(value) if is_static(value) else self._varying(value)
        return self._known[value]

    def is_known(self, node: Fold) -> IntArray:
        if node.payload.function in ("count", "places"):
            return np.full(self._layer.size, TRUE)
        if node.payload.function == "hidden":
            raise Inexact
        bags, members = self._lines.bags(node)
        return bags.any(_taking_part(members, is_known(node.payload.bag.head[0])))

    def has_several(self, node: Fold) -> IntArray:
        """Whether more than one member of its bag is there."""
        bags, members = self._lines.bags(node)
        count = bags.count(members.presence, bags.any(members.presence))
        return count.top.at_least(2, self._lines.wiring)

    def _static(self, value: exp.Expr) -> Number:
        count = self._layer.size
        if isinstance(value, exp.Null) or (value.is_int and abs(value.to_py()) < 2**31):
            text = None if isinstance(value, exp.Null) else str(value.to_py())
            one = constant([text], 0.0, is_integer=True)
            return Number(one.known.repeat(count), WholeNumbers(one.top.constant.repeat(count)))
        if self._traits.types_each_value:
            texts = self._layer.number(value)
            reals = [not text.lstrip("-").isdecimal() for text in set(texts) if text]
            return constant(texts, DOUBLE * any(reals), is_integer=not all(reals))
        if not is_number(kind := self._layer.type_of(value)):
            raise Inexact
        is_integer = kind.domain == "integer"
        return constant(self._layer.number(value), precision_of(kind), is_integer=is_integer)

    def _varying(self, node: exp.Expr) -> Number:
        arithmetic = self.arithmetic
        if isinstance(node, Fold):
            return self._folded(node)
        if isinstance(node, exp.Neg):
            return arithmetic.negated(self.number(node.this))
        if isinstance(node, exp.Pos):
            return self.number(node.this)
        if type(node) is exp.Cast:
            return self._cast(self.number(node.this), self._layer.type_of(node))
        if isinstance(node, exp.Func) and name_of(node) == "round":
            value, places, *_ = *arguments_of(node), sql.number(0)
            if places.is_int:
                return self._rounded(node, self.number(value), int(places.to_py()))
        if not isinstance(node, exp.Add | exp.Sub | exp.Mul | exp.Div):
            raise Inexact
        a, b = self.number(node.this), self.number(node.expression)
        if isinstance(node, exp.Mul):
            return arithmetic.product(a, b)
        if not isinstance(node, exp.Div):
            return arithmetic.sum(a, b if isinstance(node, exp.Add) else arithmetic.negated(b))
        found = arithmetic.quotient(a, b)
        may_truncate = a.is_integer and b.is_integer
        if may_truncate and not self._traits.types_each_value:  # it can be up to the session
            may_truncate = self._layer.type_of(node).domain == "integer"
        return replace(found, error=found.error + 1, is_integer=True) if may_truncate else found

    def _cast(self, number: Number, to: Column) -> Number:
        if self._traits.types_each_value:  # `to` has an affinity
            if to.type == "REAL":
                return self.arithmetic.floating(number, DOUBLE)
            if to.type == "INTEGER":
                return replace(self._to_places(number, 0), is_integer=True)
            raise Inexact
        if precision := precision_of(to):
            return self.arithmetic.floating(number, precision)
        if not is_number(to):
            raise Inexact
        if to.domain != "integer":  # PostgreSQL keeps only the digits that a float is sure of
            number = replace(
                number, relative=number.relative + 50 * number.precision, is_mean=False
            )
        places = places_of(to)
        number = number if places is None else self._to_places(number, places)
        return replace(number, is_integer=to.domain == "integer")

    def _rounded(self, call: exp.Expr, number: Number, places: int) -> Number:
        """SQLite always gives a real, and PostgreSQL does for a whole number."""
        if self._traits.types_each_value:  # it takes fewer places than 0 for 0
            return self.arithmetic.floating(self._to_places(number, max(places, 0)), DOUBLE)
        number, precision = self._to_places(number, places), precision_of(self._layer.type_of(call))
        return self.arithmetic.floating(number, precision) if precision else number

    def _to_places(self, number: Number, places: int) -> Number:
        """Databases round and truncate in several ways, all within one unit of the last place."""
        is_exact = not (number.bottom or number.precision or np.any(number.error))
        if places >= 0 and is_exact and (number.unit * 10**places).denominator == 1:
            return number
        error, relative = number.error + 10.0**-places, number.relative + number.precision
        return replace(number, error=error, relative=relative, is_mean=False)

    def _folded(self, node: Fold) -> Number:
        folding, (bags, members) = node.payload, self._lines.bags(node)
        function, value = folding.function, folding.bag.head[0]
        if function == "hidden" or (folding.is_distinct and not is_static(value)):
            raise Inexact
        if folding.takes_any and (self.has_several(node) != FALSE).any():
            raise Inexact
        there, is_any = _taking_part(members, is_known(value)), bags.any(members.presence)
        if function == "places":
            return bags.count(bags.merged(there, members.layer.ranks), is_any)
        known = bags.any(there)
        self._lines.wiring.note_implied(known, is_any)
        if folding.is_distinct:
            there = bags.merged(there, members.layer.integer(sql.rank([sql.enclosed(value)])))
        if function == "count":
            return bags.count(there, known)
        numbers = [
            (
                members.wiring.all_of([there, members.holds(sql.all_of(own))]),
                members.values.number(v),
            )
            for own, v in cases(value, members.layer)
        ]
        if function in ("min", "max"):
            [(_, number), *others] = numbers
            if others or number.top.parts or folding.frame != "all":
                raise Inexact
            values = number.top.constant if function == "max" else -number.top.constant
            numbers = [(bags.greatest(there, values), number)]
        total = bags.sum(numbers, known)
        if self._traits.types_each_value:  # the members that stay may all be whole
            total = replace(total, is_integer=any(own.is_integer for _, own in numbers))
        if function == "avg":
            return mean(total, bags.count(there, known), self.arithmetic.slack)
        return total


def _taking_part(members: ConditionReader, test: exp.Expr) -> IntArray:
    if test == is_known(sql.number(1)):
        return members.presence
    passes = members.holds(test)
    if (passes == TRUE).all():
        return members.presence
    return members.wiring.all_of([members.presence, passes])

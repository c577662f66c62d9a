"""Reads numeric expressions over terms as a `Number` for each line."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Protocol

import numpy as np
from sqlglot import exp

from ... import sql
from ...base.arrays import IntArray
from ...forms.gates import TRUE
from ...forms.wiring import Wiring
from .bags import Bags, mean
from .candidates.aggregates import arguments_of, name_of
from .candidates.terms import Fold, Inexact, is_static
from .cases import cases, is_known
from .layers import CandidateLayer
from .numbers import DOUBLE, SINGLE, Arithmetic, Number, WholeNumbers, constant

_IS_SINGLE = re.compile(r"real|float4?$", re.IGNORECASE)
_IS_DOUBLE = re.compile(r"double|float", re.IGNORECASE)
_IS_DECIMAL = re.compile(r"decimal|numeric", re.IGNORECASE)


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
        [column] = self._layer.types([value])
        precision, is_integer = _precision(column.type), column.domain == "integer"
        if not (precision or is_integer or _IS_DECIMAL.match(column.type)):
            raise Inexact
        return constant(self._layer.number(value), precision, is_integer=is_integer)

    def _varying(self, node: exp.Expr) -> Number:
        arithmetic = self.arithmetic
        if isinstance(node, Fold):
            return self._folded(node)
        if isinstance(node, exp.Neg):
            return arithmetic.negated(self.number(node.this))
        if type(node) is exp.Cast:
            return self._cast(self.number(node.this), node.to)
        if isinstance(node, exp.Func) and name_of(node) == "round":
            value, places, *_ = *arguments_of(node), sql.number(0)
            if places.is_int:
                return self._to_places(self.number(value), int(places.to_py()))
        if not isinstance(node, exp.Add | exp.Sub | exp.Mul | exp.Div):
            raise Inexact
        a, b = self.number(node.this), self.number(node.expression)
        if isinstance(node, exp.Mul):
            return arithmetic.product(a, b)
        if not isinstance(node, exp.Div):
            return arithmetic.sum(a, b if isinstance(node, exp.Add) else arithmetic.negated(b))
        found = arithmetic.quotient(a, b)
        may_truncate = a.is_integer and b.is_integer and self._traits.divides_whole_numbers
        return replace(found, error=found.error + 1, is_integer=True) if may_truncate else found

    def _cast(self, number: Number, to: exp.DataType) -> Number:
        name = to.args.get("kind") or to.this.name
        if to.is_type(*exp.DataType.INTEGER_TYPES) or str(name).upper().endswith("INT"):
            return replace(self._to_places(number, 0), is_integer=True)
        if precision := _precision(name):
            precision = (
                DOUBLE if self._traits.types_each_value else max(precision, number.precision)
            )
            return self.arithmetic.rounded(replace(number, precision=precision, is_integer=False))
        if not _IS_DECIMAL.match(name) or self._traits.types_each_value:
            raise Inexact
        if len(to.expressions) > 1:
            number = self._to_places(number, int(to.expressions[1].name))
        elif to.expressions or self._traits.bare_decimal_is_whole:
            number = self._to_places(number, 0)
        return replace(number, is_integer=False)

    def _to_places(self, number: Number, places: int) -> Number:
        """Databases round and truncate in several ways, all within one unit of the last place."""
        is_exact = not (number.bottom or number.precision or np.any(number.error))
        if places >= 0 and is_exact and (number.unit * 10**places).denominator == 1:
            return replace(
                number, is_integer=number.is_integer and not self._traits.types_each_value
            )
        error, relative = number.error + 10.0**-places, number.relative + number.precision
        return replace(number, error=error, relative=relative, is_mean=False)

    def _folded(self, node: Fold) -> Number:
        folding, (bags, members) = node.payload, self._lines.bags(node)
        function, value = folding.function, folding.bag.head[0]
        if function == "hidden" or (folding.is_distinct and not is_static(value)):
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
            for own, v in cases(value)
        ]
        if function in ("min", "max"):
            [(_, number), *others] = numbers
            if others or number.top.parts or folding.frame != "all":
                raise Inexact
            values = number.top.constant if function == "max" else -number.top.constant
            numbers = [(bags.greatest(there, values), number)]
        total = bags.sum(numbers, known)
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


def _precision(type_name: str) -> float:
    """0 for a type that is not floating."""
    return SINGLE if _IS_SINGLE.match(type_name) else DOUBLE if _IS_DOUBLE.match(type_name) else 0.0

"""Reads conditions over terms, in SQL's logic of three values, as a literal for each line."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import TypeAlias

import numpy as np
from sqlglot import exp

from ... import sql
from ...base.arrays import NO_ROW, BoolArray, IntArray
from ...forms.gates import FALSE, TRUE
from ...forms.wiring import TooLarge, Wiring, lines
from ...sql.schema import Table
from .bags import Bags
from .candidates.subqueries import OPPOSITE
from .candidates.terms import (
    Fold,
    Follows,
    Inexact,
    RecursionRules,
    Stays,
    Term,
    is_static,
)
from .cases import SIGNS, cases, cases_of_operands, is_known, is_test, simpler_test
from .gathered import same_size
from .layers import CandidateLayer
from .members import by_comparing_each, by_the_first
from .values import Values

RowLiterals: TypeAlias = Callable[[Table, IntArray], IntArray]
"""For rows of a table, the literals that they stay."""

_ARITHMETIC = (exp.Add, exp.Sub, exp.Mul, exp.Neg)


class Lines:
    """The lines of one layer in one wiring."""

    def __init__(
        self,
        layer: CandidateLayer,
        wiring: Wiring,
        stays: RowLiterals,
        family: dict[CandidateLayer, Lines] | None = None,
    ) -> None:
        self.layer, self.wiring, self._stays = layer, wiring, stays
        self._known: dict[tuple[exp.Expr, bool], IntArray] = {}
        self._supports: dict[exp.Expr, IntArray] = {}
        self._family = {} if family is None else family
        self._bags: dict[tuple[CandidateLayer, str], Bags] = {}
        self._facts: dict[RecursionRules, IntArray] = {}

    @cached_property
    def presence(self) -> IntArray:
        return self.holds(sql.all_of(self.layer.rows.presence))

    @property
    def every(self) -> BoolArray:
        return np.ones(self.layer.size, dtype=bool)

    @cached_property
    def values(self) -> Values:
        return Values(self)

    def holds(self, test: exp.Expr, outcome: bool = True) -> IntArray:
        """Whether `test` has this outcome, and so is not NULL."""
        test = sql.bare(test)
        if (test, outcome) not in self._known:
            try:
                found = self._holds(test, outcome)
            except (Inexact, TooLarge):
                found = self._otherwise(test, outcome)
            self._known[test, outcome] = self._unless_several(test, found)
        return self._known[test, outcome]

    def _unless_several(self, test: exp.Expr, literals: IntArray) -> IntArray:
        """While a scalar subquery of `test` has several rows, the database picks one."""
        if isinstance(test, exp.And | exp.Or | exp.Not):
            return literals
        if not (folds := [node for node in test.find_all(Fold) if node.payload.takes_any]):
            return literals
        self._prepare_for_doubt(test)
        wiring = self.wiring
        several = wiring.any_of([self.values.has_several(node) for node in folds])
        sure, may = wiring.all_of([literals, ~several]), wiring.any_of([literals, several])
        return self.between(sure, may, test)

    def _otherwise(self, test: exp.Expr, outcome: bool) -> IntArray:
        whole = test if outcome else sql.negated(test)
        if not self.layer.columns or whole in self.layer.lifted:
            with suppress(Inexact):
                if simpler := by_the_first(self.layer, whole):
                    self.layer.lifted.add(whole)
                    return self.holds(simpler)
        return self.unknown(test)

    def unknown(self, node: exp.Expr) -> IntArray:
        return self.wiring.unknowns(*lines(self._support(node) or [self._all(TRUE)]))

    def bags(self, node: Fold) -> tuple[Bags, Lines]:
        """The bag of each line, and the lines of the members."""
        layer, *place = self.layer.bag(node)
        if (key := (layer, node.payload.frame)) not in self._bags:
            members = layer.contexts, layer.ranks
            self._bags[key] = Bags.of(self.wiring, members, (place[0], place[1]), key[1])
        return self._bags[key], self.beneath(layer)

    def known(self, test: exp.Expr, outcome: bool) -> IntArray | None:
        """Like `holds`, if the conditions have needed that."""
        return self._known.get((test, outcome))

    def beneath(self, layer: CandidateLayer) -> Lines:
        """The lines of a layer at any depth beneath this one."""
        if layer not in self._family:
            self._family[layer] = Lines(layer, self.wiring, self._stays, self._family)
        return self._family[layer]

    def _all(self, literal: int) -> IntArray:
        return np.full(self.layer.size, literal)

    def _holds(self, test: exp.Expr, outcome: bool) -> IntArray:
        if isinstance(test, exp.Null | exp.Boolean):
            return self._all(TRUE if test == exp.Boolean(this=outcome) else FALSE)
        if is_static(test):
            return np.where(self.layer.truth(test if outcome else sql.negated(test)), TRUE, FALSE)
        if isinstance(test, exp.Not):
            return self.holds(test.this, not outcome)
        if isinstance(test, exp.And | exp.Or):
            return self._connected(test, outcome)
        if type(test) in SIGNS:
            return self._compared(test, outcome)
        if simpler := simpler_test(test, self.layer):
            implied = same_size(test, self.layer.backend.traits) if outcome else None
            return self.holds(sql.all_of([simpler, implied]) if implied else simpler, outcome)
        if isinstance(test, exp.Is) or (isinstance(test, Term) and is_test(test)):
            is_negated = bool(test.args.get("negate")) == outcome
            return ~self._is(test) if is_negated else self._is(test)
        if is_test(test) or not (found := cases(test, self.layer))[0].conditions:
            raise Inexact
        each = (
            sql.all_of([*own, value if outcome else sql.negated(value)]) for own, value in found
        )
        return self.holds(sql.any_of(each))

    def _connected(self, test: exp.And | exp.Or, outcome: bool) -> IntArray:
        operands = sql.operands(type(test), test)
        needs_all = isinstance(test, exp.And) == outcome
        if needs_all and exp.Null() in operands:
            return self._all(FALSE)
        if not needs_all and exp.Boolean(this=outcome) in operands:
            return self._all(TRUE)
        columns = [self.holds(operand, outcome) for operand in operands]
        return self.wiring.all_of(columns) if needs_all else self.wiring.any_of(columns)

    def _compared(self, test: exp.Expr, outcome: bool) -> IntArray:
        found = cases_of_operands(test, self.layer)
        if found[0].conditions:
            each = (sql.all_of([*own, v if outcome else sql.negated(v)]) for own, v in found)
            return self.holds(sql.any_of(each))
        signs = SIGNS[type(test) if outcome else OPPOSITE[type(test)]]
        sides = left, right = sql.bare(test.this), sql.bare(test.expression)
        if exp.Null() in sides:
            return self._all(FALSE)
        if simpler := by_comparing_each(self.layer, left, right, signs):
            return self.holds(simpler)
        self._prepare_for_doubt(test)
        a, b = map(self.values.number, sides)
        holds = self.between(*self.values.arithmetic.compared(a, b, signs), test)
        self.wiring.note_implied(holds, np.where(a.known == TRUE, b.known, a.known))
        return holds

    def between(self, sure: IntArray, may: IntArray, node: exp.Expr) -> IntArray:
        """True if it is `sure`, and up to the database if it only `may` be."""
        if (sure == may).all():
            return sure
        return self.wiring.any_of([sure, self.wiring.all_of([may, self.unknown(node)])])

    def _is(self, test: exp.Expr) -> IntArray:
        """The literals of a test that is never NULL: a term, or a form of IS."""
        if isinstance(test, Stays):
            ids, found = self.layer.row_ids(test.expressions[0], test.payload), self._all(FALSE)
            found[ids != NO_ROW] = self._stays(test.payload, ids[ids != NO_ROW])
            return found
        if isinstance(test, Follows):
            numbers = self.layer.row_ids(test.expressions[0], None)
            return np.append(self._derived(test.payload), FALSE)[numbers]
        if isinstance(test, Fold):
            bags, members = self.bags(test)
            return bags.any(members.presence)
        if isinstance(test.expression, exp.Boolean):
            return self.holds(test.this, test.expression.this)
        if isinstance(test.expression, exp.Null):
            return ~self._is_known(sql.bare(test.this))
        return self.holds(sql.equal(test.this, test.expression, nulls_match=True))

    def _is_known(self, value: exp.Expr) -> IntArray:
        adds_to_null = self.layer.backend.traits.types_each_value  # for infinities of both signs
        operands = [*map(sql.bare, value.iter_expressions())]
        is_strict = type(value) in OPPOSITE or (isinstance(value, _ARITHMETIC) and not adds_to_null)
        if is_strict and not any(isinstance(own, exp.Tuple) for own in operands):
            return self.holds(sql.all_of(map(is_known, operands)))
        if isinstance(value, exp.Pos):
            return self.holds(is_known(value.this))
        if is_test(value):
            return self.wiring.any_of([self.holds(value), self.holds(value, False)])
        if (found := cases(value, self.layer))[0].conditions:
            return self.holds(sql.any_of(sql.all_of([*own, is_known(v)]) for own, v in found))
        is_total = isinstance(value, Fold) and value.payload.function in ("sum", "avg")
        if isinstance(value, Fold) and not (is_total and adds_to_null):
            return self.values.is_known(value)
        self._prepare_for_doubt(value)
        number = self.values.number(value)
        tame = [] if number.wild is None else [~number.wild]
        return self.between(self.wiring.all_of([number.known, *tame]), number.known, value)

    def _prepare_for_doubt(self, node: exp.Expr) -> None:
        """Request what an unknown would read. Once the numbers are fetched, it is too late."""
        if not self.layer.columns:
            self._support(node)

    def _support(self, node: exp.Expr) -> list[IntArray]:
        """Literals on which alone the value of `node` depends."""
        found = []
        for inner in node.find_all(Term):
            if is_test(inner):
                found.append(self.holds(inner))
                continue
            if inner not in self._supports:
                assert isinstance(inner, Fold)
                bags, members = self.bags(inner)
                own = [members.presence, *members._support(inner.payload.bag.head[0])]
                self._supports[inner] = bags.unknown(own)
            found.append(self._supports[inner])
        return found

    def _derived(self, rules: RecursionRules) -> IntArray:
        """The literal of each fact of a recursion."""
        if rules not in self._facts:
            clauses = [
                [*map(rule.layer.integer, rule.layer.rows.head), rule.presence]
                for rule in map(self.beneath, self.layer.rules(rules))
            ]
            heads, premises, bodies = map(np.concatenate, zip(*clauses, strict=True))
            order, count = np.argsort(heads, kind="stable"), int(heads.max(initial=-1)) + 1
            self._facts[rules] = self.wiring.facts(
                count, heads[order], premises[order, None], bodies[order]
            )
        return self._facts[rules]

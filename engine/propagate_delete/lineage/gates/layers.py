"""Candidates, and beneath them the members of each bag that they fold, as columns of numbers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.arrays import NO_ROW, NOTHING, IntArray
from ...base.errors import DatabaseError, UnsupportedSQLError
from ...sql.schema import Column, Table
from .candidates.terms import (
    GIVEN,
    Fold,
    Inexact,
    RecursionRules,
    Relation,
    Term,
    handed_on,
    is_static,
    picks_a_member,
)


@dataclass(eq=False)
class CandidateLayer:
    """A line for each candidate of `rows`, with the static values that have been asked for.

    Attributes:
        given: The values of its parent's lines that make one bag. Such a set is a *context*.
        place: For ordered bags, the values by which a line of the parent finds itself in its bag.
        is_thrifty: No test is tried on each member of a bag, which can square the lines.
        functions: What its bags are folded by.
        lifted: The tests that the first reading has tried on the members of a bag.
        columns: Once fetched: each line's context and rank, the `integers`, and for each of the
            `bags` the line's context and rank there. The lines are sorted by these.
    """

    backend: Backend
    rows: Relation
    parent: CandidateLayer | None = None
    given: tuple[exp.Expr, ...] = ()
    place: tuple[exp.Expr, ...] = ()
    is_thrifty: bool = False
    integers: dict[exp.Expr, int] = field(default_factory=dict)
    texts: dict[exp.Expr, int] = field(default_factory=dict)
    bags: dict[object, CandidateLayer] = field(default_factory=dict)
    recursions: dict[RecursionRules, list[CandidateLayer]] = field(default_factory=dict)
    tables: dict[exp.Expr, Table] = field(default_factory=dict)
    functions: set[str] = field(default_factory=set)
    lifted: set[exp.Expr] = field(default_factory=set)
    columns: Sequence[IntArray] = ()
    text_columns: Sequence[Sequence[str | None]] = ()
    _types: dict[exp.Expr, Column] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.contexts)

    @property
    def contexts(self) -> IntArray:
        return self._column(0)

    @property
    def ranks(self) -> IntArray:
        """They rise through all contexts, and are equal for members that tie."""
        return self._column(1)

    @property
    def width(self) -> int:
        return 2 + len(self.integers) + 2 * len(self.bags)

    def integer(self, value: exp.Expr) -> IntArray:
        return self._column(2 + self.integers.setdefault(value, len(self.integers)))

    def row_ids(self, value: exp.Expr, table: Table | None) -> IntArray:
        """`NO_ROW` in the lines that come from another part of a union or an outer join."""
        value = exp.Coalesce(this=value, expressions=[sql.number(NO_ROW)])
        if table:
            self.tables[value] = table
        return self.integer(value)

    def truth(self, condition: exp.Expr) -> IntArray:
        return self.integer(sql.case(condition, sql.number(1), sql.number(0)))

    def number(self, value: exp.Expr) -> Sequence[str | None]:
        index = self.texts.setdefault(value, len(self.texts))
        return self.text_columns[index] if self.columns else []

    def bag(self, node: Fold) -> tuple[CandidateLayer, IntArray, IntArray]:
        """The layer of a fold's members, and the context and rank there of each of our lines."""
        key = rows, given, place = _key_of(node)
        if key not in self.bags:
            self.bags[key] = CandidateLayer(self.backend, rows, self, given, place, self.is_thrifty)
        self.bags[key].functions.add("rank" if rows.order else node.payload.function)
        first = 2 + len(self.integers) + 2 * list(self.bags).index(key)
        return self.bags[key], self._column(first), self._column(first + 1)

    def has_bag(self, node: Fold) -> bool:
        return _key_of(node) in self.bags

    def rules(self, rules: RecursionRules) -> list[CandidateLayer]:
        if rules not in self.recursions:
            self.recursions[rules] = [CandidateLayer(self.backend, rule) for rule in rules.rules]
        return self.recursions[rules]

    def types(self, values: Sequence[exp.Expr]) -> list[Column]:
        """As the database reports them. Raises `Inexact` where it cannot be asked."""
        if unknown := [value for value in dict.fromkeys(values) if value not in self._types]:
            query = self._selecting(sql.numbered("c", map(self._stand_in, unknown)))
            try:
                found = self.backend.describe(query)
            except (DatabaseError, UnsupportedSQLError):
                raise Inexact from None
            self._types.update(zip(unknown, found, strict=True))
        return [self._types[value] for value in values]

    def type_of(self, value: exp.Expr) -> Column:
        """For a fold that picks a member, that of the members."""
        if picks_a_member(value := handed_on(value)) and value not in self._types:
            self._types[value] = self._members(value).type_of(value.payload.bag.head[0])
        return self.types([value])[0]

    def family(self) -> Iterator[CandidateLayer]:
        """Itself and all beneath it, each after its parent."""
        yield self
        rules = (rule for rules in self.recursions.values() for rule in rules)
        for layer in (*self.bags.values(), *rules):
            yield from layer.family()

    def _members(self, node: Fold) -> CandidateLayer:
        """Like the layer of `bag`, but never fetched."""
        rows, given, place = _key_of(node)
        return CandidateLayer(self.backend, rows, self, given, place)

    def _stand_in(self, value: exp.Expr) -> exp.Expr:
        """Static SQL that has the type of `value`."""

        def replaced(node: exp.Expr) -> exp.Expr:
            if not isinstance(node, Term):
                return node
            if not isinstance(node, Fold) or (function := node.payload.function) == "exists":
                return exp.true()
            if function == "hidden":
                raise Inexact
            if self.backend.traits.types_each_value:  # where just a collation could pass through
                is_pick = picks_a_member(node)
                null = self.backend.coerced(exp.Null(), self.type_of(node)) if is_pick else None
                return sql.enclosed(null or exp.Null())
            if function in ("count", "places"):
                return sql.cast(sql.number(1), "BIGINT")
            members = self._members(node)
            member = members._stand_in(node.payload.bag.head[0])
            folded = member if function == "only" else sql.call(function, member)
            return exp.Subquery(this=members._selecting({"c": folded}))

        return value if is_static(value) else value.transform(replaced)

    def _selecting(self, outputs: dict[str, exp.Expr]) -> exp.Select:
        """A query of `outputs` that can be described. It lacks the tests, and is never run."""
        items = self.rows.items
        if self.parent and self.given:
            given = self.parent._selecting(sql.numbered("p", self.given))
            items = (sql.derived(given, GIVEN), *items)
        return Relation(items).select(outputs)

    def _column(self, index: int) -> IntArray:
        return self.columns[index] if self.columns else NOTHING


def _key_of(node: Fold) -> tuple[Relation, tuple[exp.Expr, ...], tuple[exp.Expr, ...]]:
    return replace(node.payload.bag, head=()), tuple(node.expressions), tuple(node.args["place"])

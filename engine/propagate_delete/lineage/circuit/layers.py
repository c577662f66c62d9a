"""The SQL that lists candidates, and beneath them the members of each bag that they fold."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from sqlglot import exp

from ... import sql
from ...arrays import NO_ROW, NOTHING, IntArray
from ...backends.base import Backend
from ...errors import DatabaseError, UnsupportedSQLError
from ...query.flatten.recursions import identifying
from ...query.normal_form import free_aliases
from ...schema import Column, Table
from ..candidates.terms import (
    GIVEN,
    Fold,
    Inexact,
    Relation,
    Rules,
    is_static,
    picks_a_member,
    sorted_by,
)

_LINE, _PARENT = "_line", "_parent"


@dataclass(eq=False)
class Layer:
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
    parent: Layer | None = None
    given: tuple[exp.Expr, ...] = ()
    place: tuple[exp.Expr, ...] = ()
    is_thrifty: bool = False
    integers: dict[exp.Expr, int] = field(default_factory=dict)
    texts: dict[exp.Expr, int] = field(default_factory=dict)
    bags: dict[object, Layer] = field(default_factory=dict)
    recursions: dict[Rules, list[Layer]] = field(default_factory=dict)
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

    def bag(self, node: Fold) -> tuple[Layer, IntArray, IntArray]:
        """The layer of a fold's members, and the context and rank there of each of our lines."""
        key = rows, given, place = _key_of(node)
        if key not in self.bags:
            self.bags[key] = Layer(self.backend, rows, self, given, place, self.is_thrifty)
        self.bags[key].functions.add("rank" if rows.order else node.payload.function)
        first = 2 + len(self.integers) + 2 * list(self.bags).index(key)
        return self.bags[key], self._column(first), self._column(first + 1)

    def has_bag(self, node: Fold) -> bool:
        return _key_of(node) in self.bags

    def rules(self, rules: Rules) -> list[Layer]:
        if rules not in self.recursions:
            self.recursions[rules] = [Layer(self.backend, rule) for rule in rules.rules]
        return self.recursions[rules]

    def types(self, values: Sequence[exp.Expr]) -> list[Column]:
        if unknown := [value for value in dict.fromkeys(values) if value not in self._types]:
            try:
                found = self.backend.describe(self._selecting(sql.numbered("c", unknown)))
            except (DatabaseError, UnsupportedSQLError):
                raise Inexact from None
            self._types.update(zip(unknown, found, strict=True))
        return [self._types[value] for value in values]

    def type_of(self, value: exp.Expr) -> Column | None:
        """Of a static value, or of a member that a fold picks. Any other is no text."""
        if is_static(value := sql.bare(value)):
            return self.types([value])[0]
        if not picks_a_member(value):
            return None
        rows, given, place = _key_of(value)
        return Layer(self.backend, rows, self, given, place).type_of(value.payload.bag.head[0])

    def family(self) -> Iterator[Layer]:
        """Itself and all beneath it, each after its parent."""
        yield self
        rules = (rule for rules in self.recursions.values() for rule in rules)
        for layer in (*self.bags.values(), *rules):
            yield from layer.family()

    def _selecting(self, outputs: dict[str, exp.Expr]) -> exp.Select:
        """A query that is good for its types alone."""
        items = self.rows.items
        if self.parent and self.given:
            given = self.parent._selecting(sql.numbered("p", self.given))
            items = (sql.derived(given, GIVEN), *items)
        return Relation(items).select(outputs)

    def _column(self, index: int) -> IntArray:
        return self.columns[index] if self.columns else NOTHING


def _key_of(node: Fold) -> tuple[Relation, tuple[exp.Expr, ...], tuple[exp.Expr, ...]]:
    return replace(node.payload.bag, head=()), tuple(node.expressions), tuple(node.args["place"])


class Statement:
    """A table of WITH for each layer, and the union of all their lines.

    Contexts are numbered in the order of their values, so that a database which computes such a
    table once for each reader has the same numbers each time.
    """

    def __init__(self, root: Layer, limit: int) -> None:
        self.layers, self._backend, self._limit = list(root.family()), root.backend, limit
        self._names = {layer: f"_layer{number}" for number, layer in enumerate(self.layers)}
        self.width = max(layer.width for layer in self.layers)
        self.texts = max(len(layer.texts) for layer in self.layers)
        self._tables: dict[str, exp.Query] = {}
        for layer in self.layers:
            self._add(layer)

    @cached_property
    def query(self) -> exp.Query:
        """Each line has its layer's number, its integers and its texts. At most `limit` + 1."""
        lines = sql.derived(sql.union(list(map(self._lines, self.layers))), "_lines")
        return sql.with_tables(
            self._tables, sql.select([exp.Star()], [lines], limit=self._limit + 1)
        )

    def _add(self, layer: Layer) -> None:
        name, rows = self._names[layer], layer.rows
        context: exp.Expr = sql.number(0)
        if layer.parent:
            # SQLite might try a test of the context alone on each pair of a context and a member.
            early = [test for test in rows.tests if free_aliases(test) == {GIVEN}]
            self._tables[f"{name}_given"] = self._contexts(layer, layer.parent, early)
            rows = replace(rows, tests=tuple(test for test in rows.tests if test not in early))
            given = sql.table([f"{name}_given"], GIVEN)
            rows, context = Relation((given,)) + rows, sql.column(GIVEN, "id")
        outputs = {"context": context, **sql.numbered("n", layer.integers)}
        outputs |= sql.numbered("t", map(self._backend.number_text, layer.texts))
        keys = {}
        for bag in layer.bags.values():
            own = self._names[bag]
            outputs |= sql.numbered(f"{own}_p", bag.given)
            outputs |= sql.numbered(f"{own}_s", self._identifying(layer, bag.place))
            values = sql.columns(_LINE, f"{own}_p", len(bag.given))
            keys[own] = sql.rank(identifying(self._backend, layer.types(bag.given), values))
        lines = self._ranked(layer, rows, outputs) if layer.rows.order else rows.select(outputs)
        lines.set("limit", exp.Limit(expression=sql.number(self._limit + 1)))
        every = exp.Column(this=exp.Star(), table=sql.name(_LINE))
        numbers = [exp.Alias(this=key, alias=sql.name(own)) for own, key in keys.items()]
        self._tables[name] = sql.select([every, *numbers], [sql.derived(lines, _LINE)])

    def _contexts(self, layer: Layer, parent: Layer, tests: Sequence[exp.Expr]) -> exp.Query:
        name = self._names[layer]
        values = sql.numbered("p", sql.columns(_PARENT, f"{name}_p", len(layer.given)))
        source = sql.table([self._names[parent]], _PARENT)
        every = sql.select({"id": sql.column(_PARENT, name), **values}, [source], distinct=True)
        return sql.select([exp.Star()], [sql.derived(every, GIVEN)], tests) if tests else every

    def _ranked(self, layer: Layer, rows: Relation, outputs: dict[str, exp.Expr]) -> exp.Select:
        """The members of ordered bags with their ranks, up to the last that a parent line has."""
        assert layer.parent
        name = self._names[layer]
        order = exp.Order(expressions=[exp.Ordered(this=outputs["context"]), *layer.rows.order])
        rank = exp.Window(this=exp.DenseRank(), order=order, over="OVER")
        sorts = sql.numbered("s", self._identifying(layer, sorted_by(layer.rows)))
        self._tables[f"{name}_ranked"] = rows.select({**outputs, **sorts, "rank": rank})
        ranked = sql.table([f"{name}_ranked"], _LINE)
        self._tables[f"{name}_places"] = sql.select(
            {own: sql.column(_LINE, own) for own in ("context", "rank", *sorts)},
            [ranked, sql.table([self._names[layer.parent]], _PARENT)],
            self._at_place(layer, _LINE),
            distinct=True,
        )
        context = sql.column("_place", "context")
        lasts = sql.select(
            {"context": context, "rank": exp.Max(this=sql.column("_place", "rank"))},
            [sql.table([f"{name}_places"], "_place")],
            group_by=[context],
        )
        return sql.select(
            {own: sql.column(_LINE, own) for own in (*outputs, "rank")},
            [ranked, sql.derived(lasts, "_last")],
            [
                sql.equal(sql.column(_LINE, "context"), sql.column("_last", "context")),
                exp.LTE(this=sql.column(_LINE, "rank"), expression=sql.column("_last", "rank")),
            ],
        )

    def _at_place(self, bag: Layer, alias: str) -> list[exp.Expr]:
        """The conditions that the member under `alias` is where the line of `_PARENT` is."""
        name, count = self._names[bag], len(bag.place)
        pairs = zip(
            sql.columns(alias, "s", count), sql.columns(_PARENT, f"{name}_s", count), strict=True
        )
        same = sql.equal(sql.column(alias, "context"), sql.column(_PARENT, name))
        return [same, *(sql.equal(*pair, nulls_match=True) for pair in pairs)]

    def _identifying(self, layer: Layer, values: Sequence[exp.Expr]) -> list[exp.Expr]:
        return identifying(self._backend, layer.types(values), values)

    def _lines(self, layer: Layer) -> exp.Query:
        zero, items = sql.number(0), [sql.table([self._names[layer]], _PARENT)]
        numbers = [
            sql.number(self.layers.index(layer)),
            sql.column(_PARENT, "context"),
            sql.column(_PARENT, "rank") if layer.rows.order else zero,
            *sql.columns(_PARENT, "n", len(layer.integers)),
        ]
        joins: list[exp.Expr] = []
        for bag in layer.bags.values():
            name, rank = self._names[bag], zero
            if bag.rows.order:
                on, places = (
                    sql.all_of(self._at_place(bag, name)),
                    sql.table([f"{name}_places"], name),
                )
                joins.append(exp.Join(this=places, side="LEFT", on=on))
                rank = exp.Coalesce(this=sql.column(name, "rank"), expressions=[zero])
            numbers += [sql.column(_PARENT, name), rank]
        numbers += [zero] * (1 + self.width - len(numbers))
        texts = sql.columns(_PARENT, "t", len(layer.texts))
        texts += [self._backend.number_text(exp.Null())] * (self.texts - len(texts))
        return sql.select(sql.numbered("n", numbers) | sql.numbered("t", texts), [*items, *joins])

"""The one statement that lists the lines of a layer, and of all beneath it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from sqlglot import exp

from ... import sql
from ...query.flatten.recursions import identifying
from ...query.normal_form import free_aliases
from .candidates.terms import GIVEN, Relation, sorted_by
from .layers import CandidateLayer

_LINE, _PARENT = "_line", "_parent"


class LayerQuery:
    """A table of WITH for each layer, and the union of all their lines.

    Contexts are numbered in the order of their values, so that a database which computes such a
    table once for each reader has the same numbers each time.
    """

    def __init__(self, root: CandidateLayer, limit: int) -> None:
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
        some = sql.select([exp.Star()], [lines], limit=self._limit + 1)
        return sql.with_tables(self._tables, some)

    def _add(self, layer: CandidateLayer) -> None:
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

    def _contexts(
        self, layer: CandidateLayer, parent: CandidateLayer, tests: Sequence[exp.Expr]
    ) -> exp.Query:
        name = self._names[layer]
        values = sql.numbered("p", sql.columns(_PARENT, f"{name}_p", len(layer.given)))
        source = sql.table([self._names[parent]], _PARENT)
        every = sql.select({"id": sql.column(_PARENT, name), **values}, [source], distinct=True)
        return sql.select([exp.Star()], [sql.derived(every, GIVEN)], tests) if tests else every

    def _ranked(
        self, layer: CandidateLayer, rows: Relation, outputs: dict[str, exp.Expr]
    ) -> exp.Select:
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

    def _at_place(self, bag: CandidateLayer, alias: str) -> list[exp.Expr]:
        """The conditions that the member under `alias` is where the line of `_PARENT` is."""
        name, count = self._names[bag], len(bag.place)
        ours, theirs = sql.columns(alias, "s", count), sql.columns(_PARENT, f"{name}_s", count)
        same = sql.equal(sql.column(alias, "context"), sql.column(_PARENT, name))
        return [same, *sql.alike(ours, theirs)]

    def _identifying(self, layer: CandidateLayer, values: Sequence[exp.Expr]) -> list[exp.Expr]:
        return identifying(self._backend, layer.types(values), values)

    def _lines(self, layer: CandidateLayer) -> exp.Query:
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
                on = sql.all_of(self._at_place(bag, name))
                joins.append(exp.Join(this=sql.table([f"{name}_places"], name), side="LEFT", on=on))
                rank = exp.Coalesce(this=sql.column(name, "rank"), expressions=[zero])
            numbers += [sql.column(_PARENT, name), rank]
        numbers += [zero] * (1 + self.width - len(numbers))
        texts = sql.columns(_PARENT, "t", len(layer.texts))
        texts += [self._backend.number_text(exp.Null())] * (self.texts - len(texts))
        return sql.select(sql.numbered("n", numbers) | sql.numbered("t", texts), [*items, *joins])

"""Has the database tell, without writing, which targeted rows a view shows on some rows alone."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from sqlglot import exp

from .. import sql
from ..base.arrays import IntArray
from ..base.immutable import immutable
from ..lineage.specification import Specification
from ..query.view import ViewQuery
from ..snapshot.remaining import filtered, none_but
from ..sql.schema import RowIds
from .confirm import as_written
from .side_effects import is_alike


@immutable
class Showing:
    """The rows of `view` that meet `conditions` now are to be there, with all their values.

    Attributes:
        orders: The view with its ties broken in several ways. Each must show the rows too.
    """

    view: ViewQuery
    conditions: Sequence[exp.Expr]
    orders: Sequence[exp.Expr] = ()

    @cached_property
    def spec(self) -> Specification:
        """At a view whose rows are told apart by their values, aggregates too."""
        identity = tuple(self.view.visible[place] for place in self._places)
        return Specification(
            replace(self.view, identity=identity, aggregated=frozenset()), self.conditions
        )

    def missing(self, rows: RowIds) -> IntArray:
        """The numbers of the targeted rows that are not shown, in the order of their values."""
        view, source, test = self.view, self.spec.source, none_but(self.view.backend, rows)
        written = as_written(view, self.conditions, test)
        before = view.as_written() if written and source.this is view.query else source
        sources = [
            written or self._on(rows),
            *(filtered(view.backend, own, test) for own in self.orders),
        ]
        missing = set[int]().union(*(self._lost(before, after) for after in sources))
        return np.array(sorted(missing), dtype=np.int64)

    def _lost(self, before: exp.Expr, after: exp.Expr) -> set[int]:
        spec, view = self.spec, self.view
        ours, theirs = (sql.columns(alias, "k", len(spec.keys)) for alias in ("now", "later"))
        numbered = sql.select(
            {"number": sql.rank(ours), **sql.numbered("k", ours)},
            [sql.derived(spec.picked(before), "now")],
        )
        same, lists = list[exp.Expr](), list[exp.Expr]()
        for place, a, b in zip(self._places, ours, theirs, strict=False):
            is_computed = place in view.aggregated
            same.append(
                is_alike(view, place, a, b) if is_computed else sql.equal(a, b, nulls_match=True)
            )
            if is_computed and view.tracer.is_unordered_list(place):
                lists += map(view.backend.number_text, (a, b))
        is_there = sql.column("later", "is_there")
        later = sql.select(spec.keys | {"is_there": sql.number(1)}, [after], distinct=True)
        join = exp.Join(this=sql.table(["_later"], "later"), on=sql.all_of(same), side="LEFT")
        pairs = sql.select(
            [sql.column("now", "number"), is_there, *lists],
            [sql.derived(numbered, "now"), join],
            [] if lists else [sql.is_null(is_there)],
        )
        found = view.backend.rows(sql.with_tables({"_later": later}, pairs))
        shown = {
            number
            for number, is_matched, *texts in found
            if is_matched and [*map(_items, texts[::2])] == [*map(_items, texts[1::2])]
        }
        return {number for number, *_ in found} - shown

    def count(self, rows: RowIds) -> int:
        """How many rows meet the conditions there. It never runs the view on the whole tables."""
        written = as_written(self.view, self.conditions, none_but(self.view.backend, rows))
        return self.view.backend.count(self.spec.picked(written or self._on(rows)))

    @property
    def _places(self) -> list[int]:
        return [place for place in range(len(self.view.columns)) if place not in self.view.volatile]

    def _on(self, rows: RowIds) -> exp.Expr:
        return filtered(self.view.backend, self.spec.source, none_but(self.view.backend, rows))


def _items(text: str | None) -> list[str]:
    """The words and signs of a list's text, in no matter what order it was gathered."""
    return sorted(re.findall(r"\w+|\W", text or ""))

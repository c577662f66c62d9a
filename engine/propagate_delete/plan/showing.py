"""Has the database tell, without writing, which targeted rows a view shows on some rows alone."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from sqlglot import exp

from .. import sql
from ..arrays import IntArray
from ..immutable import immutable
from ..lineage.faults import Aim, count_of
from ..lineage.remaining import filtered, none_but
from ..query.view import ViewQuery
from ..schema import RowIds
from .confirm import as_written
from .side_effects import is_alike


@immutable
class Showing:
    """The rows of `view` that meet `conditions` now are to be there, with all their values."""

    view: ViewQuery
    conditions: Sequence[exp.Expr]

    @cached_property
    def aim(self) -> Aim:
        """At a view whose rows are told apart by their values, aggregates too."""
        identity = tuple(self.view.visible[place] for place in self._places)
        return Aim(replace(self.view, identity=identity, aggregated=frozenset()), self.conditions)

    def missing(self, rows: RowIds) -> IntArray:
        """The numbers of the targeted rows that are not shown, in the order of their values."""
        aim, view = self.aim, self.view
        written = as_written(view, self.conditions, none_but(view.backend, rows))
        before = view.as_written() if written and aim.source.this is view.query else aim.source
        ours, theirs = (sql.columns(alias, "k", len(aim.keys)) for alias in ("now", "later"))
        numbered = sql.select(
            {"number": sql.rank(ours), **sql.numbered("k", ours)},
            [sql.derived(aim.picked(before), "now")],
        )
        same = (
            is_alike(view, place, a, b)
            if place in view.aggregated
            else sql.equal(a, b, nulls_match=True)
            for place, a, b in zip(self._places, ours, theirs, strict=False)
        )
        is_shown = sql.exists(sql.select([], [sql.table(["_later"], "later")], same))
        lost = sql.select(
            [sql.column("now", "number")], [sql.derived(numbered, "now")], [sql.negated(is_shown)]
        )
        later = sql.select(aim.keys, [written or self._on(rows)], distinct=True)
        return view.backend.integers(sql.with_tables({"_later": later}, lost))[0]

    def count(self, rows: RowIds) -> int:
        """How many rows meet the conditions there. It never runs the view on the whole tables."""
        written = as_written(self.view, self.conditions, none_but(self.view.backend, rows))
        return count_of(self.view, self.aim.picked(written or self._on(rows)))

    @property
    def _places(self) -> list[int]:
        return [place for place in range(len(self.view.columns)) if place not in self.view.volatile]

    def _on(self, rows: RowIds) -> exp.Expr:
        return filtered(self.view.backend, self.aim.source, none_but(self.view.backend, rows))

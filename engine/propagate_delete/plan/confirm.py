"""Has the database show, without writing, that a target is gone once some rows are."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base.immutable import immutable
from ..base.sizes import SIZES
from ..lineage.exactness import NotConjunctive, ViewRows
from ..lineage.horn.recursion_limits import is_small
from ..lineage.specification import Specification
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..query.normal_form import table_of, tables_in
from ..query.view import ViewQuery
from ..snapshot.joins import has_witness
from ..snapshot.remaining import (
    RowTest,
    Write,
    all_but,
    is_among,
    remaining,
    unmarked,
    without_rows,
)
from ..sql.schema import RowIds
from ..theory.dependencies import closed
from ..theory.shape import declared_dependencies, hypergraph, independent_parts
from .side_effects import side_effects


@immutable
class Goal(Specification):
    """A DELETE that is `on_a_table` has no side effects: the plan lists all rows that it takes."""

    on_a_table: bool = False

    @property
    def rows(self) -> ViewRows:
        """Raises `NotConjunctive` if `until` reads more than the plain columns of a row."""
        if self.until and (self.view.is_computed_in([self.until]) or tables_in(self.until)):
            raise NotConjunctive("--until")
        tests = [*self.conditions, *self.failing()]
        return ViewRows(self.view, tests, by_row=self.at_least is not None)

    def is_met(
        self, rows: RowIds, queries: Sequence[ConjunctiveQuery] | None, marks: Sequence[Write] = ()
    ) -> bool:
        """Whether deleting `rows` would do it. `queries` are the targeted rows, if they flatten.

        The user's own text decides, read without those rows. Where that would be slow or the
        database rejects it, the normal form does. Where the joins could be far larger than the
        tables they run as semijoins, and a large recursion runs with the target pushed into it.

        To the user's own text, the rows that get `marks` are marked and not deleted.
        """
        backend, view = self.view.backend, self.view
        is_large = not is_small(view)
        if queries is not None and not self.at_least and (is_large or may_explode(queries)):
            return not any(has_witness(backend, [_without(backend, q, rows)]) for q in queries)
        if is_large:
            source = self.source if queries is None else view.narrowed_source(self.conditions)
            return self._is_met_between(source, without_rows(backend, source, rows), rows)
        is_enough = not self.picks or all(column in view.visible for column in view.identity)
        left = all_but(backend, unmarked(rows, marks), marks)
        if is_enough and (after := as_written(view, self.conditions, left, marks)):
            return self._is_met_between(view.as_written() if self.picks else after, after, rows)
        return self._is_met_between(view.source, without_rows(backend, view.source, rows), rows)

    def _is_met_between(self, before: exp.Expr, after: exp.Expr, rows: RowIds) -> bool:
        view = self.view
        if not self.picks:
            tests = [*self.conditions, *self.failing(rows)]
            return not view.backend.any_row(sql.select([], [after], tests))
        left = self.shown(before, after, rows)
        if not self.at_least:
            return not view.backend.any_row(left)
        return view.backend.count(self.picked(before)) - view.backend.count(left) >= self.at_least

    def matches_anew(self, rows: RowIds) -> bool:
        """Whether the rows that it picks go, but others then have the values that it picks by."""
        if not self.picks or self.until or self.at_least:
            return False
        after = without_rows(self.view.backend, self.view.source, rows)
        return self.view.backend.any_row(sql.select([], [after], self.conditions))

    def turns_null(self, rows: RowIds) -> bool:
        """Whether deleting `rows` leaves more rows on which `until` is neither true nor false."""
        if not self.until:
            return False
        backend, tests = self.view.backend, [sql.is_null(self.until)]
        now = sql.select([], [self.source], tests if self.picks else [*self.conditions, *tests])
        later = backend.count(without_rows(backend, now, rows))
        return bool(later) and later > backend.count(now)

    @property
    def reads_the_past(self) -> bool:
        """Whether the conditions pick rows by something that the deletion itself may change."""
        return self.picks or any(test.find(exp.Table) for test in self.conditions)


def as_written(
    view: ViewQuery, conditions: Sequence[exp.Expr], test: RowTest, marks: Sequence[Write] = ()
) -> exp.Expr | None:
    """The user's own text over the rows that pass `test`, unless that is slow or is rejected."""
    backend = view.backend
    is_alike = view.may_run_as_written and backend.holds_still(view.query)
    if not (is_alike and backend.runs_as_written(view.query)):
        return None
    source = view.as_written(partial(remaining, backend, test, marks))
    return source if backend.accepts(sql.select([], [source], conditions)) else None


def rows_lost(views: Sequence[ViewQuery], rows: RowIds, limit: int) -> int:
    """How many rows deleting `rows` takes from these views together."""
    return sum(_lost_from(view, rows, limit) for view in views if not view.tables.isdisjoint(rows))


def _lost_from(view: ViewQuery, rows: RowIds, limit: int) -> int:
    tables = filter(None, map(table_of, view.query.find_all(exp.Table)))
    is_large = math.prod(max(1, table.size) for table in tables) > SIZES.trifling_join_rows
    if view.is_recursive or is_large:
        return side_effects(view, None, rows, limit).count
    after = without_rows(view.backend, view.source, rows)
    return view.backend.count(Specification.at_nothing(view).lost(view.source, after))


def may_explode(queries: Sequence[ConjunctiveQuery]) -> bool:
    """Whether some query joins three or more large tables along columns that are no keys."""
    for part in (part for query in queries for part in independent_parts(query)):
        graph = hypergraph(part, (), bags=True)
        graph = closed(graph, declared_dependencies(part, graph, ()))
        own = graph.variables
        free = [a for a in part.atoms if not any(own[a.alias] < other for other in own.values())]
        sizes = [atom.table.size for atom in free if atom.table]
        if len(sizes) > 2 and math.prod(sizes) > SIZES.affordable_join_rows:
            return True
    return False


def _without(backend: Backend, query: ConjunctiveQuery, rows: RowIds) -> ConjunctiveQuery:
    for atom in query.atoms:
        if atom.table in rows:
            query = query.selecting(
                atom.alias, sql.negated(is_among(backend, atom.table, atom.alias, rows))
            )
    atoms = (
        replace(atom, query=without_rows(backend, atom.query, rows))
        if atom.recursion and atom.query
        else atom
        for atom in query.atoms
    )
    return replace(query, atoms=tuple(atoms))

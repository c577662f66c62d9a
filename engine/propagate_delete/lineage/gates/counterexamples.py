"""Finds the view rows that speak against a deletion, and grounds those alone."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from typing import Literal

from sqlglot import exp

from ... import sql
from ...base.arrays import IntArray
from ...base.errors import DatabaseError, LimitError, UnsupportedSQLError
from ...base.immutable import immutable
from ...query.flatten.groups import Aggregates
from ...query.flatten.ties import picks_by_order, with_ties_broken
from ...query.normal_form import tables_in
from ...query.view import VIEW
from ...snapshot.remaining import without_rows
from ...sql.schema import RowIds, Table
from ..horn.facts import too_large
from ..horn.recursion_limits import is_small, oversized
from ..specification import SPARED, Specification
from .candidates import CandidateTranslator, Relation
from .candidates.algebra import made_of
from .candidates.terms import Inexact, fold
from .grounding import Grounded, ground
from .layers import CandidateLayer

_WANTED = "_wanted"


@immutable
class Counterexamples:
    """The view rows that break a `Specification` in one way, numbered in the order of their keys.

    Attributes:
        only: If given, just the row that has this number now.
    """

    kind: Literal["shown", "lost", "gained"]
    only: int | None = None


class CounterexampleFinder:
    """Finds the rows that break `spec` in one snapshot. No row of a `constant` table is deleted.

    Unless it `sees_all`, a large recursion computes only the rows that may be targeted.

    Attributes:
        is_opaque: The candidates cannot be listed, so a counterexample may depend on any row.
        has_failed: They cannot be listed because an expression failed on one of them.
    """

    def __init__(
        self,
        spec: Specification,
        constant: Collection[Table],
        limit: int,
        *,
        sees_all: bool = False,
    ) -> None:
        self.spec, self._limit = spec, limit
        self._view, self._backend = spec.view, spec.view.backend
        self._plain = spec.view.source if sees_all else spec.source
        if not is_small(spec.view) and (name := oversized(self._backend, self._plain, limit)):
            raise too_large(name, limit)
        self._source = self._with_ties_broken(descending=False)
        whole = exp.Tuple(expressions=[self._source, *spec.conditions, *spec.failing()])
        self._translator = CandidateTranslator(spec.view, whole, constant, limit)
        self.has_failed = self.is_opaque = self._is_thrifty = False
        self._accepted = set[str]()

    def keys(self, faults: Counterexamples, rows: RowIds) -> list[str]:
        """A name for each counterexample to deleting `rows`, the same under any deletion."""
        keys = [sql.column(_WANTED, name) for name in ("number", *self.spec.keys)]
        found = self._backend.values(sql.select(keys, [self._wanted(faults, rows)]))
        return [repr(row[1:]) for row in sorted(found, key=lambda row: row[0])]

    def grounded(
        self, faults: Counterexamples, rows: RowIds, numbers: IntArray | None = None
    ) -> Grounded:
        """A line for each counterexample, or for those `numbers`, present while its view row is."""
        is_now = faults == Counterexamples("shown") and not rows and numbers is None
        return self._now if is_now else self._grounded(faults, rows, numbers)

    @cached_property
    def _now(self) -> Grounded:
        return self._grounded(Counterexamples("shown"), {}, None)

    def _grounded(
        self, faults: Counterexamples, rows: RowIds, numbers: IntArray | None
    ) -> Grounded:
        number = sql.column(_WANTED, "number")
        some = () if numbers is None else (self._backend.among(number, numbers),)
        wanted = Relation((self._wanted(faults, rows),), some, head=(number,))

        def lines() -> Relation:
            keys = sql.columns(_WANTED, "k", len(self._view.identity))
            candidates = self._candidates(targeted=faults.kind == "shown")
            bags = [self._translator.algebra.with_head(rows, keys) for rows in candidates]
            if not (self.spec.counts_copies and faults.kind == "shown"):
                return wanted.where(sql.any_of(map(made_of, bags)))
            is_over = exp.GT(this=fold("count", bags[0]), expression=sql.column(_WANTED, SPARED))
            return wanted.where(sql.any_of([exp.true(), made_of(bags[0])]), is_over)

        return self._ground(lines, wanted, faults.kind)

    def every_candidate(self) -> Grounded:
        """Lines of which one is present just if a targeted row is, whatever is deleted."""
        if self.spec.picks:
            return self.grounded(Counterexamples("shown"), {})

        def lines() -> Relation:
            each = [rows.selecting(()) for rows in self._candidates(targeted=True)]
            return self._translator.algebra.union_all(each)

        return self._ground(lines, Relation(), "every")

    def every_row(self) -> Grounded:
        """A line that depends on every row of the view's tables, unless they are constant."""
        return self._on_any_row(Relation())

    def view_rows(self, numbers: IntArray) -> dict[int, tuple[object, ...]]:
        """The visible columns of the targeted rows that have these ascending numbers now."""
        number, keys = sql.column(_WANTED, "number"), self._view.identity
        same = sql.alike(keys, sql.columns(_WANTED, "k", len(keys)))
        sources = [self._wanted(Counterexamples("shown"), {}), self._source]
        query = sql.select(
            [number, *self._view.visible], sources, [self._backend.among(number, numbers), *same]
        )
        return {row[0]: row[1:] for row in self._backend.values(query)}

    def check_ties(self, rows: RowIds) -> None:
        """Refuse if the order of tied rows decides what is targeted, or whether `rows` work."""
        if not self.tie_orders:
            return
        other, spec = self.tie_orders[1], self.spec
        if rows:
            after = without_rows(self._backend, other, rows)
            is_tied = not spec.at_least and self._backend.any_row(
                spec.shown(self._source, after, rows)
            )
        else:
            ours, theirs = spec.picked(self._source), spec.picked(other)
            is_tied = picks_by_order(other, with_windows=False) and any(
                self._backend.any_row(exp.Except(this=a, expression=b, distinct=True))
                for a, b in ((ours, theirs), (theirs, ours))
            )
        if is_tied:
            raise self.not_deterministic()

    @cached_property
    def tie_orders(self) -> list[exp.Expr]:
        """The view with its ties broken one way, and the other. Nothing if it cannot have any."""
        has_ties = self._source is not self._plain
        return [self._source, self._with_ties_broken(descending=True)] if has_ties else []

    def not_deterministic(self) -> UnsupportedSQLError:
        if self._source is not self._plain:
            return UnsupportedSQLError(
                "Which rows the view shows is up to the order of rows that tie, so no plan can be "
                "confirmed. Give its LIMIT, DISTINCT ON or window a total order, such as by a key.",
                "rows that tie in an order",
            )
        return UnsupportedSQLError(
            "The database does not confirm the lineage, so no answer is given. This happens if the "
            "view is not deterministic; otherwise it is a bug."
        )

    def _with_ties_broken(self, *, descending: bool) -> exp.Expr:
        if not picks_by_order(self._plain):
            return self._plain
        source = with_ties_broken(
            self._plain, Aggregates(self._view.protected), descending=descending
        )
        return source if self._backend.accepts(sql.select([], [source])) else self._plain

    def _wanted(self, faults: Counterexamples, rows: RowIds) -> exp.Expr:
        spec, before = self.spec, self._source
        after = without_rows(self._backend, before, rows) if rows else before
        if faults.kind == "shown":
            found: exp.Query = spec.shown(before, after, rows)
        else:
            found = (spec.lost if faults.kind == "lost" else spec.gained)(before, after)
        names = (*spec.keys, SPARED) if faults.kind == "shown" else spec.keys
        listed: dict[str, exp.Expr] = {name: sql.column("found", name) for name in names}
        keys, tests = [listed[name] for name in spec.keys], []
        if faults.only is not None:
            same = sql.alike((sql.column(_WANTED, k) for k in spec.keys), keys)
            is_it = sql.equal(sql.column(_WANTED, "number"), sql.number(faults.only))
            targeted = self._wanted(Counterexamples("shown"), {})
            tests = [sql.exists(sql.select([], [targeted], [is_it, *same]))]
        listed["number"] = sql.rank(keys)
        return sql.derived(sql.select(listed, [sql.derived(found, "found")], tests), _WANTED)

    def _ground(self, lines: Callable[[], Relation], blind: Relation, kind: str) -> Grounded:
        """Grounds `lines`. If that cannot be done, each line of `blind` depends on every row."""
        if not self.is_opaque:
            try:
                root = CandidateLayer(self._backend, lines(), is_thrifty=self._is_thrifty)
                found = ground(root, self._limit, checks=kind not in self._accepted)
            except LimitError:
                if self._is_thrifty:
                    raise
                self._is_thrifty, self._accepted = True, set()
                return self._ground(lines, blind, kind)
            except (Inexact, UnsupportedSQLError):
                self.is_opaque = True
            except DatabaseError as error:  # as on a candidate that the view keeps from a cast
                if not self._backend.recovers_from(error):
                    raise
                self.is_opaque = self.has_failed = True
            else:
                self._accepted.add(kind)
                return found
        return self._on_any_row(blind)

    def _on_any_row(self, lines: Relation) -> Grounded:
        tables = self._view.tables.union(*map(tables_in, self.spec.failing()))
        rows = lines.where(self._translator.anything(tables))
        return ground(CandidateLayer(self._backend, rows), self._limit, checks=False)

    @cached_property
    def _operands(self) -> list[Relation]:
        """The candidates of the view, apart for each operand of a union."""
        if self.spec.counts_copies:
            return [self._translator.relation(self._source.this, {}, as_set=False)]
        return self._translator.operands(self._source.this)

    def _candidates(self, *, targeted: bool) -> Iterator[Relation]:
        """The candidates of `_operands`, with the identity of the view as their head."""
        tests = [*([] if self.spec.picks else self.spec.conditions), *self.spec.failing()]
        for rows in self._operands:
            scope = {(VIEW, f"c{index}"): value for index, value in enumerate(rows.head)}
            own = (self._translator.expression(test, scope) for test in tests if targeted)
            yield rows.where(*own).selecting(scope[VIEW, key.name] for key in self._view.identity)

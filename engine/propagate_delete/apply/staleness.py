"""Finds what has changed in a database, since a plan was made, that the plan must not ignore."""

from collections.abc import Sequence
from typing import Protocol

from ..base.arrays import PROTECTED, marked
from ..base.errors import DatabaseError
from ..base.immutable import immutable
from ..lineage.presence import missing_tuples
from ..plan.confirm import rows_lost
from ..plan.goals import Goals
from ..plan.outcome import Outcome, outcome_of
from ..plan.reasons import in_witnesses
from ..plan.side_effects import SideEffects
from ..plan.steps import Update
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..query.target import Target
from ..query.view import ViewQuery
from ..snapshot.cascade import Cascade, fetch_cascade
from ..snapshot.inquiry import Inquiry
from ..snapshot.joins import has_witness
from ..sql.schema import RowIds


def outage_behind(error: BaseException) -> DatabaseError | None:
    """The timeout, lock, lost connection or the like that has led to `error`, if any has.

    Such a failure says nothing about the plan, whereas a query that no longer binds does.
    """
    cause = error.__cause__ or error.__context__
    if isinstance(error, DatabaseError) and cause and _is_outage(cause):
        return error
    return outage_behind(cause) if cause else None


def _is_outage(error: BaseException) -> bool:
    """The drivers' errors have the classes of PEP 249, but SQLite's are too coarse to go by."""
    if code := getattr(error, "sqlite_errorname", None):
        return bool(code != "SQLITE_ERROR")
    if state := getattr(error, "sqlstate", None):
        return state == "42501" or not state.startswith(("0A", "21", "22", "3F", "42", "P0"))
    classes = {kind.__name__ for kind in type(error).__mro__}
    return not classes.isdisjoint({"OperationalError", "InterfaceError", "FatalException"})


class Recheck(Protocol):
    """The staleness check under negation, thresholds and ranks. See `Answer` for its fields."""

    @property
    def digest(self) -> int | None: ...

    @property
    def is_fragile(self) -> bool: ...

    def breach(self, inquiry: Inquiry, planned: RowIds) -> str:
        """Why these rows would now be more than need go; or nothing."""


@immutable
class Promise:
    """What a plan was made to do, and the side effects that were `reported` for it.

    A view with negation, thresholds or ranks has no witnesses to check, and gets a `recheck`.
    """

    goals: Goals
    target: Target
    keep: Sequence[ViewQuery]
    spare: Sequence[ViewQuery]
    spared_lost: int
    reported: SideEffects | None
    recheck: Recheck | None = None

    def breach(
        self, inquiry: Inquiry, goals: Goals, rows: RowIds, updates: Sequence[Update]
    ) -> str:
        """Why deleting `rows` would no longer keep it, in the snapshot of `inquiry`; or nothing.

        `goals` are its own, with their queries as they are there.
        """
        view, queries = goals.first.view, goals.queries
        backend, limit = inquiry.backend, inquiry.max_witnesses
        for now, goal in zip(inquiry.views, goals.each, strict=True):
            if backend.render(now.query) != backend.render(goal.view.query):
                return "the view's definition has changed"
        present = queries is None or any(has_witness(backend, [query]) for query in queries)
        if rows and not (present and not missing_tuples(view, self.target)):
            return "a targeted row is no longer in the view"
        cascade = fetch_cascade(inquiry, rows)
        if len(cascade.index) > sum(map(len, rows.values())):
            return "a row that is not planned now references one that is"
        if (cascade.cost == PROTECTED).any():
            return "a planned row is now protected or referenced"
        if queries is not None and not _is_needed(inquiry, queries, cascade):
            return "a planned row is no longer in any witness that needs it to go"
        outcome = outcome_of(inquiry, rows)
        if not _detaches_as_planned(inquiry, outcome, updates):
            return "other rows now reference a planned row than those that it detaches"
        if not goals.is_met(rows, outcome.marks):
            return "the target has a witness that the plan would leave"
        if rows_lost(self.keep, rows, limit):
            return "it would now remove a row of a kept view"
        if rows_lost(self.spare, rows, limit) > self.spared_lost:
            return "it would now remove more rows of a spared view"
        if self.reported:
            effects = goals.side_effects(rows, limit, outcome.overwrites)
            if effects.count > self.reported.count:
                return "it would now remove more other rows of the view"
            if effects.gained > self.reported.gained:
                return "it would now add more rows to the view"
        return self.recheck.breach(inquiry, rows) if self.recheck else ""


def _detaches_as_planned(inquiry: Inquiry, outcome: Outcome, updates: Sequence[Update]) -> bool:
    planned = {
        (step.table, column.name, row)
        for step in updates
        for row in (step.locate(inquiry.backend).tolist() if step.nulled else ())
        for column in step.nulled
    }
    return planned == {(w.table, w.column, row) for w in outcome.detached for row in w.ids.tolist()}


def _is_needed(inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], plan: Cascade) -> bool:
    """Whether each row that no foreign key brings into the plan is in some witness."""
    follows = marked(plan.children, len(plan.cost))
    return bool((follows | in_witnesses(inquiry, queries, plan.index)).all())

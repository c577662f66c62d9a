"""What a plan does with its database afterwards, and the checks that it is not stale."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..arrays import PROTECTED, marked
from ..errors import (
    DatabaseError,
    InputError,
    NotAppliedError,
)
from ..lineage.cascade import Cascade, fetch_cascade
from ..lineage.exactness import exact_queries
from ..lineage.inquiry import Inquiry
from ..lineage.joins import Joiner, has_witness
from ..lineage.presence import missing_tuples
from ..plan.confirm import Goal
from ..plan.script import Script
from ..plan.side_effects import SideEffects, keeps, side_effects
from ..query.conjunctive import ConjunctiveQuery
from ..query.target import Target
from ..query.view import ViewQuery
from ..schema import RowIds
from ..theory.shape import independent_parts


@dataclass(frozen=True)
class LaterUse:
    """What a plan does with its database after the snapshot in which it was made."""

    reopen: Callable[[], AbstractContextManager[Inquiry]]
    target: Target
    keep: Sequence[ViewQuery]
    goal: Goal
    queries: Sequence[ConjunctiveQuery]
    script: Script
    reported: SideEffects | None

    def side_effects(self) -> SideEffects:
        with self.reopen() as inquiry:
            rows = self.script.locate(inquiry.backend)
            return side_effects(self.goal.view, self.goal.conditions, rows)

    @contextmanager
    def revisit(self) -> Iterator[tuple[Inquiry, list[ConjunctiveQuery], RowIds]]:
        with self._checking() as (inquiry, queries):
            yield inquiry, queries, self.script.locate(inquiry.backend)

    def apply(self, undo: Path | None, *, allow_partial_undo: bool) -> Path | None:
        from .attempt import apply_script
        from .last_check import LastCheck

        last_check = LastCheck(self.goal, self.queries)

        def before(rows: RowIds) -> None:
            with self._checking() as (inquiry, queries):
                if change := self._change(inquiry, queries, rows):
                    raise _stale(change)
                last_check.before_deleting()

        def after() -> None:
            with self._checking():
                last_check.after_deleting()

        return apply_script(
            self.goal.view.backend,
            self.script,
            undo=undo,
            before=before,
            after=after,
            first=last_check.try_the_view,
            allow_partial_undo=allow_partial_undo,
        )

    def _change(self, inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], rows: RowIds) -> str:
        view, backend = self.goal.view, inquiry.backend
        if backend.render(inquiry.view.query) != backend.render(view.query):
            return "the view's definition has changed"
        present = any(has_witness(backend, [query]) for query in queries)
        if rows and not (present and not missing_tuples(view, self.target)):
            return "a targeted row is no longer in the view"
        cascade = fetch_cascade(inquiry, rows)
        if len(cascade.index) > sum(map(len, rows.values())):
            return "a row that is not planned now references one that is"
        if (cascade.cost == PROTECTED).any():
            return "a planned row is now protected or referenced"
        if not _is_needed(inquiry, queries, cascade):
            return "a planned row is no longer in any witness of the target"
        if not self.goal.is_met(rows, queries):
            return "the target has a witness that the plan would leave"
        if not keeps(self.keep, rows):
            return "it would now remove a row of a kept view"
        if (
            self.reported
            and side_effects(view, self.goal.conditions, rows).count > self.reported.count
        ):
            return "it would now remove more other rows of the view"
        return ""

    @contextmanager
    def _checking(self) -> Iterator[tuple[Inquiry, list[ConjunctiveQuery]]]:
        try:
            with self.reopen() as inquiry:
                yield inquiry, exact_queries(self.goal.rows)
        except DatabaseError as error:
            raise NotAppliedError(str(error)) from error
        except InputError as error:
            raise _stale(str(error).rstrip(".")) from error


def _is_needed(inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], plan: Cascade) -> bool:
    """Whether each row that no foreign key brings into the plan is in some witness."""
    backend, needed = inquiry.backend, marked(plan.children, len(plan.cost))
    for query in queries:
        for part in independent_parts(query):
            for alias, table in (
                (a.alias, a.table) for a in part.atoms if a.table in plan.index.ids
            ):
                assert table is not None
                row_id = backend.row_id(table, alias)
                planned = part.selecting(alias, backend.among(row_id, plan.index.ids[table]))
                [ids] = backend.integers(
                    Joiner(backend, planned).whole(keep=[alias]).select([row_id], distinct=True)
                )
                needed[plan.index.numbers(table, ids)] = True
    return bool(needed.all())


def _stale(change: str) -> NotAppliedError:
    return NotAppliedError(f"The plan is stale: {change}. Make a new plan.")

"""What a finished plan still needs its database for: counting side effects, and applying."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from ..backends.base import Backend
from ..base.budget import Budget
from ..base.errors import DatabaseError, InputError, NotAppliedError, UnsupportedSQLError
from ..base.immutable import immutable
from ..lineage.exactness import NotConjunctive
from ..lineage.horn.recursion_limits import check_recursions_end
from ..lineage.specification import Specification
from ..plan.confirm import Goal
from ..plan.goals import Goals, Queries
from ..plan.outcome import outcome_of
from ..plan.script import Script
from ..plan.side_effects import SideEffects, side_effects
from ..plan.steps import Update
from ..query.view import ViewQuery
from ..snapshot.inquiry import Inquiry
from ..sql.schema import RowIds
from .staleness import Promise, outage_behind


@immutable
class Later:
    """`reopen` gives a new snapshot, and `question` what was asked, as a saved plan has it."""

    reopen: Callable[[], AbstractContextManager[Inquiry]]
    question: Callable[[], dict[str, Any]]


@immutable
class LivePlan:
    """A plan's way back to its database."""

    later: Later
    promise: Promise
    script: Script

    @property
    def backend(self) -> Backend:
        return self.promise.goals.first.view.backend

    def side_effects(self) -> SideEffects:
        with self.later.reopen() as inquiry:
            rows = self.script.locate(inquiry.backend)
            writes = outcome_of(inquiry, rows).overwrites
            return self.promise.goals.side_effects(rows, inquiry.max_witnesses, writes)

    def effects_on(self, bind: Callable[[], ViewQuery], seconds: float) -> SideEffects:
        """What the plan does to the rows of another view, which heeds marks only as it says."""
        with self.later.reopen() as inquiry:
            outcome = outcome_of(inquiry, self.script.locate(inquiry.backend))
            writes, limit = [*outcome.overwrites, *outcome.marks], inquiry.max_witnesses
            with inquiry.backend.deadline(Budget(seconds)):
                check_recursions_end(view := bind(), limit)
                for table in (write.table for write in writes):
                    if names := ", ".join(sorted(table.generated & view.columns_read(table))):
                        raise UnsupportedSQLError(
                            f"It reads {names}, which {table.name} generates and may change."
                        )
                nothing = Specification.at_nothing(view).conditions
                return side_effects(view, nothing, outcome.deleted, limit, writes)

    @contextmanager
    def revisit(self) -> Iterator[tuple[Inquiry, Queries | None, RowIds]]:
        """A new snapshot, with the target's queries and the planned rows as they are there.

        Raises:
            NotAppliedError: The rows have changed or gone, or the connection is closed.
        """
        with self._checking() as (inquiry, goals):
            yield inquiry, goals.queries, self.script.locate(inquiry.backend)

    def apply(self, undo: Path | None, *, allow_partial_undo: bool) -> Path | None:
        from .attempt import apply_script
        from .last_check import LastCheck

        checks = [LastCheck(*pair) for pair in self.promise.goals.with_queries()]
        updates = [step for step in self.script.steps if isinstance(step, Update)]

        def first() -> None:
            for check in checks:
                check.try_the_view()

        def before(rows: RowIds) -> None:
            with self._checking() as (inquiry, goals):
                if breach := self.promise.breach(inquiry, goals, rows, updates):
                    raise _stale(breach)
                for check in checks:
                    check.before_deleting()

        def after() -> None:
            with self._checking() as (inquiry, goals):
                for check, (goal, queries) in zip(checks, goals.with_queries(), strict=True):
                    if not _may_match_anew(inquiry, goal):
                        check.after_deleting(queries)

        return apply_script(
            self.backend,
            self.script,
            undo=undo,
            first=first,
            before=before,
            after=after,
            allow_partial_undo=allow_partial_undo,
        )

    @contextmanager
    def _checking(self) -> Iterator[tuple[Inquiry, Goals]]:
        try:
            with self.later.reopen() as inquiry:
                goals = self.promise.goals
                yield (
                    inquiry,
                    goals if goals.flat is None else goals.flattened(inquiry.max_witnesses),
                )
        except NotConjunctive as error:
            raise _stale(
                f"deleting rows could now create others, through {error.construct}"
            ) from error
        except DatabaseError as error:
            raise NotAppliedError(str(error)) from error
        except InputError as error:
            if outage := outage_behind(error):
                raise NotAppliedError(str(outage)) from error
            raise _stale(str(error).rstrip(".")) from error


def _may_match_anew(inquiry: Inquiry, goal: Goal) -> bool:
    """Whether SET NULL or SET DEFAULT could make more rows of a table meet a DELETE's test."""
    tables = goal.view.tables if goal.on_a_table else ()
    return any(
        key.overwrites for t in tables for key in inquiry.rules.keys_from(inquiry.backend, t)
    )


def _stale(change: str) -> NotAppliedError:
    return NotAppliedError(f"The plan is stale: {change}. Make a new plan.")

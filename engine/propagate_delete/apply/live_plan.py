"""What a finished plan still needs its database for: counting side effects, and applying."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from ..base.budget import Budget
from ..base.errors import DatabaseError, InputError, NotAppliedError, UnsupportedSQLError
from ..base.immutable import immutable
from ..lineage.exactness import NotConjunctive, exact_queries
from ..lineage.horn.recursion_limits import check_recursions_end
from ..lineage.specification import Specification
from ..plan.outcome import outcome_of
from ..plan.script import Script
from ..plan.side_effects import SideEffects, side_effects
from ..plan.steps import Update
from ..query.flatten.conjunctive import ConjunctiveQuery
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
    """A plan's way back to its database. `queries` are its flattened view, if it has one."""

    later: Later
    promise: Promise
    queries: Sequence[ConjunctiveQuery] | None
    script: Script

    def side_effects(self) -> SideEffects:
        goal = self.promise.goal
        with self.later.reopen() as inquiry:
            rows = self.script.locate(inquiry.backend)
            writes = outcome_of(inquiry, rows).overwrites
            return side_effects(goal.view, goal.targeted, rows, inquiry.max_witnesses, writes)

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
    def revisit(self) -> Iterator[tuple[Inquiry, list[ConjunctiveQuery] | None, RowIds]]:
        """A new snapshot, with the target's queries and the planned rows as they are there.

        Raises:
            NotAppliedError: The rows have changed or gone, or the connection is closed.
        """
        with self._checking() as (inquiry, queries):
            yield inquiry, queries, self.script.locate(inquiry.backend)

    def apply(self, undo: Path | None, *, allow_partial_undo: bool) -> Path | None:
        from .attempt import apply_script
        from .last_check import LastCheck

        last_check = LastCheck(self.promise.goal, self.queries)
        updates = [step for step in self.script.steps if isinstance(step, Update)]

        def before(rows: RowIds) -> None:
            with self._checking() as (inquiry, queries):
                if breach := self.promise.breach(inquiry, queries, rows, updates):
                    raise _stale(breach)
                last_check.before_deleting()

        def after() -> None:
            with self._checking() as (_, queries):
                last_check.after_deleting(queries)

        return apply_script(
            self.promise.goal.view.backend,
            self.script,
            undo=undo,
            first=last_check.try_the_view,
            before=before,
            after=after,
            allow_partial_undo=allow_partial_undo,
        )

    @contextmanager
    def _checking(self) -> Iterator[tuple[Inquiry, list[ConjunctiveQuery] | None]]:
        try:
            with self.later.reopen() as inquiry:
                goal, is_flat = self.promise.goal, self.queries is not None
                yield inquiry, exact_queries(goal.rows, inquiry.max_witnesses) if is_flat else None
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


def _stale(change: str) -> NotAppliedError:
    return NotAppliedError(f"The plan is stale: {change}. Make a new plan.")

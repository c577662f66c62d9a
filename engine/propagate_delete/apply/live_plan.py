"""A plan with its database, for what it does there after the snapshot in which it was made."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..errors import DatabaseError, InputError, NotAppliedError
from ..lineage.exactness import NotConjunctive, exact_queries
from ..lineage.inquiry import Inquiry
from ..plan.script import Script
from ..plan.side_effects import SideEffects, side_effects
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..schema import RowIds
from .staleness import Promise


@dataclass(frozen=True)
class LivePlan:
    """`reopen` gives a new snapshot. `queries` are the targeted rows, if they flattened."""

    reopen: Callable[[], AbstractContextManager[Inquiry]]
    promise: Promise
    queries: Sequence[ConjunctiveQuery] | None
    script: Script

    def side_effects(self) -> SideEffects:
        goal = self.promise.goal
        with self.reopen() as inquiry:
            rows = self.script.locate(inquiry.backend)
            return side_effects(goal.view, goal.targeted, rows, inquiry.max_witnesses)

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

        def before(rows: RowIds) -> None:
            with self._checking() as (inquiry, queries):
                if breach := self.promise.breach(inquiry, queries, rows):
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
            with self.reopen() as inquiry:
                goal, is_flat = self.promise.goal, self.queries is not None
                yield inquiry, exact_queries(goal.rows, inquiry.max_witnesses) if is_flat else None
        except NotConjunctive as error:
            raise _stale(
                f"deleting rows could now create others, through {error.construct}"
            ) from error
        except DatabaseError as error:
            raise NotAppliedError(str(error)) from error
        except InputError as error:
            raise _stale(str(error).rstrip(".")) from error


def _stale(change: str) -> NotAppliedError:
    return NotAppliedError(f"The plan is stale: {change}. Make a new plan.")

"""Runs the statements of one transaction, and checks that they delete just the planned rows."""

from collections.abc import Callable, Sequence

from .. import sql
from ..backends.base import Backend
from ..errors import NotAppliedError
from ..schema import Table
from .script import Step, runs, tables_of

Note = Callable[[Sequence[Step]], object]
"""Is told of each step, once, as soon as some of its rows may be gone."""


def delete(backend: Backend, steps: Sequence[Step], note: Note = lambda steps: None) -> None:
    ring = [step for step in steps if step.in_ring and backend.writer.cascades_row_by_row]
    for statement, run in runs(steps[: len(steps) - len(ring)]):  # a ring comes last
        deleted = backend.writer.execute(statement)
        note(run)
        if deleted != (planned := sum(len(step.rows) for step in run)):
            if triggers := _triggers(backend, steps):
                raise _miscounted(run, deleted, triggers)
            run[0].check_count(len(run[0].rows) + deleted - planned)
    sizes = [_size(backend, step.table) for step in ring]
    for step in ring:
        backend.writer.execute(step.statement)
        if step is ring[0]:
            note(ring)
    # No statement of a ring counts the rows that its cascade takes, so the tables are counted.
    for step, size in zip(ring, sizes, strict=True):
        deleted = size - _size(backend, step.table)
        with backend.snapshot():
            left = backend.any_row(backend.writer.find(step.rows))
        if left or deleted != len(step.rows):
            causes = _triggers(backend, steps) or ["an ON DELETE action within their ring"]
            raise _miscounted([step], deleted, causes)


def _size(backend: Backend, table: Table) -> int:
    with backend.snapshot():
        [(size,)] = backend.rows(sql.select([sql.count()], [sql.table(table.path, "t")]))
    return int(size)


def _triggers(backend: Backend, steps: Sequence[Step]) -> list[str]:
    return [f"the trigger {name}" for t in tables_of(steps) for name in backend.delete_triggers(t)]


def _miscounted(run: Sequence[Step], deleted: int, causes: Sequence[str]) -> NotAppliedError:
    names = ", ".join(table.name for table in tables_of(run))
    planned = sum(len(step.rows) for step in run)
    return NotAppliedError(
        f"The rows of {names} did not go as planned ({deleted:,} counted, {planned:,} planned): "
        f"{' or '.join(causes)} kept, changed or deleted rows on the way. "
        "Drop that for now, or run the plan's SQL yourself and check the outcome."
    )

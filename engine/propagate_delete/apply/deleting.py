"""Runs the statements of one transaction, and checks that they delete just the planned rows."""

from collections.abc import Callable, Sequence
from itertools import groupby

from .. import sql
from ..backends.base import Backend
from ..base.errors import NotAppliedError
from ..plan.script import runs, tables_of
from ..plan.steps import Step
from ..sql.schema import Table

_WAY_OUT = "Drop that for now, or run the plan's SQL yourself and check the outcome."

Note = Callable[[Sequence[Step]], object]
"""Is told of each step, once, as soon as some of its rows may be gone."""


def delete(backend: Backend, steps: Sequence[Step], note: Note = lambda steps: None) -> None:
    for in_ring, group in groupby(steps, lambda step: step.in_ring):
        if in_ring and backend.writer.cascades_row_by_row:
            _delete_ring(backend, list(group), note, steps)
            continue
        for statement, run in runs(list(group)):
            deleted = backend.writer.execute(statement)
            note(run)
            if deleted != (planned := sum(len(step.rows) for step in run)):
                if triggers := delete_triggers(backend, steps):
                    raise _miscounted(run, deleted, triggers)
                run[0].check_count(len(run[0].rows) + deleted - planned)
    backend.writer.check_deferred()  # or a deferred trigger would do its work after the checks
    _check_kept_copies(backend, steps)


def _check_kept_copies(backend: Backend, steps: Sequence[Step]) -> None:
    """Refuse if a trigger took a kept copy. The audit allows that, as the undo restores it."""
    keeping = [step for step in steps if step.kept]
    if not keeping or not (triggers := delete_triggers(backend, steps)):
        return
    with backend.snapshot():
        harmed = next((step for step in keeping if not step.is_done(backend)), None)
    if harmed:
        raise NotAppliedError(
            f"The copies that the plan keeps in {harmed.table.name} did not stay as they were: "
            f"{' or '.join(triggers)} interferes. {_WAY_OUT}"
        )


def _delete_ring(backend: Backend, ring: Sequence[Step], note: Note, every: Sequence[Step]) -> None:
    """Delete rows that reference each other. Cascades go uncounted, so compare table sizes."""
    sizes = {table: _size(backend, table) for table in tables_of(ring)}
    backend.writer.defer_keys()
    note(ring)
    for step in ring:
        backend.writer.execute(step.statement)
    for table, size in sizes.items():
        own, deleted = [step for step in ring if step.table == table], size - _size(backend, table)
        with backend.snapshot():
            is_done = all(step.is_done(backend) for step in own)
        if not is_done or deleted != sum(len(step.rows) for step in own):
            causes = delete_triggers(backend, every) or ["an ON DELETE action within their ring"]
            raise _miscounted(own, deleted, causes)


def _size(backend: Backend, table: Table) -> int:
    with backend.snapshot():
        return backend.count(sql.select([], [sql.table(table.path, "t")]))


def delete_triggers(backend: Backend, steps: Sequence[Step]) -> list[str]:
    names = (name for step in steps for name in backend.triggers(step.table, step.event))
    return [f"the trigger {name}" for name in dict.fromkeys(names)]


def _miscounted(run: Sequence[Step], deleted: int, causes: Sequence[str]) -> NotAppliedError:
    names = ", ".join(table.name for table in tables_of(run))
    planned = sum(len(step.rows) for step in run)
    return NotAppliedError(
        f"The rows of {names} did not go as planned ({deleted:,} counted, {planned:,} planned): "
        f"{' or '.join(causes)} kept, changed or deleted rows on the way. {_WAY_OUT}"
    )

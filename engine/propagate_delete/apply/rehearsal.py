"""Proves an undo script before the commit: runs it, and compares the rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

from ..backends.base import Backend
from ..backends.rows import Rows, stored_columns
from ..base.arrays import distinct
from ..base.errors import DatabaseError, NotAppliedError
from .audit import Audit, audited
from .undo import Undo, counted

WAY_OUT = (
    "To apply the plan all the same, add --allow-partial-undo. The undo script then still holds "
    "the rows, to be run once the obstacle is out of the way."
)


def rehearse(undo: Undo, originals: Sequence[Rows], deletion: Audit) -> None:
    """Check that `undo` brings back the `originals` and all that the `deletion` has changed, and
    that it harms no other row. The caller then takes it back.

    Raises:
        NotAppliedError: It does not.
    """
    backend, inserted = undo.backend, 0
    reverted = Counter({step.table: 0 for step in undo.steps})
    for step in undo.steps:
        if step.undo_event == "INSERT":
            inserted += len(step.rows)
        else:
            reverted[step.table] += len(step.rows)
    for change in undo.changes:
        reverted[change.table] += len(change.before)
    run = partial(backend.writer.rehearse, [*chain(*undo.transactions)])
    try:
        restoring = audited(backend, reverted, run, inserted)
    except DatabaseError as error:
        fault = f"The undo script would fail: {str(error).rstrip('.')}."
    else:
        harms = (
            f"The undo script would fire a trigger that deletes or changes {counted(count)} of "
            f"{table.name}."
            for table, (count, _) in restoring.losses(reverted).items()
            if table not in deletion.before  # those are held against their state before it
        )
        fault = next(chain(_faults(backend, originals, deletion), harms), "")
    if fault:
        raise NotAppliedError(f"{fault} {WAY_OUT}")


def _faults(backend: Backend, originals: Sequence[Rows], audit: Audit) -> Iterator[str]:
    writer = backend.writer
    for rows in originals:
        with backend.snapshot():
            [ids] = backend.integers(writer.find(rows))
            now = writer.capture(rows.table, distinct(ids))
        if not now.same_as(rows):
            triggers = [
                *backend.triggers(rows.table, "INSERT"),
                *backend.triggers(rows.table, "UPDATE"),
            ]
            cause = f", as the trigger {' or '.join(triggers)} interferes" if triggers else ""
            yield f"The undo script would not restore {_difference(rows, now)}{cause}."
    for table, (count, _) in audit.losses({}).items():
        yield (
            f"Deleting also deletes or changes {counted(count)} of {table.name} that the plan does "
            "not name, by a trigger or a foreign key's action, and the undo script would not "
            "restore that."
        )


def _difference(rows: Rows, now: Rows) -> str:
    columns = stored_columns(rows.table)
    pairs = zip(columns, rows.texts(columns), now.texts(columns), strict=True)
    names = [column.name for column, ours, theirs in pairs if set(ours) != set(theirs)]
    if len(now) != len(rows) or not names:
        return f"the rows of {rows.table.name}"
    return f"{', '.join(names[:5])} in {rows.table.name}"

"""Proves an undo script before the commit: runs it, compares the rows, and takes it back."""

from collections.abc import Iterator, Sequence

from ..arrays import distinct
from ..backends.base import Backend
from ..backends.rows import Rows, stored_columns
from ..errors import DatabaseError, NotAppliedError
from .audit import Audit

WAY_OUT = (
    "To apply the plan all the same, add --allow-partial-undo. The undo script then still holds "
    "the rows, to be run once the obstacle is out of the way."
)


def rehearse(
    backend: Backend, statements: Sequence[str], originals: Sequence[Rows], audit: Audit
) -> None:
    """Check that `statements` bring back the `originals`, and all that `audit` has seen.

    Raises:
        NotAppliedError: They do not. The deletion stands either way.
    """
    with backend.writer.savepoint() as roll_back:
        try:
            backend.writer.rehearse(statements)
        except DatabaseError as error:
            fault = f"The undo script would fail: {str(error).rstrip('.')}."
        else:
            fault = next(_faults(backend, originals, audit), "")
        if fault:
            raise NotAppliedError(f"{fault} {WAY_OUT}")
        roll_back()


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
            f"Deleting also deletes or changes {count:,} row{'s' * (count != 1)} of {table.name} "
            "that the plan does not name, by a trigger or a foreign key's action, and the undo "
            "script would not restore that."
        )


def _difference(rows: Rows, now: Rows) -> str:
    columns = stored_columns(rows.table)
    pairs = zip(columns, rows.texts(columns), now.texts(columns), strict=True)
    names = [column.name for column, ours, theirs in pairs if set(ours) != set(theirs)]
    if len(now) != len(rows) or not names:
        return f"the rows of {rows.table.name}"
    return f"{', '.join(names[:5])} in {rows.table.name}"

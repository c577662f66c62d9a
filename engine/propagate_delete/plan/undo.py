"""The undo script: plain SQL that puts a plan's rows back."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from ..backends.base import Backend
from ..backends.rows import Change
from ..errors import NotAppliedError
from ..schema import Table
from .script import Script, Step, spelled, tables_of


def fresh_undo_path() -> Path:
    """A name in the working folder that no file has."""
    stem = f"propagate-delete-{datetime.now():%Y%m%d-%H%M%S}"
    paths = (Path(f"{stem}{f'-{n}' if n > 1 else ''}.undo.sql") for n in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def undo_transactions(
    steps: Sequence[Step], changes: Sequence[Change], path_of: Callable[[Table], Sequence[str]]
) -> list[list[str]]:
    """The statements that insert the rows of `steps`, parents first, and then take back `changes`.

    They need no stages.
    """
    paths = {table: path_of(table) for table in tables_of(steps)}
    grouped: dict[object, list[Step]] = {}
    for step in reversed(steps):
        grouped.setdefault(step.writer.transaction_key(step.table, 0), []).append(step)
    transactions = [
        spelled(group, lambda step: step.undo_statement(paths[step.table]))
        for group in grouped.values()
    ]
    for change in changes:
        transactions[-1].append(steps[0].writer.revert(change, path_of(change.table)))
    return transactions


def undo_sql(backend: Backend, script: Script, changes: Sequence[Change] = ()) -> str:
    """The text of the undo script. Even one statement waits for a COMMIT, so that a script that
    has been cut short does nothing.
    """
    remarks = [
        "Undoes a plan of propagate-delete. Run it on the database that the plan was applied to.",
        "It inserts only the rows that are missing, so it is safe to run twice, and also if the",
        "plan was applied in part or not at all.",
    ]
    for table in script.tables:
        rows = sum(len(step.rows) for step in script.steps if step.table == table)
        remarks.append(f"{'.'.join(table.path)}: {_rows(rows)}")
        for trigger in backend.delete_triggers(table):
            remarks.append(f"  What the delete trigger {trigger} did is not undone.")
        for trigger in backend.writer.insert_triggers(table):
            remarks.append(f"  This script fires the insert trigger {trigger}.")
    for change in changes:
        names, rows = ", ".join(column.name for column in change.columns), len(change.before)
        remarks.append(f"{'.'.join(change.table.path)}: {names} in {_rows(rows)}")
        remarks.append("  A row in which these have changed again since is left as it is.")
        for trigger in backend.writer.update_triggers(change.table):
            remarks.append(f"  The update trigger {trigger} is not undone, and may fire again.")
    lines = list(map(_comment, remarks))
    for statements in undo_transactions(script.steps, changes, backend.writer.lasting_path):
        lines += [backend.writer.opening, *statements, "COMMIT;"]
    return "\n".join([*lines, ""])


def save(path: Path, text: str) -> None:
    """Write a new file, and flush it and its folder to disk. On failure none is left.

    Only its owner may read it, as it holds rows of the database.
    """
    created = False
    try:
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            created = True
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        _flush_folder(path.parent)
    except OSError as error:
        if created:
            discard(path)
        if os.path.lexists(path):
            raise NotAppliedError(
                f"{path} exists, and an undo script never overwrites a file. Choose another name."
            ) from None
        raise NotAppliedError(
            f"Cannot write the undo script {path}: {error.strerror}. Choose another place."
        ) from None


def discard(path: Path) -> None:
    """Remove a script that has nothing to undo. If it stays, it does no harm."""
    with suppress(OSError):
        path.unlink()


def _flush_folder(folder: Path) -> None:
    if os.name != "posix":  # elsewhere a folder cannot be opened
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _rows(number: int) -> str:
    return f"{number:,} {'row' if number == 1 else 'rows'}"


def _comment(text: str) -> str:
    """A name cannot end the comment, or reach the terminal, with a control character."""
    return "-- " + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)

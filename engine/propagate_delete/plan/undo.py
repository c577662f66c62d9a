"""The undo script: plain SQL that puts a plan's rows back."""

import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from ..backends.base import Backend
from ..errors import NotAppliedError
from .script import Script, Step, spelled


def fresh_undo_path() -> Path:
    """A name in the working folder that no file has."""
    stem = f"propagate-delete-{datetime.now():%Y%m%d-%H%M%S}"
    paths = (Path(f"{stem}{f'-{n}' if n > 1 else ''}.undo.sql") for n in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def undo_transactions(steps: Sequence[Step]) -> list[list[Step]]:
    """`steps` in reverse, so parents first. Inserts need no stages."""
    transactions: dict[object, list[Step]] = {}
    for step in reversed(steps):
        transactions.setdefault(step.writer.transaction_key(step.table, 0), []).append(step)
    return list(transactions.values())


def undo_sql(backend: Backend, script: Script) -> str:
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
        remarks.append(f"{'.'.join(table.path)}: {rows:,} {'row' if rows == 1 else 'rows'}")
        for trigger in backend.delete_triggers(table):
            remarks.append(f"  What the delete trigger {trigger} did is not undone.")
        for trigger in backend.writer.insert_triggers(table):
            remarks.append(f"  This script fires the insert trigger {trigger}.")
    lines = list(map(_comment, remarks))
    paths = {table: backend.writer.lasting_path(table) for table in script.tables}
    for steps in undo_transactions(script.steps):
        lines += [
            backend.writer.opening,
            *spelled(steps, lambda s: s.undo_statement(paths[s.table])),
            "COMMIT;",
        ]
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


def _comment(text: str) -> str:
    """A name cannot end the comment, or reach the terminal, with a control character."""
    return "-- " + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)

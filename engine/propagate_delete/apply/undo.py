"""The undo script: plain SQL that puts a plan's rows back."""

import errno
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import cached_property
from hashlib import sha256
from itertools import count
from pathlib import Path

from ..backends.base import Backend
from ..backends.rows import Change
from ..base.errors import NotAppliedError
from ..base.immutable import immutable
from ..plan.script import spelled, tables_of
from ..plan.steps import Step, Update
from ..sql.schema import Table

HEADER = (
    "Undoes a plan of propagate-delete. Run it on the database that the plan was applied to.",
    "It inserts only the rows that are missing, so it is safe to run twice, and also if the",
    "plan was applied in part or not at all. Its encoding is UTF-8.",
)
FORMAT, VERSION, CHECKSUM = "Format version ", 2, "Checksum (SHA-256) "
KEPT_COPIES = "Where the plan kept some copies of a row, their whole number is restored."
PARTIAL = "Applied with --allow-partial-undo"

# How a file system says that it has no such kind of flush.
_UNSUPPORTED = {errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY, errno.ENOSYS}


def checksum(text: str) -> str:
    """Of a script's lines but the checksum's own. Line ends, indents and empty lines do not count.

    A value never holds a line end, as the statements write those as escapes.
    """
    digest, own = sha256(), _comment(CHECKSUM).encode()
    for line in text.encode().splitlines():
        if (line := line.strip(b" \t")) and not line.startswith(own):
            digest.update(line + b"\n")
    return digest.hexdigest()


def fresh_undo_path() -> Path:
    """A name in the working folder that no file has."""
    stem = f"propagate-delete-{datetime.now():%Y%m%d-%H%M%S}"
    paths = (Path(f"{stem}{f'-{n}' if n > 1 else ''}.undo.sql") for n in count(1))
    return next(path for path in paths if not os.path.lexists(path))


@immutable
class Undo:
    """Inserts the rows of `steps`, parents first, and then takes back updates and `changes`.

    Attributes:
        closing: See `Writer.undo_closing`.
    """

    backend: Backend
    steps: Sequence[Step]
    changes: Sequence[Change]
    closing: Sequence[str]

    @cached_property
    def _paths(self) -> dict[Table, tuple[str, ...]]:
        return {table: self.backend.writer.lasting_path(table) for table in tables_of(self.steps)}

    @cached_property
    def transactions(self) -> list[list[str]]:
        """The statements, in one transaction for each database. They need no stages."""
        writer = self.backend.writer
        grouped: dict[object, list[Step]] = {}
        for step in reversed(self.steps):
            grouped.setdefault(writer.transaction_key(step.table, 0), []).append(step)
        transactions = [
            spelled(group, lambda step: step.undo_statements(self._paths[step.table]))
            for group in grouped.values()
        ]
        transactions[-1] += [
            s for c in self.changes for s in writer.revert(c, writer.lasting_path(c.table))
        ]
        transactions[-1] += self.closing
        return transactions

    def sql(self, doubt: str = "") -> str:
        """The script's text. Even one statement needs a COMMIT, lest a part of it be run."""
        writer, remarks = self.backend.writer, list(self._remarks())
        if doubt:
            remarks.append(f"{doubt}: this script may fail, or restore less than all.")
        lines = [*map(_comment, remarks), *writer.in_utf8.splitlines()]
        for statements in self.transactions:
            lines += [writer.undo_opening(self._paths.values()), *statements, "COMMIT;"]
        lines.insert(len(HEADER) + 1, _comment(CHECKSUM + checksum("\n".join(lines))))
        return "\n".join([*lines, ""])

    def _remarks(self) -> Iterator[str]:
        yield from HEADER
        yield f"{FORMAT}{VERSION}"
        inserting = [step for step in self.steps if not isinstance(step, Update)]
        for table in tables_of(inserting):
            rows = sum(len(step.rows) for step in inserting if step.table == table)
            yield f"{'.'.join(table.path)}: {counted(rows)}"
            if any(step.kept for step in inserting if step.table == table):
                yield f"  {KEPT_COPIES}"
            for trigger in self.backend.triggers(table, "DELETE"):
                yield f"  What the delete trigger {trigger} did is not undone."
            for trigger in self.backend.triggers(table, "INSERT"):
                yield f"  This script fires the insert trigger {trigger}."
        changed = [(s.rows, tuple(s.values)) for s in self.steps if isinstance(s, Update)]
        for before, columns in (*changed, *((c.before, c.columns) for c in self.changes)):
            names = ", ".join(column.name for column in columns)
            yield f"{'.'.join(before.table.path)}: {names} in {counted(len(before))}"
            yield "  A row in which these have changed again since is left as it is."
            for trigger in self.backend.triggers(before.table, "UPDATE"):
                yield f"  The update trigger {trigger} is not undone, and may fire again."


def write_file(path: Path, text: str) -> None:
    """Write a new file, and flush it and its folder to disk. On failure none is left.

    Only its owner may read it, as it holds rows of the database.
    """
    created = False
    try:
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            created = True
            file.write(text.encode())
            file.flush()
            _flush(file.fileno())
        _flush_folder(path.parent)
    except OSError as error:
        if created:
            discard(path)
        elif os.path.lexists(path):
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


def _flush(descriptor: int) -> None:
    """On macOS `fsync` leaves the data in the drive's cache, and only F_FULLFSYNC empties that."""
    if os.name == "posix":
        import fcntl

        if full_sync := getattr(fcntl, "F_FULLFSYNC", None):
            with _unless(_UNSUPPORTED):
                fcntl.fcntl(descriptor, full_sync)
                return
    os.fsync(descriptor)


def _flush_folder(folder: Path) -> None:
    """As far as that can be done: not on Windows or some shares, nor without the right to read."""
    if os.name == "posix":
        with _unless({*_UNSUPPORTED, errno.EBADF, errno.EACCES}):
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                _flush(descriptor)
            finally:
                os.close(descriptor)


@contextmanager
def _unless(harmless: Collection[int]) -> Iterator[None]:
    """Suppress the errors of the system that have these numbers."""
    try:
        yield
    except OSError as error:
        if error.errno not in harmless:
            raise


def counted(number: int) -> str:
    return f"{number:,} {'row' if number == 1 else 'rows'}"


def _comment(text: str) -> str:
    """An SQL comment. Control characters are escaped, so that no name can end it."""
    return "-- " + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)

"""Reads an undo script back, and runs it: all of it, or none."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import takewhile

from ..backends.base import Backend
from ..base.errors import (
    DatabaseError,
    InputError,
    NotAppliedError,
    NotRestoredError,
    PropagateDeleteError,
)
from ..base.immutable import immutable
from ..base.interrupts import finish_regardless, finishable, interruptible
from ..inputs.text import excerpt, printable, with_line_feeds
from ..sql.schema import Table
from .audit import audited
from .stored_files import read_stored
from .undo import CHECKSUM, FORMAT, HEADER, KEPT_COPIES, PARTIAL, VERSION, checksum, counted
from .undo_statements import QUOTED, UndoWrite, lists_as_many, writes_of

_STATEMENT = re.compile(rf"""(?:{QUOTED}|[^;'"`Ee]++|[Ee])*+;""", re.DOTALL)
_BETWEEN = re.compile(r"(?:\s++|--.*+)*+")
_RESTORES = re.compile(r"(INSERT|UPDATE)\s|WITH\s+\w+\s+AS\s+\(\s*INSERT\s")
_SETTING = re.compile(r"PRAGMA defer_foreign_keys = O(N|FF);")

# These are for the database's own shell. `Writer.begin_undo` does as much.
_FOR_THE_SHELL = re.compile(
    r"SET client_encoding = 'UTF8';|SET CONSTRAINTS ALL DEFERRED;|LOCK TABLE\s.*", re.DOTALL
)

_COUNT = re.compile(r"\S.*(:| in) (\d[\d,]{0,24}) rows?")

_WAY_OUT = (
    "Disable the trigger for now. To accept what it does, run the script in the database's own "
    "shell."
)
_ALTERED = "the script or the types of the table's columns have changed."


class DamagedScriptError(InputError, NotAppliedError):
    """An undo script is not as it was written, so nothing was restored."""


@immutable
class UndoScript:
    """`contents` are the lines of its header that say what it restores."""

    contents: Sequence[str]
    transactions: Sequence[Sequence[str]]

    def says(self, text: str) -> bool:
        return any(text in line for line in self.contents)


def read_undo_script(path: str | os.PathLike[str]) -> UndoScript:
    return read_stored(path, HEADER[0], "COMMIT;", parse_undo_script)


def parse_undo_script(text: str, name: str) -> UndoScript:
    """Raises `InputError` for any text but a whole script that only inserts and updates."""
    if re.match(r"[^\n]*\r", text):  # otherwise a carriage return is part of a quoted name
        text = with_line_feeds(text)
    lines = filter(None, (line[0].strip() for line in re.finditer(r"(?m)^.*\n", text)))
    header = [line[3:] for line in takewhile(lambda line: line.startswith("-- "), lines)]
    if header[:1] != [HEADER[0]]:
        raise InputError(f"{name} is not an undo script of propagate-delete, so it is not run.")
    # Either line marks version 2, so that a script cannot lose its checksum unnoticed.
    stamps = [line for line in header if line.startswith((FORMAT, CHECKSUM))]
    for stamp in stamps:
        if (version := re.fullmatch(rf"{FORMAT}(\d{{1,9}})", stamp)) and int(version[1]) > VERSION:
            raise InputError(
                f"{name} has version {version[1]} of the format, and this release reads up to "
                f"{VERSION}. Upgrade propagate-delete, or run it in the database's own shell."
            )
    contents = [line for line in header[len(HEADER) :] if line not in stamps]
    script = UndoScript(contents, _transactions(text, name))
    if not stamps:
        _check_counts(script, name)
    elif CHECKSUM + checksum(text) not in stamps:
        raise _damaged(name, "its checksum does not match")
    return script


def _transactions(text: str, name: str) -> list[list[str]]:
    transactions: list[list[str]] = []
    is_open = False
    for statement in _statements(text, name):
        if statement == ("COMMIT;" if is_open else "BEGIN;"):
            transactions += [] if is_open else [[]]
            is_open = not is_open
        elif is_open and (_RESTORES.match(statement) or _SETTING.fullmatch(statement)):
            transactions[-1].append(statement)
        elif not _FOR_THE_SHELL.fullmatch(statement):
            raise InputError(
                f"{name} has a statement that no undo script has, so it is not run: "
                f"{excerpt(statement)}."
            )
    if is_open or not transactions:
        raise _cut_short(name)
    return transactions


def _statements(text: str, name: str) -> Iterator[str]:
    position = 0
    while (between := _BETWEEN.match(text, position)) and between.end() < len(text):
        if not (statement := _STATEMENT.match(text, between.end())):
            raise _cut_short(name)
        yield statement[0]
        position = statement.end()


def _check_counts(script: UndoScript, name: str) -> None:
    """Version 1 has no checksum, but its header says how many rows it inserts and updates."""
    writes = [write for statements in script.transactions for write in _writes(statements)]
    counts = [found.groups() for line in script.contents if (found := _COUNT.fullmatch(line))]
    for is_insert, verb in ((True, "insert"), (False, "update")):
        wanted = sum(int(n.replace(",", "")) for word, n in counts if (word == ":") == is_insert)
        own = [write for write in writes if write.is_insert == is_insert]
        # The header mentions kept copies only for inserts.
        keeps = not is_insert or script.says(KEPT_COPIES)
        if not lists_as_many(own, wanted, with_kept_copies=keeps):
            fault = f"its header counts {counted(wanted)} to {verb}, and its statements differ"
            raise _damaged(name, fault)


def _writes(statements: Sequence[str]) -> list[UndoWrite]:
    return [write for statement in statements for write in writes_of(statement)]


def _cut_short(name: str) -> InputError:
    return InputError(f"{name} is cut short, so it is not run: it does not end in COMMIT.")


def _damaged(name: str, fault: str) -> InputError:
    return DamagedScriptError(
        f"{name} is damaged or has been edited, so it is not run: {fault}. Use an intact copy. "
        "If you edited it on purpose, run it in the database's own shell."
    )


def run_undo_script(backend: Backend, script: UndoScript) -> int:
    """Returns how many rows it inserted or updated.

    Raises:
        NotAppliedError: The database is as it was, unless this is a `NotRestoredError`.
        KeyboardInterrupt: Likewise. Once the first commit has begun, Ctrl-C is ignored.
    """
    writer, restored, is_committing = backend.writer, 0, False
    try:
        if writer.in_transaction():
            raise NotAppliedError(
                "The connection has a transaction of yours open. Commit it or roll it back first."
            )
    except DatabaseError as error:
        raise _failed(error) from error
    with writer.undo_lock, finishable():
        try:
            with interruptible():
                # No transaction spans two of DuckDB's databases, so the later ones are tried first.
                for statements in script.transactions[1:]:
                    _run(backend, script, statements)
                    writer.rollback()
                for statements in script.transactions:
                    restored += _run(backend, script, statements)
                    finish_regardless()
                    is_committing = True
                    writer.commit()
        except BaseException as error:
            finish_regardless()
            with suppress(DatabaseError):
                writer.rollback()
            unknown = "Whether all rows are back is not known. Run the script again."
            if not isinstance(error, PropagateDeleteError):
                error.add_note(unknown if is_committing else "Nothing was restored.")
                raise
            if is_committing:
                raise NotRestoredError(f"{error}\n{unknown}") from error
            raise _failed(error) from error
    return restored


def _run(backend: Backend, script: UndoScript, statements: Sequence[str]) -> int:
    """Begin a transaction, and run and check `statements` in it."""
    writes = _writes(statements)
    with backend.snapshot():
        backend.catalog_version()  # a trigger may be newer than what is remembered
        found = {w.path: backend.find([*map(backend.fold, w.path)]) for w in writes}
    tables = {path: table for path, table in found.items() if isinstance(table, Table)}
    backend.writer.begin_undo(list(tables.values()))
    restore = partial(_restore, backend, script, statements, writes, tables)
    backend.writer.try_with_deferred_triggers(restore)
    return restore()


def _restore(
    backend: Backend,
    script: UndoScript,
    statements: Sequence[str],
    writes: Sequence[UndoWrite],
    tables: dict[tuple[str, ...], Table],
) -> int:
    """Run `statements`, and check that every row is back and that no other row has suffered."""
    writer, counts = backend.writer, list[int]()

    def run() -> None:
        counts[:] = map(writer.execute, statements)
        writer.check_deferred()

    if script.says(PARTIAL):  # the user has accepted that it is not exact
        run()
        return sum(counts)
    triggers = {
        name: None
        for write in writes
        if write.path in tables
        for name in backend.triggers(tables[write.path], "INSERT" if write.is_insert else "UPDATE")
    }
    cause = f"the trigger {' or '.join(triggers)}"
    if triggers:
        written = dict.fromkeys(tables.values(), 0)
        audit = audited(backend, written, run, inserted=1)  # how many is not known beforehand
        updated = Counter[Table]()
        for statement, count in zip(statements, counts, strict=True):
            for write in writes_of(statement) if statement.startswith("UPDATE") else ():
                updated[tables[write.path]] += count
        # Triggers that apply has rehearsed may be taking back what others did when it deleted.
        is_paired = script.says("is not undone") and all(
            script.says(f" trigger {printable(name)}") for name in triggers
        )
        for table, (lost, gone) in audit.losses(updated).items():
            if not is_paired or (gone > 0 and table not in writer.trigger_targets(written)):
                raise NotAppliedError(
                    f"It fires {cause}, which deletes or changes {counted(lost)} of {table.name}. "
                    f"{_WAY_OUT}"
                )
    else:
        run()
    for write in (write for write in writes if write.is_insert):
        if missing := writer.execute(f"SELECT count(*) FROM ({write.body}) AS missing"):
            reason = f"{cause} interferes. {_WAY_OUT}" if triggers else _ALTERED
            raise NotAppliedError(
                f"{counted(missing)} of {write.path[-1]} would not be restored exactly, as {reason}"
            )
    return sum(counts)


def _failed(error: PropagateDeleteError) -> NotAppliedError:
    return NotAppliedError(f"The undo script cannot run: {error}\nNothing was restored.")

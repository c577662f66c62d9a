"""Reads an undo script back, and runs it: all of it, or none."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile

from ..backends.base import Backend
from ..backends.writer import Writer
from ..base.errors import DatabaseError, InputError, NotAppliedError, NotRestoredError
from ..base.immutable import immutable
from ..base.interrupts import interruptible, uninterrupted
from ..inputs.text import decode_verbatim, excerpt, printable, read_bytes
from .undo import HEADER

_QUOTED = r"""\b[Ee]'(?:[^'\\]++|\\.|'')*+'|'[^']*+'|"[^"]*+"|`[^`]*+`"""
_STATEMENT = re.compile(rf"""(?:{_QUOTED}|[^;'"`Ee]++|[Ee])*+;""", re.DOTALL)
_BETWEEN = re.compile(r"(?:\s++|--.*+)*+")
_RESTORES = re.compile(r"(INSERT|UPDATE)\s|WITH\s+\w+\s+AS\s+\(\s*INSERT\s")
_SETTING = re.compile(r"PRAGMA defer_foreign_keys = O(N|FF);")
_ENCODING = "SET client_encoding = 'UTF8';"


@immutable
class UndoScript:
    """`contents` are the lines of its header that say what it restores."""

    contents: Sequence[str]
    transactions: Sequence[Sequence[str]]


def read_undo_script(path: str | os.PathLike[str]) -> UndoScript:
    name = printable(os.fspath(path))
    return parse_undo_script(decode_verbatim(read_bytes(path), name), name)


def parse_undo_script(text: str, name: str) -> UndoScript:
    """Raises `InputError` for any text but a whole script that only inserts and updates."""
    lines = (line[0].rstrip() for line in re.finditer(r".*\n", text))
    header = [line[3:] for line in takewhile(lambda line: line.startswith("-- "), lines)]
    if header[:1] != [HEADER[0]]:
        raise InputError(f"{name} is not an undo script of propagate-delete, so it is not run.")
    transactions: list[list[str]] = []
    is_open = False
    for statement in _statements(text, name):
        if statement == ("COMMIT;" if is_open else "BEGIN;"):
            transactions += [] if is_open else [[]]
            is_open = not is_open
        elif is_open and (_RESTORES.match(statement) or _SETTING.fullmatch(statement)):
            transactions[-1].append(statement)
        elif statement != _ENCODING:
            raise InputError(
                f"{name} has a statement that no undo script has, so it is not run: "
                f"{excerpt(statement)}."
            )
    if is_open or not transactions:
        raise _cut_short(name)
    return UndoScript(header[len(HEADER) :], transactions)


def _statements(text: str, name: str) -> Iterator[str]:
    position = 0
    while (between := _BETWEEN.match(text, position)) and between.end() < len(text):
        if not (statement := _STATEMENT.match(text, between.end())):
            raise _cut_short(name)
        yield statement[0]
        position = statement.end()


def _cut_short(name: str) -> InputError:
    return InputError(f"{name} is cut short, so it is not run: it does not end in COMMIT.")


def run_undo_script(backend: Backend, script: UndoScript) -> int:
    """Returns how many rows it inserted or updated.

    Raises:
        NotAppliedError: The database is as it was, unless this is a `NotRestoredError`.
    """
    writer, restored, is_committing = backend.writer, 0, False
    try:
        if writer.in_transaction():
            raise NotAppliedError(
                "The connection has a transaction of yours open. Commit it or roll it back first."
            )
    except DatabaseError as error:
        raise _failed(error) from error
    try:
        with interruptible():
            # No transaction spans two of DuckDB's databases, so the later ones are tried first.
            for statements in script.transactions[1:]:
                _run(writer, statements)
                writer.rollback()
            for statements in script.transactions:
                restored += _run(writer, statements)
                with uninterrupted(then_raise=False):
                    is_committing = True
                    writer.commit()
    except BaseException as error:
        with suppress(DatabaseError):
            writer.rollback()
        if not isinstance(error, DatabaseError):
            raise
        if is_committing:
            raise NotRestoredError(
                f"{error}\nWhether all rows are back is not known. Run the script again."
            ) from error
        raise _failed(error) from error
    return restored


def _run(writer: Writer, statements: Sequence[str]) -> int:
    writer.begin_undo()
    restored = sum(map(writer.execute, statements))
    writer.check_deferred()
    return restored


def _failed(error: DatabaseError) -> NotAppliedError:
    return NotAppliedError(f"The undo script cannot run: {error}\nNothing was restored.")

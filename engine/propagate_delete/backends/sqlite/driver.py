"""Calls into `sqlite3` that ignore a connection's factories, with its errors turned into ours."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from ...base.errors import DatabaseError

_LOCKED = "The database is locked by another connection. Let that one finish, or work on a copy."
_DAMAGED = "The database is damaged. Run PRAGMA integrity_check on it, or restore a backup."
_EXPLANATIONS = {
    "SQLITE_BUSY": _LOCKED,
    "SQLITE_LOCKED": _LOCKED,
    "SQLITE_CORRUPT": _DAMAGED,
    "SQLITE_NOTADB": _DAMAGED,
    "SQLITE_READONLY_ROLLBACK": (
        "The database has a transaction that was cut short. "
        "Query it once with the sqlite3 shell, which rolls that back."
    ),
}


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorname", "")
        known = (text for prefix, text in _EXPLANATIONS.items() if code.startswith(prefix))
        explanation = next(known, None)
        message = f"{explanation} SQLite says: {error}" if explanation else str(error)
        raise DatabaseError(message) from error


@contextmanager
def executed(
    connection: sqlite3.Connection, text: str, parameters: Sequence[object] = ()
) -> Iterator[sqlite3.Cursor]:
    """A cursor over plain tuples."""
    with translated_errors(), closing(sqlite3.Cursor(connection)) as cursor:
        yield cursor.execute(text, parameters)


def fetch(
    connection: sqlite3.Connection,
    text: str,
    parameters: Sequence[object] = (),
    *,
    errors: str = "replace",
) -> list[tuple[Any, ...]]:
    """All rows. SQLite stores any bytes as text; `errors` decodes those that are not UTF-8."""
    theirs, connection.text_factory = connection.text_factory, lambda b: b.decode(errors=errors)
    try:
        with executed(connection, text, parameters) as cursor:
            return cursor.fetchall()
    finally:
        connection.text_factory = theirs

"""SQLite, through the standard library."""

import os
import re
import sqlite3
from contextlib import ExitStack
from pathlib import Path, PurePath
from urllib.parse import quote

from ...base.errors import DatabaseError
from ...inputs.opening import opened
from ..base import Backend
from .driver import fetch, translated_errors
from .dumps import Restored, restore
from .reader import SQLiteReader
from .writer import SQLiteWriter

__all__ = ["SQLiteBackend", "open_dump", "open_location", "wrap"]

# The first with PRAGMA table_list.
_OLDEST_VERSION = (3, 37)

# SQLite's own 2 MB would have every join read its pages from the file again and again.
_CACHE_KIB = 256 * 1024


class SQLiteBackend(SQLiteReader, Backend):
    writer_class = SQLiteWriter


def open_location(location: str, read_only: bool) -> SQLiteBackend:
    _check_version()
    path = Path(location).resolve()
    # A connection in mode ro would make the two files of a write-ahead log, and leave them behind.
    mode = "ro" if read_only and not _is_without_its_log(path) else "rw"
    with ExitStack() as on_failure:
        try:
            with translated_errors():
                connection = sqlite3.connect(file_uri(path, mode), uri=True, isolation_level=None)
            on_failure.callback(connection.close)
            fetch(connection, f"PRAGMA query_only = {read_only}")
            fetch(connection, f"PRAGMA cache_size = -{_CACHE_KIB}")  # reads the schema too
        except DatabaseError as error:
            raise DatabaseError(f"Cannot open {location}. {error}") from None
        on_failure.pop_all()
    return SQLiteBackend(connection, owned=True)


def file_uri(path: PurePath, mode: str) -> str:
    """SQLite takes no host in a URI, so the server of a Windows share stays in the path."""
    text = path.as_posix()
    if path.drive.startswith("\\\\?\\"):  # Windows' prefix for a long path
        text = re.sub(r"^//\?/(UNC/)?", lambda prefix: "//" if prefix[1] else "", text)
    rooted = text if text.startswith("/") else f"/{text}"
    return f"file://{quote(os.fsencode(rooted), safe='/:')}?mode={mode}"


def open_dump(text: str, origin: str) -> tuple[SQLiteBackend, Restored]:
    """A database in memory, made by what `sqlite3 .dump` wrote."""
    _check_version()
    with ExitStack() as on_failure, translated_errors():
        connection = sqlite3.connect(":memory:", isolation_level=None)
        on_failure.callback(connection.close)
        restored = restore(connection, text, origin)
        backend = SQLiteBackend(connection, owned=True)
        on_failure.pop_all()
    return backend, restored


def wrap(connection: object) -> SQLiteBackend:
    if not isinstance(connection, sqlite3.Connection):
        raise DatabaseError(f"A {type(connection).__name__} is not a SQLite connection.")
    _check_version()
    return SQLiteBackend(connection, owned=False)


def _check_version() -> None:
    if sqlite3.sqlite_version_info < _OLDEST_VERSION:
        raise DatabaseError(
            f"This Python has SQLite {sqlite3.sqlite_version}. "
            f"Use one with {'.'.join(map(str, _OLDEST_VERSION))} or later."
        )


def _is_without_its_log(path: Path) -> bool:
    """Whether the database is in WAL mode, and nobody has it open."""
    if Path(f"{path}-wal").exists():
        return False
    with opened(path) as file:
        return file.read(19)[18:] == b"\2"

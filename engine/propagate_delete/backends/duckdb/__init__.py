"""DuckDB, the embedded default."""

import duckdb

from ...base.errors import DatabaseError
from ...inputs.opening import lock_again
from ..base import Backend
from .driver import message_of
from .reader import DuckDBReader
from .writer import DuckDBWriter

__all__ = ["DuckDBBackend", "in_memory", "open_location", "wrap"]


class DuckDBBackend(DuckDBReader, Backend):
    writer_class = DuckDBWriter


def open_location(location: str, read_only: bool) -> DuckDBBackend:
    try:
        connection = duckdb.connect(location, read_only=read_only)
    except duckdb.Error as error:
        lock_again(location)
        if "Could not set lock" in str(error):
            raise DatabaseError(
                f"{location} is locked by another process. Close that one, or work on a copy. "
                f"DuckDB says: {message_of(error)}"
            ) from None
        if isinstance(error, duckdb.ConnectionException) or "file handle conflict" in str(error):
            raise DatabaseError(
                f"{location} is already open in this process with other settings. "
                "Pass that connection to connect() in place of the path."
            ) from None
        raise DatabaseError(
            f"Cannot open {location}; it may be damaged. DuckDB says: {message_of(error)}"
        ) from None
    connection.execute("SET enable_progress_bar = false")
    return DuckDBBackend(connection, owned=True, read_only=read_only, location=location)


def in_memory() -> DuckDBBackend:
    return open_location(":memory:", read_only=False)


def wrap(connection: object) -> DuckDBBackend:
    if not isinstance(connection, duckdb.DuckDBPyConnection):
        raise DatabaseError(f"A {type(connection).__name__} is not a DuckDB connection.")
    return DuckDBBackend(connection, owned=False)

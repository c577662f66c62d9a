"""One module for each database: catalog, row identity, values and transactions."""

import os
import re
from importlib import import_module
from pathlib import Path
from typing import Protocol, cast

from ..base.errors import DatabaseError, InputError, did_you_mean
from ..inputs.opening import opened
from ..inputs.scripts import refuse_a_dump
from .base import Backend

# How a backend is recognised: by a file's header, a URL's scheme, or a connection's package.
_BY_HEADER = {(8, b"DUCK"): "duckdb", (0, b"SQLite format 3\0"): "sqlite"}
_BY_SCHEME = {"postgresql": "postgres", "postgres": "postgres", "sc": "spark"}
_BY_PACKAGE = {
    "_duckdb": "duckdb",
    "duckdb": "duckdb",
    "sqlite3": "sqlite",
    "psycopg": "postgres",
    "pyspark": "spark",
}
_CREDENTIALS = re.compile(r"password\s*=|..:.*@", re.IGNORECASE)


class _Module(Protocol):
    """A backend's module. One that needs a driver is named after its extra."""

    def open_location(self, location: str, read_only: bool) -> Backend: ...

    def wrap(self, connection: object) -> Backend: ...


def open_backend(source: object, *, read_only: bool) -> Backend:
    """The backend for a path, a URL or a live connection. None is an empty database in memory."""
    if source is None or (isinstance(source, str) and source == ":memory:"):
        from .duckdb import in_memory

        return in_memory()
    if isinstance(source, str | os.PathLike):
        location = os.fspath(source)
        return _module(_backend_at(location)).open_location(location, read_only)
    return _module(_backend_of(source)).wrap(source)


def _backend_at(location: str) -> str:
    scheme, is_url, _ = location.partition("://")
    if _CREDENTIALS.search(scheme) and not os.path.lexists(location):
        raise InputError(
            "The database is neither a file nor a URL; it is not shown, as it may hold a password. "
            "For PostgreSQL write postgresql://user:password@host:port/database."
        )
    if is_url:
        if scheme not in _BY_SCHEME:
            raise InputError(f"{scheme}:// is not a known kind of URL; use postgresql:// or sc://.")
        return _BY_SCHEME[scheme]
    if not location:
        raise InputError("The name of the database is empty.")
    path = Path(location)
    try:
        with opened(path) as file:
            header = file.read(16)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob("*")]
        hint = did_you_mean(path.name, beside, or_all=False)
        raise DatabaseError(f"There is no database file {location}.{hint}") from None
    except OSError as error:
        raise DatabaseError(f"Cannot read {location}: {error.strerror}.") from None
    for (offset, magic), backend in _BY_HEADER.items():
        if header[offset:].startswith(magic):
            return backend
    refuse_a_dump(path)
    raise DatabaseError(
        f"{location} is not a DuckDB or SQLite database, or its header is damaged. "
        "For CSV, JSON and Parquet files use --data."
    )


def _backend_of(connection: object) -> str:
    for ancestor in type(connection).__mro__:
        if backend := _BY_PACKAGE.get(ancestor.__module__.partition(".")[0]):
            return backend
    raise InputError(
        f"Cannot connect to an object of type {type(connection).__name__}. Give a path, a URL, "
        "a SparkSession, or a duckdb, sqlite3 or psycopg 3 connection."
    )


def _module(backend: str) -> _Module:
    try:
        return cast(_Module, import_module(f"{__name__}.{backend}"))
    except ImportError as error:
        raise InputError(
            f"The {backend} backend needs {error.name or 'its driver'}, which is not installed. "
            f"In a clone of propagate-delete, run: pip install '.[{backend}]'"
        ) from None

"""PostgreSQL, through psycopg 3."""

import re
from contextlib import suppress
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from ...base.errors import DatabaseError, InputError
from ..base import Backend
from .reader import PostgresReader
from .session import PostgresSession
from .writer import PostgresWriter

__all__ = ["PostgresBackend", "open_location", "wrap"]

# Unless the URL says otherwise. psycopg would wait for over two minutes.
_DEFAULTS = {"connect_timeout": 10, "fallback_application_name": "propagate-delete"}

# Before this version a long list of row ids is searched from its start for every row.
_OLDEST_VERSION = 15

# libpq ends the password at the first @ or /, and its errors would quote the rest as a host,
# a port or a database.
_CLEAR_URL = re.compile(r"\w+://([^@/]*@)?[^@]*")


class PostgresBackend(PostgresReader, Backend):
    writer_class = PostgresWriter


def open_location(location: str, read_only: bool) -> PostgresBackend:
    """No error here has a cause or a context, as those of the driver may hold the password."""
    settings = _settings(location)
    try:
        connection = psycopg.connect(**{**_DEFAULTS, **settings}, autocommit=True)
    except (psycopg.Error, UnicodeError) as error:
        reason = str(error)
    else:
        connection.read_only = read_only
        return _backend(connection, owned=True)
    for secret in filter(None, map(settings.get, ("password", "sslpassword"))):
        reason = reason.replace(secret, "***")
    raise DatabaseError(f"Cannot connect to PostgreSQL: {' '.join(reason.split())}")


def wrap(connection: object) -> PostgresBackend:
    if not isinstance(connection, psycopg.Connection):
        raise InputError(f"Pass a psycopg.Connection, not a {type(connection).__name__}.")
    if connection.closed:
        raise DatabaseError("The PostgreSQL connection is closed.")
    return _backend(connection, owned=False)


def _settings(url: str) -> dict[str, Any]:
    if _CLEAR_URL.fullmatch(url):
        with suppress(psycopg.Error, UnicodeError):
            settings = conninfo_to_dict(url)
            if re.fullmatch(r"[\d,]*", str(settings.get("port", ""))):
                return settings
    raise InputError(
        "The PostgreSQL URL is not valid; it is not shown, as it may hold a password. Write "
        "postgresql://user:password@host:port/database, with %40 for @, %2F for / and %25 for % "
        "within a part. The password can also come from PGPASSWORD or ~/.pgpass."
    )


def _backend(connection: psycopg.Connection[Any], *, owned: bool) -> PostgresBackend:
    backend = PostgresBackend(PostgresSession(connection), owned=owned)
    if (version := connection.info.server_version // 10_000) < _OLDEST_VERSION:
        backend.close()
        raise DatabaseError(f"This is PostgreSQL {version}; {_OLDEST_VERSION} or later is needed.")
    return backend

"""Calls into DuckDB's driver, with its errors turned into ours."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import duckdb

from ...base.errors import DatabaseError


def message_of(error: Exception) -> str:
    """DuckDB's message without its excerpt of the SQL, which is seldom what the user wrote."""
    return re.split(r"\n+LINE \d+:|\s+Candidate functions:", str(error))[0].strip()


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except duckdb.Error as error:
        raise DatabaseError(message_of(error)) from error


def fetch(connection: duckdb.DuckDBPyConnection, text: str) -> list[tuple[Any, ...]]:
    with translated_errors():
        return connection.execute(text).fetchall()


def in_transaction(connection: duckdb.DuckDBPyConnection) -> bool:
    """Whether a transaction is open. Trying BEGIN would tell too, but would abort it."""
    return fetch(connection, "SELECT txid_current()") == fetch(connection, "SELECT txid_current()")

"""Loads users' CSV and Parquet files as temporary tables."""

from itertools import chain
from pathlib import Path

import duckdb
from sqlglot import exp

from ... import sql
from ...errors import DatabaseError, InputError
from ...inputs.data_files import Data, named_files
from ...inputs.opening import opened
from ...inputs.text import check_encoding, printable, reading
from .csv_tables import load_csv
from .driver import fetch, in_transaction
from .reader import DuckDBReader
from .scans import create_table, file_scan


def load_files(backend: DuckDBReader, data: Data, encoding: str | None = None) -> list[str]:
    """Load each file as a temporary table; after an error, none.

    Args:
        encoding: The code page of those CSV files that are not Unicode.

    Returns:
        A sentence on each column that is text and could be taken for numbers. They explain the
        database's error should a view compare such a column with a number.
    """
    check_encoding(encoding)
    tables = _tables(backend, data)
    connection = backend.connection
    if tables and in_transaction(connection):
        raise InputError(
            "Files cannot be loaded inside a transaction, which a bad file would abort. "
            "Commit it first."
        )
    try:
        notes = [_load(connection, name, path, encoding) for name, path in tables.items()]
    except BaseException:
        for name in tables:
            table = sql.table(["temp", "main", name]).sql("duckdb")
            fetch(connection, f"DROP TABLE IF EXISTS {table}")
        raise
    backend.mark_as_files(tables, remarks := list(chain.from_iterable(notes)))
    return remarks


def _tables(backend: DuckDBReader, data: Data) -> dict[str, Path]:
    """The files by the names of their tables, none of which is taken."""
    backend.catalog_version()
    tables: dict[str, tuple[str, Path]] = {}
    for spelled, path in named_files(data):
        # In an ASCII locale, Python escapes the other bytes of a file's name.
        name = spelled.encode(errors="surrogateescape").decode(errors="replace")
        key = backend.fold(name)
        if key in tables or backend.find([key]):
            rival = f"{tables[key][1]} is too" if key in tables else "the database has one"
            raise InputError(
                printable(
                    f"{path} would be the table {name}, but {rival}. "
                    "Give it another name with --data NAME=PATH."
                )
            )
        tables[key] = name, path
    return dict(tables.values())


def _load(
    connection: duckdb.DuckDBPyConnection, name: str, path: Path, encoding: str | None
) -> list[str]:
    try:
        if not _is_parquet(path):
            return load_csv(connection, name, path, encoding)
        create_table(connection, name, sql.select([exp.Star()], [file_scan("read_parquet", path)]))
        return []
    except DatabaseError as error:
        raise InputError(printable(f"Cannot load {path}. {error}")) from None


def _is_parquet(path: Path) -> bool:
    if not path.is_file():  # a pipe can be read only once
        return False
    with reading(path), opened(path) as file:
        start = file.read(16)
    # DuckDB would open and close the file, and so drop the locks that we hold on a database.
    is_database = start.startswith(b"SQLite format") or start[8:12] == b"DUCK"
    return start.startswith(b"PAR1\x15") or (path.suffix.lower() == ".parquet" and not is_database)

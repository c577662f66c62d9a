"""Makes tables of users' files: CSV, Parquet, and SQL that creates its own."""

from pathlib import Path

import duckdb
from sqlglot import exp

from ... import sql
from ...errors import DatabaseError, InputError
from ...inputs.data_files import Data, named_files
from ...inputs.text import check_encoding, printable, reading
from .backend import DuckDBBackend
from .csv_tables import load_csv
from .driver import fetch, in_transaction
from .scans import create_table, file_scan
from .setup import run_setup

__all__ = ["load_files", "run_setup"]


def load_files(backend: DuckDBBackend, data: Data, encoding: str | None = None) -> None:
    """Load each file as a temporary table; after an error, none.

    Args:
        encoding: The code page of those CSV files that are not Unicode.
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
        for name, path in tables.items():
            _load(connection, name, path, encoding)
    except BaseException:
        for name in tables:
            table = sql.table(["temp", "main", name]).sql("duckdb")
            fetch(connection, f"DROP TABLE IF EXISTS {table}")
        raise


def _tables(backend: DuckDBBackend, data: Data) -> dict[str, Path]:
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
) -> None:
    try:
        if _is_parquet(path):
            scan = file_scan("read_parquet", path)
            create_table(connection, name, sql.select([exp.Star()], [scan]))
        else:
            load_csv(connection, name, path, encoding)
    except DatabaseError as error:
        raise InputError(printable(f"Cannot load {path}. {error}")) from None


def _is_parquet(path: Path) -> bool:
    if not path.is_file():  # a pipe can be read only once
        return False
    with reading(path), path.open("rb") as file:
        return path.suffix.lower() == ".parquet" or file.read(5) == b"PAR1\x15"

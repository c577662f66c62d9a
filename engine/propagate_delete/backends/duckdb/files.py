"""Loads users' CSV, JSON and Parquet files as temporary tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
from sqlglot import exp

from ... import sql
from ...base.errors import DatabaseError, InputError
from ...inputs.data_files import JSON_SUFFIXES, Data, DataFile, named_files
from ...inputs.gzipped import contents, first_bytes, is_gzipped, without_gz
from ...inputs.json_rows import NoTableError
from ...inputs.layouts import CsvLayout, JsonLayout, LoadedFile, stamp_of
from ...inputs.ledger import Formats, recorded_formats
from ...inputs.remarks import ColumnRemark
from ...inputs.scripts import refuse_a_dump
from ...inputs.text import check_encoding, printable
from .csv_tables import load_csv
from .driver import fetch, in_transaction
from .json_tables import load_json
from .reader import DuckDBReader
from .scans import create_table, file_scan, temporary_copy


def load_files(backend: DuckDBReader, data: Data, encoding: str | None = None) -> list[str]:
    """Load each file as a temporary table; after an error, none.

    Args:
        encoding: The code page of those text files that are not Unicode.

    Returns:
        A sentence on each column whose reading was not plain. See `ColumnRemark`.
    """
    check_encoding(encoding)
    named = list(named_files(data))
    files = _files(backend, named)
    connection = backend.connection
    if files and in_transaction(connection):
        raise InputError(
            "Files cannot be loaded inside a transaction, which a bad file would abort. "
            "Commit it first."
        )
    loaded, remarks, faults = [], [], {}
    try:
        for file in files:
            try:
                stamp = stamp_of(file.path)
                layout, own = load_file(connection, file, encoding, recorded_formats(file.path))
                remarks += own
                loaded.append(LoadedFile(file.name, file.path.absolute(), stamp, layout, encoding))
            except InputError as error:
                is_manifest = isinstance(error, NoTableError) and not file.is_named
                if not (is_manifest or file.is_beside):
                    raise
                faults[backend.fold(file.name)] = str(error)
    except BaseException:
        for file in files:
            table = sql.table(["temp", "main", file.name]).sql("duckdb")
            fetch(connection, f"DROP TABLE IF EXISTS {table}")
        raise
    backend.column_remarks = remarks
    texts = [remark.text for remark in sorted(remarks, key=lambda own: own.weight != "doubt")]
    backend.mark_as_files([file.name for file in loaded], texts, faults)
    backend.loaded_files = loaded
    backend.data_folders = {file.path.parent.absolute() for file in named if file.is_in_folder}
    return texts


def _files(backend: DuckDBReader, named: list[DataFile]) -> list[DataFile]:
    """The files with the names of their tables, none of which is taken."""
    backend.catalog_version()
    tables: dict[str, DataFile] = {}
    for file in sorted(named, key=lambda file: file.is_beside):
        # In an ASCII locale, Python escapes the other bytes of a file's name.
        name = file.name.encode(errors="surrogateescape").decode(errors="replace")
        key = backend.fold(name)
        if key in tables or backend.find([key]):
            if file.is_beside:
                continue
            rival = f"{tables[key].path} is too" if key in tables else "the database has one"
            raise InputError(
                printable(
                    f"{file.path} would be the table {name}, but {rival}. "
                    "Give it another name with --data NAME=PATH."
                )
            )
        tables[key] = file._replace(name=name)
    return list(tables.values())


def load_file(
    connection: duckdb.DuckDBPyConnection, file: DataFile, encoding: str | None, known: Formats
) -> tuple[CsvLayout | JsonLayout | None, list[ColumnRemark]]:
    """Create the file's table, and return its layout, if it is text, and the remarks on it."""
    name, origin = file.name, printable(str(file.path))
    refuse_a_dump(file.path)
    try:
        with unpacked(file.path, origin) as path:
            if _is_parquet(path):
                scan = file_scan("read_parquet", path)
                create_table(connection, name, sql.select([exp.Star()], [scan]))
                return None, []
            if without_gz(path).suffix.lower() in JSON_SUFFIXES:
                return load_json(connection, name, path, origin, encoding)
            return load_csv(connection, name, path, origin, encoding, known)
    except DatabaseError as error:
        raise InputError(printable(f"Cannot load {origin}. {error}")) from None


@contextmanager
def unpacked(path: Path, origin: str) -> Iterator[Path]:
    """The file itself, or a temporary copy if it is gzipped."""
    if not is_gzipped(path):
        yield path
        return
    with temporary_copy(f"unpacked{without_gz(path).suffix}", origin) as copy:
        with copy.open("wb") as file:
            file.writelines(contents(path))
        yield copy


def _is_parquet(path: Path) -> bool:
    start = first_bytes(path, 16)
    # DuckDB would open and close the file, and so drop the locks that we hold on a database.
    is_database = start.startswith(b"SQLite format") or start[8:12] == b"DUCK"
    is_named_so = path.suffix.lower() == ".parquet" and path.is_file()
    return start.startswith(b"PAR1\x15") or (is_named_so and not is_database)

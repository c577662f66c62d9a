"""Has DuckDB read a file once more, to tell whether it holds the rows that it should."""

from collections.abc import Sequence
from pathlib import Path

import duckdb
from sqlglot import exp

from ... import sql
from ...base.errors import InputError
from ...inputs.data_files import DataFile
from ...inputs.layouts import CsvLayout, LoadedFile
from ...inputs.text import printable
from ...sql.schema import Column, Table
from .catalog import SCRATCH_PREFIX
from .csv_tables import reread_csv
from .driver import fetch
from .files import load_file, unpacked
from .json_tables import reread_json
from .reader import DuckDBReader
from .scans import file_scan

Digest = tuple[int, int]
"""A number of rows, and the sum of their hashes."""

_ALL = (exp.Star(),)
_SCRATCH = sql.table(["temp", "main", f"{SCRATCH_PREFIX}file"], "t")


def digest(connection: duckdb.DuckDBPyConnection, query: exp.Query) -> Digest:
    hashes = "coalesce(sum(hash(hash(*COLUMNS(*)))), 0)"
    [(count, total)] = fetch(connection, f"SELECT count(*), {hashes} FROM ({query.sql('duckdb')})")
    return count, total


def digest_of_file(
    connection: duckdb.DuckDBPyConnection, like: LoadedFile, path: Path, outputs: sql.Outputs = _ALL
) -> Digest:
    """The digest of a file that is read as `like` was, or of `outputs` over its t.c0, t.c1."""

    def run(query: exp.Query) -> Digest:
        source = sql.renamed(sql.derived(query, "t"), len(query.selects))
        return digest(connection, sql.select(outputs, [source]))

    origin = printable(path.name)
    with unpacked(path, origin) as plain:
        if like.layout is None:
            return run(sql.select(_ALL, [file_scan("read_parquet", plain)]))
        if isinstance(like.layout, CsvLayout):
            return reread_csv(like.layout, plain, origin, like.encoding, run)
        return reread_json(like.layout, plain, origin, like.encoding, run)


def is_as_loaded(backend: DuckDBReader, file: LoadedFile, table: Table) -> bool:
    """Whether the table has the rows of the file, each with its place there as its id."""
    values = [sql.column("t", column.name) for column in table.columns]
    rows = sql.select([backend.row_id(table, "t"), *values], [backend.scan(table, "t")])
    numbered = [exp.Sub(this=sql.row_number(), expression=sql.number(1)), *_ALL]
    in_file = digest_of_file(backend.connection, file, file.path, numbered)
    return digest(backend.connection, rows) == in_file


def misreading(
    connection: duckdb.DuckDBPyConnection,
    like: LoadedFile,
    columns: Sequence[Column],
    path: Path,
) -> str:
    """How `--data` would misread a file with these `columns`, which is written as `like` is.

    It infers the header anew, and the keys of a JSON file. What settled them may have gone.
    """
    try:
        load_file(
            connection, DataFile(_SCRATCH.name, path, is_named=True), like.encoding, like.formats
        )
        names = connection.sql(f"FROM {_SCRATCH.sql('duckdb')}").columns
        if lost := [column.name for column in columns if column.name not in names]:
            return f"would find no column {printable(', '.join(lost))} in it."
    except InputError as error:
        return f"would refuse it. {error}".replace(printable(str(path)), printable(path.name))
    finally:
        fetch(connection, f"DROP TABLE IF EXISTS temp.main.{_SCRATCH.name}")
    return ""

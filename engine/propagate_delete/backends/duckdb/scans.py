"""Reads one file into one temporary table."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
from sqlglot import exp

from ... import sql
from ...base.errors import DatabaseError, InputError
from ...sql import call
from .driver import fetch
from .values import string

# DuckDB's own limit on the length of a row, which it needs to be told to raise.
_LINE_BYTES = 2_000_000


def file_scan(function: str, path: Path, **options: object) -> exp.Expr:
    """A FROM item, named "file", that reads just this file, whatever characters its name has."""
    location = os.fsencode(path.absolute()).decode(errors="replace")
    pattern = glob.escape(location)
    if pattern != location and "\\" in location and os.sep != "\\":
        raise DatabaseError("DuckDB cannot open a path that has both \\ and one of * ? [.")
    named = [
        exp.EQ(this=exp.var(key), expression=exp.convert(value))
        for key, value in {**options, "hive_partitioning": False}.items()
    ]
    return exp.Table(
        this=call(function, string(pattern), *named), alias=exp.TableAlias(this=sql.name("file"))
    )


def text_scan(
    path: Path, width: int, delimiter: str, longest: int = 0, **options: object
) -> exp.Expr:
    """The rows below the first line of a CSV file, as text columns c0, c1 and so on."""
    columns = [
        exp.PropertyEQ(this=sql.name(f"c{index}"), expression=string("VARCHAR"))
        for index in range(width)
    ]
    return file_scan(
        "read_csv",
        path,
        columns=exp.Struct(expressions=columns),
        delim=delimiter,
        quote='"',
        escape='"',
        skip=1,
        header=False,
        auto_detect=False,
        strict_mode=True,
        allow_quoted_nulls=False,
        compression="none",
        max_line_size=max(_LINE_BYTES, 2 * longest),
        **options,
    )


@contextmanager
def temporary_copy(name: str, origin: str) -> Iterator[Path]:
    """A path at which `origin` can be written in another form, for the time of the block."""
    try:
        with TemporaryDirectory(prefix="propagate-delete-") as folder:
            yield Path(folder, name)
    except OSError as error:
        raise InputError(
            f"Cannot make a temporary copy of {origin}: {error.strerror or error}. "
            "TMPDIR says where it goes."
        ) from None


def create_table(connection: duckdb.DuckDBPyConnection, name: str, query: exp.Query) -> int:
    """Store the result of `query` as a temporary table, and return its number of rows."""
    temporary = exp.Properties(expressions=[exp.TemporaryProperty()])
    statement = exp.Create(
        this=sql.table([name]), kind="TABLE", expression=query, properties=temporary
    )
    [(count,)] = fetch(connection, statement.sql("duckdb"))
    return int(count)

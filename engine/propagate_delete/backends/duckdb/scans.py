"""Reads one file into one temporary table."""

import glob
import os
from pathlib import Path

import duckdb
from sqlglot import exp

from ... import sql
from ...errors import DatabaseError
from ...sql import call
from .driver import fetch
from .values import string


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


def create_table(connection: duckdb.DuckDBPyConnection, name: str, query: exp.Query) -> int:
    """Store the result of `query` as a temporary table, and return its number of rows."""
    temporary = exp.Properties(expressions=[exp.TemporaryProperty()])
    statement = exp.Create(
        this=sql.table([name]), kind="TABLE", expression=query, properties=temporary
    )
    [(count,)] = fetch(connection, statement.sql("duckdb"))
    return int(count)

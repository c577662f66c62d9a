"""Typed values as DuckDB constants."""

from collections.abc import Sequence

import duckdb
from sqlglot import exp

from ... import sql
from ...schema import Column


def read_values(
    connection: duckdb.DuckDBPyConnection, given: Sequence[object], column: Column
) -> list[object | None]:
    read = int if column.domain == "integer" else str
    return [read(str(value)) for value in given]


def literal(value: object, column: Column) -> exp.Expr:
    if isinstance(value, int):
        return sql.number(value)
    if column.type == "VARCHAR":
        return exp.Literal.string(value)
    to = exp.DataType(this=exp.DType.USERDEFINED, kind=column.type)
    return exp.Cast(this=exp.Literal.string(str(value)), to=to)


def relation(columns: Sequence[Column], rows: Sequence[Sequence[object]]) -> exp.Query:
    return sql.union([sql.select(sql.numbered("c", map(literal, row, columns))) for row in rows])

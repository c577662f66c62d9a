"""Typed values as Spark constants, and Arrow's values as Python's.

A value that has been read is an int for an integer column, and otherwise text that Spark casts to
the column's type without loss. Spark's casts round and drop, so all checking is done here.
"""

import json
import re
from collections.abc import Callable, Sequence
from datetime import datetime, time
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from pyspark.sql import types
from sqlglot import exp

from ... import sql
from ...inputs.numbers import read_float
from ...inputs.scalars import (
    cannot_be_typed,
    not_of_type,
    read_blob,
    read_bounded_integer,
    read_decimal_text,
    read_text_value,
    read_truth,
)
from ...sql import call, cast
from ...sql.schema import Column
from .columns import type_of
from .spelling import string

Value: TypeAlias = int | str | None

_BITS = {"TINYINT": 8, "SMALLINT": 16, "INT": 32, "BIGINT": 64}
_MOMENT = re.compile(
    r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.(?P<fraction>\d+))?)?( ?(Z|[-+]\d\d(:?\d\d)?))?)?",
    re.ASCII,
)
_MICROSECOND_PLACES = 6


def read_values(given: Sequence[object], column: Column) -> list[object | None]:
    """See `Reader.read_values`."""
    reader, values = _reader(column), list[object | None]()
    for value in given:
        if reader is None:
            raise cannot_be_typed(column.name, column.type)
        try:
            values.append(reader(value))
        except ValueError as error:
            raise not_of_type(column.name, column.type, value, error) from None
    return values


def literal(value: object, column: Column) -> exp.Expr:
    """See `Reader.literal`."""
    return sql.number(value) if isinstance(value, int) else _typed(string(str(value)), column)


def relation(columns: Sequence[Column], rows: Sequence[Sequence[object]]) -> exp.Query:
    """See `Reader.relation`. The rows are one string, which parses far faster than VALUES."""
    texts = string(json.dumps([list(map(str, row)) for row in rows], ensure_ascii=False))
    each = call("explode", call("from_json", texts, string("ARRAY<ARRAY<STRING>>")))
    values = (
        _typed(call("get", sql.column("given", "texts"), sql.number(index)), column)
        for index, column in enumerate(columns)
    )
    return sql.select(
        sql.numbered("c", values), [sql.derived(sql.select({"texts": each}), "given")]
    )


def portable(frame: Any) -> Any:
    """The DataFrame with text in place of the values that Arrow cannot bring to Python."""
    fits = [_fits_arrow(field.dataType) for field in frame.schema]
    if all(fits):
        return frame
    outputs = [f"c{i}" if fit else f"CAST(c{i} AS STRING)" for i, fit in enumerate(fits)]
    return frame.toDF(*(f"c{i}" for i in range(len(fits)))).selectExpr(*outputs)


def python_values(column: pa.ChunkedArray) -> list[Any]:
    try:
        return list(column.to_pylist())
    except (UnicodeDecodeError, OverflowError, ValueError):
        return list(map(_python_value, column))


def _python_value(value: pa.Scalar) -> object:
    """Text stands in for a string that is not UTF-8, and for a year beyond Python's."""
    try:
        return value.as_py()
    except (UnicodeDecodeError, OverflowError, ValueError):
        if pa.types.is_nested(value.type):
            return f"<{value.type}>"
        return value.cast(pa.string()).as_buffer().to_pybytes().decode(errors="backslashreplace")


def _fits_arrow(data_type: types.DataType) -> bool:
    if isinstance(data_type, types.ArrayType):
        return _fits_arrow(data_type.elementType)
    if isinstance(data_type, types.StructType):
        is_named = len(set(data_type.names)) == len(data_type)
        return is_named and all(_fits_arrow(field.dataType) for field in data_type)
    plain = (types.NumericType, types.StringType, types.BinaryType, types.BooleanType)
    times = (types.DateType, types.TimestampType, types.TimestampNTZType, types.DayTimeIntervalType)
    return isinstance(data_type, (*plain, *times))


def _typed(text: exp.Expr, column: Column) -> exp.Expr:
    if column.type == "BINARY":
        return call("unhex", text)
    return text if column.type == "STRING" else cast(text, column.type)


def _reader(column: Column) -> Callable[[object], Value] | None:
    match data_type := type_of(column):
        case types.IntegralType():
            return partial(read_bounded_integer, _BITS[column.type])
        case types.DecimalType():
            return partial(read_decimal_text, data_type.precision, data_type.scale)
        case types.StringType():
            return read_text_value
    readers: dict[str, Callable[[object], Value]] = {
        "BOOLEAN": read_truth,
        "BINARY": lambda value: read_blob(value).hex(),
        "FLOAT": partial(read_float, kind=np.float32),
        "DOUBLE": partial(read_float, kind=np.float64),
        "VOID": lambda value: None,
        **{name: partial(_moment, name) for name in ("DATE", "TIMESTAMP", "TIMESTAMP_NTZ")},
    }
    return readers.get(column.type)


def _moment(type_name: str, value: object) -> str | None:
    """A TIMESTAMP with no offset is left to Spark, which reads it in the session's time zone."""
    written = _MOMENT.fullmatch(read_text_value(value).strip())
    if not written:
        raise ValueError("Write it like 2024-03-31 or 2024-03-31 14:30:00.")
    try:
        moment = datetime.fromisoformat(written[0])
    except ValueError:
        raise ValueError("There is no such day or time.") from None
    if moment.tzinfo and type_name != "TIMESTAMP":
        raise ValueError("The column has no time zone, so leave the zone out.")
    if len((written["fraction"] or "").rstrip("0")) > _MICROSECOND_PLACES:
        return None
    if type_name == "DATE":
        return str(moment.date()) if moment.time() == time() else None
    return str(moment)

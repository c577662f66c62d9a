"""Typed values as PostgreSQL constants.

A value that has been read is an int for an integer column, and otherwise text. It is cast to the
column's type without its length or precision, so the cast has nothing to cut off or round.
"""

import json
import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import psycopg
from sqlglot import exp

from ... import sql
from ...base.errors import DatabaseError, InputError
from ...inputs import times
from ...inputs.numbers import read_decimal, read_float
from ...inputs.scalars import (
    not_of_type,
    read_blob,
    read_bounded_integer,
    read_text_value,
    read_truth,
)
from ...inputs.text import printable
from ...inputs.tuples import parse_list
from ...sql import call, cast
from ...sql.schema import Column
from .codecs import array_items
from .session import PostgresSession
from .spelling import array, array_text, string
from .types import INTEGERS, TEXTS, Type

Value: TypeAlias = int | str | None

_TIMES = {
    "date": "DATE",
    "time": "TIME",
    "timetz": "TIME WITH TIME ZONE",
    "timestamp": "TIMESTAMP",
    "timestamptz": "TIMESTAMP WITH TIME ZONE",
    "interval": "INTERVAL",
}
# A cast to these types cuts off what is longer.
_MOST_BYTES = {"name": 63, "char": 1}
# The digits that a numeric can have before its point, and after it.
_WHOLE_DIGITS, _PLACES = 131_072, 16_383

_NEEDS_NO_CHECK = {*INTEGERS, *TEXTS, "bpchar", "numeric", "float4", "float8", "bool", "bytea"}


def read_values(
    session: PostgresSession, given: Sequence[object], column: Column, type_: Type
) -> list[object | None]:
    """See `Reader.read_values`."""
    values: list[object | None] = []
    for value in given:
        try:
            values.append(_read(value, type_))
        except (ValueError, psycopg.DataError) as error:
            raise not_of_type(column.name, column.type, value, error) from None
    if type_.builtin not in _NEEDS_NO_CHECK:
        try:
            with session.shielded():
                session.run(relation([type_], [(value,) for value in values]).sql("postgres"))
        except DatabaseError as error:
            about = f"Column {printable(column.name)} is of type {printable(column.type)}"
            raise InputError(f"{about}: {printable(str(error))}") from None
    return values


def literal(value: object, type_: Type) -> exp.Expr:
    """See `Reader.literal`."""
    if isinstance(value, int):
        return sql.number(value)
    text = string(str(value))
    return text if type_.builtin in TEXTS else cast(text, type_.unbounded)


def relation(types: Sequence[Type], rows: Sequence[Sequence[object]]) -> exp.Query:
    """See `Reader.relation`."""
    columns = (
        cast(call("unnest", array((row[i] for row in rows), "text")), type_.unbounded)
        for i, type_ in enumerate(types)
    )
    return sql.select(sql.numbered("c", columns))


def _read(value: object, type_: Type) -> Value:
    builtin = type_.builtin or ""
    if type_.element:
        return _array(value, type_.element)
    if builtin in INTEGERS:
        return read_bounded_integer(INTEGERS[builtin], value)
    if builtin in ("float4", "float8"):
        return read_float(value, np.float32 if builtin == "float4" else np.float64)
    if builtin == "numeric":
        return _numeric(value)
    if builtin == "bytea":
        return "\\x" + read_blob(value).hex()
    if builtin == "jsonb" and isinstance(value, Mapping | list):
        return json.dumps(value, default=str)
    text = read_text_value(value)
    if builtin == "bool":
        return read_truth(text)
    if builtin in _TIMES:
        moment = times.without_rounding(text.removesuffix(" BC"), _TIMES[builtin])
        return f"{moment} BC" if moment and text.endswith(" BC") else moment
    if builtin == "money" and re.search(r"\.\d\d0*[1-9]", text):
        return None
    too_long = builtin in _MOST_BYTES and len(text.encode()) > _MOST_BYTES[builtin]
    no_label = type_.labels is not None and text not in type_.labels
    return None if too_long or no_label or "\0" in text else text


def _numeric(value: object) -> str | None:
    if (special := read_float(value, np.float64)) in ("nan", "inf", "-inf"):
        return special
    number = read_decimal(value, _WHOLE_DIGITS + _PLACES, _PLACES)
    return None if number is None else f"{number:f}".rstrip("0").removesuffix(".")


def _array(value: object, element: Type) -> str | None:
    if isinstance(value, str) and value.lstrip().startswith(("{", "[")):
        value = array_items(value.strip()) if value.lstrip()[0] == "{" else parse_list(value)
    if not isinstance(value, list | tuple | np.ndarray):
        raise ValueError("Write an array like [1, 2] or '{1,2}'.")
    if len(value) and all(isinstance(item, list | tuple | np.ndarray) for item in value):
        inner = [_array(item, element) for item in value]
        return None if None in inner else "{" + ",".join(map(str, inner)) + "}"
    items = [None if item is None else _read(item, element) for item in value]
    return array_text(items) if items.count(None) == sum(v is None for v in value) else None

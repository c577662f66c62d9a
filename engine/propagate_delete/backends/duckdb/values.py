"""Typed values as DuckDB constants.

A value that has been read is an int for an integer column, and otherwise text that DuckDB casts
to the column's type without loss. DuckDB's casts round, and drop what they have no room for, so
nothing is cast before it has been checked here. No query in this module can fail.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import duckdb
import numpy as np
from sqlglot import exp

from ... import sql
from ...inputs import times
from ...inputs.numbers import read_float, read_integer
from ...inputs.scalars import (
    cannot_be_typed,
    not_of_type,
    read_bounded_integer,
    read_decimal_text,
    read_text_value,
    read_truth,
)
from ...inputs.tuples import blob_text, parse_list, parse_pairs
from ...sql import call, cast
from ...sql.schema import Column
from .driver import fetch, translated_errors

Value: TypeAlias = int | str | None

_BITS = {"TINYINT": 8, "SMALLINT": 16, "INTEGER": 32, "BIGINT": 64, "HUGEINT": 128}
_DECIMAL = re.compile(r"DECIMAL\((\d+), ?(\d+)\)")


class _NotOfTypeError(Exception):
    """Carries the value, and a sentence of advice if there is one."""


def read_values(
    connection: duckdb.DuckDBPyConnection, given: Sequence[object], column: Column
) -> list[object | None]:
    """See `Reader.read_values`."""
    if given and _has_no_spelling(column.type):
        raise cannot_be_typed(column.name, column.type)
    try:
        return list(_read(connection, given, column.type))
    except _NotOfTypeError as error:
        raise not_of_type(column.name, column.type, *error.args) from None


def literal(value: object, column: Column) -> exp.Expr:
    """See `Reader.literal`."""
    if isinstance(value, int):
        return sql.number(value)
    text = string(str(value))
    return text if column.type == "VARCHAR" else cast(text, column.type)


def relation(columns: Sequence[Column], rows: Sequence[Sequence[object]]) -> exp.Query:
    """See `Reader.relation`. Each column is one string, which parses far faster than VALUES."""
    lists = (_list_of([row[i] for row in rows], column.type) for i, column in enumerate(columns))
    return sql.select(sql.numbered("c", lists))


def string(text: str) -> exp.Expr:
    """A VARCHAR constant. A NUL is spelled out, because it would end the SQL for other clients."""
    if "\0" not in text:
        return exp.Literal.string(text)
    spare = next(chr(code) for code in range(0xE000, 0x110000) if chr(code) not in text)
    arguments = [exp.Literal.string(text.replace("\0", spare)), exp.Literal.string(spare)]
    return call("replace", *arguments, call("chr", sql.number(0)))


def _has_no_spelling(type_name: str) -> bool:
    """Whether text leaves open which value of the type it means."""
    unquoted = re.sub(r"""'[^']*'|"[^"]*\"""", "", type_name)
    return type_name != "JSON" and bool(re.search(r"\b(UNION|VARIANT|JSON)(?=[(),\[]|$)", unquoted))


def _read(
    connection: duckdb.DuckDBPyConnection, given: Sequence[object], type_name: str
) -> Sequence[Value]:
    if reader := _plain_reader(type_name):
        return _each(reader, given)
    if type_name.endswith((")", "]")):
        with translated_errors():
            parsed = connection.type(type_name)
        if parsed.id == "enum":
            labels: Any = parsed.children[0][1]
            known = set(labels)
            return [text if text in known else None for text in _each(read_text_value, given)]
        if parsed.id in ("list", "array", "map", "struct", "tuple"):
            return _read_nested(connection, given, parsed.id, parsed.children)
    texts = _each(_blob if type_name == "BLOB" else read_text_value, given)
    if type_name == "DATE" and all(map(times.is_plain_date, texts)):
        return texts
    if type_name in times.TYPES:
        texts = _each(partial(times.without_rounding, type_name=type_name), texts)
    return _checked_by_casting(connection, texts, type_name)


def _plain_reader(type_name: str) -> Callable[[object], Value] | None:
    """The reader of a type that needs no help from the database."""
    if bits := _BITS.get(type_name.removeprefix("U")):
        return partial(read_bounded_integer, bits, signed=type_name in _BITS)
    if match := _DECIMAL.fullmatch(type_name):
        return partial(read_decimal_text, int(match[1]), int(match[2]))
    readers: dict[str, Callable[[object], Value]] = {
        "VARCHAR": read_text_value,
        "BOOLEAN": read_truth,
        "FLOAT": partial(read_float, kind=np.float32),
        "DOUBLE": partial(read_float, kind=np.float64),
        "BIGNUM": lambda value: None if (whole := read_integer(value)) is None else str(whole),
        '"NULL"': lambda value: None,
    }
    return readers.get(type_name)


def _each(reader: Callable[[Any], Any], given: Iterable[object]) -> list[Any]:
    values = []
    for value in given:
        try:
            values.append(reader(value))
        except ValueError as error:
            raise _NotOfTypeError(value, str(error)) from None
    return values


def _blob(value: object) -> str:
    if isinstance(value, bytes | bytearray | memoryview):
        return blob_text(bytes(value))
    return re.sub(
        r"[^\x00-\x7f]+", lambda match: blob_text(match[0].encode()), read_text_value(value)
    )


def _checked_by_casting(
    connection: duckdb.DuckDBPyConnection, texts: Sequence[str | None], type_name: str
) -> list[Value]:
    """DuckDB's own spelling of each value, from one query."""
    distinct = list(dict.fromkeys(text for text in texts if text is not None))
    if not distinct:
        return [None] * len(texts)
    given = sql.derived(sql.select({"text": _list_of(distinct, "VARCHAR")}), "given")
    text = sql.column("given", "text")
    # A type with a narrow range cannot hold every moment, but a moment is no mistake.
    wider = times.WIDER.get(type_name, type_name)
    outputs = [
        text,
        cast(cast(text, type_name, exp.TryCast), "VARCHAR"),
        sql.is_null(cast(text, wider, exp.TryCast)),
    ]
    spellings: dict[str | None, Value] = {None: None}
    for typed, spelling, invalid in fetch(connection, sql.select(outputs, [given]).sql("duckdb")):
        if invalid:
            raise _NotOfTypeError(typed, "")
        spellings[typed] = spelling
    return [spellings[text] for text in texts]


def _read_nested(
    connection: duckdb.DuckDBPyConnection,
    given: Sequence[object],
    kind: str,
    children: Sequence[tuple[str, Any]],
) -> list[Value]:
    """Take lists, maps and structs apart, read the parts of each type at once, and join them."""
    size = children[1][1] if kind == "array" else None
    children = children[:1] if kind == "array" else children
    names = [name for name, _ in children]
    wholes = _each(partial(_parts, kind=kind, names=names), given)
    readings = []
    for index, (_, child) in enumerate(children):
        parts = [part for whole in wholes for part in whole[index] if part is not None]
        readings.append(iter(_read(connection, parts, str(child))))
    values: list[Value] = []
    for whole in wholes:
        spelled = [
            ["NULL" if part is None else _quoted(next(reading)) for part in parts]
            for parts, reading in zip(whole, readings, strict=True)
        ]
        fits = all(map(all, spelled)) and size in (None, len(whole[0]))
        values.append(_joined(kind, names, spelled) if fits else None)
    return values


def _parts(value: object, kind: str, names: Sequence[str]) -> list[Sequence[object]]:
    """The parts of a nested value, in one sequence for each of its type's children."""
    if isinstance(value, str):
        try:
            keyed = value.lstrip().startswith("{")
            value = dict(parse_pairs(value)) if keyed else parse_list(value)
        except ValueError:
            value = None
    if isinstance(value, Mapping):
        if kind == "map":
            return [list(value), list(value.values())]
        fields = {str(name).lower(): field for name, field in value.items()}
        if kind == "struct" and sorted(fields) == sorted(name.lower() for name in names):
            return [[fields[name.lower()]] for name in names]
    elif isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        if kind in ("list", "array"):
            return [list(value)]
        if kind != "map" and len(value) == len(names):
            return [[field] for field in value]
    raise ValueError("Write a list like [1, 2], and a map or a whole struct like {'a': 1, 'b': 2}.")


def _joined(kind: str, names: Sequence[str], parts: Sequence[Sequence[str]]) -> str | None:
    if kind in ("list", "array"):
        return f"[{', '.join(parts[0])}]"
    if kind == "map":
        keys = set(parts[0]) - {"NULL"}
        entries = ", ".join(map("=".join, zip(*parts, strict=True)))
        return f"{{{entries}}}" if len(keys) == len(parts[0]) else None
    return f"({', '.join(field for [field] in parts)})"


def _quoted(value: object) -> str:
    """A value as an item in the text of a list; nothing for one that could not be read."""
    if value is None or isinstance(value, int):
        return "" if value is None else str(value)
    return '"' + str(value).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _list_of(values: Iterable[object], type_name: str) -> exp.Expr:
    """An output column that has one row for each of `values`."""
    items = ",".join(_quoted(value) or "NULL" for value in values)
    texts = call("unnest", cast(string(f"[{items}]"), "VARCHAR[]"))
    return texts if type_name == "VARCHAR" else cast(texts, type_name)

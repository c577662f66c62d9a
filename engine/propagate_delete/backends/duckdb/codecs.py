"""Every DuckDB type as text that loses nothing, and back.

DuckDB's own cast to VARCHAR is exact for most scalars. It is not for a time zone, which follows the
session, nor inside a nested value, where a union loses its tag and JSON its spacing. So a nested
value is written as JSON arrays around the texts of its scalars.
"""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime, time
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

import duckdb
from sqlglot import exp

from ... import sql
from ...sql import call, cast
from ...sql.schema import Column
from ..rows import Codec

_SCALAR = re.compile(r"[A-Z_ ]+(\(\d+,\d+\))?")
_WHOLE = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER")
_ZONED = {
    "TIMESTAMP WITH TIME ZONE": ("epoch_us", "make_timestamp"),
    "TIMESTAMPTZ_NS": ("epoch_ns", "make_timestamp_ns"),
}
# What Python's dates and times hold: no infinity, year past 9999, BC, hour 24 or nanosecond.
_PYTHON_TIME = re.compile(r"(\d{4}-\d\d-\d\d ?)?((?!24)\d\d:\d\d:\d\d(\.\d{1,6})?([+-][\d:]+)?)?")
# Longer numbers may be read as DOUBLE, or as a type that shares no other with the column's.
_LONGEST_INTEGER, _LONGEST_DECIMAL = 20, 38
# A list of these is read as decimals of at most 15 digits, which become the nearest DOUBLE.
_SHORT_FRACTION = re.compile(r"-?\d{1,9}\.\d{1,6}")
# Below this, the hundredths in a whole number of quarters are an exact FLOAT.
_LARGEST_BARE_FLOAT = 100_000
# Floats that `=` confuses with one another.
_ZERO_OR_NAN = frozenset({"0.0", "-0.0", "nan", "-nan"})


def codec_of(connection: duckdb.DuckDBPyConnection, column: Column) -> Codec:
    if column.type == "VARCHAR" and column.loose:
        return Codec(write=_unchanged)
    if _SCALAR.fullmatch(column.type) and column.type not in ("VARIANT", "STRUCT", "TUPLE"):
        return _scalar(column.type)
    type_ = connection.sqltype(column.type)
    tree = _part(type_, 0)
    if type_.id not in _NESTED:
        return tree
    return replace(
        tree,
        write=lambda value: cast(tree.write(value), "VARCHAR"),
        python=lambda text: tree.python(json.loads(text)),
    )


def sort_key(value: exp.Expr) -> exp.Expr:
    """Bytes that hold all of a value's structure."""
    return call("create_sort_key", value, string("ASC NULLS LAST"))


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def string(text: str) -> exp.Expr:
    """A constant with no raw control character. Only a BLOB has an escape for all, NUL too."""
    if text.isprintable():
        return exp.Literal.string(text)
    escaped = re.sub(rb"[^ -~]|\\", lambda byte: b"\\x%02X" % byte[0][0], text.encode())
    return call("decode", cast(exp.Literal.string(escaped.decode()), "BLOB"))


# Scalars


def _scalar(type_name: str) -> Codec:
    plain = Codec(
        write=partial(cast, type_name="VARCHAR"),
        read=partial(cast, type_name=type_name),
        comparable=lambda texts: True,
        constant=partial(_typed, type_name),
    )
    if type_name == "VARCHAR":
        return replace(plain, write=_unchanged, read=_unchanged, constant=_plain_string)
    if type_name == "UHUGEINT":  # no signed type holds it, so its constants say their type
        return replace(plain, python=int)
    if _WHOLE.fullmatch(type_name):
        return replace(plain, python=int, constant=_bare_number)
    if type_name.startswith("DECIMAL"):
        return replace(plain, python=Decimal, constant=_bare_number)
    if type_name in ("FLOAT", "DOUBLE"):
        constant = partial(_float, type_name)
        return replace(plain, python=float, comparable=_ZERO_OR_NAN.isdisjoint, constant=constant)
    if type_name == "BOOLEAN":
        return replace(plain, python=lambda text: text == "true", constant=str.upper)
    if type_name in _ZONED:
        return replace(plain, write=partial(_in_utc, *_ZONED[type_name]), python=_moment(datetime))
    if type_name in ("TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS"):
        return replace(plain, python=_moment(datetime))
    if type_name in ("TIME", "TIME_NS", "DATE"):
        return replace(plain, python=_moment(date if type_name == "DATE" else time))
    if type_name == "BLOB":
        return replace(plain, python=lambda t: t.encode().decode("unicode_escape").encode("latin1"))
    if type_name == "UUID":
        return replace(plain, python=UUID)
    by_text = Codec(plain.write, plain.read)
    if type_name == "TIME WITH TIME ZONE":
        return replace(by_text, python=_moment(time))
    if type_name == "BIGNUM":
        return replace(by_text, python=lambda text: int(Decimal(text)))  # int() limits digits
    return replace(by_text, proven=type_name in ("INTERVAL", "BIT", "JSON"))


def _unchanged(value: exp.Expr) -> exp.Expr:
    return value


def _plain_string(text: str) -> str | None:
    return quoted(text) if text.isprintable() else None


def _typed(type_name: str, text: str) -> str:
    return f"{type_name.replace(' WITH TIME ZONE', 'TZ')} {quoted(text)}"


def _bare_number(text: str) -> str | None:
    return text if len(text) <= (_LONGEST_DECIMAL if "." in text else _LONGEST_INTEGER) else None


def _float(type_name: str, text: str) -> str | None:
    """A number with an exponent is a DOUBLE. A bare FLOAT must survive any rounding."""
    if text in _ZERO_OR_NAN:
        return None
    if type_name == "DOUBLE" and "inf" not in text:
        return text if "e" in text or _SHORT_FRACTION.fullmatch(text) else f"{text}e0"
    is_short = _SHORT_FRACTION.fullmatch(text) and abs(float(text)) < _LARGEST_BARE_FLOAT
    return text if is_short and float(text) % 0.25 == 0 else _typed(type_name, text)


def _moment(kind: type[date] | type[time]) -> Callable[[str], object]:
    return lambda text: kind.fromisoformat(text) if _PYTHON_TIME.fullmatch(text) else text


def _in_utc(to_epoch: str, from_epoch: str, value: exp.Expr) -> exp.Expr:
    """Going through the epoch keeps out the session's time zone and its calendar."""
    utc = cast(call(from_epoch, call(to_epoch, value)), "VARCHAR")
    with_zone = exp.DPipe(this=utc, expression=string("+00"))
    return call("coalesce", with_zone, cast(value, "VARCHAR"))  # infinity has no epoch


def _enum(labels: Sequence[str]) -> Codec:
    """An INSERT converts a label from text, so that no statement spells out the type.

    `=` compares labels under the default collation. None ignores more of ASCII than its case and
    punctuation.
    """
    letters = {re.sub(r"[^a-z0-9]", "", label.lower()) for label in labels}
    plain = len(letters) == len(labels) and all(map(str.isascii, labels))
    return Codec(
        write=partial(cast, type_name="VARCHAR"),
        constant=lambda text: _plain_string(text) if plain else None,
    )


# Nested values. Here `write` gives JSON, and `python` takes what `json.loads` makes of it.


def _part(type_: Any, depth: int) -> Codec:
    if type_.id in _NESTED:
        return _NESTED[type_.id](type_, depth + 1)
    return _enum(type_.children[0][1]) if type_.id == "enum" else _scalar(str(type_))


def _list(type_: Any, depth: int) -> Codec:
    return _sequence(_part(type_.children[0][1], depth), depth)


def _sequence(item: Codec, depth: int) -> Codec:
    def each(items: exp.Expr, convert: Callable[[exp.Expr], exp.Expr]) -> exp.Expr:
        parameter = exp.Identifier(this=f"x{depth}")
        body = convert(exp.Column(this=parameter))
        function = exp.Lambda(this=body, expressions=[parameter], colon=True)
        return call("list_transform", items, function)

    return Codec(
        write=lambda value: call("to_json", each(value, item.write)),
        read=lambda text: each(cast(_at(text, "*"), "VARCHAR[]"), item.read),
        python=lambda nodes: [*map(item.value, nodes)],
        proven=item.proven,
    )


def _record(fields: Sequence[Codec]) -> Codec:
    """Fields go by position, so that their names need no quoting."""

    def write(value: exp.Expr) -> exp.Expr:
        parts = [
            field.write(call("struct_extract_at", value, sql.number(i + 1)))
            for i, field in enumerate(fields)
        ]
        return _unless_null(value, call("json_array", *parts))

    def read(text: exp.Expr) -> exp.Expr:
        parts = [field.read(_at(text, i)) for i, field in enumerate(fields)]
        return _unless_null(text, call("row", *parts))

    return Codec(
        write,
        read,
        python=lambda nodes: tuple(map(Codec.value, fields, nodes)),
        proven=all(field.proven for field in fields),
    )


def _tuple(type_: Any, depth: int) -> Codec:
    return _record([_part(child, depth) for _, child in type_.children])


def _struct(type_: Any, depth: int) -> Codec:
    record, names = _tuple(type_, depth), [name for name, _ in type_.children]
    return replace(record, python=lambda nodes: dict(zip(names, record.python(nodes), strict=True)))


def _map(type_: Any, depth: int) -> Codec:
    entries = _sequence(_tuple(type_, depth), depth)

    def python(nodes: list[Any]) -> object:
        pairs = entries.python(nodes)
        try:
            mapping = dict(pairs)
        except TypeError:  # a key is a list or a struct
            return pairs
        return mapping if len(mapping) == len(pairs) else pairs

    return Codec(
        write=lambda value: entries.write(call("map_entries", value)),
        read=lambda text: call("map_from_entries", entries.read(text)),
        python=python,
        proven=entries.proven,
    )


def _union(type_: Any, depth: int) -> Codec:
    """Written as its tag and its member."""
    members = {name: _part(child, depth) for name, child in type_.children[1:]}

    def by_tag(tag: exp.Expr, then: Callable[[str, Codec], exp.Expr]) -> exp.Expr:
        ifs = [
            exp.If(this=string(str(i)), true=then(name, member))
            for i, (name, member) in enumerate(members.items())
        ]
        return exp.Case(this=tag, ifs=ifs)

    def write(value: exp.Expr) -> exp.Expr:
        tag = cast(call("enum_code", call("union_tag", value)), "VARCHAR")

        def pair(name: str, member: Codec) -> exp.Expr:
            return call("json_array", tag, member.write(call("union_extract", value, string(name))))

        return by_tag(tag, pair)

    def read(text: exp.Expr) -> exp.Expr:
        def tagged(name: str, member: Codec) -> exp.Expr:
            argument = exp.Kwarg(this=sql.name(name), expression=member.read(_at(text, 1)))
            return cast(call("union_value", argument), str(type_))

        return by_tag(_at(text, 0), tagged)

    return Codec(
        write,
        read,
        python=lambda node: list(members.values())[int(node[0])].value(node[1]),
        proven=all(member.proven for member in members.values()),
    )


def _variant(type_: Any, depth: int) -> Codec:
    """Written as JSON and, if that would change a type, in Parquet's encoding, which keeps most."""

    def from_json(text: exp.Expr) -> exp.Expr:
        return cast(cast(text, "JSON"), "VARIANT")

    def write(value: exp.Expr) -> exp.Expr:
        whole = call("variant_normalize", value)
        shown = cast(cast(whole, "JSON"), "VARCHAR")
        parquet = call("variant_to_parquet_variant", whole)
        halves = cast(parquet, "STRUCT(metadata BLOB, value BLOB)")
        digits = [call("hex", call("struct_extract_at", halves, sql.number(i))) for i in (1, 2)]
        reread = call("TRY", sort_key(call("variant_normalize", from_json(shown))))
        encoded = sql.case(sql.equal(reread, sort_key(whole)), exp.Null(), call("concat", *digits))
        return _unless_null(value, call("json_array", shown, encoded))

    def read(text: exp.Expr) -> exp.Expr:
        decoded = call("variant_bytes_to_variant", call("unhex", _at(text, 1)))
        return sql.case(sql.is_null(_at(text, 1)), from_json(_at(text, 0)), decoded)

    return Codec(write, read, python=lambda node: node[0], proven=False)


def _at(text: exp.Expr, index: int | str) -> exp.Expr:
    return call("json_extract_string", text, string(f"$[{index}]"))


def _unless_null(value: exp.Expr, then: exp.Expr) -> exp.Expr:
    return sql.case(sql.is_null(value), exp.Null(), then)


_NESTED: dict[str, Callable[[Any, int], Codec]] = {
    "list": _list,
    "array": _list,
    "struct": _struct,
    "tuple": _tuple,
    "map": _map,
    "union": _union,
    "variant": _variant,
}

"""Each of Spark's types as text that loses nothing, and that text as a constant."""

import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import partial

from pyspark.sql import types
from sqlglot import exp

from ... import sql
from ...sql import call, cast
from ..rows import Codec, Text
from .columns import FLOATS, is_strict, type_text
from .spelling import quoted, string

# A string that is not UTF-8, or that starts with this mark, is written as the mark and its hex.
_MARK = "\N{REPLACEMENT CHARACTER}"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SUFFIXES = {"TINYINT": "Y", "SMALLINT": "S", "INT": "", "BIGINT": "L"}
_MOST_DIGITS = 38
_FRACTION = re.compile(r"-?\d+(\.\d+)?")


def codec_of(data_type: types.DataType, depth: int = 0) -> Codec:
    """In a list of rows, constants must have exactly the column's type."""
    type_name = type_text(data_type)

    def typed(text: str) -> str:
        return f"{type_name} {quoted(text)}"

    def number(suffix: str, text: str) -> str:
        is_plain = _FRACTION.fullmatch(text) and len(text) <= _MOST_DIGITS
        return text + suffix if is_plain else f"CAST({quoted(text)} AS {type_name})"

    match data_type:
        case types.IntegralType():
            return _plain(int, lambda text: text + _SUFFIXES[type_name])
        case types.BooleanType():
            return _plain("true".__eq__, str.upper)
        case types.DecimalType():
            return replace(_plain(Decimal, partial(number, "")), listed_as=type_name)
        case types.DateType():
            return _plain(_or_text(date.fromisoformat), typed)
        case types.TimestampNTZType():
            return _plain(_or_text(datetime.fromisoformat), typed)
        case types.TimestampType():
            return _plain(_or_text(_moment), _timestamp, lambda v: _text(call("unix_micros", v)))
        case types.BinaryType():
            return _plain(bytes.fromhex, _bytes, partial(call, "hex"))
        case types.StringType() if is_strict(data_type):
            return _plain(_readable, _string, _marked)
        case types.StringType():
            return Codec(lambda value: _marked(_text(cast(value, "BINARY"))), python=_readable)
        case types.ArrayType() | types.MapType() | types.StructType():
            return _nested(data_type, depth)
        case types.VariantType():
            return Codec(_variant, python=lambda text: json.loads(text)[1], proven=False)
    if isinstance(data_type, FLOATS):
        return _plain(float, partial(number, type_name[0]), comparable=_without_zero)
    is_whole = is_strict(data_type) or isinstance(data_type, types.NullType)
    return Codec(_text, proven=is_whole)


def constant_of(data_type: types.DataType, text: Text) -> str:
    """The SQL of the value that has this text. Each row of VALUES must give it the same type."""
    if text is None:
        return f"CAST(NULL AS {type_text(data_type)})"
    value = codec_of(data_type).constant(text)
    match data_type:
        case types.StructType():
            parts = map(constant_of, (field.dataType for field in data_type), json.loads(text))
            value = f"struct({', '.join(parts)})"
        case types.ArrayType():
            parts = map(partial(constant_of, data_type.elementType), json.loads(text))
            value = f"array({', '.join(parts)})"
        case types.MapType():
            kinds = data_type.keyType, data_type.valueType
            entries = map(json.loads, json.loads(text))
            pairs = (", ".join(map(constant_of, kinds, entry)) for entry in entries)
            value = f"map({', '.join(pairs)})"
        case types.VariantType():
            return f"parse_json({quoted(json.loads(text)[1])})"
        case _ if value:
            return value
    return f"CAST({value or _string(text)} AS {type_text(data_type)})"


def _text(value: exp.Expr) -> exp.Expr:
    return cast(value, "STRING")


def _plain(
    python: Callable[[str], object],
    constant: Callable[[str], str],
    write: Callable[[exp.Expr], exp.Expr] = _text,
    comparable: Callable[[Sequence[Text]], bool] = lambda texts: True,
) -> Codec:
    return Codec(write, python=python, comparable=comparable, constant=constant)


def _without_zero(texts: Sequence[Text]) -> bool:
    """0.0 equals -0.0. NaN needs no care, as in Spark it equals itself."""
    return {"0.0", "-0.0"}.isdisjoint(texts)


def _or_text(read: Callable[[str], object]) -> Callable[[str], object]:
    """Python has only the years 1 to 9999."""

    def python(text: str) -> object:
        with suppress(ValueError, OverflowError):
            return read(text)
        return text

    return python


def _moment(micros: str) -> datetime:
    return _EPOCH + timedelta(microseconds=int(micros))


def _timestamp(micros: str) -> str:
    """With its offset, so that it is the same moment in every session's time zone."""
    with suppress(OverflowError):
        return f"TIMESTAMP '{_moment(micros)}'"
    return f"timestamp_micros({int(micros)})"


def _bytes(digits: str) -> str:
    assert re.fullmatch("[0-9A-F]*", digits)
    return f"X'{digits}'"


def _marked(value: exp.Expr) -> exp.Expr:
    is_plain = [call("is_valid_utf8", value), sql.negated(call("startswith", value, string(_MARK)))]
    return sql.case(sql.all_of(is_plain), value, call("concat", string(_MARK), call("hex", value)))


def _readable(text: str) -> str:
    is_hex = text.startswith(_MARK)
    return bytes.fromhex(text[1:]).decode(errors="backslashreplace") if is_hex else text


def _string(text: str) -> str:
    return f"CAST({_bytes(text[1:])} AS STRING)" if text.startswith(_MARK) else quoted(text)


def _variant(value: exp.Expr) -> exp.Expr:
    return _listed(value, call("array", call("schema_of_variant", value), call("to_json", value)))


def _listed(value: exp.Expr, texts: exp.Expr) -> exp.Expr:
    """An array of `texts` as JSON, unless `value` is NULL."""
    return sql.case(sql.is_null(value), exp.Null(), call("to_json", texts))


def _nested(data_type: types.ArrayType | types.MapType | types.StructType, depth: int) -> Codec:
    """A JSON array of the texts of the parts. A map is an array of its entries."""
    if isinstance(data_type, types.StructType):
        fields = {field.name: codec_of(field.dataType, depth) for field in data_type}

        def write_fields(value: exp.Expr) -> exp.Expr:
            texts = (
                codec.write(exp.Dot(this=exp.Paren(this=value), expression=sql.name(name)))
                for name, codec in fields.items()
            )
            return _listed(value, call("array", *texts))

        def read_fields(text: str) -> dict[str, object]:
            return dict(
                zip(fields, map(Codec.value, fields.values(), json.loads(text)), strict=True)
            )

        return Codec(
            write_fields, python=read_fields, proven=all(c.proven for c in fields.values())
        )

    if isinstance(data_type, types.MapType):
        entry = types.StructType().add("key", data_type.keyType).add("value", data_type.valueType)
        entries = _nested(types.ArrayType(entry), depth)
        return Codec(
            write=lambda value: entries.write(call("map_entries", value)),
            python=lambda text: {_key(own["key"]): own["value"] for own in entries.python(text)},
            proven=entries.proven,
        )

    items, item = codec_of(data_type.elementType, depth + 1), f"item{depth}"
    each = exp.Lambda(this=items.write(exp.Var(this=item)), expressions=[exp.to_identifier(item)])
    return Codec(
        write=lambda value: call("to_json", call("transform", value, each)),
        python=lambda text: [*map(items.value, json.loads(text))],
        proven=items.proven,
    )


def _key(value: object) -> object:
    return str(value) if isinstance(value, list | dict) else value

"""Every PostgreSQL type as text that loses nothing, and back."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

import numpy as np
from psycopg import postgres, pq
from psycopg.adapt import Transformer
from sqlglot import exp

from ... import sql
from ...sql import call, cast
from ..rows import Codec, Text
from .spelling import quoted, string
from .types import INTEGERS, TEXTS, Type

_FLOATS = ("float4", "float8")
_ZEROS = frozenset({"0", "-0"})

# Loose types whose text depends on no setting.
_STEADY = {*TEXTS, *_FLOATS, "numeric", "bpchar", "json", "jsonb"}

_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[+-]\d+)?")

# A plain string is read as a value of the column that it is compared with. So it is for an enum.
_STRINGS = ("bpchar", "name", "uuid", "inet", "cidr", "macaddr", "macaddr8")
# The constants of these follow the name of their type.
_NAMED = {*_FLOATS, "numeric", "bytea", "date", "time", "timetz", "timestamp", "timestamptz"}


def codec_of(type_: Type, *, is_key: bool) -> Codec:
    """No two values of a key are equal, so `=` finds one alone even if its type is loose."""
    by_value = type_.joinable and (is_key or not type_.loose) and not type_.damaged
    is_float = type_.builtin in _FLOATS and not type_.damaged
    is_string = type_.builtin in _STRINGS or type_.labels is not None

    def comparable(texts: Sequence[Text]) -> bool:
        return by_value or (is_float and _ZEROS.isdisjoint(texts))

    def constant(text: str) -> str | None:
        if not comparable([text]):
            return None
        return quoted(text) if is_string else _constant(type_.builtin, text)

    return Codec(
        write=partial(text_of, type_=type_),
        read=lambda text: text if type_.builtin in TEXTS else cast(text, type_.name),
        python=python_reader(type_),
        comparable=comparable,
        constant=constant,
        listed_as=type_.name if is_string else "",
        proven=by_value or type_.builtin in _STEADY,
    )


def text_of(value: exp.Expr, type_: Type) -> exp.Expr:
    text = cast(value, "text")
    if type_.damaged and type_.builtin in TEXTS:  # a bare column would be looked up in its index
        return exp.Paren(this=exp.DPipe(this=text, expression=string("")))
    if type_.builtin == "bpchar":  # the cast drops its trailing spaces
        return call("textin", call("bpcharout", value))
    if type_.builtin in _FLOATS:  # a session that prints too few digits must not match a neighbour
        whole = sql.equal(cast(text, type_.name), value)
        return exp.Case(ifs=[exp.If(this=whole, true=text)])
    if type_.builtin == "timestamptz":
        in_utc = cast(call("timezone", string("UTC"), value), "text")
        return call("regexp_replace", in_utc, string("(:[0-9.]+)( BC)?$"), string(r"\1+00\2"))
    return text


def python_reader(type_: Type) -> Callable[[str], Any]:
    """From a value's text to its Python value, or to the text if no Python type holds all of it."""
    if type_.element:
        return partial(_list, python_reader(type_.element))
    return _READERS.get(type_.builtin or "", str)


def array_items(text: str) -> list[Any]:
    """The texts in the text of an array, in a list for each dimension."""
    oid = postgres.types["text"].array_oid
    return list(Transformer().get_loader(oid, pq.Format.TEXT).load(text.encode()))


def _constant(builtin: str | None, text: str) -> str | None:
    if builtin == "bool":
        return "TRUE" if _is_true(text) else "FALSE"
    if builtin in TEXTS:
        return quoted(text)
    is_number = builtin in (*INTEGERS, *_FLOATS, "numeric") and _NUMBER.fullmatch(text)
    # A float4 is widened to meet a bare number, and then shows its error.
    if is_number and (builtin != "float4" or Decimal(text) == Decimal(float(np.float32(text)))):
        return text
    return f"{builtin.upper()} {quoted(text)}" if builtin and builtin in _NAMED else None


def _list(read: Callable[[str], Any], text: str) -> object:
    def item(value: Any) -> object:
        if isinstance(value, list):
            return list(map(item, value))
        return value if value is None else read(value)

    # Only the text says that an array does not start at 1. Boxes are set apart by semicolons.
    return text if text.startswith("[") or ");(" in text else item(array_items(text))


def _is_true(text: str) -> bool:
    return text.startswith("t")


def _bytes(text: str) -> bytes:
    if text.startswith("\\x"):
        return bytes.fromhex(text[2:])
    return text.encode().decode("unicode_escape").encode("latin1")


def _moment(kind: type[date] | type[time], text: str) -> object:
    if not text.startswith("24:"):
        with suppress(ValueError):
            return kind.fromisoformat(text)
    return text


_READERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(INTEGERS, int),
    **dict.fromkeys(_FLOATS, float),
    **dict.fromkeys(("timestamp", "timestamptz"), partial(_moment, datetime)),
    **dict.fromkeys(("time", "timetz"), partial(_moment, time)),
    "date": partial(_moment, date),
    "numeric": Decimal,
    "bool": _is_true,
    "bytea": _bytes,
    "uuid": UUID,
}

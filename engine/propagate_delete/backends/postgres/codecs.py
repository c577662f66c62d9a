"""Every PostgreSQL type as text that loses nothing, and back."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

from psycopg import postgres, pq
from psycopg.adapt import Transformer
from sqlglot import exp

from ... import sql
from ...sql import call, cast
from ..rows import Codec
from .spelling import string
from .types import INTEGERS, TEXTS, Type

_FLOATS = ("float4", "float8")
_ZEROS = frozenset({"0", "-0"})

# Loose types whose text depends on no setting.
_STEADY = {*TEXTS, *_FLOATS, "numeric", "bpchar", "json", "jsonb"}

_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def codec_of(type_: Type, *, is_key: bool) -> Codec:
    """No two values of a key are equal, so `=` finds one alone even if its type is loose."""
    by_value = type_.joinable and (is_key or not type_.loose)
    is_float = type_.builtin in _FLOATS
    return Codec(
        write=partial(text_of, type_=type_),
        read=lambda text: text if type_.builtin in TEXTS else cast(text, type_.name),
        python=python_reader(type_),
        comparable=lambda texts: by_value or (is_float and _ZEROS.isdisjoint(texts)),
        constant=partial(_constant, type_.builtin) if by_value else lambda text: None,
        proven=by_value or type_.builtin in _STEADY,
    )


def text_of(value: exp.Expr, type_: Type) -> exp.Expr:
    text = cast(value, "text")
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


def _constant(builtin: str | None, text: str) -> exp.Expr | None:
    if builtin == "bool":
        return exp.Boolean(this=_is_true(text))
    if (builtin in INTEGERS or builtin == "numeric") and _NUMBER.fullmatch(text):
        return exp.Literal(this=text, is_string=False)
    return None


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

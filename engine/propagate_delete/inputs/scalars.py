"""Reads a typed or Python value as the text of a SQL value. A `ValueError` says how to write it."""

import re
from datetime import date, time, timedelta
from decimal import Decimal
from uuid import UUID

import numpy as np

from ..base.errors import InputError
from . import times
from .numbers import read_decimal, read_integer
from .text import excerpt, printable

_TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1"), "true"),
    **dict.fromkeys(("false", "f", "no", "n", "0"), "false"),
}
_ESCAPE = re.compile(rb"\\x([0-9A-Fa-f]{2})")
_SURROGATE = re.compile(r"[\ud800-\udfff]")


def not_of_type(column: str, type_name: str, value: object, advice: object) -> InputError:
    about = f"Column {printable(column)} is of type {printable(type_name)}"
    return InputError(f"{about}, and {excerpt(str(value))} is not. {advice}".strip())


def cannot_be_typed(column: str, type_name: str) -> InputError:
    return InputError(
        f"Column {printable(column)} is of type {printable(type_name)}, whose values cannot be "
        "given in a tuple. Write * for it, or use --where."
    )


def read_bounded_integer(bits: int, value: object, *, signed: bool = True) -> int | None:
    """The value as an integer of that many bits; None if there is no such integer."""
    number, least = read_integer(value), -(2 ** (bits - 1)) if signed else 0
    return number if number is not None and least <= number < least + 2**bits else None


def read_blob(value: object) -> bytes:
    """Bytes, or text with hexadecimal escapes."""
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    return _ESCAPE.sub(lambda byte: bytes([int(byte[1], 16)]), read_text_value(value).encode())


def read_decimal_text(width: int, scale: int, value: object) -> str | None:
    number = read_decimal(value, width, scale)
    return None if number is None else f"{number:f}"


def read_truth(value: object) -> str:
    if truth := _TRUTHS.get(str(value).strip().lower()):
        return truth
    raise ValueError("Write true or false.")


def read_text_value(value: object) -> str:
    if isinstance(value, str):
        if not value.isascii() and _SURROGATE.search(value):
            raise ValueError("It is not valid Unicode; check that the terminal's locale is UTF-8.")
        return str.__str__(value)  # of a str enum, its value
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, timedelta | np.timedelta64):
        return times.interval_text(value)
    if isinstance(value, int | float | Decimal | np.number | date | time | np.datetime64 | UUID):
        return str(value)
    raise ValueError(f"Pass it as a string, not as {type(value).__name__}.")

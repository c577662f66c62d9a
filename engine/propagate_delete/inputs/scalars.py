"""Reads a typed or Python value as the text of a SQL value. A `ValueError` says how to write it."""

import re
from datetime import date, time, timedelta
from decimal import Decimal
from uuid import UUID

import numpy as np

from . import times
from .numbers import read_decimal

_TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1"), "true"),
    **dict.fromkeys(("false", "f", "no", "n", "0"), "false"),
}
_SURROGATE = re.compile(r"[\ud800-\udfff]")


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

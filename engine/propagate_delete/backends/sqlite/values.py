"""Reads what a user typed as SQLite values. Any column can hold a value of any type."""

import re
from collections.abc import Callable, Collection, Sequence
from datetime import date, time
from decimal import Decimal
from uuid import UUID

import numpy as np

from ...base.errors import InputError
from ...inputs.numbers import read_float, read_integer
from ...inputs.scalars import read_blob
from ...inputs.text import excerpt, printable
from ...inputs.tuples import Respelled, blob_text
from ...sql.schema import Column
from .columns import NUMBERS, TEXT
from .spelling import Value

_INTEGERS = range(-(2**63), 2**63)
_TRUTHS = {"true": 1, "false": 0}

Held = Callable[[Collection[Value]], Collection[Value]]
"""Those of some values that the column holds."""


def read_values(given: Sequence[object], column: Column, held: Held) -> list[Value]:
    """See `Reader.read_values`.

    Where a column has no affinity, 5 may mean a number, text or a blob. The data decides.
    """
    readings = [_readings(value, column) for value in given]
    for typed, values in zip(given, readings, strict=True):
        values += [typed.written] if isinstance(typed, Respelled) else []
    doubtful = {value for values in readings if len(values) > 1 for value in values}
    present = held(doubtful) if doubtful else ()
    chosen: list[Value] = []
    for typed, values in zip(given, readings, strict=True):
        found = [value for value in values if value in present]
        if len(found) > 1:
            raise InputError(
                f"Column {printable(column.name)} holds {excerpt(str(typed))} both as "
                f"{' and as '.join(map(_kind, found))}. Say which you mean with --where."
            )
        chosen.append(next(iter(found or values), None))
    return chosen


def _readings(value: object, column: Column) -> list[Value]:
    """All that `value` could mean, the likeliest first. Nothing if it needs rounding."""
    if isinstance(value, bytes | bytearray | memoryview):
        return [bytes(value)]
    if isinstance(value, bool | np.bool_):
        value = int(value)
    if not isinstance(value, str | int | float | Decimal | np.number | date | time | UUID):
        raise InputError(
            f"Column {printable(column.name)} cannot hold a {type(value).__name__}. "
            "Pass a number, a string or bytes."
        )
    text = str.__str__(value) if isinstance(value, str) else str(value)
    if re.search(r"[\ud800-\udfff]", text):
        raise InputError(
            f"{excerpt(text)} is not valid Unicode; check that the terminal's locale is UTF-8."
        )
    blobs: list[Value] = [blob] if (blob := read_blob(text)) != text.encode() else []
    if column.type == TEXT:
        return [text, *blobs]
    numbers = _numbers(value)
    if numbers is not None and (column.type in NUMBERS or not isinstance(value, str)):
        return numbers
    if text.lower() in _TRUTHS:
        numbers = [_TRUTHS[text.lower()]]
    if column.type not in NUMBERS and blob_text(text.encode()) == text and column.domain:
        blobs = [text.encode()]
    return [text, *(numbers or ()), *blobs]


def _numbers(value: object) -> list[Value] | None:
    """The number that `value` is, if SQLite can hold it; None if it is no number at all."""
    try:
        whole, nearest = read_integer(value), read_float(value, np.float64)
    except ValueError:
        return None
    if whole is not None and whole in _INTEGERS:
        return [whole]
    if isinstance(value, str) and nearest in ("nan", "inf", "-inf"):
        return [value] if nearest == "nan" else [float(nearest), value]
    return [] if nearest in (None, "nan") else [float(str(nearest))]


def _kind(value: Value) -> str:
    if isinstance(value, str):
        return "text"
    return "a blob" if isinstance(value, bytes) else "a number"

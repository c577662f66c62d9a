"""Turns JSON rows into lines of CSV, and finds for each key a type that holds all its values."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from itertools import islice
from types import NoneType
from typing import Any

from ..base.errors import InputError, LimitError
from ..base.sizes import SIZES
from .json_rows import NoTableError, Row, json_text, rows
from .spellings import ISO_TYPES, MOST_PLACES, NARROW, WIDE
from .text import excerpt, place

# More come from keys that are data, such as ids.
MOST_COLUMNS = 2000


_KINDS = {bytes: "numbers", str: "strings", bool: "booleans", list: "arrays", dict: "objects"}
_NO_NAME = re.compile(r"[\0\ud800-\udfff]")


@dataclass
class JsonColumn:
    """What the values of one key have in common so far.

    Attributes:
        digits: The most that a number has before its point; `places` counts those after it.
        has_floats: Some number has an exponent, or is not finite.
        fits_double: A DOUBLE gives back every number.
        moments: The types of date and time that every string fits.
        example: One such string.
    """

    name: str
    kinds: set[type] = field(default_factory=set)
    digits: int = 0
    places: int = 0
    has_floats: bool = False
    fits_double: bool = True
    moments: Sequence[str] = tuple(ISO_TYPES)
    example: str = ""

    def take(self, values: Sequence[Any]) -> None:
        self.kinds |= set(map(type, values)) - {NoneType}
        if self.kinds == {bytes}:
            for number in set(values) - {None}:
                self._take_number(number)
        elif self.kinds == {str} and self.moments:
            texts = set(values) - {None}
            self.moments = [name for name in self.moments if _are_moments(texts, ISO_TYPES[name])]
            self.example = self.example or min(texts, default="")

    def _take_number(self, number: bytes) -> None:
        whole, _, fraction = number.lstrip(b"-").removesuffix(b".0").partition(b".")
        is_plain = (whole + fraction).isdigit()
        if is_plain:
            self.digits, self.places = max(self.digits, len(whole)), max(self.places, len(fraction))
        else:
            self.has_floats = True
        if self.fits_double and (len(number) > 15 or not is_plain):
            self.fits_double = _survives_as_double(number.decode())

    @property
    def sql_type(self) -> str:
        if self.kinds == {bytes}:
            return self._number_type()
        if self.kinds == {str} and self.moments:
            return self.moments[0]
        if self.kinds == {bool}:
            return "BOOLEAN"
        return "JSON" if self.kinds and self.kinds <= {list, dict} else "VARCHAR"

    def _number_type(self) -> str:
        width = self.digits + self.places
        is_exact = not self.has_floats and width <= WIDE
        if self.fits_double and (not is_exact or self.places > MOST_PLACES):
            return "DOUBLE"
        if not is_exact:
            return "VARCHAR"
        if self.places:
            return f"DECIMAL({NARROW if width <= NARROW else WIDE},{self.places})"
        return "BIGINT" if width <= NARROW else "HUGEINT"

    @property
    def why_text(self) -> str | None:
        """For a text column that is not one of strings, what makes it text."""
        if self.sql_type != "VARCHAR" or self.kinds == {str}:
            return None
        if self.kinds == {bytes}:
            return "no type of number keeps all its digits"
        return f"it has {' and '.join(sorted(map(_KINDS.__getitem__, self.kinds))) or 'no values'}"


class JsonTable:
    """The rows of a JSON text. `columns` is complete once `lines` has been read to its end."""

    def __init__(self, text: str, origin: str, *, is_lines: bool) -> None:
        self._text, self._origin = text, origin
        self._rows = rows(text, origin, is_lines=is_lines)
        self._names: dict[str, str] = {}
        self.columns: dict[str, JsonColumn] = {}

    def lines(self) -> Iterator[bytes]:
        """Each row as a dash and a cell for each column so far. Only NULL is an empty cell."""
        while batch := list(islice(self._rows, SIZES.json_batch_rows)):
            for row, offset in batch:
                if not row.keys() <= self.columns.keys():
                    self._add_columns(row, offset)
            by_column = [[row.get(key) for row, _ in batch] for key in self.columns]
            for column, values in zip(self.columns.values(), by_column, strict=True):
                column.take(values)
            for (_, offset), *values in zip(batch, *by_column, strict=True):
                yield self._line(values, offset)
        if not self.columns:
            raise NoTableError(
                f"{self._origin} has no JSON object with a key, so its table would have no "
                "columns. For an empty table, give a CSV file with just a header."
            )

    def _line(self, values: Sequence[Any], offset: int) -> bytes:
        try:
            return b",".join([b"-", *map(_cell, values)]) + b"\n"
        except UnicodeError:
            fault = r"a string has half of a surrogate pair, like \ud83d, which is no character"
        except RecursionError:
            fault = "a value is nested too deeply"
        raise InputError(f"{place(self._origin, self._text, offset)}: {fault}.")

    def _add_columns(self, row: Row, offset: int) -> None:
        for key in row:
            if key in self.columns:
                continue
            name = key or f"column{len(self.columns)}"
            rival = self._names.setdefault(name.lower(), key)
            if rival != key or _NO_NAME.search(key):
                clash = f", as {excerpt(rival)} names the same one" if rival != key else ""
                raise InputError(
                    f"{place(self._origin, self._text, offset)}: the key {excerpt(key)} cannot "
                    f"name a column{clash}. Rename it."
                )
            if len(self.columns) == MOST_COLUMNS:
                raise LimitError(
                    f"{self._origin} has more than {MOST_COLUMNS:,} keys, and each would be a "
                    "column. Save one object for each row, all with the same keys."
                )
            self.columns[key] = JsonColumn(name)


def _cell(value: object) -> bytes:
    if isinstance(value, bytes):
        return value
    if value is None:
        return b""
    text = value if isinstance(value, str) else json_text(value)
    return b'"%b"' % text.encode().replace(b'"', b'""')


def _survives_as_double(number: str) -> bool:
    with suppress(ArithmeticError):  # an exponent beyond all bounds
        return number == "NaN" or Decimal(repr(float(number))) == Decimal(number)
    return False


def _are_moments(texts: set[str], pattern: str) -> bool:
    with suppress(ValueError):  # like 2024-02-30
        return all(re.fullmatch(pattern, text) and datetime.fromisoformat(text) for text in texts)
    return False

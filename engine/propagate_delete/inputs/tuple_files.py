"""Reads the tuples of a CSV file."""

import csv
from collections.abc import Sequence
from os import PathLike

from .text import read_text
from .tuples import ANY, Typed, bare_value


def read_tuples(
    path: str | PathLike[str], columns: Sequence[str], encoding: str | None = None
) -> list[tuple[Typed, ...]]:
    rows = [row for row in csv.reader(read_text(path, encoding).splitlines()) if row]
    header = names = [name.casefold() for name in columns]
    if rows and all(cell.casefold() in names for cell in rows[0]):
        header = [cell.casefold() for cell in rows.pop(0)]
    cells = (dict(zip(header, map(bare_value, row), strict=True)) for row in rows)
    return [tuple(row.get(name, ANY) for name in names) for row in cells]

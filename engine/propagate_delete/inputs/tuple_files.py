"""Reads the tuples of a CSV file."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ..errors import InputError, did_you_mean
from .delimited import Quoted, Record, find_layout, fitted, records
from .text import decode_verbatim, excerpt, printable, read_bytes
from .tuples import ANY, Typed, bare_value

# Where spreadsheets put semicolons between cells, they put points between thousands.
_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")


def read_tuples(
    path: str | PathLike[str], columns: Sequence[str], encoding: str | None = None
) -> list[tuple[Typed, ...]]:
    """A tuple over `columns` for each row. A header may name some of them; the rest are `ANY`.

    Without quotes, an empty cell and NULL are None, and * is `ANY`.
    """
    origin = printable(str(path))
    text = decode_verbatim(read_bytes(path), origin, encoding)
    layout = find_layout(text, origin, prefer_tabs=Path(path).suffix.lower() == ".tsv")
    rows = list(records(text, layout.delimiter, origin))
    # Only a header shows that what is above it is a title. Otherwise every row is a tuple.
    if layout.first and (places := _places(layout.first, columns, origin)):
        rows = rows[rows.index(layout.first) + 1 :]
        width, reason = layout.first.width, "the header"
    else:
        places, width, reason = list(range(len(columns))), len(columns), "the view"
    if not rows:
        raise InputError(f"{origin} has no tuples. Write one on each line.")
    tuples = []
    for row in rows:
        values = list(map(_value, fitted(row, width, origin, reason)))
        if layout.delimiter == ";":
            _check_thousands(row, origin)
        tuples.append(tuple([ANY if place is None else values[place] for place in places]))
    return tuples


def _places(header: Record, columns: Sequence[str], origin: str) -> list[int | None] | None:
    """For each column, the cell of `header` that names it. None if the row names no column."""
    cells = header.cells[: header.width]
    names, known = [cell.casefold() for cell in cells], [name.casefold() for name in columns]
    if names == known:
        return list(range(len(known)))
    if set(names).isdisjoint(known):
        return None
    where = f"{origin}, line {header.line}"
    for cell, name in zip(cells, names, strict=True):
        # To skip a misspelt column would turn it into a wildcard, and delete more.
        if name not in known:
            raise InputError(
                f"{where}: the header has {excerpt(cell)}, which is not a column of the view."
                f"{printable(did_you_mean(cell, columns))} If this line is a tuple, "
                "put a header above it."
            )
        if names.count(name) > 1 or known.count(name) > 1:
            raise InputError(
                f"{where}: more than one column is named {excerpt(cell)}. "
                "Name all of the view's columns, in their order."
            )
    return [names.index(name) if name in names else None for name in known]


def _value(cell: str) -> Typed:
    if isinstance(cell, Quoted):
        return str(cell)
    return bare_value(cell) if cell else None


def _check_thousands(row: Record, origin: str) -> None:
    if cell := next(filter(_THOUSANDS.fullmatch, row.cells), None):
        raise InputError(
            f"{origin}, line {row.line}: between semicolons, {cell} could mean "
            f"{cell.replace('.', '')}. Save the file with commas and no thousands separators."
        )

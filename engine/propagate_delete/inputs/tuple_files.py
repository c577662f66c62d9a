"""Reads the tuples of a CSV file."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from os import PathLike
from pathlib import Path

from ..base.errors import InputError, did_you_mean
from .delimited import (
    Quoted,
    Record,
    find_layout,
    fitted,
    records,
    refuse_other_formats,
    without_frame,
)
from .nulls import NULL_WORDS, WORDS
from .spellings import TEXT, infer_spelling
from .text import decode_verbatim, excerpt, printable, read_bytes
from .tuples import ANY, Line, Respelled, Typed, bare_value

# Where spreadsheets put semicolons between cells, they put points between thousands.
_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
_NUMBER_OR_DATE = re.compile(
    r"(?i)(u?(tiny|small|big|huge)?int(eger)?|decimal|numeric|double|float|real|date|timestamp)"
    r"([ _(][^\[]*)?|timestamptz"
)
# A line of such values can look like JSON, and be a tuple.
_HOLDS_DOCUMENTS = re.compile(r"(?i)json|struct|map|array|\[")
_WRITE_NULL = "For a missing value, write NULL or leave the cell empty."


def read_tuples(
    path: str | PathLike[str],
    columns: Sequence[str],
    encoding: str | None = None,
    types: Sequence[str] = (),
) -> list[Line]:
    """A tuple over `columns` for each row. A header may name some of them; the rest are `ANY`.

    Without quotes, an empty cell, NULL and \\N are None, and * is `ANY`. In the columns whose
    `types` are numbers or dates, cells may be spelled in every way that a table's may.
    """
    origin = printable(str(path))
    text = decode_verbatim(read_bytes(path), origin, encoding)
    refuse_other_formats(text, origin, by_content=not any(map(_HOLDS_DOCUMENTS.search, types[:1])))
    layout = find_layout(text, origin, prefer_tabs=Path(path).suffix.lower() == ".tsv")
    rows = list(records(text, layout.delimiter, origin))
    # Only a header shows that what is above it is a title. Otherwise every row is a tuple.
    if layout.first and (places := _places(layout.first, columns, origin)):
        rows = rows[rows.index(layout.first) + 1 :]
        width, reason = layout.first.width, "the header"
    else:
        places, width, reason = list(range(len(columns))), len(columns), "the view"
    rows = list(without_frame(rows, text, origin))
    if not rows:
        raise InputError(f"{origin} has no tuples. Write one on each line.")
    wheres = [f"{origin}, line {row.line}" for row in rows]
    cells = [*zip(*(map(_value, fitted(row, width, origin, reason)) for row in rows), strict=True)]
    by_column = []
    for place, type_name in zip_longest(places, types, fillvalue=""):
        values: Sequence[Typed] = [ANY] * len(rows) if place is None else cells[int(place)]
        if _NUMBER_OR_DATE.fullmatch(type_name):
            values = _in_plain_form(values, wheres, layout.delimiter)
        if layout.delimiter == ";":
            _check_thousands(values, wheres)
        by_column.append(values)
    lines = list(map(Line, zip(*by_column, strict=True)))
    for line, row, where in zip(lines, rows, wheres, strict=True):
        line.where, line.note = where, _note(row, where)
    return lines


def _in_plain_form(values: Sequence[Typed], wheres: Sequence[str], delimiter: str) -> list[Typed]:
    """Numbers and dates in SQL's form. If the column has no one format, each cell has its own."""
    cells = {value for value in values if isinstance(value, str)}
    common = infer_spelling(cells, delimiter)
    plain: dict[Typed, Typed] = {}
    for cell in cells:
        spelling = infer_spelling([cell], delimiter) if common == TEXT else common
        if spelling.doubt:
            example, doubt = spelling.doubt
            raise InputError(f"{wheres[values.index(example)]}: {excerpt(example)} {doubt}.")
        if (text := spelling.plain(cell)) != cell:
            plain[cell] = Respelled(text, cell)
    return [plain.get(value, value) for value in values]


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
    return bare_value(cell) if cell and cell not in NULL_WORDS else None


def _note(row: Record, where: str) -> str:
    for cell in row.cells:
        if cell in WORDS and not isinstance(cell, Quoted):
            if _value(cell) is None:
                return f"{where} has {cell} without quotes, which is read as NULL."
            return f"{where} has {cell}, which is not read as NULL. {_WRITE_NULL}"
    return ""


def _check_thousands(values: Sequence[Typed], wheres: Sequence[str]) -> None:
    for cell, where in zip(values, wheres, strict=True):
        if type(cell) is str and _THOUSANDS.fullmatch(cell):
            raise InputError(
                f"{where}: between semicolons, {cell} could mean {cell.replace('.', '')}. "
                "Save the file with commas and no thousands separators."
            )

"""Reads the text of a CSV file as a table: named columns over rows of one width."""

import re
from collections.abc import Iterator, Sequence

from ..base.errors import InputError
from ..base.immutable import immutable
from .delimited import (
    Quoted,
    Record,
    find_layout,
    fitted,
    is_numeric,
    records,
    refuse_other_formats,
    without_frame,
)
from .nulls import EMPTY_QUOTES, NULL_WORDS, WORDS, Words
from .text import excerpt

_YEAR = re.compile(r"(19|20)[0-9][0-9]")
_NUMBER = re.compile(r"-?[0-9]+([.,][0-9]+)?")
_UNIT = re.compile(r"\(\D*\)|\[\D*\]")


@immutable
class Header:
    """A table's columns. Its rows begin at the offset `end`, after `line`, of the text."""

    delimiter: str
    names: tuple[str, ...]
    line: int
    end: int


def read_header(text: str, origin: str, *, prefer_tabs: bool = False) -> Header:
    """The header of a file, of which `text` may be just the start."""
    refuse_other_formats(text, origin)
    layout = find_layout(text, origin, prefer_tabs=prefer_tabs)
    first = layout.first
    if not first or not first.width:
        raise InputError(f"{origin} is empty. It needs at least a line of column names.")
    where = f"{origin}, line {first.line}"
    cells = [cell.strip() for cell in first.cells[: first.width]]
    for cell in cells:
        if _NUMBER.fullmatch(cell) and not _YEAR.fullmatch(cell):
            raise InputError(
                f"{where}: {excerpt(cell)} is a number, so this line does not look like a header. "
                "Put a line of column names above the data."
            )
    # A data frame's index has no name. DuckDB names such a column in the same way.
    names = tuple(cell or f"column{index}" for index, cell in enumerate(cells))
    seen = set()
    for name in names:
        if name.lower() in seen:
            raise InputError(f"{where}: two columns are named {excerpt(name)}. Rename one.")
        seen.add(name.lower())
    return Header(layout.delimiter, names, first.line, first.end)


def read_rows(text: str, header: Header, origin: str, words: Words) -> Iterator[Record]:
    """The rows below `header`, each with one cell for each column. NULL is an empty cell.

    The words for a missing value that it meets are added to `words`.
    """
    width, reason = len(header.names), f"the header on line {header.line}"
    below = (row for row in records(text, header.delimiter, origin) if row.end > header.end)
    for record in without_frame(below, text, origin):
        cells = fitted(record, width, origin, reason)
        if "" in cells or not WORDS.isdisjoint(cells):
            for index, cell in enumerate(cells):
                if isinstance(cell, Quoted):
                    if not cell:
                        words.add((index, EMPTY_QUOTES))
                elif cell in WORDS:
                    words.add((index, cell))
                    cells[index] = "" if cell in NULL_WORDS else cell
        is_same = cells is record.cells
        yield record if is_same else Record(cells, record.line, record.start, record.end)


def check_single_header(rows: Sequence[Record], origin: str) -> None:
    """Refuse a first row of units or of more names, which would turn the numbers below to text."""
    if len(rows) < 3:
        return
    first, *rest = rows
    columns = [[row.cells[i] for row in rest if row.cells[i]] for i in range(len(first.cells))]
    above_numbers = [
        top
        for top, below in zip(first.cells, columns, strict=True)
        if top and top not in WORDS and below and all(map(is_numeric, below))
    ]
    if any(character.isdigit() for cell in above_numbers for character in cell):
        return
    # In a row that has other data, a word above numbers may be a stray value like "n/a".
    alone = 0 < len(above_numbers) == sum(map(bool, first.cells)) < len(columns)
    if alone or len(set(above_numbers)) > 1 or any(map(_UNIT.fullmatch, above_numbers)):
        raise InputError(
            f"{origin}, line {first.line}: this row has {excerpt(above_numbers[0])} where the "
            "others have numbers, like units or a second header. Keep one line above the data."
        )


def plain_line(cells: Sequence[str]) -> str:
    """A row as a line that every CSV reader takes alike: only NULL has no quotes."""
    fields = (
        '"' + cell.replace('"', '""') + '"' if cell or isinstance(cell, Quoted) else "NULL"
        for cell in cells
    )
    return ",".join(fields) + "\n"

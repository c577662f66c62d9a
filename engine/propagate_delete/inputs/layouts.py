"""How a loaded file is written: where its rows lie, and how a cell of it is spelled."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..base.arrays import IntArray
from ..base.immutable import immutable
from .delimited import cell_pattern, with_row_count
from .json_rows import rows
from .json_tables import JsonColumn
from .ledger import Formats
from .nulls import NULL_WORDS, Words
from .spellings import CellFormat
from .tables import Header, read_rows
from .text import reading

Cells: TypeAlias = Mapping[int, str | None]
"""New cells for a row, by the index of their column. None is NULL."""

_LINE_END = re.compile(r"[ \t]*(?:\r\n?|\n|\Z)")
_JSON = json.JSONDecoder(parse_int=str)


@immutable
class Spans:
    """The offsets between which each row lies in a text. Those of a list have commas between."""

    starts: IntArray
    ends: IntArray
    is_list: bool = False


@immutable
class CsvLayout:
    """A CSV file, with the format and an example of each column's cells.

    Attributes:
        is_regular: It has quotes only around whole cells, and nothing below its last row.
        is_plain: DuckDB can read its rows as they stand, and so any choice of them.
        formats: Those of the columns that are in no doubt.
    """

    header: Header
    spellings: Sequence[CellFormat]
    examples: Sequence[str]
    words: Words
    is_regular: bool
    is_plain: bool
    formats: Formats

    def spans(self, text: str) -> Spans:
        if self.is_regular:
            return self._lines(text)
        found = read_rows(text, self.header, "", set())
        return Spans(*np.fromiter(((row.start, row.end) for row in found), (np.int64, 2)).T)

    def _lines(self, text: str) -> Spans:
        """The lines below the header that are not blank. One does not end within quotes."""
        top, blank = self.header.end, f"{self.header.delimiter} \r\n"
        data = np.frombuffer(text.encode("ascii", "replace"), np.uint8)[top:]
        is_break = data == ord("\r")
        is_break[:-1] &= data[1:] != ord("\n")
        is_break |= data == ord("\n")
        breaks, quotes = np.flatnonzero(is_break[:-1]), np.flatnonzero(data == ord('"'))
        starts = np.append(0, breaks[np.searchsorted(quotes, breaks) % 2 == 0] + 1)
        is_row = ~np.isin(data[starts], list(blank.encode()))
        starts, ends = top + starts, top + np.append(starts[1:], len(data))
        doubtful = zip(starts[~is_row].tolist(), ends[~is_row].tolist(), strict=True)
        is_row[~is_row] = [bool(text[start:end].strip(blank)) for start, end in doubtful]
        return Spans(starts[is_row], ends[is_row])

    def ending(self, below: str, count: int) -> str:
        """What stood `below` the last row, for a file of `count` rows."""
        return with_row_count(below, count)

    def spelling(self, column: int) -> tuple[CellFormat, str]:
        """The format of a column's cells, and one of them."""
        return self.spellings[column], self.examples[column]

    def edited(self, row: str, cells: Cells) -> str:
        """NULL is the word that the file has for it. Else it is nothing, unless no cell is left."""
        null = next((word for word in NULL_WORDS if any(word == own for _, own in self.words)), "")
        new = self._with_cells(row, cells, null)
        is_blank = not new.strip(f"{self.header.delimiter} \r\n")
        return self._with_cells(row, cells, NULL_WORDS[0]) if is_blank else new

    def _with_cells(self, row: str, cells: Cells, null: str) -> str:
        found = list(cell_pattern(self.header.delimiter).finditer(row))
        for column, cell in sorted(cells.items(), reverse=True):
            old = found[column]
            if is_quoted := old[2] is None:
                start, end = old.start(1) - 1, old.end(1) + 1
            else:
                start, end = old.start(2), old.start(2) + len(old[2].rstrip(" "))
            if cell is not None and (is_quoted or self._needs_quotes(cell)):
                cell = '"' + cell.replace('"', '""') + '"'
            row = row[:start] + (null if cell is None else cell) + row[end:]
        return row

    def _needs_quotes(self, cell: str) -> bool:
        is_special = cell in ("", *NULL_WORDS) or cell != cell.strip(" ")
        return is_special or any(sign in cell for sign in f'{self.header.delimiter}"\r\n')


@immutable
class JsonLayout:
    """An array of objects, or JSON Lines, with its columns by their keys."""

    columns: Mapping[str, JsonColumn]

    def spans(self, text: str) -> Spans:
        """Outside an array, an object that has its lines to itself takes them along."""
        starts = [start for _, start in rows(text, "", is_lines=True)]
        ends = [text.rindex("}", 0, limit) + 1 for limit in (*starts[1:], len(text))]
        is_list = "[" in text[: starts[0]]
        for row, above in enumerate([] if is_list else [0, *ends[:-1]]):
            gap = text[above : starts[row]]
            margin = gap.rstrip(" \t")
            if (margin or not row) and (rest := _LINE_END.match(text, ends[row])):
                starts[row], ends[row] = above + len(margin), rest.end()
        return Spans(np.array(starts), np.array(ends), is_list)

    def ending(self, below: str, count: int) -> str:
        return below

    def spelling(self, column: int) -> tuple[CellFormat, str]:
        own = [*self.columns.values()][column]
        return CellFormat(own.sql_type), own.example

    def edited(self, row: str, cells: Cells) -> str:
        """A key that the object lacks is added at its end."""
        for column, cell in cells.items():
            key, own = [*self.columns.items()][column]
            is_string = cell is None or str in own.kinds or own.sql_type == "VARCHAR"
            row = _with_member(row, key, json.dumps(cell) if is_string else str(cell))
        return row


def _with_member(row: str, key: str, value: str) -> str:
    end = row.index("{") + 1
    while row[start := _after_punctuation(row, end)] != "}":
        name, end = _JSON.raw_decode(row, start)
        _, end = _JSON.raw_decode(row, start := _after_punctuation(row, end, ":"))
        if name == key:
            return row[:start] + value + row[end:]
    comma = "" if row[end - 1] == "{" else ", "
    return f"{row[:end]}{comma}{json.dumps(key)}: {value}{row[end:]}"


def _after_punctuation(row: str, position: int, sign: str = ",") -> int:
    while row[position] in f"{sign} \t\r\n":
        position += 1
    return position


@immutable
class LoadedFile:
    """A file that is the table `name`, with its `stamp_of` from before it was read.

    Attributes:
        layout: None for Parquet.
    """

    name: str
    path: Path
    stamp: tuple[int, ...]
    layout: CsvLayout | JsonLayout | None
    encoding: str | None

    @property
    def formats(self) -> Formats:
        return self.layout.formats if isinstance(self.layout, CsvLayout) else {}


def stamp_of(path: Path) -> tuple[int, ...]:
    """Numbers that change when the file is written to or replaced."""
    with reading(path):
        status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns

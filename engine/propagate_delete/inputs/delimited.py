"""Splits CSV text into cells, and finds its delimiter and its header.

The standard library's reader does not tell which cells were quoted. Here that separates NULL from
empty text, padding from data, and a wildcard from an asterisk.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, pairwise

from ..base.errors import InputError
from ..base.immutable import immutable
from .text import excerpt, line_breaks

DELIMITERS = ",\t;|"

# Enough to see past any title, and to tell a delimiter from a character that some cells have.
_SAMPLE_RECORDS = 100

_DECLARATION = re.compile(r'"?sep=([^\w\r\n" ])"?[,;\t ]*(?=\r|\n|\Z)', re.IGNORECASE)
_LINE = re.compile(r"([^\r\n]*+)(?:\r\n?|\n|\Z)")
_NUMERIC = re.compile(r"[-+]?[0-9][-+0-9.,:/ ]*")

# What psql, sqlcmd, mysql and SQL*Plus print below a header, and below the last row.
_RULER = re.compile(r"[-+]{2,}")
_ROW_COUNT = re.compile(
    r"(?<![^\r\n])\(?(?P<rows>\d{1,18}) (?:rows?|row\(s\))"
    r"(?:\)| affected\)| selected\.| in set \([\d.]+ sec\))\s*\Z"
)

_OTHER_SUFFIXES = {
    **dict.fromkeys(("json", "jsonl", "ndjson", "geojson"), "JSON"),
    **dict.fromkeys(("xml", "html", "htm"), "XML or HTML"),
    **dict.fromkeys(("yaml", "yml"), "YAML"),
    "toml": "TOML",
    "sql": "SQL",
    "md": "Markdown",
}
_OTHER_STARTS = {
    "JSON": re.compile(r"""\s*(\{\s*["'}]|\[\s*(["{\[\]]|-?[\d.]+\s*,|(?<=\n)))"""),
    "XML or HTML": re.compile(r"\s*<(\?xml|!|\w+[^<>]*>\s*<)"),
    "YAML": re.compile(r"---\s*\n|- \w+: "),
    "SQL": re.compile(r"(?i)(--.*\n|\s)*(create\s+table|insert\s+into|pragma)\s.*[(;]"),
}


class Quoted(str):
    """A cell that was written in quotes."""

    __slots__ = ()


@dataclass(frozen=True, slots=True)
class Record:
    """The cells of a row that begins on `line`, and lies between two offsets of the text."""

    cells: list[str]
    line: int
    start: int
    end: int

    @property
    def width(self) -> int:
        """The number of cells, less the empty ones at the end."""
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)


@immutable
class Layout:
    """How a text is split. `first` is its first row below any title; None if it has no rows."""

    delimiter: str
    first: Record | None


def cell_pattern(delimiter: str) -> re.Pattern[str]:
    """A cell and what ends it. The groups are its text in quotes or bare, and the delimiter."""
    stop = re.escape(delimiter)
    return re.compile(
        rf' *+(?:"((?:[^"]++|"")*+)" *+|(?!")([^{stop}\r\n]*+))(?:({stop})|\r\n?|\n|\Z)'
    )


def records(text: str, delimiter: str, origin: str) -> Iterator[Record]:
    """The rows that are not blank. Spaces around a cell are dropped unless they are in quotes."""
    cell = cell_pattern(delimiter)
    declared = _DECLARATION.match(text)
    position, line = declared.end() if declared else 0, 1
    while position < len(text) and (match := _LINE.match(text, position)):
        start, first_line = position, line
        if '"' not in match[1]:
            cells = [part.strip(" ") for part in match[1].split(delimiter)]
            position, line = match.end(), line + 1
            if any(cells) and not match[1].isspace():
                yield Record(cells, first_line, start, position)
            continue
        cells, more = [], True
        while more:
            if not (match := cell.match(text, position)):
                raise _bad_quote(text, position, origin, line + line_breaks(text[start:position]))
            quoted, bare, separator = match.groups()
            cells.append(bare.rstrip(" ") if quoted is None else Quoted(quoted.replace('""', '"')))
            position, more = match.end(), bool(separator)
        line += line_breaks(text[start:position])
        yield Record(cells, first_line, start, position)


def ends_with_row_count(text: str) -> bool:
    """Whether the last line is like psql's `(3 rows)`. `text` may be just the end of a file."""
    return bool(_ROW_COUNT.search(text[-200:]))


def with_row_count(below: str, count: int) -> str:
    """The text `below` the last row, with this `count` in a line like `(3 rows)`."""
    return re.sub(r"\d+(?= row)", str(count), below, count=1)


def without_frame(rows: Iterable[Record], text: str, origin: str) -> Iterable[Record]:
    """The `rows` of `text`, less a shell's count of them below, and its ruler above."""
    if not ends_with_row_count(text) or not (rows := list(rows)):
        return rows
    *above, last = rows
    if isinstance(last.cells[0], Quoted) or not (count := _ROW_COUNT.match(last.cells[0])):
        return rows
    if above and _RULER.fullmatch("".join(above[0].cells)) and len(above) != int(count["rows"]):
        del above[0]
    if len(above) != int(count["rows"]):
        raise InputError(
            f"{origin}, line {last.line}: the file ends with {excerpt(count[0])}, but has "
            f"{len(above):,}. A blank line is no row, so have NULL written as \\N; or remove this "
            "line, or put it in quotes if it is data."
        )
    return above


def refuse_other_formats(text: str, origin: str, *, by_content: bool = True) -> None:
    """Refuse JSON, XML and the like, which would otherwise be split into cells as any text can."""
    name = origin.lower().removesuffix(".gz")
    kind = _OTHER_SUFFIXES.get(name.rpartition(".")[2]) if "." in name else None
    starts = (kind for kind, start in _OTHER_STARTS.items() if by_content and start.match(text))
    if kind := kind or next(starts, None):
        hint = " --data reads it if its name ends in .json or .jsonl." if kind == "JSON" else ""
        raise InputError(f"{origin} is {kind}, not CSV. Save the rows as CSV.{hint}")


def find_layout(text: str, origin: str, *, prefer_tabs: bool = False) -> Layout:
    """The layout under which the most rows have as many cells as the first, and more than one.

    `text` may be just the start of a file.
    """
    declared = _DECLARATION.match(text)
    usual = "\t" + DELIMITERS if prefer_tabs else DELIMITERS
    candidates = declared[1] if declared else usual
    scored = [_scored(text, delimiter) for delimiter in candidates]
    # Of two that fit alike, the wrong one takes the first rows for a title.
    score, layout = max(scored, key=lambda own: (own[0], -own[1].first.line if own[1].first else 0))
    if score:
        return layout
    # With one column, a delimiter in a later row is an error. So is a quote that stopped them all.
    layout = scored[0][1]
    first = layout.first or next(records(text, candidates[0], origin), None)
    return Layout(layout.delimiter, first)


def fitted(record: Record, width: int, origin: str, reason: str) -> list[str]:
    """Exactly `width` cells. `reason` says what has that many, should the row not."""
    cells = record.cells
    if len(cells) == width:
        return cells
    if len(cells) > width and not any(cells[width:]):
        return cells[:width]
    advice = (
        "Put quotes around a value that has the delimiter in it, or mend the header."
        if len(cells) > width
        else "Fill the row up with delimiters, or remove it if it is not data."
    )
    count = max(record.width, min(len(cells), width))
    raise InputError(
        f"{origin}, line {record.line}: the row that begins {excerpt(cells[0])} has {count} "
        f"{'cell' if count == 1 else 'cells'}, but {reason} has {width}. {advice}"
    )


def is_numeric(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time in some spelling."""
    return bool(_NUMERIC.fullmatch(cell))


def _scored(text: str, delimiter: str) -> tuple[float, Layout]:
    sample: list[Record] = []
    with suppress(InputError):  # quotes that do not close may be the wrong delimiter's doing
        sample.extend(islice(records(text, delimiter, ""), _SAMPLE_RECORDS))
    table = sample[_title_length(sample) :]
    if not table or len(table[0].cells) == 1:
        return 0, Layout(delimiter, table[0] if table else None)
    least, most = table[0].width, len(table[0].cells)
    fitting = sum(len(row.cells) >= least and row.width <= most for row in table)
    return fitting / len(table), Layout(delimiter, table[0])


def _title_length(sample: Sequence[Record]) -> int:
    """How many rows stand above the table.

    They are narrower than the table, and something else sets them off as well. Narrowness alone
    could be that of a header above ragged rows.
    """
    widths = Counter(len(record.cells) for record in sample)
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    full = max((record.width for record in sample if len(record.cells) == usual), default=0)
    for index, (above, row) in enumerate(pairwise(sample), start=1):
        if above.width >= full:
            break
        if row.width < full:
            continue
        if any(map(is_numeric, row.cells)) and row.line == above.line + 1:
            break
        below = (cell for record in sample[index + 1 :] for cell in record.cells)
        single = above.width == 1
        set_off = (
            row.line > above.line + 1
            or above.cells[0].startswith("#")
            or (single and len(above.cells) == usual)
            or (single and any(map(is_numeric, below)))
        )
        return index if set_off else 0
    return 0


def _bad_quote(text: str, position: int, origin: str, line: int) -> InputError:
    return InputError(
        f"{origin}, line {line}: the cell at {excerpt(text[position : position + 80])} opens a "
        'quote and does not end with one. Inside quotes, write a quote twice: "5"" disk".'
    )

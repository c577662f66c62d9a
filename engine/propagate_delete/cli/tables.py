"""Rows as a table on a terminal, or as CSV for a spreadsheet."""

import csv
import io
import sys
from collections.abc import Iterable, Sequence

from ..inputs.text import printable
from ..report import words
from ..results.values import is_number, json_text

_WIDEST_CELL = 90
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def text_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Aligned columns; those that hold numbers stand to the right."""
    cells = [[*map(_cell, row)] for row in [header, *rows]]
    widths = [max(words.width(row[i]) for row in cells) for i in range(len(header))]
    numeric = [any(is_number(row[i]) for row in rows) for i in range(len(header))]
    cells.insert(1, ["-" * width for width in widths])

    def padded(cell: str, width: int, right: bool) -> str:
        padding = " " * (width - words.width(cell))
        return padding + cell if right else cell + padding

    return "\n".join("  ".join(map(padded, row, widths, numeric)).rstrip() for row in cells)


def csv_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""

    def inert(value: object) -> str:
        text = "" if value is None else json_text(value)
        risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
        text = printable(text) if sys.stdout.isatty() else text
        return f"'{text}" if risky and not is_number(value) else text

    output = io.StringIO()
    # Text is always quoted, because some spreadsheets split an unquoted cell at a semicolon.
    writer = csv.writer(output, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for row in [header, *rows]:
        writer.writerow(value if is_number(value) else inert(value) for value in row)
    return output.getvalue().removesuffix("\n")


def _cell(value: object) -> str:
    text = printable("NULL" if value is None else json_text(value))
    return text if len(text) <= _WIDEST_CELL else f"{text[: _WIDEST_CELL - 3]}..."

"""Rows as a table on a terminal, or as CSV for a spreadsheet."""

import csv
import io
import json
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal

from ..inputs.text import printable
from ..report import words
from ..results.base import json_value

_WIDEST_CELL = 90
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def text_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Aligned columns; those that hold numbers stand to the right."""
    cells = [
        [_clipped(printable(_text(value, "NULL"))) for value in row] for row in [header, *rows]
    ]
    widths = [max(words.width(row[i]) for row in cells) for i in range(len(header))]
    numeric = [any(_is_number(row[i]) for row in rows) for i in range(len(header))]
    cells.insert(1, ["-" * width for width in widths])

    def padded(cell: str, width: int, right: bool) -> str:
        padding = " " * (width - words.width(cell))
        return padding + cell if right else cell + padding

    return "\n".join("  ".join(map(padded, row, widths, numeric)).rstrip() for row in cells)


def csv_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""

    def inert(value: object) -> str:
        text = _text(value, "")
        risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
        text = printable(text) if sys.stdout.isatty() else text
        return f"'{text}" if risky and not _is_number(value) else text

    output = io.StringIO()
    # Text is always quoted, because some spreadsheets split an unquoted cell at a semicolon.
    writer = csv.writer(output, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for row in [header, *rows]:
        writer.writerow(value if _is_number(value) else inert(value) for value in row)
    return output.getvalue().removesuffix("\n")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _text(value: object, null: str) -> str:
    value = json_value(value)
    if value is None:
        return null
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _clipped(text: str) -> str:
    return text if len(text) <= _WIDEST_CELL else f"{text[: _WIDEST_CELL - 3]}..."

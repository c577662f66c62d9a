"""Loads a JSON file into a temporary table.

DuckDB's own reader takes its types from a sample and rounds long numbers. So Python reads every
value, and DuckDB gets them as text with the types that hold for all.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import duckdb
from sqlglot import exp

from ... import sql
from ...inputs.json_tables import JsonTable
from ...inputs.layouts import JsonLayout
from ...inputs.remarks import ColumnRemark
from ...inputs.text import decode_verbatim, printable, read_bytes
from .scans import create_table, temporary_copy, text_scan

_T = TypeVar("_T")


def load_json(
    connection: duckdb.DuckDBPyConnection, name: str, path: Path, origin: str, encoding: str | None
) -> tuple[JsonLayout, list[ColumnRemark]]:
    """Create the temporary table `name`, and return the file's layout and remarks on its keys."""
    text = decode_verbatim(read_bytes(path), origin, encoding)
    table = JsonTable(text, origin, is_lines=path.suffix.lower() != ".json")
    with _typed_rows(table, origin) as query:
        create_table(connection, name, query)
    said = f"of {origin} is text, because"
    return JsonLayout(table.columns), [
        ColumnRemark(name, column.name, "hint", f"Column {printable(column.name)} {said} {why}.")
        for column in table.columns.values()
        if (why := column.why_text)
    ]


def reread_json(
    layout: JsonLayout,
    path: Path,
    origin: str,
    encoding: str | None,
    run: Callable[[exp.Query], _T],
) -> _T:
    """Have `run` take the rows of a file that has the keys and the types of a loaded one."""
    table = JsonTable(decode_verbatim(read_bytes(path), origin, encoding), origin, is_lines=True)
    table.columns = {key: replace(own, kinds={*own.kinds}) for key, own in layout.columns.items()}
    with _typed_rows(table, origin) as query:
        return run(query)


@contextmanager
def _typed_rows(table: JsonTable, origin: str) -> Iterator[exp.Query]:
    with temporary_copy("rows.csv", origin) as copy:
        with copy.open("wb") as file:
            file.write(b"-\n")
            longest = max(map(file.write, table.lines()), default=0)
        columns = list(table.columns.values())
        # A row is short of the keys that first come after it.
        scan = text_scan(copy, 1 + len(columns), ",", longest, null_padding=True, parallel=False)
        _, *cells = sql.columns("file", "c", 1 + len(columns))
        outputs = {
            column.name: sql.cast(cell, column.sql_type)
            for column, cell in zip(columns, cells, strict=True)
        }
        yield sql.select(outputs, [scan])

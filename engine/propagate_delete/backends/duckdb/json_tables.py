"""Loads a JSON file into a temporary table.

DuckDB's own reader takes its types from a sample and rounds long numbers. So Python reads every
value, and DuckDB gets them as text with the types that hold for all.
"""

from pathlib import Path

import duckdb

from ... import sql
from ...inputs.json_tables import JsonTable
from ...inputs.remarks import ColumnRemark
from ...inputs.text import decode_verbatim, printable, read_bytes
from .scans import create_table, temporary_copy, text_scan


def load_json(
    connection: duckdb.DuckDBPyConnection, name: str, path: Path, origin: str, encoding: str | None
) -> list[ColumnRemark]:
    """Create the temporary table `name`, and return the remarks on its columns."""
    text = decode_verbatim(read_bytes(path), origin, encoding)
    table = JsonTable(text, origin, is_lines=path.suffix.lower() != ".json")
    with temporary_copy("rows.csv", origin) as copy:
        with copy.open("wb") as file:
            file.write(b"-\n")
            longest = max(map(file.write, table.lines()))
        columns = list(table.columns.values())
        # A row is short of the keys that first come after it.
        scan = text_scan(copy, 1 + len(columns), ",", longest, null_padding=True, parallel=False)
        _, *cells = sql.columns("file", "c", 1 + len(columns))
        outputs = {
            column.name: sql.cast(cell, column.sql_type)
            for column, cell in zip(columns, cells, strict=True)
        }
        create_table(connection, name, sql.select(outputs, [scan]))
    said = f"of {origin} is text, because"
    return [
        ColumnRemark(name, column.name, "hint", f"Column {printable(column.name)} {said} {why}.")
        for column in columns
        if (why := column.why_text)
    ]

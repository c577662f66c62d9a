"""Writes rows as a Parquet file like another one."""

from pathlib import Path

import duckdb
from sqlglot import exp

from ... import sql
from ...base.errors import InputError
from ...inputs.spellings import WIDE
from .codecs import quoted
from .driver import fetch
from .scans import file_scan


def write_parquet(
    connection: duckdb.DuckDBPyConnection, query: exp.Query, model: Path, target: Path
) -> None:
    """Write the rows of `query` with the compression and the key-value metadata of `model`."""
    fields = _listed(connection, "parquet_schema", model, "name", "repetition_type")
    optional = {name for name, repetition in fields if repetition == "OPTIONAL"}
    # DuckDB declares a column as required if it can tell that no value is NULL. TRY hides that.
    outputs = {
        name: sql.call("TRY", sql.column("t", name)) if name in optional else sql.column("t", name)
        for name in query.named_selects
    }
    rows = sql.select(outputs, [sql.derived(query, "t")]).sql("duckdb")
    [(compression,), *_] = _listed(connection, "parquet_metadata", model, "compression")
    options = ["FORMAT parquet", f"COMPRESSION {compression}", "USE_TMP_FILE false"]
    if pairs := _listed(connection, "parquet_kv_metadata", model, "key", "value"):
        members = (f"{quoted(key)}: {quoted(value)}::BLOB" for key, value in pairs)
        options.append(f"KV_METADATA {{{', '.join(members)}}}")
    fetch(connection, f"COPY ({rows}) TO {quoted(str(target))} ({', '.join(options)})")


def refuse_rounding(connection: duckdb.DuckDBPyConnection, path: Path, origin: str) -> None:
    """Refuse a file of which DuckDB has not read every digit."""
    columns = _listed(connection, "parquet_schema", path, "type", "precision")
    fault = ""
    if any(digits and int(digits) > WIDE for _, digits in columns):
        fault = f"decimals of more than {WIDE} digits"
    elif any(kind == "INT96" for kind, _ in columns):
        scan = file_scan("read_parquet", path, int96_as="struct").sql("duckdb")
        is_fine = r"regexp_matches(concat(*COLUMNS(*)), '''time'': ''[\d:]{8}\.\d{7}')"
        if fetch(connection, f"SELECT 1 FROM {scan} WHERE {is_fine} LIMIT 1"):
            fault = "INT96 timestamps with nanoseconds"
    if fault:
        raise InputError(
            f"{origin} has {fault}, which DuckDB would round. Save those columns in another "
            "type, or run the plan's SQL where the file came from."
        )


def retyped_columns(connection: duckdb.DuckDBPyConnection, model: Path, copy: Path) -> list[str]:
    """The columns of `model` that `copy` stores in another type or unit."""

    def kinds(path: Path) -> list[tuple[str, str]]:
        columns = _listed(connection, "parquet_schema", path, "name", "type", "converted_type")
        return [
            (name, meaning if meaning and meaning.startswith(("TIMESTAMP", "DECIMAL")) else kind)
            for name, kind, meaning in columns
            if kind
        ]

    pairs = zip(kinds(model), kinds(copy), strict=False)
    return [name for (name, old), (_, new) in pairs if old != new]


def _listed(
    connection: duckdb.DuckDBPyConnection, function: str, path: Path, *columns: str
) -> list[tuple[str, ...]]:
    scan = file_scan(function, path)
    scan.this.expressions.pop()  # these functions take no options
    outputs = [sql.cast(exp.column(sql.name(column)), "VARCHAR") for column in columns]
    return fetch(connection, sql.select(outputs, [scan]).sql("duckdb"))

"""Loads CSV and Parquet files as temporary tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from sqlglot import exp

from ... import sql
from .backend import DuckDBBackend
from .driver import fetch


def load_files(
    backend: DuckDBBackend,
    data: Sequence[str | Path] | Mapping[str, str | Path],
    encoding: str | None = None,
) -> None:
    pairs = (
        data.items() if isinstance(data, Mapping) else (str(d).rpartition("=")[::2] for d in data)
    )
    for name, location in pairs:
        path = Path(location)
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            table = sql.name(name or file.stem).sql("duckdb")
            source = exp.Literal.string(str(file)).sql("duckdb")
            fetch(backend.connection, f"CREATE TEMP TABLE {table} AS FROM {source}")


def run_setup(backend: DuckDBBackend, statements_text: str) -> None:
    fetch(backend.connection, statements_text)

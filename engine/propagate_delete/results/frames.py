"""Results as Arrow tables and pandas data frames. Neither library is needed until then."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Protocol

from ..base.errors import InputError, did_you_mean
from ..plan.script import Deletion
from .values import json_text


@dataclass(frozen=True)
class Series:
    """A named column. `arrow_type` is given where it does not depend on the values."""

    name: str
    values: Sequence[object]
    arrow_type: str | None = None


class SourceRow(Protocol):
    @property
    def table(self) -> str: ...

    @property
    def row(self) -> Mapping[str, object]: ...


def source_rows(
    rows: Sequence[SourceRow], table: str | None, **attributes: str | None
) -> list[Series]:
    """Rows of any table as JSON, or those of one in its own columns; then their `attributes`.

    The last columns are `kept`, `marked` and `protected`, each if that applies to any of `rows`.
    """
    for name, arrow_type in {"kept": "int64", "marked": "bool", "protected": "bool"}.items():
        if any(isinstance(row, Deletion) and getattr(row, name) for row in rows):
            attributes[name] = arrow_type
    if table is None:
        columns = [
            Series("table", [row.table for row in rows], "string"),
            Series("row", [json_text(row.row) for row in rows], "string"),
        ]
    else:
        rows = _of_table(rows, table)
        columns = [Series(name, [row.row[name] for row in rows]) for name in rows[0].row]
    return columns + [
        Series(name, [getattr(row, name) for row in rows], arrow_type)
        for name, arrow_type in attributes.items()
    ]


def arrow_table(columns: Sequence[Series]) -> Any:
    arrow = _library("pyarrow", "to_arrow")

    def array(series: Series) -> Any:
        try:
            return arrow.array(series.values, series.arrow_type)
        except (arrow.ArrowException, OverflowError, TypeError):  # no one type holds them all
            return arrow.array([v if v is None else json_text(v) for v in series.values], "string")

    return arrow.table({name: array(series) for name, series in _by_name(columns).items()})


def data_frame(columns: Sequence[Series]) -> Any:
    pandas = _library("pandas", "to_pandas")

    def array(series: Series) -> Any:
        # Left to itself, pandas rounds the whole numbers of a column that has a NULL.
        if {*map(type, series.values)} == {int, type(None)}:
            fits = all(abs(value) < 2**63 for value in series.values if isinstance(value, int))
            return pandas.Series(series.values, dtype="Int64" if fits else object)
        return pandas.Series(series.values)

    return pandas.DataFrame({name: array(series) for name, series in _by_name(columns).items()})


def _of_table(rows: Sequence[SourceRow], table: str) -> list[SourceRow]:
    names = dict.fromkeys(row.table for row in rows)
    meant = [name for name in names if name.casefold() == table.casefold()]
    if not meant:
        raise InputError(f"This result has no rows of {table}.{did_you_mean(table, names)}")
    name = table if table in meant else meant[0]
    return [row for row in rows if row.table == name]


def _by_name(columns: Sequence[Series]) -> dict[str, Series]:
    """A name that is taken gets an underscore. The user's columns come first, and keep theirs."""
    named: dict[str, Series] = {}
    for series in columns:
        name = series.name
        while name in named:
            name += "_"
        named[name] = series
    return named


def _library(name: str, method: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"{method}() needs {name}, which is not installed. Run: pip install {name}"
        ) from None

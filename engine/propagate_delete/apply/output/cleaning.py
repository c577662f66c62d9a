"""Writes one file as a plan leaves it, and its removed rows, and has the database check both."""

import gzip
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from sqlglot import exp

from ... import sql
from ...backends.duckdb import DuckDBBackend
from ...backends.duckdb.file_checks import digest, digest_of_file, misreading
from ...backends.duckdb.files import unpacked
from ...backends.duckdb.parquet_copies import refuse_rounding, retyped_columns, write_parquet
from ...base.arrays import NOTHING, IntArray, distinct
from ...base.errors import InputError
from ...inputs.gzipped import is_gzipped
from ...inputs.layouts import CsvLayout, JsonLayout, LoadedFile
from ...inputs.splicing import SplitFile
from ...inputs.text import printable, read_bytes
from ...plan.steps import Step, Update
from ...sql.schema import Table

# A larger file nearly always keeps a row that settles each type, and is not loaded on trial.
_TRIED_BYTES = 1 << 18


class Cleaning:
    """What a plan's `steps`, each with the ids of its rows, do to a file. An id is a row's place.

    Attributes:
        gone, changed: The rows that are deleted, and those that stay with new values.
    """

    def __init__(
        self,
        backend: DuckDBBackend,
        file: LoadedFile,
        table: Table,
        steps: Sequence[tuple[Step, IntArray]],
    ) -> None:
        self._backend, self._file, self._table = backend, file, table
        self._origin = printable(str(file.path))
        self.gone = _union([ids for step, ids in steps if not isinstance(step, Update)])
        updates = [(step, ids) for step, ids in steps if isinstance(step, Update)]
        self.changed = np.setdiff1d(_union([ids for _, ids in updates]), self.gone)
        self._writes = [
            (np.setdiff1d(ids, self.gone), place, *self._cell(place, step.values[column]))
            for step, ids in updates
            for place, column in enumerate(table.columns)
            if column in step.values
        ]

    def write(self, cleaned: Path, removed: Path) -> list[str]:
        """Write `removed` only if a row goes. Returns what the user should know of `cleaned`."""
        if not (len(self.gone) or len(self.changed)):
            shutil.copyfile(self._file.path, cleaned)
            return []
        backend, file, notes = self._backend, self._file, list[str]()
        with backend.snapshot(), unpacked(file.path, self._origin) as original:
            queries = {cleaned: self._rows_that_stay()}
            if len(self.gone):
                queries[removed] = backend.select_by_id(self._values(), self._table, "t", self.gone)
            expected = {path: digest(backend.connection, rows) for path, rows in queries.items()}
            if file.layout:
                self._splice(original, file.layout, cleaned, removed)
            else:
                notes += self._copy_parquet(original, queries)
        if isinstance(file.layout, CsvLayout) and len(self.changed):
            file = replace(file, layout=replace(file.layout, is_plain=False))
        for path in expected:
            if is_gzipped(file.path):
                path.write_bytes(gzip.compress(path.read_bytes(), compresslevel=6, mtime=0))
            if digest_of_file(backend.connection, file, path) != expected[path]:
                raise self._wrong()
        is_tried = file.layout and cleaned.stat().st_size <= _TRIED_BYTES
        if is_tried and (how := misreading(backend.connection, file, self._table.columns, cleaned)):
            notes.append(f"is right, but without the removed rows --data {how}")
        return notes

    def _cell(self, place: int, value: exp.Expr) -> tuple[str | None, exp.Expr]:
        """How the file spells a new value, and what that holds: a format may have no seconds."""
        type_name, layout = self._table.columns[place].type, self._file.layout
        value = sql.cast(value, type_name)
        [(plain,)] = self._backend.rows(sql.select([sql.cast(value, "VARCHAR")]))
        if plain is None or layout is None:
            return None, value
        spelling, example = layout.spelling(place)
        cell = spelling.cell(plain, example)
        return cell, sql.cast(exp.Literal.string(spelling.plain(cell)), type_name)

    def _values(self) -> dict[str, exp.Expr]:
        return {column.name: sql.column("t", column.name) for column in self._table.columns}

    def _rows_that_stay(self) -> exp.Query:
        backend, table, values = self._backend, self._table, self._values()
        row_id = backend.row_id(table, "t")
        for ids, place, _, value in self._writes:
            name = table.columns[place].name
            values[name] = sql.case(backend.among(row_id, ids), value, values[name])
        stays = sql.negated(backend.among(row_id, self.gone))
        return sql.select(values, [backend.scan(table, "t")], [stays])

    def _splice(
        self, original: Path, layout: CsvLayout | JsonLayout, cleaned: Path, removed: Path
    ) -> None:
        split = SplitFile(read_bytes(original), layout, self._origin, self._file.encoding)
        if _union([self.gone, self.changed])[-1] >= len(split):
            raise self._wrong()
        is_gone = np.zeros(len(split), np.bool_)
        is_gone[self.gone] = True
        changes: dict[int, dict[int, str | None]] = {}
        for ids, place, cell, _ in self._writes:
            for row in ids.tolist():
                changes.setdefault(row, {})[place] = cell
        cleaned.write_bytes(split.without(is_gone, changes))
        if len(self.gone):
            removed.write_bytes(split.only(is_gone))

    def _copy_parquet(self, original: Path, queries: dict[Path, exp.Query]) -> list[str]:
        backend, connection = self._backend, self._backend.connection
        refuse_rounding(connection, original, self._origin)
        for path, rows in queries.items():
            in_order = rows.order_by(backend.row_id(self._table, "t"))
            write_parquet(connection, in_order, original, path)
        names = printable(", ".join(retyped_columns(connection, original, next(iter(queries)))))
        return [f"has the same values in {names}, but in another Parquet type."] if names else []

    def _wrong(self) -> InputError:
        return InputError(
            f"The new version of {self._origin} does not read back as the plan leaves its table, "
            "so nothing is written. Save the file as plain CSV in UTF-8, and try again."
        )


def _union(each: Sequence[IntArray]) -> IntArray:
    return distinct(np.concatenate([NOTHING, *each]))

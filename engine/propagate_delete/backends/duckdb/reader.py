"""Reads a DuckDB database: snapshots, row identity and results as arrays."""

import re
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
import numpy as np
from sqlglot import exp

from ... import sql
from ...base.arrays import IntArray
from ...base.errors import DatabaseError
from ...base.sizes import SIZES
from ...inputs.opening import lock_again
from ...sql.schema import Column, ForeignKey, Table
from ..reader import FunctionKind, Reader
from ..rows import Codec
from . import values
from .catalog import SCRATCH_PREFIX, DuckDBCatalog, column_clauses, column_of
from .codecs import codec_of
from .driver import fetch, in_transaction, translated_errors
from .functions import ROW_FUNCTIONS, function_kinds
from .spelling import text_of

if TYPE_CHECKING:
    from ...inputs.layouts import LoadedFile

_ROW_ID = "propagate_delete_row"

# A plain cast to text drops the tag that tells 1 from '1'.
_TAGGED = re.compile(r"VARIANT|UNION\(")

_scratch_numbers = count()


def hides_rowid(table: Table) -> bool:
    return any(column.name.lower() == "rowid" for column in table.columns)


class DuckDBReader(Reader):
    dialect = "duckdb"

    loaded_files: Sequence["LoadedFile"] = ()
    data_folders: Collection[Path] = ()
    """What `--data` has read, and the folders that it names."""

    has_run_setup = False
    """Whether a view's file has run statements, which may have changed the tables of files."""

    def __init__(
        self,
        connection: duckdb.DuckDBPyConnection,
        *,
        owned: bool,
        read_only: bool = False,
        location: str = ":memory:",
    ) -> None:
        self.connection = connection
        self._owned, self._location = owned, location
        # DuckDB's lock keeps every writer away from a file that we hold read-only.
        self._is_sealed = owned and read_only
        self._files: frozenset[str] = frozenset()
        self._remarks: Sequence[str] = ()
        self._faults: Mapping[str, str] = {}
        self._codecs: dict[Column, Codec] = {}
        self._registered: list[str] | None = None  # None outside a snapshot
        self._may_restart = False

    def close(self) -> None:
        if self._owned:
            self.connection.close()
            if self._location != ":memory:":
                lock_again(self._location)

    @cached_property
    def catalog(self) -> DuckDBCatalog:  # type: ignore[override]
        return DuckDBCatalog(self.connection, self.fold, self._files)

    def mark_as_files(
        self, names: Collection[str], remarks: Sequence[str], faults: Mapping[str, str]
    ) -> None:
        """These new temporary tables are copies of files, so deleting from them is no use.

        The `remarks` say why columns were read as text, should that make a query fail, and the
        `faults` why other files were left out, should a query name one.
        """
        self._files, self._remarks, self._version = frozenset(names), remarks, None
        self._faults = faults

    def catalog_version(self) -> Hashable:
        if self._is_sealed and self._version:
            return self._version
        version = frozenset(
            fetch(
                self.connection,
                "SELECT table_oid, sql FROM duckdb_tables() UNION ALL "
                "SELECT trigger_oid, sql FROM duckdb_triggers() UNION ALL "
                "SELECT view_oid, sql FROM duckdb_views() "
                f"WHERE NOT internal AND NOT starts_with(view_name, '{SCRATCH_PREFIX}') UNION ALL "
                "SELECT 0, concat_ws(' ', current_database(), current_setting('search_path'), "
                "current_setting('default_collation'))",
            )
        )
        if version != self._version:
            self._version = version
            self.__dict__.pop("catalog", None)
        return version

    def why_missing(self, path: Sequence[str]) -> str:
        return self._faults.get(path[-1], "")

    def function_kinds(self, names: Collection[str]) -> Mapping[str, FunctionKind]:
        return function_kinds(self.connection, names)

    def derives_rows(self, name: str) -> bool:
        return name in ROW_FUNCTIONS

    def describe(self, query: exp.Query) -> tuple[Column, ...]:
        relation = self._bound(text := self.render(query))
        columns = list(zip(relation.columns, relation.types, strict=True))
        collations = self._collations(text, len(columns)) if self._may_collate(query) else {}
        return tuple(
            column_of(name, str(type_), collations.get(index, self.catalog.default_collation))
            for index, (name, type_) in enumerate(columns)
        )

    def _check(self, query: exp.Query) -> None:
        self._bound(self.render(query))

    def _bound(self, text: str) -> duckdb.DuckDBPyRelation:
        """A syntax error would abort the open transaction, so another connection parses first."""
        self._is_one_statement(text)
        with self._explained_errors():
            return self.connection.sql(text)

    def _is_one_statement(self, text: str) -> bool:
        with translated_errors(), self.connection.cursor() as aside:
            return len(aside.extract_statements(text)) == 1

    def _collations(self, query: str, width: int) -> dict[int, str]:
        """By position. DuckDB tells them only in the definition of a table, so one is made."""
        name = f"{SCRATCH_PREFIX}{next(_scratch_numbers)}"
        columns = ", ".join(f"c{index}" for index in range(width))
        fetch(self.connection, f"CREATE TEMP TABLE {name} ({columns}) AS FROM ({query}) LIMIT 0")
        [(definition,)] = fetch(
            self.connection, f"SELECT sql FROM duckdb_tables() WHERE table_name = '{name}'"
        )
        fetch(self.connection, f"DROP TABLE temp.main.{name}")
        return {int(column[1:]): text for (column, _), text in column_clauses(definition).items()}

    def _may_collate(self, query: exp.Query) -> bool:
        tables = (self.find([part.name for part in t.parts]) for t in query.find_all(exp.Table))
        return bool(query.find(exp.Collate)) or any(
            column.loose and "VARCHAR" in column.type
            for table in tables
            if isinstance(table, Table)
            for column in table.columns
        )

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        if self._registered is not None:
            yield
            return
        # An interrupt aborts the transaction, so the caller's own is never interrupted.
        ours = self.can_interrupt = self._is_sealed or not in_transaction(self.connection)
        self._registered, self._may_restart = [], ours
        try:
            if ours:
                fetch(self.connection, "BEGIN")
            yield
        finally:
            registered, self._registered, self._may_restart = self._registered, None, False
            with suppress(duckdb.Error):  # whatever broke the transaction is the error to report
                if ours:
                    self.connection.execute("ROLLBACK")
                for name in registered:
                    self.connection.unregister(name)

    def recovers_from(self, error: DatabaseError) -> bool:
        """The error may have aborted the transaction. If that is ours, another takes its place."""
        failures = duckdb.DataError, duckdb.InvalidInputException
        if not (self._may_restart and isinstance(error.__cause__, failures)):
            return False
        fetch(self.connection, "ROLLBACK; BEGIN")
        return True

    def _text_of(self, expression: exp.Expr) -> str:
        return text_of(expression)

    def rows(self, query: exp.Query) -> list[tuple[Any, ...]]:
        with self._explained_errors():
            return self.connection.execute(self.render(query)).fetchall()

    def values(self, query: exp.Query) -> list[tuple[Any, ...]]:
        with self._explained_errors():
            relation = self.connection.sql(self.render(query))
        types = list(map(str, relation.types))
        # The driver clips infinite dates, and drops nanoseconds and the months of an interval.
        codecs = {
            index: self.codec(column_of("", type_name, ""))
            for index, type_name in enumerate(types)
            if re.search("DATE|TIME|INTERVAL", type_name)
        }
        if not codecs:
            with self._explained_errors():
                return relation.fetchall()
        source = sql.renamed(sql.derived(query, "shown"), len(types))
        columns = sql.columns("shown", "c", len(types))
        texts = [codecs[i].write(c) if i in codecs else c for i, c in enumerate(columns)]
        return [
            tuple(codecs[i].value(v) if i in codecs else v for i, v in enumerate(row))
            for row in self.rows(sql.select(texts, [source]))
        ]

    def integers(self, query: exp.Query) -> list[IntArray]:
        with self._explained_errors():
            columns = self.connection.execute(self.render(query)).fetchnumpy()
        return [np.asarray(columns.pop(name), dtype=np.int64) for name in list(columns)]

    @contextmanager
    def _explained_errors(self) -> Iterator[None]:
        try:
            with translated_errors():
                yield
        except DatabaseError as error:
            if self._remarks and ("VARCHAR" in str(error) or "convert string" in str(error)):
                explained = "\n".join([str(error), *self._remarks[:5]])
                raise DatabaseError(explained) from error.__cause__
            raise

    def interrupt(self) -> None:
        self.connection.interrupt()

    def scan(self, table: Table, alias: str) -> exp.Expr:
        if self._has_rowid(table):
            return sql.table(table.path, alias)
        # Renaming the columns uncovers a rowid that one of them hides. A data frame has none,
        # but is always read in the same order.
        source = sql.renamed(sql.table(table.path, "hidden"), len(table.columns))
        names = [column.name for column in table.columns]
        outputs = dict(zip(names, sql.columns("hidden", "c", len(names)), strict=True))
        row_id = sql.row_number() if self.catalog.is_frame(table) else sql.column("hidden", "rowid")
        return sql.derived(sql.select({**outputs, _ROW_ID: row_id}, [source]), alias)

    def row_id(self, table: Table, alias: str) -> exp.Expr:
        return sql.column(alias, "rowid" if self._has_rowid(table) else _ROW_ID)

    def hidden_id(self, table: Table) -> Column | None:
        return column_of("rowid", "BIGINT", "", nullable=False) if self._has_rowid(table) else None

    def _has_rowid(self, table: Table) -> bool:
        return not hides_rowid(table) and not self.catalog.is_frame(table)

    def among(self, row_id: exp.Expr, ids: IntArray) -> exp.Expr:
        if not len(ids):
            return exp.false()
        if len(ids) == 1:
            return sql.equal(row_id, sql.number(int(ids[0])))
        # The range lets DuckDB skip row groups.
        span = exp.Between(this=row_id, low=sql.number(int(ids[0])), high=sql.number(int(ids[-1])))
        if ids[-1] - ids[0] == len(ids) - 1:
            return span
        if len(ids) <= SIZES.duckdb_id_list:
            listed = exp.In(this=row_id, expressions=[sql.number(i) for i in ids.tolist()])
            return sql.all_of([span, listed])
        return sql.within([row_id], self._listing(ids))

    def outside(self, table: Table, alias: str, ids: IntArray) -> exp.Expr:
        """DuckDB expects a filter or an antijoin to leave few rows, and orders its joins by that.

        So one is used only where that is about right. It tests NOT IN after all joins.
        """
        row_id = self.row_id(table, alias)
        if 4 * len(ids) < table.size:
            return sql.negated(sql.within([row_id], self._listing(ids)))
        same = sql.equal(sql.column("ids", "id"), row_id)
        return sql.negated(sql.exists(self._listing(ids, same)))

    def _listing(self, ids: IntArray, *conditions: exp.Expr) -> exp.Query:
        assert self._registered is not None, "ids hold only within a snapshot"
        name = f"{SCRATCH_PREFIX}{next(_scratch_numbers)}"
        with translated_errors():
            self.connection.register(name, {"id": np.ascontiguousarray(ids)})
        self._registered.append(name)
        return sql.select([sql.column("ids", "id")], [sql.table([name], "ids")], conditions)

    def coerced(self, value: exp.Expr, column: Column) -> exp.Expr:
        cast = self.cast(value, column.type)
        if column.type != "VARCHAR" or not column.loose:
            return cast
        return exp.Collate(this=cast, expression=exp.Var(this=str(column.domain).partition(" ")[2]))

    def key_values(self, key: ForeignKey, parent: str) -> list[tuple[exp.Expr, exp.Expr]]:
        """Keys compare text byte by byte, whatever its collation."""
        pairs = super().key_values(key, parent)
        for index, (_, child_column) in enumerate(key.child_values):
            columns = key.parent.column(key.parent_columns[index]), child_column
            if any(column.loose and column.type == "VARCHAR" for column in columns):
                ours, theirs = map(self.exact, pairs[index], columns)
                pairs[index] = ours, theirs
        return pairs

    def stands_in(self, constant: exp.Expr, column: Column) -> bool:
        """A union's wider type can bind a column to a number that it cannot hold."""
        return not constant.is_int or self.read_values([constant.to_py()], column)[0] is not None

    def fits_arrays(self, column: Column) -> bool:
        return column.domain == "integer" and "HUGE" not in column.type and column.type != "UBIGINT"

    def codec(self, column: Column) -> Codec:
        if column not in self._codecs:
            with translated_errors():
                self._codecs[column] = codec_of(self.connection, column)
        return self._codecs[column]

    def exact(self, value: exp.Expr, column: Column) -> exp.Expr:
        text = self.codec(column).write(value) if _TAGGED.search(column.type) else value
        return sql.call("encode", self.cast(text, "VARCHAR"))

    def read_values(self, given: Sequence[object], column: Column) -> list[object | None]:
        return values.read_values(self.connection, given, column)

    def literal(self, value: object, column: Column) -> exp.Expr:
        return values.literal(value, column)

    def relation(self, columns: Sequence[Column], rows: Sequence[Sequence[object]]) -> exp.Query:
        return values.relation(columns, rows)

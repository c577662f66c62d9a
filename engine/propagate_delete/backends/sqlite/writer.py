"""Copies rows out of SQLite, and deletes them in one transaction that keeps its foreign keys."""

import json
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count

import numpy as np
from sqlglot import exp

from ... import sql
from ...base.arrays import NOTHING, IntArray
from ...base.errors import DatabaseError
from ...sql.schema import Column, ForeignKey, RowIds, Table
from ..marks import Mark
from ..reader import Event
from ..reverting import check_copy_names, uniform_parts
from ..rows import Change, Codec, Rows, Text, stored_columns
from ..writer import Detached, Writer
from .columns import ANY, free_rowid_name, mark_of
from .driver import executed, fetch
from .reader import SQLiteReader
from .spelling import Value, constant, is_negative_zero, quoted
from .statements import Planned, decoded, encoded, revert

# SQLite follows a cascade by recursion, to a depth of 1,000.
_DEEPEST_CASCADE = 900
_savepoints = count()


def _shown(text: str) -> Value:
    """The Python value, with a replacement character for each byte that is not UTF-8."""
    value = decoded(text)
    if isinstance(value, str) and not value.isascii():
        return value.encode(errors="surrogateescape").decode(errors="replace")
    return value


# Values cross to Python as they are, and become text there.
_CODEC = Codec(write=lambda value: exp.Pos(this=value), read=lambda value: value, python=_shown)


class SQLiteWriter(Writer):
    reader: SQLiteReader

    opening = "BEGIN;\nPRAGMA defer_foreign_keys = ON;"
    cascades_row_by_row = True
    has_savepoints = True

    _signed: frozenset[Table] = frozenset()
    """The tables whose statements must tell 0.0 from -0.0."""

    _lenient: frozenset[Table] = frozenset()
    """The tables with an ON CONFLICT clause, by which an UPDATE could delete or skip a row."""

    _was_enforcing: bool | None = None
    """The connection's own setting, while a transaction of ours overrides it."""

    def codec(self, column: Column) -> Codec:
        return _CODEC

    def _fetch(
        self, table: Table, row_id: exp.Expr, ids: IntArray, texts: list[exp.Expr]
    ) -> Callable[[], list[str]]:
        query = self.reader.select_by_id(texts, table, "t", ids)
        query.order_by(exp.Ordered(this=row_id, nulls_first=True), copy=False)
        found = self.reader.rows(query, errors="surrogateescape")
        self._study(table, found)
        return lambda: [json.dumps(list(map(encoded, row))) for row in found]

    def rows_of(self, table: Table, texts: Sequence[Sequence[Text]]) -> Rows:
        self._study(table, [list(map(decoded, row)) for row in texts])
        return super().rows_of(table, texts)

    def _study(self, table: Table, rows: Sequence[Sequence[object]]) -> None:
        """Find out now what spelling statements for `rows` needs to know."""
        self._look_for_signed_zeros(table, rows)
        schema, name = table.path
        definitions = (
            f"SELECT +name FROM {quoted(schema)}.sqlite_master WHERE sql LIKE '%conflict%'"
        )
        if (name,) in fetch(self.reader.connection, definitions):
            self._lenient |= {table}

    def _look_for_signed_zeros(self, table: Table, rows: Sequence[Sequence[object]]) -> None:
        """A column with no affinity keeps 0.0 and -0.0 apart, though they are equal."""
        untyped = [(i, c) for i, c in enumerate(table.columns) if c.type == ANY]
        zeroed = (
            c for i, c in untyped if any(row[i] == 0 and type(row[i]) is float for row in rows)
        )
        tests = [is_negative_zero(sql.column("t", column.name)) for column in zeroed]
        if tests and not table.primary_key and self.reader.sees_signed_zeros:
            query = sql.select([], [sql.table(table.path, "t")], [sql.any_of(tests)])
            is_planned = any(repr(row[i]) == "-0.0" for row in rows for i, _ in untyped)
            self._signed |= {table} if is_planned or self.reader.any_row(query) else set()

    def mark(self, table: Table, column: Column) -> Mark | None:
        return mark_of(self.reader.catalog.declared_types(table).get(column.name, ""))

    def fixed(self, value: exp.Expr, column: Column) -> tuple[exp.Expr, Text]:
        [(now,)] = self.reader.rows(sql.select([value]))
        return constant(now, self.reader.encoding), encoded(now)

    def _planned(self, rows: Rows) -> Planned:
        columns = stored_columns(rows.table)
        texts = zip(columns, rows.texts(columns), strict=True)
        values = {column: list(map(decoded, own)) for column, own in texts}
        return Planned(rows.table, values, self.reader.encoding, rows.table in self._signed)

    def delete(self, rows: Rows, kept: int = 0) -> str:
        return self._planned(rows).delete(kept)

    def copy_names(self, table: Table) -> tuple[str, ...]:
        """A table WITHOUT ROWID has a key, and so no identical rows."""
        name = free_rowid_name(table)
        return (name,) if name else ()

    def update(self, rows: Rows, values: Mapping[Column, exp.Expr], kept: int = 0) -> str:
        return self._planned(rows).update(values, kept, aborting=rows.table in self._lenient)

    def find(self, rows: Rows) -> exp.Query:
        condition = self._planned(rows).condition()
        source = self.reader.scan(rows.table, "t")
        return sql.select([self.reader.row_id(rows.table, "t")], [source], [condition])

    def insert(self, rows: Rows) -> str:
        return self._planned(rows).insert()

    def restore(self, rows: Rows, path: Sequence[str]) -> str:
        return self._planned(rows).restore(path)

    def revert(self, change: Change, path: Sequence[str]) -> list[str]:
        if change.table.primary_key:
            return [revert(change, path, self.reader.encoding)]
        check_copy_names(change, ids := self.copy_names(change.table))
        return [
            self._planned(rows).revert(self._planned(rows.overwritten(written)), written, ids, path)
            for rows, written in uniform_parts(change)
        ]

    def refusal(self, table: Table, event: Event) -> str | None:
        if self._is_on("query_only"):
            return self._read_only(table)
        if self.reader.catalog.is_virtual(table):
            return (
                f"{table.name} belongs to a virtual table, whose module may not be able to take "
                "a deletion back. Copy the database, and run the plan's SQL yourself."
            )
        mode = f"PRAGMA {quoted(table.path[0])}.journal_mode"
        if fetch(self.reader.connection, mode) == [("off",)]:
            return "With journal_mode OFF, SQLite cannot roll back. Choose another mode first."
        return None

    def in_transaction(self) -> bool:
        return self.reader.in_transaction()

    def execute(self, statement: str) -> int:
        with executed(self.reader.connection, statement) as cursor:
            return int(row[0]) if (row := cursor.fetchone()) else max(cursor.rowcount, 0)

    def begin(self) -> None:
        """Keep others out, and enforce foreign keys only if a DELETE needs their actions.

        `blocking_key` checks the keys in one pass. SQLite itself would scan a table without an
        index once for each deleted parent.
        """
        self.reader.catalog_version()
        self._begin(enforcing=self.reader.catalog.has_side_effects)

    def begin_undo(self, tables: Collection[Table]) -> None:
        """A row that had no parent when it went must be able to come back so."""
        self._begin(enforcing=False)

    def _begin(self, *, enforcing: bool) -> None:
        self._was_enforcing = self._is_on("foreign_keys")
        self.execute(f"PRAGMA foreign_keys = {enforcing}")
        self.execute("BEGIN EXCLUSIVE")  # or a reader could block the commit
        self.defer_keys()

    def commit(self) -> None:
        super().commit()
        self._restore_enforcement()

    def rollback(self) -> None:
        with suppress(DatabaseError):  # BEGIN may have failed
            super().rollback()
        self._restore_enforcement()

    def blocking_key(self, ids: RowIds, detached: Detached) -> ForeignKey | None:
        """A key by which a row would be left to reference a deleted one, enforced or not."""
        acts = self._is_on("foreign_keys")
        for key in (key for table in ids for key in self.reader.references_to(table)):
            planned = np.union1d(ids.get(key.child, NOTHING), detached(key))
            if not (acts and key.overwrites) and self._is_referenced(key, ids[key.parent], planned):
                return key
        return None

    def levels_at_once(self, key: ForeignKey) -> int:
        return _DEEPEST_CASCADE if key.on_delete == "cascade" else super().levels_at_once(key)

    def notes_on_rings(self, keys: Sequence[ForeignKey]) -> list[str]:
        tables = sorted(
            {key.child.name for key in keys if key.immediate or key.child != key.parent}
        )
        note = (
            f"Planned rows of {' and '.join(tables)} reference each other. With foreign keys on, "
            "run the statements in one transaction, after PRAGMA defer_foreign_keys = ON, "
            "as the plan's SQL does."
        )
        return [note] if tables else []

    def defer_keys(self) -> None:
        self.execute("PRAGMA defer_foreign_keys = ON")

    @contextmanager
    def savepoint(self) -> Iterator[Callable[[], None]]:
        connection, name = self.reader.connection, f"propagate_delete_{next(_savepoints)}"

        def roll_back() -> None:
            if self.in_transaction():  # a trigger or a conflict clause can end it
                fetch(connection, f"ROLLBACK TO {name}")

        fetch(connection, f"SAVEPOINT {name}")
        try:
            yield roll_back
        except BaseException:
            roll_back()
            raise
        finally:
            if self.in_transaction():
                fetch(connection, f"RELEASE {name}")

    def rehearse(self, statements: Sequence[str]) -> None:
        was_deferring = self._is_on("defer_foreign_keys")
        try:
            self.defer_keys()
            super().rehearse(statements)
        finally:
            self.execute(f"PRAGMA defer_foreign_keys = {was_deferring}")

    def undo_closing(self, ids: RowIds) -> list[str]:
        """A planned row may reference a parent that it never had. To end the deferral makes SQLite
        forget that, so that the row comes back as it was even with foreign keys on.
        """
        for table, planned in ids.items():
            schema, name = map(quoted, table.path)
            with suppress(DatabaseError):  # a key whose parent has no such unique columns
                found = fetch(self.reader.connection, f"PRAGMA {schema}.foreign_key_check({name})")
                orphans = [rowid for _, rowid, *_ in found]
                is_numbered = not self.reader.rowid(table)
                if orphans and (is_numbered or np.isin(orphans, planned).any()):
                    return ["PRAGMA defer_foreign_keys = OFF;"]
        return []

    def watch(self, expected: Mapping[Table, int], inserted: int) -> Callable[[], list[Table]]:
        """SQLite counts the rows that actions and triggers change, but not by table."""
        connection = self.reader.connection
        total = connection.total_changes + sum(expected.values()) + inserted
        written = partial(self.reader.catalog.written_by, expected, restoring=bool(inserted))
        return lambda: [] if connection.total_changes == total else written()

    def trigger_targets(self, tables: Collection[Table]) -> list[Table]:
        return self.reader.catalog.written_by(tables, restoring=False)

    def _is_on(self, pragma: str) -> bool:
        return fetch(self.reader.connection, f"PRAGMA {pragma}") == [(1,)]

    def _restore_enforcement(self) -> None:
        if self._was_enforcing is not None:
            self.execute(f"PRAGMA foreign_keys = {self._was_enforcing}")
            self._was_enforcing = None

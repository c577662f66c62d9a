"""Copies rows out of SQLite, and deletes them in one transaction that keeps its foreign keys."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from sqlglot import exp

from ... import sql
from ...arrays import NOTHING, IntArray
from ...errors import DatabaseError
from ...schema import Column, ForeignKey, RowIds, Table
from ..rows import Change, Codec, Rows
from ..writer import Writer
from .driver import executed, fetch, translated_errors
from .spelling import Value, bytewise, constant, identifier, quoted
from .statements import Planned, decoded, encoded, revert

if TYPE_CHECKING:
    from .backend import SQLiteBackend


def _shown(text: str) -> Value:
    """The Python value, with a replacement character for each byte that is not UTF-8."""
    value = decoded(text)
    if isinstance(value, str) and not value.isascii():
        return value.encode(errors="surrogateescape").decode(errors="replace")
    return value


# Values cross to Python as they are, and become text there.
_CODEC = Codec(write=lambda value: exp.Pos(this=value), read=lambda value: value, python=_shown)


class SQLiteWriter(Writer):
    backend: SQLiteBackend

    opening = "BEGIN;\nPRAGMA defer_foreign_keys = ON;"
    cascades_row_by_row = True

    _was_enforcing: bool | None = None
    """The connection's own setting, while a transaction of ours overrides it."""

    def codec(self, column: Column) -> Codec:
        return _CODEC

    def _fetch(
        self, table: Table, row_id: exp.Expr, ids: IntArray, texts: list[exp.Expr]
    ) -> Callable[[], list[str]]:
        query = sql.select(
            texts, [self.backend.scan(table, "t")], [self.backend.among(row_id, ids)]
        ).order_by(exp.Ordered(this=row_id, nulls_first=True), copy=False)
        found = self.backend.rows(query, errors="surrogateescape")
        return lambda: [json.dumps(list(map(encoded, row))) for row in found]

    def name(self, text: str) -> exp.Identifier:
        return identifier(text)

    def string(self, text: str) -> exp.Expr:
        return constant(text, self.backend.encoding)

    def as_bytes(self, text: exp.Expr) -> exp.Expr:
        return bytewise(text)

    def from_bytes(self, value: exp.Expr) -> exp.Expr:
        return value

    def delete(self, rows: Rows) -> str:
        return Planned.of(rows, self.backend.encoding).delete()

    def find(self, rows: Rows) -> exp.Query:
        condition = Planned.of(rows, self.backend.encoding).condition()
        source = self.backend.scan(rows.table, "t")
        return sql.select([self.backend.row_id(rows.table, "t")], [source], [condition])

    def restore(self, rows: Rows, path: Sequence[str]) -> str:
        return Planned.of(rows, self.backend.encoding).restore(path)

    def revert(self, change: Change, path: Sequence[str]) -> str:
        return revert(change, path, self.backend.encoding)

    def refusal(self, table: Table) -> str | None:
        if self._is_on("query_only"):
            return (
                f"{table.name} is in a database that is open read-only. "
                "Use connect(path, read_only=False), or pass a writable connection."
            )
        if self.backend.catalog.is_virtual(table):
            return (
                f"{table.name} belongs to a virtual table, whose module may not be able to take "
                "a deletion back. Copy the database, and run the plan's SQL yourself."
            )
        mode = f"PRAGMA {quoted(table.path[0])}.journal_mode"
        if fetch(self.backend.connection, mode) == [("off",)]:
            return "With journal_mode OFF, SQLite cannot roll back. Choose another mode first."
        return None

    def in_transaction(self) -> bool:
        with translated_errors():
            return self.backend.connection.in_transaction

    def execute(self, statement: str) -> int:
        with executed(self.backend.connection, statement) as cursor:
            return max(cursor.rowcount, 0)

    def begin(self) -> None:
        """Keep others out, and enforce foreign keys only if a DELETE needs their actions.

        `blocking_key` checks the keys in one pass. SQLite itself would scan a table without an
        index once for each deleted parent.
        """
        self.backend.catalog_version()
        self._was_enforcing = self._is_on("foreign_keys")
        self.execute(f"PRAGMA foreign_keys = {self.backend.catalog.has_side_effects}")
        self.execute("BEGIN EXCLUSIVE")  # or a reader could block the commit
        self.execute("PRAGMA defer_foreign_keys = ON")

    def commit(self) -> None:
        super().commit()
        self._restore_enforcement()

    def rollback(self) -> None:
        with suppress(DatabaseError):  # BEGIN may have failed
            super().rollback()
        self._restore_enforcement()

    def insert_triggers(self, table: Table) -> list[str]:
        return self.backend.catalog.triggers(table, "INSERT")

    def update_triggers(self, table: Table) -> list[str]:
        return self.backend.catalog.triggers(table, "UPDATE")

    def blocking_key(self, ids: RowIds) -> ForeignKey | None:
        """A key by which a row would be left to reference a deleted one, enforced or not."""
        mended = ("set null", "set default") if self._is_on("foreign_keys") else ()
        keys = (key for table in ids for key in self.backend.references_to(table))
        return next((k for k in keys if k.on_delete not in mended and self._dangles(k, ids)), None)

    def _dangles(self, key: ForeignKey, ids: RowIds) -> bool:
        backend = self.backend

        def planned(table: Table, alias: str) -> exp.Expr:
            return backend.among(backend.row_id(table, alias), ids.get(table, NOTHING))

        pairs = zip(key.parent_columns, key.child_columns, strict=True)
        conditions = [
            *(sql.equal(sql.column("parent", a), sql.column("child", b)) for a, b in pairs),
            planned(key.parent, "parent"),
            sql.negated(planned(key.child, "child")),
        ]
        sources = [backend.scan(key.parent, "parent"), backend.scan(key.child, "child")]
        return backend.any_row(sql.select([], sources, conditions))

    def _is_on(self, pragma: str) -> bool:
        return fetch(self.backend.connection, f"PRAGMA {pragma}") == [(1,)]

    def _restore_enforcement(self) -> None:
        if self._was_enforcing is not None:
            self.execute(f"PRAGMA foreign_keys = {self._was_enforcing}")
            self._was_enforcing = None

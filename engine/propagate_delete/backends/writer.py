"""What a plan asks of a database: copies of rows, and transactions in which to delete them."""

from __future__ import annotations

import json
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import ClassVar, TypeAlias

from sqlglot import exp

from .. import sql
from ..base.arrays import NOTHING, IntArray
from ..sql.schema import CHILD, Column, ForeignKey, RowIds, Table
from .marks import Mark
from .reader import Event, Reader
from .rows import Change, Codec, Rows, Text

Detached: TypeAlias = Callable[[ForeignKey], IntArray]
"""For a key, the rows in which it is set to NULL before the deletions of the same transaction."""


class Writer(ABC):
    """The part of a backend that copies rows out, spells statements and runs them.

    The defaults suit a database that can delete children and parents in one transaction. One
    that is never written to needs only the first two groups of methods.
    """

    opening: ClassVar[str] = "BEGIN;"
    """What starts a transaction in a plan's SQL."""

    cascades_row_by_row: ClassVar[bool] = False
    """Whether a cascade can take planned rows of a ring before their statement has counted them."""

    has_savepoints: ClassVar[bool] = False

    undo_lock: ClassVar[AbstractContextManager[object]] = nullcontext()
    """Held while an undo script runs, where `begin_undo` cannot make a second one wait."""

    in_utf8: ClassVar[str] = ""
    """The line that declares a script's encoding, where a client might assume another."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader

    # Copying rows out, within a snapshot

    @abstractmethod
    def codec(self, column: Column) -> Codec:
        """How the values of `column` become text and come back."""

    def capture(self, table: Table, ids: IntArray) -> Rows:
        """Copy out the rows with these ascending ids, in one query."""
        codecs = tuple(map(self.codec, table.columns))
        if not len(ids):
            return Rows(table, codecs, 0, list)
        row_id = self.reader.row_id(table, "t")
        texts = [self.codec(c).write(sql.column("t", c.name)) for c in table.columns]
        return Rows(table, codecs, len(ids), self._fetch(table, row_id, ids, texts))

    def _fetch(
        self, table: Table, row_id: exp.Expr, ids: IntArray, texts: list[exp.Expr]
    ) -> Callable[[], list[str]]:
        """Read `texts` now, and return what turns them into `Rows.records`."""
        found = self.reader.rows(self.reader.select_by_id([row_id, *texts], table, "t", ids))
        return lambda: [json.dumps(row[1:]) for row in sorted(found)]

    def rows_of(self, table: Table, texts: Sequence[Sequence[Text]]) -> Rows:
        """Captured rows once more, from their `Rows.tuples` in all of the table's columns."""
        return self.capture(table, NOTHING).holding(texts)

    @abstractmethod
    def mark(self, table: Table, column: Column) -> Mark | None:
        """What marks a row as deleted in `column`. None if its type has no mark."""

    def fixed(self, value: exp.Expr, column: Column) -> tuple[exp.Expr, Text]:
        """A constant for what `column` would store now of NULL or a mark, and its text."""
        raise NotImplementedError("this database is never written to")

    # Spelling. None of these touches the connection, which may be closed by now.

    @abstractmethod
    def delete(self, rows: Rows, kept: int = 0) -> str:
        """A DELETE of all but the first `kept` copies of each of `rows`. It can be run twice."""

    @abstractmethod
    def update(self, rows: Rows, values: Mapping[Column, exp.Expr], kept: int = 0) -> str:
        """An UPDATE of all but the first `kept` copies of each of `rows`. It can be run twice.

        It spares a row in which a column of `values` holds what it held in none of `rows`.
        """

    @abstractmethod
    def insert(self, rows: Rows) -> str:
        """A plain INSERT of `rows`."""

    def insert_missing(self, rows: Rows) -> str:
        """Like `insert`, for rows that the table may have already."""
        return self.restore(rows, rows.table.short_path)

    @abstractmethod
    def find(self, rows: Rows) -> exp.Query:
        """A query for the ids of the rows that `delete` would delete now."""

    def copy_names(self, table: Table) -> tuple[str, ...]:
        """The hidden columns by which a DELETE tells identical rows apart, if it can.

        They order the copies of a row as their ids do.
        """
        return ()

    def restore(self, rows: Rows, path: Sequence[str]) -> str:
        """An INSERT into `path` of those of `rows` that it lacks, so that it can be run twice.

        The nth copy of a row is missing if the table has fewer than n. Rows are compared whole: one
        whose key has been given to another row since is not skipped in silence, but breaks the key.
        """
        raise NotImplementedError("this database is never written to")

    def restore_surplus(self, rows: Rows, kept: int, path: Sequence[str]) -> str:
        """Takes back a `delete` that `kept` some: each row gets as many copies as it had before."""
        return self.restore(rows.with_more_copies(kept), path)

    def revert(self, change: Change, path: Sequence[str]) -> list[str]:
        """UPDATEs of `path` that take `change` back. They spare rows that have changed since.

        Without a primary key, each row gets as many copies as it has in `change.before`, out of
        the rows that look as it does in `change.after`.

        Raises:
            NotAppliedError: The table has neither a primary key nor `copy_names`.
        """
        raise NotImplementedError("this database is never written to")

    def transaction_key(self, table: Table, stage: int) -> Hashable:
        """Statements share a transaction if they have equal keys."""
        return None

    def levels_at_once(self, key: ForeignKey) -> int:
        """How long a chain of references along `key` one batch of rows may hold."""
        return sys.maxsize

    def notes_on_rings(self, keys: Sequence[ForeignKey]) -> list[str]:
        """What it takes to run statements whose rows reference each other along `keys`."""
        return []

    def obstacle_to_update(self, table: Table, ids: IntArray, columns: Collection[Column]) -> str:
        """Within a snapshot: why the database would refuse to write these columns of these rows."""
        return ""

    def at_once(self, statements: Sequence[str]) -> str | None:
        """These as one statement, if rows that reference each other in a ring need that."""
        return None

    # Writing

    @abstractmethod
    def refusal(self, table: Table, event: Event) -> str | None:
        """Why this connection cannot do that to `table`, with the way out; None if it can."""

    def _read_only(self, table: Table) -> str:
        return (
            f"{table.name} is in a database that is open read-only. "
            "Use connect(..., read_only=False), or pass a writable connection."
        )

    @abstractmethod
    def in_transaction(self) -> bool:
        """Whether a transaction is open."""

    @abstractmethod
    def execute(self, statement: str) -> int:
        """Run a statement, and return the number of rows that it wrote, deleted or counted."""

    def begin(self) -> None:
        self.execute("BEGIN")

    def begin_undo(self, tables: Collection[Table]) -> None:
        """Like `begin`, for an undo script that writes to `tables`. Another one has to wait."""
        self.begin()

    def lock(self, tables: Collection[Table]) -> None:
        """Keep others from changing or referencing rows of `tables`, if `begin` does not."""
        return

    def defer_keys(self) -> None:
        """Have foreign keys checked at the commit, if rows that go together need that."""
        return

    def check_deferred(self) -> None:
        """Run the checks and the triggers that wait for the commit, if that commit is ours."""
        return

    def try_with_deferred_triggers(self, work: Callable[[], object]) -> None:
        """Where triggers may wait for the caller's commit: do `work`, and take it back.

        Meanwhile `check_deferred` fires them, so that the checks within `work` see what they do.
        """
        return

    def commit(self) -> None:
        self.execute("COMMIT")

    def rollback(self) -> None:
        self.execute("ROLLBACK")

    def savepoint(self) -> AbstractContextManager[Callable[[], None]]:
        """Work that an error takes back. It yields a function that takes it back so far."""
        raise NotImplementedError("`has_savepoints` is false")

    def rehearse(self, statements: Sequence[str]) -> None:
        """Run an undo script's statements in a `savepoint`, and raise what its commit would."""
        for statement in statements:
            self.execute(statement)

    def undo_opening(self, paths: Collection[Sequence[str]]) -> str:
        """What starts a transaction of an undo script that writes to these tables."""
        return self.opening

    def undo_closing(self, ids: RowIds) -> list[str]:
        """The statements that an undo script for these rows needs before its commit."""
        return []

    def watch(self, expected: Mapping[Table, int], inserted: int) -> Callable[[], list[Table]]:
        """Call this before deleting or overwriting so many rows of each table, and inserting some.

        Returns:
            What lists afterwards the tables in which more rows may have been deleted or updated.
            Without savepoints it must know beforehand.
        """
        return list

    def trigger_targets(self, tables: Collection[Table]) -> list[Table]:
        """The tables that deleting from or updating `tables` may write to, if the schema tells."""
        return []

    def lasting_path(self, table: Table) -> tuple[str, ...]:
        """A path that finds `table` from a new connection too, whatever its search path."""
        return table.path

    def unrestorable(self, table: Table, ids: IntArray) -> str:
        """Without savepoints: what one of these rows has that an undo script would fail on."""
        return ""

    def blocking_key(self, ids: RowIds, detached: Detached) -> ForeignKey | None:
        """A foreign key by which the database is known to refuse deleting these rows."""
        return None

    def _is_referenced(self, key: ForeignKey, ids: IntArray, but_by: IntArray = NOTHING) -> bool:
        reader = self.reader
        conditions = [
            *reader.references(key, "_parent"),
            reader.among(reader.row_id(key.parent, "_parent"), ids),
            sql.negated(reader.among(reader.row_id(key.child, CHILD), but_by)),
        ]
        sources = [reader.scan(key.parent, "_parent"), reader.scan(key.child, CHILD)]
        return reader.any_row(sql.select([], sources, conditions))

    def outside_view(self, table: Table) -> Writer | None:
        """A new connection's writer, which sees what is committed in `table`. Close its reader.

        None if a transaction needs no such look outside, because the database itself keeps others
        from changing or referencing the rows that it deletes.
        """
        return None

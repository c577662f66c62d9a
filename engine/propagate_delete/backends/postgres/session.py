"""Statements and nested transactions on a connection that may be the caller's.

Results are read as the server sent them, so the caller's row factory and adapters play no part.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from psycopg.pq import TransactionStatus
from psycopg.pq.abc import PGresult

from ...base.errors import DatabaseError

_SAVEPOINT = "propagate_delete"

_ROW_SECURITY = (
    "Row-level security hides rows that a plan must account for. Connect as a role that is "
    "exempt from it, and read only views whose owners are."
)


class PostgresSession:
    """One connection, and the transactions that we have open on it.

    Attributes:
        depth: How many those are. All but the first are savepoints.
        borrowed: The first is a savepoint too, within a transaction of the caller's.
    """

    def __init__(self, connection: psycopg.Connection[Any]) -> None:
        self.connection = connection
        self.depth = 0
        self.borrowed = False
        self._autocommit = connection.autocommit

    def run(self, text: str, *, binary: bool = False) -> PGresult:
        """The result of the last statement of `text`. On Ctrl-C psycopg cancels it."""
        try:
            with psycopg.Cursor(self.connection, row_factory=psycopg.rows.tuple_row) as cursor:
                # With no parameters, a % is no placeholder.
                cursor.execute(text.encode(), prepare=False, binary=binary)
                while cursor.nextset():
                    pass
                result, cursor.pgresult = cursor.pgresult, None
        except psycopg.Error as error:
            raise DatabaseError(_message_of(error)) from error
        assert result is not None
        return result

    def texts(self, text: str) -> list[list[str | None]]:
        return texts_of(self.run(text))

    def records(self, query: str) -> list[dict[str, Any]]:
        """The rows of a query on the catalog, by the names of their columns."""
        [[found]] = self.texts(f"SELECT json_agg(found) FROM ({query}) AS found")
        return list(json.loads(found or "[]"))

    def configure(self, settings: Mapping[str, str]) -> None:
        """Give each setting the value of its SQL, until the transaction ends or is rolled back."""
        calls = (f"set_config('{name}', {value}, true)" for name, value in settings.items())
        self.run(f"SELECT {', '.join(calls)}")

    def begin(self, mode: str = "") -> None:
        """Open a transaction in `mode`, or a savepoint if one is open."""
        if not self.depth:
            status = self.connection.info.transaction_status
            if problem := _UNUSABLE.get(status):
                raise DatabaseError(f"The PostgreSQL connection {problem}.")
            self.borrowed = status == TransactionStatus.INTRANS
            if not self.borrowed:  # or psycopg would begin a transaction of its own
                self._autocommit, self.connection.autocommit = self.connection.autocommit, True
        self.depth += 1
        try:
            self.run(f"BEGIN {mode}" if self._is_outermost else f"SAVEPOINT {self._savepoint}")
        except BaseException:
            # Going back to a savepoint that was never made would abort the caller's transaction.
            (self.rollback if self._is_outermost else self._leave)()
            raise

    def commit(self) -> None:
        if not self._is_outermost:
            self.run(f"RELEASE {self._savepoint}")
            self._leave()
            return
        try:
            self.run("COMMIT")
        finally:
            self._leave()

    def rollback(self, depth: int | None = None) -> None:
        """End the innermost transaction, or all that lie within `depth`. It never fails."""
        self.depth = self.depth if depth is None else min(self.depth, depth + 1)
        if self.depth <= (depth or 0):
            return
        name = self._savepoint
        undo = "ROLLBACK" if self._is_outermost else f"ROLLBACK TO {name}; RELEASE {name}"
        try:
            # A request to cancel the last query can arrive late, and stop the first try.
            for _ in range(2):
                with suppress(DatabaseError):
                    self.run(undo)
                    break
        finally:
            self._leave()

    @contextmanager
    def trial(self, mode: str = "") -> Iterator[None]:
        """A transaction that is always rolled back, with its settings and its locks."""
        depth = self.depth
        self.begin(mode)
        try:
            yield
        finally:
            self.rollback(depth)

    @contextmanager
    def shielded(self) -> Iterator[None]:
        """Work whose failure does not abort the transaction around it."""
        depth = self.depth
        self.begin()
        try:
            yield
            self.commit()
        finally:
            self.rollback(depth)

    def cancel(self) -> None:
        with suppress(psycopg.Error):
            self.connection.cancel_safe()

    @property
    def _is_outermost(self) -> bool:
        return self.depth == 1 and not self.borrowed

    @property
    def _savepoint(self) -> str:
        return f"{_SAVEPOINT}_{self.depth}"

    def _leave(self) -> None:
        if self._is_outermost:
            with suppress(psycopg.Error):  # the connection may be lost
                self.connection.autocommit = self._autocommit
        self.depth -= 1


_UNUSABLE = {
    TransactionStatus.INERROR: "is in a failed transaction. Roll it back first",
    TransactionStatus.ACTIVE: "is busy with another query",
    TransactionStatus.UNKNOWN: "is closed",
}


def texts_of(result: PGresult) -> list[list[str | None]]:
    cell, columns = result.get_value, range(result.nfields)
    return [
        [None if (value := cell(row, column)) is None else value.decode() for column in columns]
        for row in range(result.ntuples)
    ]


def _message_of(error: psycopg.Error) -> str:
    """The server's message without its excerpt of the SQL, which is seldom what the user wrote."""
    report = error.diag
    message = report.message_primary or " ".join(str(error).split())
    advice = _ROW_SECURITY if report.source_function == "check_enable_rls" else report.message_hint
    # For these two, the detail is every column of the row.
    detail = None if report.sqlstate in ("23502", "23514") else report.message_detail
    return " ".join(filter(None, [f"{message.rstrip('.')}.", detail, advice]))

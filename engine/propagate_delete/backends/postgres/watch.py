"""Stands in for a snapshot within a caller's READ COMMITTED transaction, which has none.

A cursor remembers each table as it was when first read, at no cost until it is fetched. If no
table differs from that at the end, all queries saw one state of the database.
"""

from ...base.errors import DatabaseError
from ...sql.schema import Table
from .session import PostgresSession
from .spelling import table_text

_STATE = "SELECT pg_current_snapshot()"


class ChangeDetector:
    def __init__(self, session: PostgresSession) -> None:
        self._session = session
        self._state = session.texts(_STATE)
        self._cursors: dict[Table, str] = {}

    def add(self, table: Table) -> None:
        cursor = self._cursors[table] = f"propagate_delete_{len(self._cursors)}"
        self._session.run(f"DECLARE {cursor} NO SCROLL CURSOR FOR {_fingerprint(table)}")

    def check(self) -> None:
        if self._session.texts(_STATE) == self._state:  # nobody has committed anything
            return
        for table, cursor in self._cursors.items():
            if self._session.texts(f"FETCH {cursor}") != self._session.texts(_fingerprint(table)):
                raise DatabaseError(
                    f"{table.name} changed while it was being read, and your open transaction is "
                    "READ COMMITTED, so it has no snapshot. Commit it first, or make it "
                    "REPEATABLE READ."
                )


def _fingerprint(table: Table) -> str:
    versions = "sum(hashtidextended(ctid, xmin::text::int8))"
    return f"SELECT count(*), {versions} FROM {table_text(table)}"

"""Keeps PostgreSQL from joining large results by nested loops.

It has no statistics on the steps of our statements, often expects one row of a step that has
thousands, and then takes quadratic time. Yet only nested loops can follow an index to a few rows
of a large table. So they get as long as it takes to scan the tables, and hash joins the rest.
"""

import time
from collections.abc import Callable, Collection, Mapping

from psycopg.errors import QueryCanceled
from psycopg.pq.abc import PGresult

from ...base.errors import DatabaseError
from .catalog import PostgresTable
from .session import PostgresSession

# About what a scan reads in a millisecond, and the time to plan a long statement.
_ROWS_PER_MILLISECOND = 10_000
_LEAST_MILLISECONDS = 100


def run_query(
    session: PostgresSession,
    text: Callable[[], str],
    relations: Collection[PostgresTable],
    settings: Mapping[str, str],
    *,
    binary: bool,
) -> PGresult:
    """Run `text`, which reads `relations`, under `settings`. A failure spares the transaction."""

    def run(**more: str) -> PGresult:
        with session.trial():
            session.configure({**settings, **more})
            return session.run(text(), binary=binary)

    if any(relation.indexed for relation in relations):
        rows = sum(relation.table.size for relation in relations)
        patience = _LEAST_MILLISECONDS + rows // _ROWS_PER_MILLISECOND
        theirs = "nullif(extract(epoch FROM current_setting('statement_timeout')::interval), 0)"
        started = time.monotonic()
        try:
            return run(statement_timeout=f"least({patience}, 1000 * {theirs})::int::text")
        except DatabaseError as error:
            early = 1000 * (time.monotonic() - started) < patience
            if early or not isinstance(error.__cause__, QueryCanceled):
                raise
    return run(enable_nestloop="'off'")

"""Finds the tables that our transaction has changed, even those that our role may not read."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from ...base.errors import NotAppliedError
from ...sql.schema import Table
from .reader import PostgresReader

# TRUNCATE counts no rows, but gives the table another file. The one catalog among the tables
# is the list of large objects, which a trigger may unlink.
_TALLY = """
SELECT coalesce(pg_partition_root(oid), oid)::oid::int8 AS oid,
    min(coalesce(pg_partition_root(oid), oid)::regclass::text) AS name,
    sum(relfilenode::int8) AS files, sum(dropped) AS dropped,
    sum(pg_stat_get_xact_tuples_deleted(oid) + pg_stat_get_xact_tuples_updated(oid)) AS rows,
    bool_or({is_written}) AS is_written
FROM pg_class LEFT JOIN (SELECT attrelid, count(*) AS dropped FROM pg_attribute
    WHERE attisdropped GROUP BY 1) AS columns ON attrelid = oid
WHERE relkind = 'r' AND NOT pg_is_other_temp_schema(relnamespace)
    AND (oid >= 16384 OR oid = 'pg_catalog.pg_largeobject_metadata'::regclass)
GROUP BY 1
"""

# A function can turn the counters off for as long as it runs.
_COUNTS_ALL = """
SELECT WHERE current_setting('track_counts')::bool AND NOT EXISTS (SELECT FROM pg_proc
    WHERE oid >= 16384 AND concat(proconfig, prosrc) ILIKE '%track_counts%')
"""

_LOCKED_FOR_WRITING = """oid IN (SELECT relation FROM pg_locks
    WHERE pid = pg_backend_pid() AND mode IN ('RowExclusiveLock', 'AccessExclusiveLock'))"""

# The bodies are those of the tables' delete and update triggers, and of the functions they name.
_FILLED_BY_TRIGGERS = r"""
WITH RECURSIVE bodies(body) AS (
    SELECT lower(prosrc) FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid
    WHERE tgtype & (8 | 16) <> 0 AND coalesce(pg_partition_root(tgrelid), tgrelid) = {oid}
    UNION SELECT lower(prosrc) FROM bodies JOIN pg_proc
        ON oid >= 16384 AND strpos(body, lower(proname)) > 0)
SELECT DISTINCT oid::int8 AS oid FROM pg_class, bodies,
    regexp_matches(body, '(?:insert|merge)\s+into\s+(?:[^\s(]+\.)?("[^"]+"|\w+)', 'g') AS names
WHERE relkind IN ('r', 'p') AND lower(relname) = btrim(names[1], '"')
    AND has_table_privilege(oid, 'SELECT') AND has_schema_privilege(relnamespace, 'USAGE')
"""


def filled_by_triggers(reader: PostgresReader, tables: Collection[Table]) -> list[Table]:
    """The tables that deleting from or updating `tables` inserts into, by the triggers' source."""
    queries = (
        _FILLED_BY_TRIGGERS.format(oid=reader.catalog.relation_of(table).oid) for table in tables
    )
    rows = [row for query in queries for row in reader.session.records(query)]
    return [reader.catalog.whole_and_part(row["oid"])[0] for row in rows]


def watch(reader: PostgresReader, expected: Mapping[Table, int]) -> Callable[[], list[Table]]:
    """See `Writer.watch`.

    The server counts the rows that a transaction deletes and updates in each table. Where it does
    not, every table is in doubt on which the transaction holds the lock that a write takes.
    """
    session = reader.session
    query = _TALLY.format(is_written="false" if session.texts(_COUNTS_ALL) else _LOCKED_FOR_WRITING)

    def tally() -> dict[int, dict[str, Any]]:
        return {row["oid"]: row for row in session.records(query)}

    before = tally()
    wanted = {reader.catalog.relation_of(table).oid: count for table, count in expected.items()}

    def suspects() -> list[Table]:
        after, found = tally(), []
        for oid, old in before.items():
            new = after.get(oid)
            if new is None or new["dropped"] != old["dropped"]:
                raise NotAppliedError(
                    f"A trigger drops the table {old['name']} or a column of it, which cannot be "
                    "undone. Disable the trigger for now, or run the SQL yourself."
                )
            is_as_expected = new["rows"] == old["rows"] + wanted.get(oid, 0)
            if new["is_written"] or new["files"] != old["files"] or not is_as_expected:
                found.append(reader.catalog.whole_and_part(oid)[0])
        return found

    return suspects

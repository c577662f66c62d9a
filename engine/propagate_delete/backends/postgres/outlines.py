"""All of PostgreSQL's tables, and all its views, each in one query that locks none of them."""

from ..catalog import Read, TableOutline, ViewOutline
from .constraints import ENFORCED
from .session import PostgresSession

_USERS = "nspname !~ '^(pg_(?!temp)|information_schema$)' AND NOT pg_is_other_temp_schema(n.oid)"

_TABLES = f"""
SELECT nspname AS schema, relname AS name,
    ARRAY(SELECT attname FROM pg_attribute
        WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum) AS columns,
    ARRAY(SELECT attname FROM pg_constraint k, pg_attribute WHERE conrelid = c.oid AND contype = 'f'
        AND {ENFORCED} AND attrelid = conrelid AND attnum = ANY (conkey)) AS referencing
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind IN ('r', 'p') AND NOT relispartition AND {_USERS}
"""

# A view also depends on a table that it names in a regclass constant. Only its stored tree tells
# that from reading it, and whether it says ONLY.
_VIEWS = f"""
WITH reads(reader, source, alone, kind) AS (
    SELECT ev_class, s.oid, CASE WHEN relhassubclass AND relkind <> 'p'
        THEN ev_action::text !~ (':relid ' || s.oid || ' ((?!:inh ).)*:inh true') END, 'view'
    FROM pg_rewrite r, LATERAL (
        SELECT refobjid, max(refobjsubid) AS place FROM pg_depend
        WHERE classid = 'pg_rewrite'::regclass AND objid = r.oid
            AND refclassid = 'pg_class'::regclass AND refobjid <> ev_class GROUP BY refobjid
    ) AS d JOIN pg_class s ON s.oid = refobjid
    WHERE ev_type = '1' AND ev_class >= 16384
        AND (place > 0 OR strpos(ev_action::text, ':relid ' || refobjid || ' ') > 0)
    UNION ALL
    SELECT oid, pg_partition_root(oid), false, 'partition' FROM pg_class
    WHERE relispartition AND relkind IN ('r', 'p', 'f')
    UNION ALL
    SELECT inhparent, inhrelid, false, 'ancestor' FROM pg_inherits JOIN pg_class ON oid = inhparent
    WHERE relkind IN ('r', 'f'))
SELECT nspname AS schema, relname AS name, pg_table_is_visible(c.oid) AS visible, kind, sources
FROM (
    SELECT reader, kind, json_agg(json_build_array(nspname, relname, alone)) AS sources
    FROM reads JOIN pg_class c ON c.oid = source JOIN pg_namespace n ON n.oid = relnamespace
    GROUP BY reader, kind
) AS readers JOIN pg_class c ON c.oid = reader JOIN pg_namespace n ON n.oid = relnamespace
WHERE {_USERS}
"""


def tables(session: PostgresSession) -> list[TableOutline]:
    return [
        TableOutline((row["schema"], row["name"]), tuple(row["columns"]), row["referencing"])
        for row in session.records(_TABLES)
    ]


def views(session: PostgresSession) -> list[ViewOutline]:
    return [
        ViewOutline(
            (row["schema"], row["name"]),
            (row["name"],) if row["visible"] else (row["schema"], row["name"]),
            tuple(Read((schema, name), bool(only)) for schema, name, only in row["sources"]),
            row["kind"],
        )
        for row in session.records(_VIEWS)
    ]

"""PostgreSQL's foreign keys: how each compares, what its action writes, and who may read it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from ...sql.schema import ForeignKey, KeyComparison, Table
from ..foreign_keys import split_by_outcome
from .constraints import ENFORCED, UpdateRules
from .session import PostgresSession

# Partitions have copies of the keys of their table, and those have a parent constraint.
_KEYS = """
SELECT k.oid::int8, conname AS name, conrelid::int8 AS child, confrelid::int8 AS parent,
    confdeltype AS action, row_security_active(conrelid) AS is_filtered,
    has_schema_privilege(relnamespace, 'USAGE') AND has_table_privilege(conrelid, 'SELECT')
        AS is_readable, confupdtype IN ('a', 'r') AS blocks_updates
FROM pg_constraint k JOIN pg_class r ON r.oid = conrelid WHERE contype = 'f' AND conparentid = 0
    AND coalesce(pg_partition_root(confrelid), confrelid) = {oid} AND {enforced} ORDER BY k.oid
"""

# A key is enforced with the operator of the parent's index, whatever `=` finds on the search path.
# That of a PERIOD is `&&`: the periods of one key cannot overlap, so a child needs each it meets.
# Where collations differ, the child's decides, unless the parent's is not deterministic.
_COLUMNS = """
SELECT c.attname AS child, p.attname AS parent, oprnamespace::regnamespace || '.' || oprname AS op,
    CASE WHEN l.typtype <> 'p' THEN format_type(oprleft, -1) END AS parent_type,
    CASE WHEN l.typtype <> 'p' THEN format_type(oprright, -1) END AS child_type,
    (SELECT collnamespace::regnamespace || '.' || quote_ident(collname) FROM pg_collation
        WHERE p.attcollation <> c.attcollation AND p.attcollation <> 0
            AND oid IN (p.attcollation, c.attcollation)
        ORDER BY oid = p.attcollation AND NOT collisdeterministic DESC, oid = c.attcollation DESC
        LIMIT 1) AS collation,
    oprnamespace = 'pg_catalog'::regnamespace AND oprname = '=' AND (l.typtype = 'p'
        OR c.atttypid = p.atttypid OR (p.atttypid, c.atttypid) = (oprleft, oprright)) AS is_plain,
    confdelsetcols IS NULL OR c.attnum = ANY (confdelsetcols) AS is_written,
    coalesce((SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef
        WHERE adrelid = conrelid AND adnum = c.attnum), t.typdefault) AS default
FROM pg_constraint k, unnest(conkey, confkey, conpfeqop) WITH ORDINALITY AS u(ours, theirs, op, n),
    pg_attribute c, pg_attribute p, pg_operator o, pg_type l, pg_type t
WHERE k.oid = {oid} AND (c.attrelid, c.attnum) = (conrelid, ours) AND t.oid = c.atttypid
    AND (p.attrelid, p.attnum) = (confrelid, theirs) AND o.oid = op AND l.oid = oprleft ORDER BY n
"""

_ACTIONS: dict[str, Literal["cascade", "set null", "set default"]] = {
    "c": "cascade",
    "n": "set null",
    "d": "set default",
}


def keys_to(
    session: PostgresSession, oid: int, whole_and_part: Callable[[int], tuple[Table, Table | None]]
) -> list[ForeignKey]:
    """The keys whose parent is the table with this oid, or one of its partitions."""
    keys = []
    for row in session.records(_KEYS.format(oid=oid, enforced=ENFORCED)):
        columns = session.records(_COLUMNS.format(oid=row["oid"]))
        child, child_part = whole_and_part(row["child"])
        parent, parent_part = whole_and_part(row["parent"])
        is_plain = all(column["is_plain"] and not column["collation"] for column in columns)
        key = ForeignKey(
            child,
            tuple(column["child"] for column in columns),
            parent,
            tuple(column["parent"] for column in columns),
            _ACTIONS.get(row["action"], "refuse"),
            child_part,
            parent_part,
            name=row["name"],
            comparisons=() if is_plain else tuple(map(_comparison, columns)),
            obstacle=_obstacle(row),
            blocks_updates=row["blocks_updates"],
        )
        if not key.overwrites or key.obstacle:
            keys.append(key)
            continue
        defaulting = row["oid"] if row["action"] == "d" else 0
        written = [column for column in columns if column["is_written"]]
        defaults = {c["child"]: c["default"] if defaulting else None for c in written}
        rules = UpdateRules(session, row["child"], defaults, defaulting)
        key = replace(
            key, set_columns=tuple(defaults), recomputed=rules.recomputed, unique=rules.unique
        )
        # Within one table the rival is often a planned row, so only a whole plan can be judged.
        no_rivals = rules.no_rivals if child != parent else []
        keys += split_by_outcome(key, defaults, [*rules.checks, *no_rivals])
    return list(dict.fromkeys(keys))


def _comparison(column: dict[str, Any]) -> KeyComparison:
    return KeyComparison(
        *(column[fact] for fact in ("op", "parent_type", "child_type", "collation"))
    )


def _obstacle(key: dict[str, Any]) -> str:
    if not key["is_readable"]:
        return "this role has no permission to read the referencing table"
    return "row-level security hides referencing rows from this role" if key["is_filtered"] else ""

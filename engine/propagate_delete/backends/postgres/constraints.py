"""What PostgreSQL demands of an updated row, so as to foresee whether an action can succeed.

Every demand is written as a CHECK would be: a condition on the new row, by its bare column names,
that fails only if it is false. The row as it was is `CHILD`.
"""

import re
from collections.abc import Collection, Iterator
from typing import Any

from ...sql.rendering import spliced
from ...sql.schema import CHILD, Uniqueness
from .session import PostgresSession

ENFORCED = """NOT to_jsonb(k) @> '{"conenforced": false}'"""
"""True of an enforced constraint `k`. Before version 18 the catalog lacks that column."""

_COLUMNS = """
SELECT attname AS name, quote_ident(attname) AS quoted, pg_get_expr(adbin, adrelid) AS formula
FROM pg_attribute LEFT JOIN pg_attrdef
    ON (adrelid, adnum) = (attrelid, attnum) AND attgenerated <> ''
WHERE attrelid = {oid} AND attnum > 0 AND NOT attisdropped
"""

# The table and its partitions at any depth, each with the condition for its rows.
_FAMILY = """
WITH RECURSIVE family AS (
    SELECT oid, relkind <> 'p' AS holds_rows,
        coalesce(pg_get_partition_constraintdef(oid), 'true') AS bounds
    FROM pg_class WHERE oid IN (SELECT {oid}::oid UNION SELECT relid FROM pg_partition_tree({oid})))
"""

# A test holds for the rows within the `bounds` of some partitions, or for all. A row that is
# updated must pass even those that are NOT VALID, whatever columns they read.
_TESTS = (
    _FAMILY
    + """,
domains(name, type) AS (
    SELECT quote_ident(attname), atttypid FROM pg_attribute WHERE attrelid = {oid} AND attnum > 0
    UNION SELECT name, typbasetype FROM domains JOIN pg_type ON oid = type WHERE typtype = 'd'),
keys AS (
    SELECT k.*, (
        SELECT string_agg(quote_ident(attname), ', ' ORDER BY array_position(conkey, attnum))
        FROM pg_attribute WHERE attrelid = conrelid AND attnum = ANY (conkey)) AS names
    FROM pg_constraint k
    WHERE contype = 'f' AND conrelid IN (SELECT oid FROM family) AND {enforced}),
tests(holder, test, is_valid) AS (
    SELECT conrelid, pg_get_expr(conbin, conrelid), convalidated FROM pg_constraint k
    WHERE contype = 'c' AND conrelid IN (SELECT oid FROM family) AND {enforced}
    UNION SELECT attrelid, format('num_nulls(%I) = 0', attname), is_valid
    FROM pg_attribute a, LATERAL (SELECT NOT EXISTS (SELECT FROM pg_constraint WHERE contype = 'n'
        AND conrelid = attrelid AND conkey = ARRAY[attnum] AND NOT convalidated) AS is_valid) v
    WHERE attrelid IN (SELECT oid FROM family) AND attnum > 0 AND attnotnull
        AND (attgenerated <> '' OR NOT is_valid OR NOT (SELECT attnotnull FROM pg_attribute
            WHERE attrelid = coalesce(pg_partition_root({oid}), {oid}) AND attname = a.attname))
    UNION SELECT conrelid, format('num_nulls(%s) IN (0, %s)', names, cardinality(conkey)), true
    FROM keys WHERE confmatchtype = 'f')
SELECT test, test AS reads, bool_and(is_valid) AS is_valid,
    CASE WHEN count(*) < (SELECT count(*) FROM family WHERE holds_rows)
        THEN string_agg('(' || bounds || ')', ' OR ' ORDER BY oid) END AS bounds
FROM tests JOIN family ON oid = holder AND holds_rows GROUP BY test
UNION ALL SELECT test, test, true, NULL
FROM (SELECT string_agg('(' || bounds || ')', ' OR ' ORDER BY oid) AS test
    FROM family WHERE holds_rows) AS some_partition WHERE test <> '(true)'
UNION ALL SELECT format('num_nulls(%s) = 0', name), name, true, NULL
FROM domains JOIN pg_type ON oid = type WHERE typnotnull
UNION ALL SELECT format('(SELECT %s FROM (SELECT %s AS value) AS _domain)',
    pg_get_expr(conbin, 0), name), name, true, NULL
FROM domains JOIN pg_constraint ON contypid = type AND contype = 'c'
UNION ALL SELECT format('num_nulls(%1$s) > 0 OR ((%1$s) IN (SELECT %2$s FROM %3$s)) IS TRUE', names,
    (SELECT string_agg(quote_ident(attname), ', ' ORDER BY array_position(confkey, attnum))
        FROM pg_attribute WHERE attrelid = confrelid AND attnum = ANY (confkey)),
    confrelid::regclass), names, true, NULL
FROM keys WHERE oid <> {defaulting} AND {defaulting} <> 0 AND conrelid = {oid} AND conparentid = 0
    AND has_table_privilege(confrelid, 'SELECT') AND NOT row_security_active(confrelid)
    AND conpfeqop <@ ARRAY(SELECT oid FROM pg_operator WHERE oprname = '=')
ORDER BY 1
"""
)

# Unique indexes and exclusion constraints, without the copies that partitions have of them.
_INDEXES = (
    _FAMILY
    + """
SELECT indnullsnotdistinct AS nulls_match,
    CASE WHEN holds_rows THEN 'ONLY ' ELSE '' END || indrelid::regclass::text AS source,
    ARRAY(SELECT pg_get_indexdef(indexrelid, n, false) FROM generate_series(1, indnkeyatts) n)
        AS parts,
    (SELECT array_agg(format('OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname) ORDER BY n)
        FROM pg_constraint, unnest(conexclop) WITH ORDINALITY AS u(op, n), pg_operator o
        WHERE conindid = indexrelid AND o.oid = op) AS operators,
    format('(%s) AND (%s)', bounds, coalesce(pg_get_expr(indpred, indrelid), 'true')) AS covers,
    indpred IS NULL AND indexprs IS NULL AND NOT indnullsnotdistinct AND NOT indisexclusion
        AS is_plain
FROM pg_index JOIN family ON oid = indrelid WHERE (indisunique OR indisexclusion) AND indisready
    AND (indrelid = {oid} OR NOT EXISTS (SELECT FROM pg_inherits WHERE inhrelid = indexrelid))
ORDER BY indexrelid
"""
)

_OTHER_UNIQUE = """
SELECT coalesce(pg_get_expr(indpred, indrelid), 'true') AS covers,
    ARRAY(SELECT pg_get_indexdef(indexrelid, n, false) FROM generate_series(1, indnkeyatts) n)
        AS parts, indnullsnotdistinct AS nulls_match
FROM pg_index WHERE indrelid = {oid} AND indisunique AND indisvalid AND indimmediate
    AND (indpred IS NOT NULL OR indexprs IS NOT NULL OR indnullsnotdistinct) ORDER BY indexrelid
"""


def other_unique_indexes(session: PostgresSession, oid: int) -> dict[tuple[str, ...], Uniqueness]:
    """See `Table.other_unique`."""
    indexes = session.records(_OTHER_UNIQUE.format(oid=oid))
    columns = session.records(_COLUMNS.format(oid=oid)) if indexes else []

    def read_by(text: str) -> tuple[str, ...]:
        return tuple(column["name"] for column in columns if _mentions(text, column["quoted"]))

    found = {}
    for index in indexes:
        text = ", ".join(index["parts"])
        covers, *values = (spliced(f"({part})") for part in (index["covers"], *index["parts"]))
        found[read_by(text)] = Uniqueness(
            text, values, [covers], index["nulls_match"], read_by(index["covers"])
        )
    return found


class UpdateRules:
    """What a row of the table or partition `oid` must meet once some columns are overwritten.

    Args:
        written: The names of those columns.
        defaulting: The oid of the key that writes its defaults there, or 0 if NULL is written.

    Attributes:
        recomputed: The generated columns that follow the written ones.
        checks: The conditions on the new row alone.
        no_rivals: The conditions that it collides with none of the other rows as they stand.
        unique: The unique indexes in which updated rows could collide.
    """

    def __init__(
        self, session: PostgresSession, oid: int, written: Collection[str], defaulting: int = 0
    ) -> None:
        columns = session.records(_COLUMNS.format(oid=oid))
        self._changed = [column["quoted"] for column in columns if column["name"] in written]
        following = [c for c in columns if c["formula"] and self._is_affected(c["formula"])]
        self._formulas = {column["quoted"]: column["formula"] for column in following}
        self._changed += self._formulas
        self.recomputed = tuple(column["name"] for column in following)

        tests = session.records(_TESTS.format(oid=oid, enforced=ENFORCED, defaulting=defaulting))
        indexes = [
            index
            for index in session.records(_INDEXES.format(oid=oid))
            if self._is_affected(" ".join([index["covers"], *index["parts"]]))
            # NULL collides with nothing in a plain index, unless it moves the row to a partition.
            and (defaulting or following or self._is_special(index))
        ]
        rivals = map(_has_no_rival, filter(self._is_special, indexes))
        self.checks = list(map(self._after_update, self._affected(tests)))
        self.no_rivals = list(map(self._after_update, rivals))
        self.unique = [self._uniqueness(index) for index in indexes if not index["operators"]]

    def _is_affected(self, text: str) -> bool:
        """Whether the SQL `text` may read a changed column. `t.*` is the whole row."""
        return ".*" in text or any(_mentions(text, name) for name in self._changed)

    def _is_special(self, index: dict[str, Any]) -> bool:
        return not index["is_plain"] or self._is_affected(index["covers"])

    def _affected(self, tests: list[dict[str, Any]]) -> Iterator[str]:
        for row in tests:
            if not row["is_valid"] or self._is_affected(f"{row['reads']} {row['bounds'] or ''}"):
                yield f"NOT ({row['bounds']}) OR ({row['test']})" if row["bounds"] else row["test"]

    def _after_update(self, text: str) -> str:
        """`text`, with the new values of the generated columns that it reads."""
        read = [f"{f} AS {name}" for name, f in self._formulas.items() if _mentions(text, name)]
        return f"(SELECT {text} FROM (SELECT {', '.join(read)}) AS _generated)" if read else text

    def _uniqueness(self, index: dict[str, Any]) -> Uniqueness:
        covers, *values = (
            spliced(f"({self._after_update(text)})") for text in (index["covers"], *index["parts"])
        )
        return Uniqueness(", ".join(index["parts"]), values, [covers], index["nulls_match"])


def _mentions(text: str, name: str) -> bool:
    return bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text))


def _has_no_rival(index: dict[str, Any]) -> str:
    """The condition that the new row collides with no other that is in the index."""
    parts, tests = index["parts"], [index["covers"]]
    for n, part in enumerate(parts):
        operator = index["operators"][n] if index["operators"] else "="
        both_null = f" OR ({part}) IS NULL AND _new.c{n} IS NULL" if index["nulls_match"] else ""
        tests.append(f"(({part}) {operator} _new.c{n}{both_null})")
    tests.append(f"(tableoid, ctid) <> ({CHILD}.tableoid, {CHILD}.ctid)")
    new = ", ".join(f"{part} AS c{n}" for n, part in enumerate(parts))
    return (
        f"(SELECT NOT EXISTS (SELECT FROM {index['source']} WHERE {' AND '.join(tests)}) "
        f"FROM (SELECT {new} WHERE {index['covers']}) AS _new)"
    )

"""PostgreSQL's tables, views and keys, read as they are asked for.

Each row belongs to exactly one `Table`, or a plan could pay for it twice. So a partition is a view
of its partitioned table, and a table that others inherit from holds only its own rows.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

from sqlglot import exp

from ... import sql
from ...base.errors import DatabaseError, UnsupportedSQLError
from ...base.immutable import immutable
from ...sql.schema import ForeignKey, StoredView, Table
from ..catalog import Catalog, Path, TableOutline, ViewOutline
from ..damage import Damage, without_damaged_keys
from . import outlines
from .constraints import ENFORCED, UpdateRules, other_unique_indexes
from .foreign_keys import keys_to
from .session import PostgresSession
from .settings import PLAIN_TEXT
from .spelling import quoted
from .types import Types

# A change to a row of the catalog gives it a new place and a new xmin. Lower oids are built in.
_CATALOGS = {
    **dict.fromkeys(("pg_class", "pg_constraint", "pg_rewrite", "pg_proc", "pg_enum"), "oid"),
    **dict.fromkeys(("pg_type", "pg_namespace", "pg_attrdef"), "oid"),
    "pg_attribute": "attrelid",
    "pg_index": "indexrelid",
    "pg_inherits": "inhrelid",
}
VERSION = "SELECT current_user, current_schemas(true), " + ", ".join(
    f"(SELECT sum(hashtidextended(ctid, xmin::text::int8)) FROM {name} WHERE {key} >= 16384)"
    for name, key in _CATALOGS.items()
)

_RELATION = """
SELECT c.oid::int8, nspname AS schema, relname AS name, relkind AS kind,
    pg_table_is_visible(c.oid) AS visible,
    CASE WHEN relispartition THEN pg_partition_root(c.oid)::oid::int8 END AS root,
    has_table_privilege(c.oid, 'UPDATE, DELETE, TRUNCATE') AS lockable
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE c.oid = {oid} AND relkind IN ('r', 'p', 'v', 'm', 'f')
"""

# A table that was never analysed has no count of its rows, which take about a hundred bytes.
_FAMILY = """
WITH RECURSIVE family(oid) AS (
    SELECT {oid}::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = oid)
SELECT oid::int8, relkind AS kind, relhasindex AS indexed,
    (CASE WHEN reltuples > 0 THEN reltuples ELSE pg_relation_size(oid) / 100 END)::int8 AS size
FROM family JOIN pg_class USING (oid) ORDER BY oid
"""

_COLUMNS = """
SELECT attname AS name, atttypid::int8 AS type, atttypmod AS modifier,
    attcollation::int8 AS collation, attgenerated <> '' AS generated,
    NOT attnotnull OR EXISTS (SELECT FROM pg_constraint WHERE conrelid = attrelid
        AND contype = 'n' AND conkey = ARRAY[attnum] AND NOT convalidated) AS nullable
FROM pg_attribute WHERE attrelid = {oid} AND attnum > 0 AND NOT attisdropped ORDER BY attnum
"""

# An index makes a key only if it holds for all rows, at all times, under the columns' own `=`.
_KEYS = """
SELECT indisprimary AS is_primary, array_agg(attname ORDER BY place) AS columns
FROM pg_index, generate_series(0, indnkeyatts - 1) AS place, pg_attribute, pg_opclass c
WHERE indrelid = {oid} AND indisunique AND indisvalid AND indimmediate
    AND indpred IS NULL AND indexprs IS NULL
    AND attrelid = indrelid AND attnum = indkey[place] AND c.oid = indclass[place]
GROUP BY indexrelid, indisprimary
HAVING bool_and(opcdefault AND indcollation[place] = attcollation) ORDER BY indexrelid
"""

_ALL_NAMES = """
SELECT CASE WHEN pg_table_is_visible(c.oid) THEN relname ELSE nspname || '.' || relname END AS name
FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^(pg_(?!temp)|information_schema$)'
    AND has_schema_privilege(n.oid, 'USAGE') ORDER BY 1
"""

# An event's bit in pg_trigger, and its code in pg_rewrite.
_EVENTS = {"INSERT": (4, "3"), "UPDATE": (16, "2"), "DELETE": (8, "4")}
RULE = " (a rule)"
"""Ends the name of a rule, where it is listed among triggers."""
_REACTIONS = """
SELECT tgname::text AS name FROM pg_trigger
WHERE NOT tgisinternal AND tgenabled <> 'D' AND tgtype & {bit} <> 0
    AND coalesce(pg_partition_root(tgrelid), tgrelid) = {oid}
UNION SELECT rulename || '{rule}' FROM pg_rewrite
WHERE ev_class = {oid} AND ev_enabled <> 'D' AND ev_type = '{code}' ORDER BY 1
"""

# Of a row id's 63 bits, 48 say where the row lies in its partition.
_MOST_PARTITIONS = 2**15 - 1


@immutable
class PostgresTable:
    """A table, and what only this backend needs to know of it.

    Attributes:
        partitions: The ascending oids of those that hold its rows; None if it holds them itself.
        lockable: Whether our role may lock writers out of it.
        disguised: The base type of each column that has no `=` until it is cast to that.
    """

    table: Table
    oid: int
    partitions: tuple[int, ...] | None
    lockable: bool
    indexed: bool
    disguised: Mapping[str, str]


_Snapshot = Callable[[], AbstractContextManager[None]]


class PostgresCatalog(Catalog):
    """The relations that one connection sees, in one version of the catalog."""

    def __init__(
        self,
        session: PostgresSession,
        types: Types,
        snapshot: _Snapshot,
        damage: Damage = frozenset(),
    ) -> None:
        self._session, self._types, self._snapshot, self.damage = session, types, snapshot, damage
        self._found: dict[tuple[str, ...], Table | StoredView | None] = {}
        self._relations: dict[tuple[str, ...], PostgresTable] = {}
        self._references: dict[Table, list[ForeignKey]] = {}

    def names(self) -> list[str]:
        with self._snapshot():
            return [row["name"] for row in self._session.records(_ALL_NAMES)]

    def find(self, path: Sequence[str], within: Sequence[str] = ()) -> Table | StoredView | None:
        key = tuple(path)
        if key not in self._found:
            with self._snapshot():
                self._found[key] = self._look_up(key)
        return self._found[key]

    def locate(self, path: Sequence[str], within: Sequence[str] = ()) -> Path | None:
        with self._snapshot():
            return next(((entry["schema"], entry["name"]) for entry in self._named(path)), None)

    def table_outlines(self) -> list[TableOutline]:
        with self._snapshot():
            return outlines.tables(self._session)

    def view_outlines(self) -> list[ViewOutline]:
        with self._snapshot():
            return outlines.views(self._session)

    def relation_of(self, table: Table) -> PostgresTable:
        if (relation := self.relation(table.path)) is None:
            raise DatabaseError(f"The table {table.name} no longer exists.")
        return relation

    def relation(self, path: Sequence[str]) -> PostgresTable | None:
        """The table, or the partition, with this full path."""
        if tuple(path) not in self._relations and len(path) == 2:
            self.find(path)
        return self._relations.get(tuple(path))

    def relations_in(self, tree: exp.Expr) -> dict[tuple[str, ...], PostgresTable]:
        paths = {(node.db, node.name) for node in tree.find_all(exp.Table) if node.db}
        return {path: found for path in sorted(paths) if (found := self.relation(path))}

    def references_to(self, parent: Table) -> list[ForeignKey]:
        if parent not in self._references:
            relation = self.relation(parent.path)
            with self._snapshot():
                keys = keys_to(self._session, relation.oid, self.whole_and_part) if relation else []
            self._references[parent] = keys
        return self._references[parent]

    def parents_of(self, child: Table) -> list[Table]:
        with self._snapshot():
            found = self._session.records(
                "SELECT confrelid::int8 AS parent FROM pg_constraint k "
                f"WHERE contype = 'f' AND {ENFORCED} AND "
                f"coalesce(pg_partition_root(conrelid), conrelid) = {self.relation_of(child).oid}"
            )
            return [self.whole_and_part(row["parent"])[0] for row in found]

    def checks(self, table: Table) -> list[str]:
        written = [column.name for column in table.columns if not column.generated]
        with self._snapshot():
            return UpdateRules(self._session, self.relation_of(table).oid, written).checks

    def triggers(self, table: Table, event: str) -> list[str]:
        """The triggers and rules that `event` sets off in a table or its partitions."""
        bit, code = _EVENTS[event]
        query = _REACTIONS.format(oid=self.relation_of(table).oid, bit=bit, code=code, rule=RULE)
        with self._snapshot():
            return [row["name"] for row in self._session.records(query)]

    def _read(self, query: str, oid: int | str) -> list[dict[str, Any]]:
        return self._session.records(query.format(oid=oid))

    def _named(self, path: Sequence[str]) -> list[dict[str, Any]]:
        if not all(path) or any("\0" in part for part in path):
            return []
        if tuple(path[:-2]) not in ((), (self._session.connection.info.dbname,)):
            return []
        name = sql.table(path[-2:]).sql("postgres")
        return self._read(_RELATION, f"to_regclass({quoted(name)})")

    def _look_up(self, path: tuple[str, ...]) -> Table | StoredView | None:
        for entry in self._named(path):
            if entry["kind"] == "v":
                return self._view(entry)
            return self._partition(entry) if entry["root"] else self._table(entry)
        return None

    def _view(self, entry: dict[str, Any]) -> StoredView:
        """The definition qualifies each name that the present search path would not find."""
        path = (entry["schema"], entry["name"])
        with self._session.trial():
            # This fails if a policy hides rows from the view's owner, though it hides none from us.
            if entry["kind"] == "v":
                self._session.run(sql.select([], [sql.table(path)], limit=0).sql("postgres"))
            self._session.configure(PLAIN_TEXT)
            [[definition]] = self._session.texts(f"SELECT pg_get_viewdef({entry['oid']})")
        names = tuple(row["name"] for row in self._read(_COLUMNS, entry["oid"]))
        return StoredView(path, str(definition), names)

    def _partition(self, entry: dict[str, Any]) -> StoredView:
        part, whole = self._table(entry), self._table(*self._read(_RELATION, entry["root"]))
        with self._session.trial():
            self._session.configure(PLAIN_TEXT)
            bounds = f"SELECT pg_get_partition_constraintdef({entry['oid']})"
            [[condition]] = self._session.texts(bounds)
        rows = sql.select([sql.name(c.name) for c in part.columns], [sql.table(whole.path)])
        return StoredView(part.path, f"{rows.sql('postgres')} WHERE {condition or 'true'}")

    def _table(self, entry: dict[str, Any]) -> Table:
        oid, path = entry["oid"], (entry["schema"], entry["name"])
        if path in self._relations:
            return self._relations[path].table
        family = self._read(_FAMILY, oid)
        holders = [row for row in family if row["kind"] != "p"]
        partitions, heirs = None, []
        if entry["kind"] == "p":
            partitions = tuple(row["oid"] for row in holders)
            if len(partitions) > _MOST_PARTITIONS:
                raise UnsupportedSQLError(f"{path[1]} has over {_MOST_PARTITIONS:,} partitions.")
        else:
            holders = [row for row in family if row["oid"] == oid]
            heirs = [self._read(_RELATION, row["oid"])[0] for row in family if row["oid"] != oid]
        attributes = self._read(_COLUMNS, oid)
        columns = tuple(
            self._types.column(
                row["name"],
                self._types.find(row["type"], row["modifier"]),
                row["collation"],
                nullable=row["nullable"],
                generated=row["generated"],
            )
            for row in attributes
        )
        disguised = {
            column.name: column.type
            for column, row in zip(columns, attributes, strict=True)
            if self._types.needs_a_cast(row["type"], row["modifier"])
        }
        keys = [(row["is_primary"], tuple(row["columns"])) for row in self._read(_KEYS, oid)]
        indexed = any(row["indexed"] for row in holders)
        table = Table(
            path,
            path[1:] if entry["visible"] else path,
            columns,
            primary_key=next((names for is_primary, names in keys if is_primary), ()),
            unique=tuple(names for _, names in keys),
            other_unique=other_unique_indexes(self._session, oid) if indexed else {},
            size=sum(row["size"] for row in holders),
            deletable=all(row["kind"] == "r" for row in holders),
            definition=self._view(entry) if entry["kind"] == "m" else None,
            heirs=tuple(map(self._table, heirs)),
            is_partitioned=partitions is not None,
        )
        table = without_damaged_keys(table, self.damage)
        lockable = entry["lockable"] and entry["kind"] in "rp"
        self._relations[path] = PostgresTable(table, oid, partitions, lockable, indexed, disguised)
        return table

    def whole_and_part(self, oid: int) -> tuple[Table, Table | None]:
        """The table with this oid; or, if that is a partition, its root and itself."""
        [entry] = self._read(_RELATION, oid)
        if not entry["root"]:
            return self._table(entry), None
        return self._table(*self._read(_RELATION, entry["root"])), self._table(entry)

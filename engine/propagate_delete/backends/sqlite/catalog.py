"""SQLite's tables, views, keys and triggers, read once for each version of the schema."""

import sqlite3
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import Any

from sqlglot import exp

from ... import sql
from ...base.errors import DatabaseError
from ...base.immutable import immutable
from ...sql.schema import Column, ForeignKey, StoredView, Table
from ..catalog import Catalog, Path, TableOutline, ViewOutline
from ..damage import Damage, without_damaged_keys
from ..foreign_keys import split_by_outcome
from ..rows import stored_columns
from . import ddl
from .columns import ANY, BINARY, affinity_of, collation_of, free_rowid_name, stored_column
from .driver import fetch
from .spelling import quoted

_ACTIONS: dict[str, Any] = {
    "CASCADE": "cascade",
    "SET NULL": "set null",
    "SET DEFAULT": "set default",
}

# A longer span of rowids is more likely one of timestamps or hashes than of so many rows.
_LONGEST_DENSE_SPAN = 10**8

# Enough to tell a column of a few values from a key, in a few milliseconds.
_SAMPLE_ROWS = 10_000

# A virtual table has no root page, and asking for its columns fails if its module is missing.
_ALL_COLUMNS = """
SELECT +t.name, +c.name, c.name COLLATE NOCASE IN (
    SELECT "from" FROM pragma_foreign_key_list(t.name, {text}))
FROM (SELECT name FROM {name}.sqlite_master WHERE type = 'table' AND rootpage LIMIT -1) AS t
CROSS JOIN pragma_table_xinfo(t.name, {text}) AS c
"""


@immutable
class _SchemaEntry:
    path: Path
    kind: str
    definition: str
    without_rowid: bool
    strict: bool


def schemas(connection: sqlite3.Connection) -> list[str]:
    """In the order in which SQLite searches them."""
    names = [name for _, name, _ in fetch(connection, "PRAGMA database_list")]
    return sorted(names, key=lambda name: name != "temp")


def source_of(table: Table) -> str:
    return ".".join(map(quoted, table.path))


class SQLiteCatalog(Catalog):
    """The relations that one connection sees."""

    def __init__(
        self,
        connection: sqlite3.Connection,
        fold: Callable[[str], str],
        damage: Damage = frozenset(),
    ) -> None:
        self.damage = damage
        self._connection = connection
        self._fold = fold
        self._schemas = schemas(connection)
        self._tables: dict[Path, Table] = {}
        self._varieties: dict[tuple[Table, str], int] = {}
        self._entries: dict[Path, _SchemaEntry] = {}
        self._triggers: list[tuple[str, str, str, str]] = []
        for schema in self._schemas:
            listed = self._pragma(schema, "table_list")
            facts = {name: (kind, wr, strict) for _, name, kind, _, wr, strict in listed}
            # The plus signs keep a connection's converters away.
            stored = f"SELECT +type, +name, +tbl_name, +sql FROM {quoted(schema)}.sqlite_master"
            for type_, name, table, definition in fetch(connection, stored):
                if type_ == "trigger":
                    self._triggers.append((schema, table, ddl.trigger_event(definition), name))
                elif name in facts:
                    kind, *options = facts[name]
                    entry = _SchemaEntry((schema, name), kind, definition, *options)
                    self._entries[self._folded(entry.path)] = entry

    def names(self) -> list[str]:
        return [
            ".".join(self._short_path(entry.path))
            for (_, name), entry in self._entries.items()
            if entry.kind != "shadow" and not name.startswith("sqlite_")
        ]

    def find(self, path: Sequence[str], within: Sequence[str] = ()) -> Table | StoredView | None:
        entry = self._locate(path, within)
        if entry is None:
            return None
        if entry.kind != "view":
            return self._table(entry)
        names = tuple(row[1] for row in self._about(entry.path, "table_info"))
        return StoredView(entry.path, ddl.view_query(entry.definition, self._is_valid), names)

    def locate(self, path: Sequence[str], within: Sequence[str] = ()) -> Path | None:
        entry = self._locate(path, within)
        return entry.path if entry else None

    def table_outlines(self) -> list[TableOutline]:
        outlines = []
        for schema in self._schemas:
            text = exp.Literal.string(schema).sql("sqlite")
            found = fetch(self._connection, _ALL_COLUMNS.format(name=quoted(schema), text=text))
            for name, rows in groupby(found, lambda row: row[0]):
                entry, columns = self._locate([schema, name]), {row[1]: row[2] for row in rows}
                if entry and entry.kind == "table" and not name.startswith("sqlite_"):
                    keyed = [column for column, is_keyed in columns.items() if is_keyed]
                    outlines.append(TableOutline(entry.path, tuple(columns), keyed))
        return outlines

    def view_outlines(self) -> list[ViewOutline]:
        return [
            ViewOutline(entry.path, self._short_path(entry.path), entry.definition)
            for entry in self._entries.values()
            if entry.kind == "view"
        ]

    def table_at(self, node: exp.Table) -> Table | None:
        """The table that a resolved query reads here. A name without a schema is a CTE's."""
        entry = self._locate([node.db, node.name])
        return self._table(entry) if entry and entry.kind != "view" else None

    def variety(self, table: Table, name: str) -> int:
        """How many different values a column has in its first rows. It steers speed only."""
        if all(column.name != name for column in table.columns):
            return table.size  # the rowid
        if (table, name) not in self._varieties:
            sample = f"SELECT {quoted(name)} AS v FROM {source_of(table)} LIMIT {_SAMPLE_ROWS}"
            [(count,)] = fetch(self._connection, f"SELECT count(DISTINCT v) FROM ({sample})")
            self._varieties[table, name] = count
        return self._varieties[table, name]

    def references_to(self, parent: Table) -> list[ForeignKey]:
        """A key whose parent columns do not exist references nothing."""
        keys = []
        for entry, rows in self._references:
            _, _, names, ours, theirs, _, actions, _ = zip(*rows, strict=True)
            if self._folded((entry.path[0], names[0])) == self._folded(parent.path):
                child = self._table(entry)
                theirs = self._spelled(parent, theirs if theirs[0] else self.key_of(parent.path))
                if len(theirs) == len(ours):
                    action = _ACTIONS.get(actions[0], "refuse")
                    immediate = actions[0] == "RESTRICT"
                    key = ForeignKey(child, ours, parent, theirs, action, immediate=immediate)
                    keys += self._by_outcome(entry, key) if key.overwrites else [key]
        return keys

    def parents_of(self, child: Table) -> list[Table]:
        names = (rows[0][2] for entry, rows in self._references if entry.path == child.path)
        entries = (self._locate([child.path[0], name]) for name in names)
        return [self._table(entry) for entry in entries if entry and entry.kind == "table"]

    def checks(self, table: Table) -> list[str]:
        return ddl.checks(self._entry_of(table).definition)

    def declared_types(self, table: Table) -> Mapping[str, str]:
        return {name: declared for _, name, declared, *_ in self._about(table.path, "table_xinfo")}

    def hidden_columns(self, table: Table) -> Collection[str]:
        return [row[1] for row in self._about(table.path, "table_xinfo") if row[-1] == 1]

    def _by_outcome(self, entry: _SchemaEntry, key: ForeignKey) -> list[ForeignKey]:
        defaults = {
            name: default if key.on_delete == "set default" else None
            for _, name, _, _, default, _ in self._about(entry.path, "table_info")
            if name in key.child_columns
        }
        checks = self.checks(key.child)
        touched = [c for c in checks if any(self._fold(name) in self._fold(c) for name in defaults)]
        return split_by_outcome(key, defaults, touched)

    def written_by(self, tables: Collection[Table], *, restoring: bool) -> list[Table]:
        """`tables`, and all that actions and triggers write to when their rows go or come back."""

        def statements(table: Table) -> list[str]:
            source = source_of(table)
            same = ", ".join("{0} = {0}".format(quoted(c.name)) for c in stored_columns(table))
            own = f"INSERT INTO {source} DEFAULT VALUES"
            own = own if restoring else f"DELETE FROM {source} WHERE random()"
            return [own, f"UPDATE {source} SET {same}"]

        names = {n: name for n, name, _ in fetch(self._connection, "PRAGMA database_list")}
        pages = {
            (names[database], page) if operation == "OpenWrite" else (names[page], cleared)
            for table in tables
            for statement in statements(table)
            for _, operation, cleared, page, database, *_ in fetch(
                self._connection, f"EXPLAIN {statement}"
            )
            if operation in ("OpenWrite", "Clear")
        }
        found = (
            self.find([schema, name])
            for schema in self._schemas
            for name, page in fetch(
                self._connection, f"SELECT +tbl_name, +rootpage FROM {quoted(schema)}.sqlite_master"
            )
            if (schema, page) in pages and not name.startswith("sqlite_")
        )
        return list(dict.fromkeys([*tables, *(t for t in found if isinstance(t, Table))]))

    def triggers(self, table: Table, event: str) -> list[str]:
        return sorted(
            name
            for schema, on, fired_by, name in self._triggers
            if fired_by == event
            and self._fold(on) == self._fold(table.path[1])
            and schema in ("temp", table.path[0])
        )

    @property
    def has_side_effects(self) -> bool:
        """Whether a DELETE anywhere can write to rows other than those that reference its own."""
        overwrites = any(rows[0][6].startswith("SET") for _, rows in self._references)
        return overwrites or any(event == "DELETE" for _, _, event, _ in self._triggers)

    def is_virtual(self, table: Table) -> bool:
        return self._entry_of(table).kind in ("virtual", "shadow")

    def key_of(self, path: Path) -> tuple[str, ...]:
        """The declared primary key, which may admit NULL."""
        places = {place: name for _, name, *_, place in self._about(path, "table_info") if place}
        return tuple(places[place] for place in sorted(places))

    def rowid_name(self, table: Table) -> str | None:
        """A name by which the rowid can be read, if there is one that no column hides."""
        entry = self._entries.get(self._folded(table.path))
        return None if entry is None or entry.without_rowid else free_rowid_name(table)

    def rowid_alias(self, table: Table) -> Column | None:
        """The INTEGER PRIMARY KEY, which is the rowid under another name."""
        is_rowid = table.primary_key and self._is_keyed_by_rowid(self._entry_of(table))
        return table.column(table.primary_key[0]) if is_rowid else None

    def _is_keyed_by_rowid(self, entry: _SchemaEntry) -> bool:
        """A key without an index is the rowid."""
        indexes = self._about(entry.path, "index_list")
        return entry.kind != "virtual" and all(index[3] != "pk" for index in indexes)

    def _entry_of(self, table: Table) -> _SchemaEntry:
        return self._entries[self._folded(table.path)]

    @cached_property
    def _references(self) -> list[tuple[_SchemaEntry, list[tuple[Any, ...]]]]:
        """Each foreign key, as its child and the pragma's row for each of its columns."""
        return [
            (entry, list(rows))
            for entry in self._entries.values()
            if entry.kind == "table"
            for _, rows in groupby(self._about(entry.path, "foreign_key_list"), lambda r: r[0])
        ]

    def _table(self, entry: _SchemaEntry) -> Table:
        if entry.path not in self._tables:
            key, indexes = self.key_of(entry.path), self._about(entry.path, "index_list")
            # Any key but the rowid may hold NULL, unless it says not to.
            is_rowid = self._is_keyed_by_rowid(entry)
            required = key if is_rowid or entry.without_rowid else ()
            table = Table(entry.path, self._short_path(entry.path), self._columns(entry, required))
            unique = [*([key] if key and is_rowid else []), *self._unique(table, indexes)]
            is_sound = key in unique and not any(table.column(name).nullable for name in key)
            table = replace(
                table,
                primary_key=key if is_sound else (),
                unique=tuple(sorted(dict.fromkeys(unique), key=lambda names: names != key)),
                size=self._size(table),
            )
            self._tables[entry.path] = without_damaged_keys(table, self.damage)
        return self._tables[entry.path]

    def _columns(self, entry: _SchemaEntry, required: Sequence[str]) -> tuple[Column, ...]:
        collations, facts = ddl.collations(entry.definition), self._about(entry.path, "table_xinfo")
        return tuple(
            stored_column(
                name,
                ANY if entry.strict and declared.upper() == ANY else affinity_of(declared),
                BINARY if entry.kind == "virtual" else collations[index],
                sql.select({"c0": sql.column("t", name)}, [sql.table(entry.path, "t")]),
                nullable=not not_null and name not in required,
                generated=hidden > 1,
            )
            for index, name, declared, not_null, _, _, hidden in facts
            if hidden != 1
        )

    def _unique(self, table: Table, indexes: list[tuple[Any, ...]]) -> Iterator[tuple[str, ...]]:
        """An index that tells 'a' from 'A' is no key of a column that does not."""
        for _, index, is_unique, _, is_partial in reversed(indexes):
            if is_unique and not is_partial:
                listed = self._pragma(table.path[0], f"index_xinfo({quoted(index)})")
                parts = [(name, by.lower()) for _, _, name, _, by, is_key in listed if is_key]
                if all(n and collation_of(table.column(n)) in (BINARY, by) for n, by in parts):
                    yield tuple(name for name, _ in parts)

    def _size(self, table: Table) -> int:
        """SQLite keeps no count. The span of the rowids takes no scan, and is never less."""
        source, rowid = source_of(table), self.rowid_name(table)
        query = f"SELECT count(*) FROM {source}"
        if rowid:
            least, most = (f"(SELECT {end}({rowid}) FROM {source})" for end in ("min", "max"))
            [(span,)] = fetch(self._connection, f"SELECT ifnull({most} - {least} + 1, 0)")
            if span <= _LONGEST_DENSE_SPAN:
                return int(span)
        return int(fetch(self._connection, query)[0][0])

    def _locate(self, path: Sequence[str], within: Sequence[str] = ()) -> _SchemaEntry | None:
        if len(path) != 1:
            return self._entries.get(self._folded(path))
        # Only a temporary view can see beyond its own schema.
        searched = within[:1] if within and within[0] != "temp" else self._schemas
        found = (self._entries.get(self._folded((schema, *path))) for schema in searched)
        return next(filter(None, found), None)

    def _short_path(self, path: Path) -> Path:
        first = self._locate(path[1:])
        return path[1:] if first and first.path == path else path

    def _spelled(self, table: Table, names: Sequence[str]) -> tuple[str, ...]:
        known = {self._fold(column.name): column.name for column in table.columns}
        return tuple(known[name] for name in self._folded(names) if name in known)

    def _folded(self, path: Sequence[str]) -> Path:
        return tuple(map(self._fold, path))

    def _is_valid(self, query: str) -> bool:
        try:
            fetch(self._connection, f"EXPLAIN {query}")
        except DatabaseError:
            return False
        return True

    def _about(self, path: Path, pragma: str) -> list[tuple[Any, ...]]:
        return self._pragma(path[0], f"{pragma}({quoted(path[1])})")

    def _pragma(self, schema: str, call: str) -> list[tuple[Any, ...]]:
        return fetch(self._connection, f"PRAGMA {quoted(schema)}.{call}")

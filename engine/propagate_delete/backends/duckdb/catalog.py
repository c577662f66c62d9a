"""DuckDB's tables, views and keys, read once for each version of the catalog."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import duckdb
import sqlglot
from sqlglot.tokenizer_core import TokenType

from ... import sql
from ...sql.schema import Column, ForeignKey, StoredView, Table, shown_name
from ..catalog import Catalog, Path, TableOutline, ViewOutline
from .driver import fetch, translated_errors
from .names import NameLookup, schema_paths, unquoted

SCRATCH_PREFIX = "propagate_delete_ids_"
"""Names the arrays that are registered for the length of one snapshot."""

_INTEGER = re.compile(r"U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER")
_LOOSE = re.compile(r"\b(FLOAT|DOUBLE|INTERVAL|VARIANT|TIME WITH TIME ZONE)\b")
_FRAME = re.compile(r"FROM (pandas|arrow|python_\w+)_scan\w*\(")
_PIECE = re.compile(r"""(?:"[^"]*")+|'[^']*'|[][(){},]|[^][(){},"'\s]+""")
_CONSTRAINTS = ("CHECK", "CONSTRAINT", "FOREIGN", "PRIMARY", "UNIQUE")


def column_of(name: str, type_name: str, collation: str, **facts: bool) -> Column:
    """A column with the domain that its type and collation give it.

    A collation keeps its spelling, since DuckDB refuses to compare NOCASE with nocase.
    """
    if _INTEGER.fullmatch(type_name):
        return Column(name, type_name, "integer", **facts)
    collation = collation if "VARCHAR" in type_name else ""
    loose = bool(collation or _LOOSE.search(type_name))
    return Column(name, type_name, f"{type_name} {collation}".strip(), loose, **facts)


class _Relation(NamedTuple):
    path: Path
    definition: str
    size: int
    is_table: bool


class _Constraint(NamedTuple):
    table: Path
    kind: str
    columns: list[str]
    parent: str
    parent_columns: list[str]
    check: str


class DuckDBCatalog(Catalog):
    """The relations that one connection sees."""

    def __init__(
        self,
        connection: duckdb.DuckDBPyConnection,
        fold: Callable[[str], str],
        files: Collection[str],
    ) -> None:
        self._connection = connection
        self._fold = fold
        self._files = {("temp", "main", name) for name in files}
        self._tables: dict[Path, Table] = {}
        self._schemas = schema_paths(connection)
        relations = self.listed(
            "SELECT schema_oid, table_name, sql, estimated_size, true FROM duckdb_tables() "
            "UNION ALL "
            "SELECT schema_oid, view_name, sql, 0, false FROM duckdb_views() WHERE NOT internal"
        )
        self._entries = {self._folded(row[0]): _Relation(*row) for row in relations}
        [(database, search_path, self.default_collation)] = fetch(
            connection,
            "SELECT current_database(), current_setting('search_path'), "
            "current_setting('default_collation')",
        )
        schemas = set(map(self._folded, self._schemas.values()))
        self._lookup = NameLookup(schemas, fold(database), fold(search_path))

    def listed(self, query: str) -> list[tuple[Any, ...]]:
        """Rows of a query that starts with a schema's oid and a name, with a path for those two."""
        rows = fetch(self._connection, query)
        return [((*self._schemas[oid], name), *rest) for oid, name, *rest in rows]

    def names(self) -> list[str]:
        return [shown_name(self._short_path(entry.path)) for entry in self._entries.values()]

    def find(self, path: Sequence[str], within: Sequence[str] = ()) -> Table | StoredView | None:
        key = self._locate(path, within)
        if key is None:
            return None
        entry = self._entries[key]
        if not entry.is_table and not _is_frame(entry.definition):
            return StoredView(entry.path, entry.definition)
        if key not in self._tables:
            self._tables[key] = self._table(*entry)
        return self._tables[key]

    def locate(self, path: Sequence[str], within: Sequence[str] = ()) -> Path | None:
        key = self._locate(path, within)
        return self._entries[key].path if key else None

    def table_outlines(self) -> list[TableOutline]:
        """Data frames are left out: reading one can fail, or use up a stream."""
        referencing = defaultdict[Path, set[str]](set)
        for row in self._constraints:
            if row.kind == "FOREIGN KEY":
                referencing[row.table].update(self._folded(row.columns))
        outlines = []
        for path, definition, _, is_table in self._entries.values():
            if is_table:
                names, keys = _column_names(definition), referencing.get(path)
                keyed = [name for name in names if self._fold(name) in keys] if keys else []
                outlines.append(TableOutline(path, names, keyed))
        return outlines

    def view_outlines(self) -> list[ViewOutline]:
        return [
            ViewOutline(path, self._short_path(path), definition)
            for path, definition, _, is_table in self._entries.values()
            if not is_table and not _is_frame(definition)
        ]

    def is_frame(self, table: Table) -> bool:
        return not table.stored and table.path not in self._files

    def references_to(self, parent: Table) -> list[ForeignKey]:
        keys = []
        for path, kind, columns, referenced, referenced_columns, _ in self._constraints:
            # A foreign key cannot leave its schema.
            target = (*path[:-1], referenced) if kind == "FOREIGN KEY" else ()
            if self._folded(target) == self._folded(parent.path):
                child = self.find(path)
                assert isinstance(child, Table)
                ends = self._spelled(child, columns), self._spelled(parent, referenced_columns)
                keys.append(ForeignKey(child, ends[0], parent, ends[1]))
        return keys

    def parents_of(self, child: Table) -> list[Table]:
        names = (row.parent for row in self._constraints_of(child, "FOREIGN KEY"))
        found = (self.find((*child.path[:-1], name)) for name in names)
        return [table for table in found if isinstance(table, Table)]

    def checks(self, table: Table) -> list[str]:
        return [row.check for row in self._constraints_of(table, "CHECK")]

    def triggers(self, table: Table, event: str) -> list[str]:
        """A trigger keeps its table's name as it was typed there, in any case."""
        wanted = self._folded(table.path), event
        return [name for on, kind, name in self._triggers if (self._folded(on), kind) == wanted]

    @cached_property
    def _triggers(self) -> list[tuple[Any, ...]]:
        """The path of each one's table, its event and its name."""
        return self.listed(
            "SELECT schema_oid, table_name, event_manipulation, trigger_name "
            "FROM duckdb_triggers() ORDER BY ALL"
        )

    @cached_property
    def _constraints(self) -> list[_Constraint]:
        rows = self.listed(
            "SELECT schema_oid, table_name, constraint_type, "
            "constraint_column_names, referenced_table, referenced_column_names, expression "
            "FROM duckdb_constraints() ORDER BY table_oid, constraint_index"
        )
        return [_Constraint(*row) for row in rows]

    def _constraints_of(self, table: Table, kind: str) -> list[_Constraint]:
        return [row for row in self._constraints if row.table == table.path and row.kind == kind]

    def _table(self, path: Path, definition: str, size: int, is_table: bool) -> Table:
        with translated_errors():
            relation = self._connection.sql(f"SELECT * FROM {sql.table(path).sql('duckdb')}")
        clauses = column_clauses(definition) if is_table else {}
        constraints = [(row.kind, row.columns) for row in self._constraints if row.table == path]
        required = {self._fold(names[0]) for kind, names in constraints if kind == "NOT NULL"}
        columns = tuple(
            column_of(
                name,
                str(type_),
                clauses.get((name, "COLLATE"), self.default_collation),
                nullable=self._fold(name) not in required,
                generated=(name, "GENERATED") in clauses,
            )
            for name, type_ in zip(relation.columns, relation.types, strict=True)
        )
        bare = Table(path, path, columns)
        keys = [(kind, self._spelled(bare, names)) for kind, names in constraints]
        return Table(
            path,
            self._short_path(path),
            columns,
            primary_key=next((names for kind, names in keys if kind == "PRIMARY KEY"), ()),
            # A key tells apart the values that a collation takes for equal.
            unique=tuple(
                names
                for kind, names in keys
                if kind in ("PRIMARY KEY", "UNIQUE")
                and not any(bare.column(name).loose for name in names)
            ),
            size=size if is_table else relation.shape[0],
            stored=is_table and path not in self._files,
        )

    def _locate(self, path: Sequence[str], within: Sequence[str] = ()) -> Path | None:
        name = self._folded(path)
        return self._lookup.first(name, self._folded(within), self._entries.__contains__)

    def _short_path(self, path: Path) -> Path:
        """The shortest tail of `path` that means the same relation."""
        tails = [path[start:] for start in reversed(range(len(path)))]
        if "." in path[-1] and self._locate(path[-1].split(".")):
            del tails[0]  # it would look like the qualified name of another
        return next((t for t in tails if self._locate(t) == self._folded(path)), path)

    def _spelled(self, table: Table, names: Sequence[str]) -> tuple[str, ...]:
        """A constraint keeps names as they were typed in it, not as the columns have them."""
        spelling = {self._fold(column.name): column.name for column in table.columns}
        return tuple(spelling[self._fold(name)] for name in names)

    def _folded(self, path: Sequence[str]) -> Path:
        return tuple(map(self._fold, path))


def _is_frame(definition: str) -> bool:
    """Whether a view is what registering a data frame or an Arrow table leaves."""
    return bool(_FRAME.search(definition)) or " AS __duckdb_source_" in definition


def _column_names(definition: str) -> tuple[str, ...]:
    """From DuckDB's own CREATE TABLE text, since `duckdb_columns()` would bind every view."""
    names, depth, previous = [], 0, ""
    for piece in _PIECE.findall(definition):
        if depth == 1 and previous in ("(", ",") and piece not in _CONSTRAINTS:
            names.append(unquoted(piece))
        depth += (piece in "([{") - (piece in ")]}")
        previous = piece
    return tuple(names)


def column_clauses(definition: str) -> dict[tuple[str, str], str]:
    """Each column's COLLATE and GENERATED clause. Only the CREATE TABLE text has collations."""
    if "COLLATE" not in definition and "GENERATED" not in definition:
        return {}
    clauses = {}
    tokens = sqlglot.tokenize(definition, "duckdb")
    depth, column = 0, ""
    for previous, token, following in zip(tokens, tokens[1:], tokens[2:], strict=False):
        opens, closes = ("(", "[", "{"), (")", "]", "}")
        word = definition[token.start : token.end + 1]
        depth += (word in opens) - (word in closes)
        if depth != 1:
            continue
        if previous.token_type in (TokenType.L_PAREN, TokenType.COMMA):
            column = token.text
        elif word == "GENERATED":
            clauses[column, word] = ""
        elif word == "COLLATE":
            clauses[column, word] = re.split(r"[ ,)]", definition[following.start :])[0]
    return clauses

"""Which table or view a name means to DuckDB. A path is a database, its schemas, and a name.

Schemas nest, and DuckDB's listings give only the innermost, so each schema is known by its oid.
"""

import re
from collections.abc import Callable, Collection, Iterator

import duckdb

from ..catalog import Path
from .driver import fetch

_ENTRY = re.compile(r'(?:"[^"]*"|[^,"])+')
_PART = re.compile(r'(?:"[^"]*")+|[^."]+')


def schema_paths(connection: duckdb.DuckDBPyConnection) -> dict[int, Path]:
    """The full path of each schema, by its oid."""
    listing = "SELECT oid, database_name, schema_name, parent_schema_oid FROM duckdb_schemas()"
    rows = {oid: rest for oid, *rest in fetch(connection, listing)}

    def path_of(oid: int) -> Path:
        database, name, parent = rows[oid]
        return (database, name) if parent is None else (*path_of(parent), name)

    return {oid: path_of(oid) for oid in rows}


def unquoted(name: str) -> str:
    return name[1:-1].replace('""', '"') if name[0] == '"' else name


class NameLookup:
    """Follows DuckDB's own order of lookup. All paths here are folded."""

    def __init__(self, schemas: Collection[Path], database: str, search_path: str) -> None:
        self._schemas, self._database = schemas, database
        self._databases = {schema[0] for schema in schemas}
        listed = (tuple(map(unquoted, _PART.findall(e))) for e in _ENTRY.findall(search_path))
        # An entry that names no database has "" for it, which stands for the current one.
        self._search_path = [*(p if p in schemas else ("", *p) for p in listed), ("", "main")]

    def first(self, name: Path, within: Path, exists: Callable[[Path], bool]) -> Path | None:
        """What `name` means in the stored view `within`, or else in a query."""
        return next(filter(exists, self._candidates(name, within)), None)

    def _candidates(self, name: Path, within: Path) -> Iterator[Path]:
        # A view's own schema comes first. Its database, with no schema, stands for any of them.
        own = [within[:-1], within[:1]] if within else []
        entries = [("temp", "main"), *own, *self._search_path]
        searched = [(entry[0] or self._database, *entry[1:]) for entry in entries]
        first, last = name[0], name[-1]
        holders = [path[0] for path in searched if path[1:] in ((first,), ())] or [self._database]
        if len(name) == 1:
            yield from ((*schema, last) for schema in searched)
        elif first not in self._databases and len(name) == 2:
            yield from ((database, *name) for database in holders)
        elif first not in self._databases:
            # Beneath `main`, the session's own choice comes even before a view's database.
            chosen = [d or self._database for d, *s in self._search_path[:-1] if s == ["main"]]
            databases = [*(chosen if first == "main" else ()), *holders, self._database]
            paths = ((database, *name) for database in databases)
            yield from [path for path in paths if path[:-1] in self._schemas][:1]
        elif len(name) > 2:
            yield name
        elif not any((database, first) in self._schemas for database in holders):
            # Otherwise it names both a database and a schema, which DuckDB refuses.
            listed = [e for e in (searched[:-1] if within else entries) if e[0] == first and e[1:]]
            yield from ((*schema, last) for schema in listed or [(first, "main")])

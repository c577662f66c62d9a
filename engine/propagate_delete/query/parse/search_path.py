"""Follows a file's `SET search_path` and `USE` without running them, by qualifying its names."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.errors import InputError
from ...base.immutable import immutable
from ...inputs.text import printable
from ...sql.rendering import rendered
from .ctes import cte_named
from .spellings import SOURCE, span_of_name
from .statements import Statement
from .text import parse, parse_name

_Path = tuple[str, ...]

# The usual schema, in which unqualified views stand. A file for one of the `_FOREIGN` systems is
# often read on a copy in another, where that schema has another name.
_FOREIGN = {("public",), ("dbo",)}
_USUAL = {("main",), ("default",), *_FOREIGN}

_SETS = re.compile(
    r"""(?:SET\s+(?:SESSION\s+|GLOBAL\s+|(?P<local>LOCAL)\s+)?|PRAGMA\s+)
        "?(?:search_path|schema|current_schema|catalog)(?![\w.])"?\s*(?:=|TO\b)?(?P<list>.*)
    |USE\b\s*(?:(?:SCHEMA|DATABASE|NAMESPACE)\s+(?=\S))?(?P<one>.*)
    |SELECT\b.*?set_config\s*\(\s*'search_path'\s*,(?P<config>.*),\s*'?(?P<is_local>\w+)'?\s*\)""",
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)
_RESETS = re.compile(r"(RESET\s+(\w+\s+)?(search_path|schema|ALL)|DISCARD\s+ALL)\b", re.IGNORECASE)
_ENDS_A_TRANSACTION = re.compile(r"(COMMIT|END|ABORT|ROLLBACK)\b(?!.*\bTO\b)", re.IGNORECASE)
_NAME = re.compile(r'(?:\w+|"[^"]+"|`[^`]+`)(?:\.(?:\w+|"[^"]+"|`[^`]+`))*')
_ENTRY = re.compile(r"""(?:"[^"]*"|`[^`]*`|'[^']*'|[^,])+""")


def catalog_of(backend: Backend, schemas: Iterable[Sequence[str]], name: Sequence[str]) -> _Path:
    """The catalog that USE puts before a qualified name. Nothing if it named none that has it."""
    may_lack_one = backend.traits.has_catalogs and (len(name) < 3 or backend.traits.nests_schemas)
    for catalog, *_ in schemas if may_lack_one else ():
        # A schema of that name may hold others, but a name is never relative to it.
        if (path := backend.catalog.locate([catalog, *name])) and backend.fold(path[0]) == catalog:
            return (catalog,)
    return ()


@immutable
class _Setting:
    """The `schemas` that a file chose at some `place`. If empty, the connection's own hold."""

    schemas: tuple[_Path, ...] = ()
    place: str = ""


@dataclass
class SearchPath:
    """The schemas in which a file looks for names, at the statement that has been reached."""

    backend: Backend
    origin: str
    _lasting: _Setting = field(default_factory=_Setting)
    _current: _Setting = field(default_factory=_Setting)
    _views: set[_Path] = field(default_factory=set)
    _created: set[_Path] = field(default_factory=set)
    """The schemas and tables that the file has made so far, in lower case."""

    @property
    def schemas(self) -> tuple[_Path, ...]:
        return self._current.schemas

    def follow(self, statement: Statement) -> None:
        text = statement.without_comments
        for kind, name in statement.containers:
            home = self._home if kind == "TABLE" and "." not in name else ()
            self._created.add((*map(str.lower, home), *name.split(".")))
        if _ENDS_A_TRANSACTION.match(text):
            self._current = self._lasting
        elif _RESETS.match(text):
            self._current = self._lasting = _Setting()
        elif match := _SETS.match(text):
            place = f"{self.origin}, line {statement.line}"
            listed = match["list"] or match["one"] or match["config"] or ""
            schemas = self._schemas(listed.strip(), place, is_one_text=bool(match["config"]))
            self._current = _Setting(schemas, place)
            if not (match["local"] or (match["is_local"] or "").lower() in ("true", "t", "on")):
                self._lasting = self._current

    def _schemas(self, listed: str, place: str, *, is_one_text: bool) -> tuple[_Path, ...]:
        # To PostgreSQL's SET, a string is the exact name of one schema. Elsewhere it is the list.
        is_list = is_one_text or self.backend.traits.search_path_is_list
        if is_list and re.fullmatch("'[^']*'", listed):
            listed = listed[1:-1]
        schemas = []
        for entry in map(str.strip, _ENTRY.findall(listed)):
            if entry.strip("'\"") == "$user":
                schemas += [self._user] if self._user else []
            elif entry.strip("'\"") not in ("", "pg_temp") and entry.upper() != "DEFAULT":
                parts = self._name_in(entry)
                if not parts:
                    raise InputError(
                        f"{place}: cannot tell which schema {printable(entry[:60])} is, and so "
                        "which tables the file means. Name the schema plainly, or remove the line."
                    )
                schemas.append(self._folded(parts))
        return tuple(schemas)

    def _name_in(self, entry: str) -> list[exp.Identifier] | None:
        if re.fullmatch("'[^']*'", entry):
            return [sql.name(entry[1:-1])]
        return parse_name(entry, self.backend.dialect) if _NAME.fullmatch(entry) else None

    @cached_property
    def _user(self) -> _Path:
        """The schema that PostgreSQL calls `$user`. There seldom is one."""
        if not self.backend.traits.has_user_schema:
            return ()
        with self.backend.snapshot():
            [(user,)] = self.backend.rows(sql.select([exp.var("current_user")], []))
        return (user,)

    @property
    def _home(self) -> _Path:
        """The schema in which things are created, unless that is the usual one."""
        first = next((schema for schema in self._current.schemas if schema != self._user), ())
        return () if first in _USUAL else first

    def view_name(self, name: tuple[exp.Identifier, ...]) -> tuple[exp.Identifier, ...]:
        """The full name of a view that is created here, which later statements may then read."""
        if len(name) == 1:
            name = (*map(sql.name, self._home), *name)
        self._views.add(self._folded(name))
        return name

    def qualified(self, query: exp.Expr) -> exp.Expr:
        """`query` with the schema before each name that the path decides."""
        if not self._current.schemas or SOURCE not in query.meta:
            return query
        dialect, (text, start, end) = self.backend.dialect, query.meta[SOURCE]
        self.backend.catalog_version()
        prefixes = {
            span[0]: "".join(f"{rendered(sql.name(part), dialect)}." for part in schema)
            for table in query.find_all(exp.Table)
            if (schema := self._prefix_of(table)) and (span := span_of_name(table))
        }
        written = text[start:end]
        for offset, prefix in sorted(prefixes.items(), reverse=True):
            written = f"{written[: offset - start]} {prefix}{written[offset - start :]}"
        return parse(written, dialect, self.origin) if prefixes else query

    def _prefix_of(self, table: exp.Table) -> _Path:
        """The schema or catalog to write before a table's name, if it needs one."""
        parts = [part for part in table.parts if isinstance(part, exp.Identifier)]
        if not parts or len(parts) < len(table.parts):
            return ()
        path = self._folded(parts)
        if len(path) == 1:
            cte = cte_named(table, self.backend.key_of, self.backend.traits.conventions)
            return () if cte else self._schema_of(path[0])
        return () if path in self._views else catalog_of(self.backend, self._current.schemas, path)

    def _schema_of(self, name: str) -> _Path:
        backend, schemas = self.backend, self._current.schemas
        for schema in schemas:
            if schema in _USUAL and (name,) in self._views:
                return ()
            is_made = schema not in _USUAL and (*map(str.lower, (*schema, name)),) in self._created
            if is_made or (*schema, name) in self._views or backend.find([*schema, name]):
                return schema
            is_foreign = schema in _FOREIGN and not backend.traits.conventions.usual_schema
            if is_foreign and backend.find([name]):
                return ()
        if (name,) in self._views or not backend.find([name]) or self._ends_in_main():
            return ()
        listed = " or ".join(".".join((*schema, name)) for schema in schemas)
        raise InputError(
            printable(
                f"{self._current.place} makes {name} mean {listed}, which the database does not "
                f"have. To read the {name} that it has, write its schema or remove that line."
            )
        )

    def _ends_in_main(self) -> bool:
        """DuckDB looks in `main` last, once it has been given schemas that exist."""
        known = {tuple(self.backend.fold(n).split(".")[:-1]) for n in self.backend.catalog.names()}
        known |= {*self._created, *_USUAL}
        return self.backend.traits.searches_main_last and known.issuperset(self._current.schemas)

    def _folded(self, parts: Sequence[exp.Identifier]) -> _Path:
        return tuple(map(self.backend.key_of, parts))

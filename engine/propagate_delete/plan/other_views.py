"""Finds the other views that read the tables of a plan. It reads the catalog, never the data."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import field
from functools import cached_property

from sqlglot import exp

from .. import sql
from ..backends.catalog import Path, Read, ViewOutline
from ..backends.reader import Reader
from ..base.errors import InputError
from ..base.immutable import immutable
from ..query.parse.ctes import cte_named
from ..query.parse.definitions import Definition, all_rows_of, definition_of
from ..query.parse.stored_text import parse_stored
from ..sql.schema import Table, shown_name

_WORD = re.compile(r"\w+")

# In a text that is not intricate, a name after FROM or JOIN is surely a table's or a view's.
_INTRICATE = re.compile(r"(?i)\bwith\b|\bdistinct\s+from\b|[\[`$\\]|--|/\*")
_SOURCE = re.compile(r"""(?i)'[^']*'|"[^"]*"|\b(?:from|join)\s+(\w+(?:\.\w+)*)(?!\w|\s*[.(])""")


@immutable
class OtherView:
    """A view of the user's file, or a stored one, whose `source` is then its shortest path."""

    name: str
    source: Definition | Path = field(repr=False)
    dialect: str = field(repr=False)

    @cached_property
    def definition(self) -> Definition:
        if isinstance(self.source, Definition):
            return self.source
        return all_rows_of([*map(sql.name, self.source)], self.dialect).definitions[0]


def other_views(
    backend: Reader, tables: Collection[Table], definitions: Sequence[Definition], *own: Definition
) -> list[OtherView]:
    """The views but the `own` that read any of `tables`, directly or through others, by name."""
    first, *rest = (_views_but(backend, tables, definitions, view) for view in own)
    names = [{view.name for view in found} for found in rest]
    return [view for view in first if all(view.name in found for found in names)]


def _views_but(
    backend: Reader, tables: Collection[Table], definitions: Sequence[Definition], own: Definition
) -> list[OtherView]:
    """Those among `definitions` hide the stored views of their names."""
    if not tables:
        return []
    stored = backend.remembered(_StoredViews)
    reached = stored.above(table.path for table in tables)
    file = {_key(backend, view.name): view for view in definitions if view.name}
    own_name = _key(backend, own.name or _all_rows_name(own))
    names = _readers_in(file, stored, reached) if file.keys() - {own_name} else set()

    left_out, hiding = None, file.keys() | {own_name} if own.name else file.keys()
    views = [view for view in reached.values() if view and view.kind == "view"]
    if own_name and own_name not in hiding and (views or names):
        left_out = stored.locate(own_name)
        own_name = own_name if left_out else _by_last_name(file, own_name)
    found = [
        OtherView(".".join(part.name for part in file[name].name), file[name], backend.dialect)
        for name in names - {own_name}
    ]
    found += [
        OtherView(shown_name(view.short_path), view.short_path, backend.dialect)
        for view in views
        if view.path != left_out and not (hiding and _is_named(backend, view, hiding))
    ]
    return sorted(found, key=lambda view: (view.name.casefold(), view.name))


class _StoredViews:
    """Which stored views read which tables. A view is parsed only if a text search is unsure."""

    def __init__(self, backend: Reader) -> None:
        self.backend = backend
        self._listed = defaultdict[Path, list[tuple[ViewOutline, bool]]](list)
        self._by_word = defaultdict[str, list[ViewOutline]](list)
        self._readers: dict[Path, list[tuple[ViewOutline, bool]]] = {}
        self._reads: dict[Path, list[Read] | None] = {}
        self._located: dict[tuple[Path, Path], Path | None] = {}
        views = []
        with backend.dispensable():
            views = backend.catalog.view_outlines()
        for view in views:
            if isinstance(view.source, str):
                for word in {"", *_WORD.findall(view.source.lower())}:
                    self._by_word[word].append(view)
            else:
                for read in view.source:
                    self._listed[read.path].append((view, read.only))

    def above(self, tables: Iterable[Path]) -> dict[Path, ViewOutline | None]:
        """`tables`, mapped to None, and every view that reads them at any depth."""
        reached: dict[Path, ViewOutline | None] = dict.fromkeys(tables)
        pending = list(reached)
        while pending:
            path = pending.pop()
            if path not in self._readers:
                self._readers[path] = [*self._listed.get(path, ()), *self._by_text(path)]
            for view, only in self._readers[path]:
                if view.path not in reached and _shows_rows(reached[path], only):
                    reached[view.path] = view
                    pending.append(view.path)
        return reached

    def locate(self, name: Path, within: Path = ()) -> Path | None:
        key = name, within[:-1]
        if key not in self._located:
            path = None
            with self.backend.dispensable():
                path = self.backend.catalog.locate(name, within)
            self._located[key] = path
        return self._located[key]

    def _by_text(self, path: Path) -> Iterator[tuple[ViewOutline, bool]]:
        name = self.backend.fold(path[-1])
        mentions = (self._by_word.get(word, []) for word in _WORD.findall(name.lower()) or [""])
        for view in min(mentions, key=len):
            if view.path != path and self._is_read(path, name, view):
                yield view, False

    def _is_read(self, path: Path, name: str, view: ViewOutline) -> bool:
        def is_among(names: Iterable[Path]) -> bool:
            return any(n[-1] == name and self.locate(n, view.path) == path for n in names)

        text = str(view.source)
        plain = [] if _INTRICATE.search(text) else _SOURCE.findall(text)
        if is_among(tuple(self.backend.fold(found).split(".")) for found in plain if found):
            return True
        reads = self._parsed(view)
        return _mentions(text, name) if reads is None else is_among(read.path for read in reads)

    def _parsed(self, view: ViewOutline) -> list[Read] | None:
        if view.path not in self._reads:
            dialect = self.backend.dialect
            self.backend.check_time()
            try:
                tree = parse_stored(str(view.source), dialect, "the view")
                self._reads[view.path] = _reads(self.backend, definition_of(tree, dialect).query)
            except (InputError, RecursionError):
                self._reads[view.path] = None
        return self._reads[view.path]


def _readers_in(
    file: dict[Path, Definition], stored: _StoredViews, reached: dict[Path, ViewOutline | None]
) -> set[Path]:
    """The names of the file's views that read what was `reached`, or one another that does."""
    last_names = {stored.backend.fold(path[-1]) for path in reached}
    file_names = {name[-1] for name in file}
    readers, pending = defaultdict[Path, list[Path]](list), []
    for name, view in file.items():
        for written, only in _reads(stored.backend, view.query):
            if written in file and written != name:
                readers[written].append(name)
            elif written[-1] in last_names or written[-1] in file_names:
                path = stored.locate(written)
                if path is None:
                    readers[_by_last_name(file, written)].append(name)
                elif path in reached and _shows_rows(reached[path], only):
                    pending.append(name)
    found = set()
    while pending:
        found.add(name := pending.pop())
        pending += readers.pop(name, ())
    return found


def _shows_rows(relation: ViewOutline | None, only: bool) -> bool:
    return not (only and relation and relation.kind == "ancestor")


def _by_last_name(file: Iterable[Path], written: Path) -> Path:
    """The file's view that a name means if the database does not know it."""
    return next((name for name in file if name[-1] == written[-1]), ())


def _is_named(backend: Reader, view: ViewOutline, names: Collection[Path]) -> bool:
    path = tuple(map(backend.fold, view.path))
    return any(path[-length:] in names for length in range(len(view.short_path), len(path) + 1))


def _mentions(text: str, name: str) -> bool:
    spellings = {re.escape(name.replace(quote, 2 * quote)) for quote in "\"`'"}
    return bool(re.search(rf"(?<!\w)(?:{'|'.join(spellings)})(?!\w)", text, re.IGNORECASE))


def _key(backend: Reader, parts: Iterable[exp.Expr]) -> Path:
    return tuple(map(backend.key_of, parts))


def _all_rows_name(view: Definition) -> Sequence[exp.Expr]:
    """The name in `SELECT * FROM name`, if that is the whole query."""
    query = view.query
    if {key for key, value in query.args.items() if value} != {"expressions", "from_"}:
        return ()
    source, star = query.args["from_"].this, query.expressions[0]
    is_all = query.expressions == [star] and isinstance(star, exp.Star)
    is_plain = is_all and not any(star.args.values()) and isinstance(source, exp.Table)
    return source.parts if is_plain else ()


def _reads(backend: Reader, query: exp.Expr) -> list[Read]:
    """The folded names of the tables and views in `query`."""
    reads = []
    for node in query.find_all(exp.Table, exp.In):
        named = node.args.get("field", node)
        is_table = isinstance(node, exp.Table) or "IN table" in backend.traits.syntax
        is_name = is_table and isinstance(named, exp.Table | exp.Column) and named.name
        if is_name and not cte_named(named, backend.key_of, backend.traits.conventions):
            reads.append(Read(_key(backend, named.parts), bool(node.args.get("only"))))
    return reads

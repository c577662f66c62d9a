"""Reads the options that name tables, rows and columns of the database."""

import os
import re
import shlex
from collections.abc import Sequence
from subprocess import list2cmdline
from typing import NamedTuple

from sqlglot import exp
from sqlglot.generators.duckdb import DuckDBGenerator

from .. import sql
from ..backends.base import Backend
from ..base.arrays import IntArray
from ..base.errors import DatabaseError, InputError, did_you_mean
from ..base.immutable import immutable
from ..inputs.tuples import parse_tuple
from ..sql.rendering import rendered
from ..sql.schema import Column, ForeignKey, StoredView, Table
from .normal_form import RETURNS_ROWS, fact, frozen, has_aggregate, own_nodes
from .parse.search_path import catalog_of
from .parse.text import parse_name
from .resolve.acceptance import accepted
from .resolve.resolver import Resolver
from .resolve.scope import Field
from .target import Target, patterns_of

ROW = "_row"
"""The alias under which an option's expression reads a table's row."""

QUOTED = r'"(?:[^"]|"")*"|`[^`]*`|\[[^\]]*\]'
_ROWS = re.compile(rf"((?:{QUOTED}|[^(:])*)(?:(\(.*)|:(.*))?", re.DOTALL)
_DEPENDENCY = re.compile(rf"((?:{QUOTED}|[^:])+):((?:{QUOTED}|.)*?)(?:->|→)(.+)", re.DOTALL)
_LIST_ITEM = re.compile(rf"(?:{QUOTED}|[^,])+")
_RESERVED = {*DuckDBGenerator.RESERVED_KEYWORDS, "index", "user"}


class TableRows(NamedTuple):
    """The rows of `table` that meet a `condition` on `ROW`. None stands for all."""

    table: Table
    condition: exp.Expr | None = None

    def ids(self, backend: Backend) -> IntArray:
        row_id, tests = backend.row_id(self.table, ROW), filter(None, [self.condition])
        return backend.integers(sql.select([row_id], [backend.scan(self.table, ROW)], tests))[0]


@immutable
class Options:
    """A table's name means what it does in the view, whose file may have set a `search_path`."""

    backend: Backend
    resolver: Resolver
    search_path: Sequence[Sequence[str]] = ()

    def relation(self, text: str) -> Table | StoredView | None:
        """What `text` names: as SQL would, or else letter for letter."""
        fold = self.backend.fold
        path = [*map(self.backend.key_of, parse_name(text, self.backend.dialect) or [])]
        names = [*filter(None, [path]), [fold(text)], [*map(fold, text.split("."))]]
        near = [[*schema, *name] for name in names if not name[1:] for schema in self.search_path]
        if path[1:]:
            near.insert(0, [*catalog_of(self.backend, self.search_path, path), *path])
        return next(filter(None, map(self.backend.find, [*near, *names])), None)

    def table(self, text: str, option: str) -> Table:
        found = self.relation(text := text.strip())
        if isinstance(found, Table):
            return found
        if found:
            raise InputError(f"{option} names the view {text}; name the tables beneath it.")
        hint = did_you_mean(text, self.backend.catalog.names())
        raise InputError(f"{option} names {text or 'nothing'}, which is not a table.{hint}")

    def rows(self, text: str, option: str) -> TableRows:
        """`S`, `S(3,*,7)` or `S: y > 3`."""
        match = _ROWS.fullmatch(text.strip())
        assert match, "the pattern matches any text"
        name, values, predicate = match.groups()
        if name != match[0] and match[0] in self.backend.catalog.names():
            name, values, predicate = match[0], None, None  # as in `Sales (2024)`
        table = self.table(name, option)
        if predicate is not None:
            origin = f"{option} for {table.name}"
            return TableRows(table, self.expression(table, predicate, origin, test=True))
        if values is None:
            return TableRows(table)
        columns = [sql.column(ROW, column.name) for column in table.columns]
        patterns, _ = patterns_of(
            [parse_tuple(values)], columns, table.columns, self.backend, table.name
        )
        if not patterns:
            return TableRows(table, exp.false())
        conditions = Target(tuple(patterns)).conditions
        return TableRows(table, sql.all_of(conditions) if conditions else None)

    def expression(
        self, table: Table, text: str, origin: str, *, test: bool = False, alias: str = ROW
    ) -> exp.Expr:
        """An expression, or with `test` a condition, over the columns of `table`."""
        fields, source = self.resolver.fields_of(table, alias), self.backend.scan(table, alias)
        return self.over(fields, source, text, origin, test=test)

    def over(
        self,
        fields: Sequence[Field],
        source: exp.Expr,
        text: str | exp.Expr,
        origin: str,
        *,
        test: bool,
        is_later: bool = False,
        within: exp.Expr | None = None,
    ) -> exp.Expr:
        """An expression that the database can compute for each row of `source`, with `fields`.

        Its subqueries read the data as it stands, unless it `is_later` than the deletion. One that
        has been parsed `within` a statement may read that statement's WITH.
        """
        value = self.resolver.expression(text, fields, source, origin, within)
        if has_aggregate(value) or isinstance(value, exp.Window):
            raise InputError(
                f"{origin} must be computed from one row; put an aggregate in a subquery."
            )
        if any(fact(node, RETURNS_ROWS) for node in own_nodes(value)):
            raise InputError(f"{origin} must give one value for each row, and not several rows.")
        query = sql.select([] if test else [value], [source], [value] if test else [])
        try:
            accepted(self.backend, query, self.resolver.column_names)
        except DatabaseError as error:
            raise InputError(f"{origin} is not valid: {error}") from None
        return value if is_later else frozen(value)

    def dependency(self, text: str) -> tuple[Table, tuple[str, ...], tuple[str, ...]]:
        """`W: x, y -> z`, as a table and two lists of its columns."""
        match = _DEPENDENCY.fullmatch(text)
        if not match or not match[3].strip():
            raise InputError(f"--fd takes the form 'W: x, y -> z', not {text!r}.")
        table = self.table(match[1], "--fd")
        return table, self.columns(table, match[2], "--fd"), self.columns(table, match[3], "--fd")

    def columns(self, table: Table, text: str, option: str) -> tuple[str, ...]:
        """The columns that a list with commas names."""
        items = map(str.strip, _LIST_ITEM.findall(text.strip()))
        return tuple(self.column_for(table, item, option).name for item in items)

    def column_for(self, table: Table, text: str, option: str) -> Column:
        """Like `column`, but a name that the table lacks is an error in `option`."""
        if column := self.column(table, text):
            return column
        hint = did_you_mean(text, (column.name for column in table.columns))
        raise InputError(f"{option} names {text}, which is not a column of {table.name}.{hint}")

    def column(self, table: Table, text: str) -> Column | None:
        """The column that `text` names: as SQL would, or else letter for letter."""
        known = {self.backend.fold(column.name): column for column in table.columns}
        part = (parse_name(text, self.backend.dialect) or [sql.name(text)])[-1]
        keys = (self.backend.fold(part.name, quoted=part.quoted), self.backend.fold(text))
        return next(filter(None, map(known.get, keys)), None)


def option_name(backend: Backend, table: Table) -> str:
    """The name by which an option finds `table`: in SQL's quotes only if it must be."""
    read = [backend.fold(part, quoted=False) for part in table.short_path]
    is_plain = all(re.fullmatch(r"\w+( \w+)*" if len(read) == 1 else r"\w+", p) for p in read)
    if is_plain and backend.find(read) in (table, None if len(read) == 1 else table):
        return table.name
    return sql_name(backend, table)


def sql_name(backend: Backend, table: Table) -> str:
    """The name of `table` in quotes, which is right whatever its letters."""
    return ".".join(rendered(sql.name(part), backend.dialect) for part in table.short_path)


def flag(option: str, value: str) -> str:
    """An option and its value, to be pasted into a shell."""
    if os.name == "nt":
        return f"{option} {list2cmdline([value])}"
    reads_better_so = "'" in value and not re.search(r'["$`\\!]', value)
    return f'{option} "{value}"' if reads_better_so else f"{option} {shlex.quote(value)}"


def spelled_reference(backend: Backend, key: ForeignKey) -> str:
    """The ends of `key`, as `--reference` takes them."""
    ends = (key.child, key.child_columns), (key.parent, key.parent_columns)
    return " -> ".join(
        f"{option_name(backend, table)}({', '.join(spelled_column(backend, n) for n in names)})"
        for table, names in ends
    )


def spelled_column(backend: Backend, column: str) -> str:
    """In quotes only if SQL would not read it as it stands."""
    is_unchanged = backend.fold(column, quoted=False) == backend.fold(column)
    name = sql.plain_name(column, _RESERVED) if is_unchanged else sql.name(column)
    return rendered(name, backend.dialect)

"""`--soft-delete`: the columns that mark rows as deleted, and whether a view heeds them.

A plan treats a marked row as a deleted one. That is exact only if the view does, so each place
where it reads such a table must be filtered.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base.errors import InputError, UnsupportedSQLError, did_you_mean
from ..base.immutable import immutable
from ..query.normal_form import (
    BARRIER,
    LABEL,
    TABLE,
    ColumnName,
    fact,
    free_columns,
    outputs,
    sources,
    substituted,
    table_of,
)
from ..query.options import QUOTED, Options, flag, option_name
from ..query.view import ViewQuery
from ..sql.schema import Column, Table

_OPTION = "--soft-delete"
_QUALIFIED = re.compile(rf"(.+)\.({QUOTED}|[^.\"`\]]+)", re.DOTALL)

# Words in the name of a flag, by whether it is true of the rows that go or of those that stay.
_GOING = re.compile(r"delet|remov|archiv|purg|trash|hid(e|den)")
_STAYING = re.compile(
    r"(is)?(active|activated|enabled|visible|valid|alive|live|current|published|available"
    r"|exists|existing|present|listed|shown|displayed|approved|open)"
)
_NEGATIONS = {"not", "no", "non", "never", "in", "un", "dis", "de"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


@immutable
class Marker:
    """Writing `value` into `column` marks a row. One that `is_flag` is also unset where false."""

    column: Column
    value: exp.Expr
    is_flag: bool

    def is_unset(self, alias: str) -> exp.Expr:
        stored = sql.column(alias, self.column.name)
        is_false = [sql.equal(stored, self.opposite)] if self.is_flag else []
        return sql.any_of([sql.is_null(stored), *is_false])

    @property
    def opposite(self) -> exp.Expr:
        """The usual value in a row that is not marked."""
        if not self.is_flag:
            return exp.Null()
        return exp.false() if isinstance(self.value, exp.Boolean) else sql.number(0)


def read_marks(
    options: Options, texts: Iterable[str], tables: Collection[Table]
) -> dict[Table, Marker]:
    """`post.deleted_at`, or else `deleted_at` in each of `tables` that has it."""
    named: list[tuple[Table, Column]] = []
    bare: list[tuple[Table, Column]] = []
    for text in map(str.strip, texts):
        if match := _QUALIFIED.fullmatch(text):
            table = options.table(match[1], _OPTION)
            column = options.column_for(table, match[2], _OPTION)
            named += ((member, member.column(column.name)) for member in (table, *table.heirs))
        else:
            found = [(table, own) for table in tables if (own := options.column(table, text))]
            if not found:
                _check_some_table_has(options, text, tables)
            bare += found
    columns = _one_each(pair for pair in bare if pair[0] not in dict(named)) | _one_each(named)
    return {table: _mark(options.backend, table, column) for table, column in columns.items()}


def _check_some_table_has(options: Options, text: str, near: Collection[Table]) -> None:
    """A mistyped column must not turn marks into real deletions."""
    every = map(options.relation, options.backend.catalog.names())
    if not any(isinstance(table, Table) and options.column(table, text) for table in every):
        hint = did_you_mean(text, (c.name for table in near for c in table.columns), or_all=False)
        raise InputError(
            f"{_OPTION} names {text or 'nothing'}, but no table has that column.{hint}"
        )


def _one_each(pairs: Iterable[tuple[Table, Column]]) -> dict[Table, Column]:
    columns: dict[Table, Column] = {}
    for table, column in pairs:
        if (other := columns.setdefault(table, column)) != column:
            raise InputError(
                f"{_OPTION} gives {table.name} two columns, {other.name} and {column.name}. "
                "Name one of them with its table."
            )
    return columns


def _mark(backend: Backend, table: Table, column: Column) -> Marker:
    name = f"{table.name}.{column.name}"
    if (written := backend.writer.mark(table, column)) is None:
        raise InputError(
            f"{_OPTION} needs a date, time, boolean or integer column, but {name} is {column.type}."
            + " A file's column is text until some row has a value in it." * (not table.stored)
        )
    if column.generated or column.name in table.primary_key:
        raise InputError(f"{_OPTION} cannot write {name}, which is generated or in the key.")
    mark = Marker(column, written.expression, not written.by_clock)
    if not (mark.is_flag or column.nullable):
        raise InputError(f"{_OPTION} marks a row whose {name} is NULL, but that is never NULL.")
    if mark.is_flag and _names_rows_that_stay(column.name):
        raise InputError(_backwards(table, mark, "its name says that such a row stays"))
    return mark


def _names_rows_that_stay(column: str) -> bool:
    """True for `is_active`, `EnabledFlag` and `not_deleted`, but not for `is_not_valid`."""
    words = [word.lower() for word in _WORD.findall(column)]
    words = [word for word in words if word not in ("flag", "flg", "ind", "yn", "bool")]
    if any(map(_GOING.match, words)):
        return "not" in words
    return _NEGATIONS.isdisjoint(words) and any(map(_STAYING.fullmatch, words[-1:]))


def _backwards(table: Table, mark: Marker, evidence: str) -> str:
    value = mark.value.sql() if mark.is_flag else "the time"
    return (
        f"{_OPTION} marks a row as deleted by setting {table.name}.{mark.column.name} to {value}, "
        f"but {evidence}. It cannot clear a column. Name one that is set in deleted rows, such as "
        f"deleted_at or is_deleted, or leave out {_OPTION} to delete the rows."
    )


def check_hidden(
    backend: Backend, node: exp.Expr, marks: Mapping[Table, Marker], reader: str
) -> None:
    """Refuse a query in normal form, or a condition, that would still read a marked row."""
    for place, table in _unfiltered(backend, node.copy(), marks) if marks else ():
        mark, name = marks[table], option_name(backend, table)
        construct = "a table that is read without its mark"
        if _Filter(backend, replace(mark, value=mark.opposite)).hides(place, mark.column.name):
            message = _backwards(table, mark, f"{reader} shows only rows in which it is set")
            raise UnsupportedSQLError(message, construct, [name])
        labels = [own for inner in _enclosing(place) if (own := fact(inner, LABEL))]
        alias = f" AS {labels.pop(0)}" if fact(place, LABEL) else ""
        within = f" within {', within '.join(map(str, labels))}" if labels else ""
        test = "IS NOT TRUE" if isinstance(mark.value, exp.Boolean) else "IS NULL"
        test = "= 0" if isinstance(mark.value, exp.Literal) else test
        raise UnsupportedSQLError(
            f"{_OPTION} would not hide a row of {table.name} from {reader}: where it reads "
            f"{table.name}{alias}{within}, a marked row still counts. Require there that "
            f"{mark.column.name} {test} (in ON, for an outer join), or add "
            f"{flag('--protect', name)}.",
            construct,
            [name],
        )


def blind_to_marks(view: ViewQuery, marks: Mapping[Table, Marker]) -> ViewQuery:
    """`view`, which reads a table as a constant wherever it cannot see the table's mark."""
    query = view.query.copy()
    read = {(column.table, column.name) for column in query.find_all(exp.Column)}
    for place in query.find_all(exp.Table):
        if (table := table_of(place)) and table in marks:
            names = {marks[table].column.name, *table.generated}
            if read.isdisjoint((place.alias, name) for name in names):
                del place.meta[TABLE]
    return replace(view, query=query)


def _unfiltered(
    backend: Backend, node: exp.Expr, marks: Mapping[Table, Marker]
) -> Iterator[tuple[exp.Table, Table]]:
    for place in node.find_all(exp.Table):
        mark = marks.get(table) if (table := table_of(place)) else None
        if table and mark and not _Filter(backend, mark).hides(place, mark.column.name):
            yield place, table


@immutable
class _Filter:
    backend: Backend
    mark: Marker

    def hides(self, item: exp.Expr, name: str, *, is_padded: bool = False) -> bool:
        """Whether the rows of this item of FROM are dropped once their column `name` is marked.

        Args:
            is_padded: Without such a row, an outer join beneath would show NULLs in its place.
        """
        select, column = item.parent_select, (item.alias, name)
        if select is None:
            return False
        joins = select.args.get("joins") or []
        place = [source.alias for source in sources(select)].index(item.alias)
        own = joins[place - 1] if place else None
        if own and own.side != "FULL" and self._rejects(own.args.get("on"), column, is_padded):
            return True
        is_padded |= bool(own and own.side) or any(j.side == "FULL" for j in joins[place:])
        tests = [j.args.get("on") for j in joins[place:] if not j.side and j.kind != "ANTI"]
        tests.append((where := select.args.get("where")) and where.this)
        if any(self._rejects(test, column, is_padded) for test in tests):
            return True
        whole: exp.Expr = select
        while isinstance(whole.parent, exp.Union):
            whole = whole.parent
        passes_rows_on = not (fact(select, BARRIER) or select.args.get("group"))
        if not (passes_rows_on and isinstance(whole.parent, exp.Subquery) and whole.parent.alias):
            return False
        return any(
            self.hides(whole.parent, f"c{index}", is_padded=is_padded)
            for index, value in enumerate(map(sql.bare, outputs(select)))
            if isinstance(value, exp.Column) and (value.table, value.name) == column
        )

    def _rejects(self, test: exp.Expr | None, column: ColumnName, null_too: bool) -> bool:
        """Whether `test` is never true of a marked row, whatever the other columns hold."""
        if test is None or column not in (read := free_columns(test)):
            return False
        if isinstance(test := sql.bare(test), exp.And | exp.Or):
            parts = (self._rejects(p, column, null_too) for p in sql.operands(type(test), test))
            return any(parts) if isinstance(test, exp.And) else all(parts)
        if len(read) > 1 or test.find(exp.Table):
            return False
        values = [self.mark.value, *([exp.Null()] if null_too else [])]
        typed = (self.backend.cast(value.copy(), self.mark.column.type) for value in values)
        passes = sql.any_of(substituted(test, {column: value}) for value in typed)
        query = sql.select([], [], [passes])
        return self.backend.accepts(query) and not self.backend.any_row(query)


def _enclosing(node: exp.Expr | None) -> Iterator[exp.Expr]:
    while node:
        yield node
        node = node.parent

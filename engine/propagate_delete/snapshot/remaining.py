"""Makes a query read its tables as if some rows had been deleted, and others overwritten."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias, cast

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base.arrays import IntArray
from ..base.immutable import immutable
from ..query.normal_form import ROW_ID, Node, marked, table_of
from ..sql.schema import RowIds, Table

RowTest: TypeAlias = Callable[[Table, str], exp.Expr | None]
"""For a table and its alias, the condition on the rows that are there. None if it is as it was."""


@immutable
class Write:
    """The rows with these ascending `ids` stay, but get `value` in a column."""

    table: Table
    ids: IntArray
    column: str
    value: exp.Expr


def unmarked(rows: RowIds, marks: Sequence[Write]) -> RowIds:
    """The rows of a plan that are really deleted, and not just marked."""
    soft = {mark.table for mark in marks}
    return {table: ids for table, ids in rows.items() if table not in soft}


def without_rows(backend: Backend, node: Node, rows: RowIds, writes: Sequence[Write] = ()) -> Node:
    """`node` as it would read after these rows were deleted."""
    return filtered(backend, node, all_but(backend, rows, writes), writes)


def all_but(backend: Backend, rows: RowIds, writes: Sequence[Write] = ()) -> RowTest:
    written = {write.table for write in writes}

    def test(table: Table, alias: str) -> exp.Expr | None:
        if table in rows:
            return sql.negated(is_among(backend, table, alias, rows))
        return exp.true() if table in written else None

    return test


def none_but(backend: Backend, rows: RowIds) -> RowTest:
    def test(table: Table, alias: str) -> exp.Expr | None:
        if table in rows:
            return is_among(backend, table, alias, rows)
        return exp.false() if table.deletable else None

    return test


def filtered(backend: Backend, node: Node, test: RowTest, writes: Sequence[Write] = ()) -> Node:
    """`node` over only the rows that pass the `test`."""
    read = {(column.table, column.name) for column in node.find_all(exp.Column)}
    hidden_ids = {column.text("table"): column for column in marked(node, ROW_ID)}

    def replacement(inner: exp.Expr) -> exp.Expr:
        table, alias = table_of(inner), inner.alias if isinstance(inner, exp.Table) else ""
        if table is None or (condition := test(table, alias)) is None:
            return inner
        names = [column.name for column in table.columns if (alias, column.name) in read]
        columns = {name: _value(backend, table, alias, name, writes) for name in names}
        if alias in hidden_ids:
            columns[hidden_ids[alias].name] = hidden_ids[alias].copy()
        return sql.derived(sql.select(columns, [backend.scan(table, alias)], [condition]), alias)

    return cast(Node, node.transform(replacement))


def is_among(backend: Backend, table: Table, alias: str, rows: RowIds) -> exp.Expr:
    return backend.among(backend.row_id(table, alias), rows[table])


def remaining(
    backend: Backend,
    test: RowTest,
    writes: Sequence[Write],
    table: Table,
    with_heirs: bool,
    ids: Mapping[str, str],
) -> exp.Expr:
    """A reader of tables for the user's own text, which sees what `filtered` does. See `Rows`."""
    if not table.heirs and test(table, "_kept") is None:
        return sql.table(table.path)
    hidden = {name: sql.column("_kept", column) for name, column in ids.items()}
    selects = [
        sql.select(
            {c.name: _value(backend, member, "_kept", c.name, writes) for c in table.columns}
            | hidden,
            [backend.scan(member, "_kept")],
            filter(None, [test(member, "_kept")]),
        )
        for member in (table, *(table.heirs if with_heirs else ()))
    ]
    return exp.Subquery(this=sql.union(selects))


def _value(
    backend: Backend, table: Table, alias: str, name: str, writes: Sequence[Write]
) -> exp.Expr:
    value: exp.Expr = sql.column(alias, name)
    for write in writes:
        if (write.table, write.column) == (table, name):
            is_written = backend.among(backend.row_id(table, alias), write.ids)
            value = sql.case(is_written, backend.coerced(write.value, table.column(name)), value)
    return value

"""Makes a query read its tables as if some rows had been deleted."""

from collections.abc import Callable, Mapping
from typing import cast

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..query.normal_form import ROW_ID, Node, marked, table_of
from ..schema import RowIds, Table


def without_rows(backend: Backend, node: Node, rows: RowIds) -> Node:
    """`node` as it would read after these rows were deleted."""
    return filtered(
        backend,
        node,
        lambda t, alias: sql.negated(is_among(backend, t, alias, rows)) if t in rows else None,
    )


def filtered(backend: Backend, node: Node, test: Callable[[Table, str], exp.Expr | None]) -> Node:
    """`node` over only those rows of each table that pass the `test` for it and its alias."""
    read = {(column.table, column.name) for column in node.find_all(exp.Column)}
    hidden_ids = {column.text("table"): column for column in marked(node, ROW_ID)}

    def replacement(inner: exp.Expr) -> exp.Expr:
        table, alias = table_of(inner), inner.alias if isinstance(inner, exp.Table) else ""
        if table is None or (condition := test(table, alias)) is None:
            return inner
        columns: dict[str, exp.Expr] = {
            c.name: sql.column(alias, c.name) for c in table.columns if (alias, c.name) in read
        }
        if alias in hidden_ids:
            columns[hidden_ids[alias].name] = hidden_ids[alias].copy()
        return sql.derived(sql.select(columns, [backend.scan(table, alias)], [condition]), alias)

    return cast(Node, node.transform(replacement))


def is_among(backend: Backend, table: Table, alias: str, rows: RowIds) -> exp.Expr:
    return backend.among(backend.row_id(table, alias), rows[table])


def remaining(
    backend: Backend, rows: RowIds, table: Table, with_heirs: bool, ids: Mapping[str, str]
) -> exp.Expr:
    """A reader of tables for the user's own text, to which these rows look deleted. See `Rows`."""
    if table not in rows and not table.heirs:
        return sql.table(table.path)
    columns = {column.name: sql.column("_kept", column.name) for column in table.columns}
    columns |= {name: sql.column("_kept", column) for name, column in ids.items()}
    selects = [
        sql.select(
            columns,
            [backend.scan(member, "_kept")],
            [sql.negated(is_among(backend, member, "_kept", rows))] if member in rows else [],
        )
        for member in (table, *(table.heirs if with_heirs else ()))
    ]
    return exp.Subquery(this=sql.union(selects))

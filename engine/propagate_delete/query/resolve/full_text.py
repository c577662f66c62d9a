"""Resolves searches of SQLite's full-text tables, and refuses their other hidden columns.

MATCH works only on the table itself, and we often put a subquery in a table's place. So a search
becomes a test of the row's id. Whether a row matches does not depend on the other rows; its rank
does, so that is refused.
"""

from collections.abc import Callable
from dataclasses import replace

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.errors import UnsupportedSQLError
from ...sql.rendering import spliced
from ...sql.schema import Table
from .hidden_ids import id_fields
from .scope import Field, HiddenId, Scope

_OWN = "_searched"


def searchable(backend: Backend, table: Table, alias: str, fields: list[Field]) -> list[Field]:
    """The `fields` of a table, with what a virtual one has besides: its id and hidden columns."""
    hidden = backend.catalog.hidden_columns(table)
    if not hidden or not (row_id := backend.hidden_id(table)):
        return fields
    if all(field.key != row_id.name for field in fields):
        fields = [*fields, *id_fields(backend, table, alias, [row_id.name], with_heirs=False)]
    for name in hidden:
        refusal = UnsupportedSQLError(
            f"The hidden column {name} of {table.name} is not supported here. Write a search as "
            f"`{table.path[-1]} MATCH 'word'`, and a row's id as `rowid`. Leave out `rank` and "
            "`bm25()`, which change with every deletion, and `snippet()` and its like.",
            f"the hidden column {name}",
        )
        column = HiddenId(name, name, exp.Null(), refusal)
        path, key = fields[0].qualifier, backend.fold(name)
        fields.append(Field(name, key, exp.Null(), path, True, True, hidden_id=column))
    return [replace(field, searched=table) for field in fields]


def search(
    test: exp.Expr, scope: Scope, backend: Backend, resolved: Callable[[exp.Expr], exp.Expr]
) -> exp.Expr | None:
    """`test` as a test of a row's id, if it is `a_table MATCH x`, `a_column MATCH x` or, as FTS5
    allows, `a_table = x`.
    """
    left = sql.bare(test.this)
    field = isinstance(left, exp.Column) and scope.field_named([*map(backend.key_of, left.parts)])
    if not (field and (table := field.searched) and (row_id := backend.hidden_id(table))):
        return None
    is_whole = field.key == backend.fold(table.path[-1])
    if not (is_whole or (isinstance(test, exp.Match) and not field.hidden_id)):
        return None
    ours = scope.field_named([*field.qualifier, row_id.name])
    assert ours and ours.hidden_id
    ours.hidden_id.is_read = ours.hidden_id.is_exposed = True  # the user's text needs the table
    name, own_id = backend.render(sql.table(table.path)), backend.render(sql.name(row_id.name))
    operator = "MATCH" if isinstance(test, exp.Match) else "="
    rows = f"SELECT {own_id} FROM {name} AS {_OWN} WHERE {backend.render(sql.name(field.name))}"
    words = sql.enclosed(resolved(test.expression))
    return exp.Paren(this=spliced(ours.value.copy(), f" IN ({rows} {operator} ", words, ")"))

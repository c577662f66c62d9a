"""Brings the `rowid` or `ctid` of a table into scope, for the views that name it."""

from collections.abc import Collection, Sequence

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.errors import UnsupportedSQLError
from ...sql.schema import Column, Table
from ..normal_form import ROW_ID
from .scope import Field, HiddenId


def id_names_in(query: exp.Expr, backend: Backend) -> frozenset[str]:
    """The backend's names for a row's id that some column of `query` has."""
    names = (column.name.lower() for column in query.find_all(exp.Column))
    return frozenset(names).intersection(backend.traits.hidden_id_names)


def id_fields(
    backend: Backend, table: Table, alias: str, names: Collection[str], *, with_heirs: bool
) -> tuple[Field, ...]:
    """A field for each of `names` that means the id of a row of `table`, under `alias`."""
    free = sorted(set(names) - {backend.fold(column.name) for column in table.columns})
    if not free:
        return ()
    column, refusal = None, None
    try:
        column = _hidden_id(backend, table, free[0], with_heirs=with_heirs)
    except UnsupportedSQLError as error:
        refusal = error  # which matters only if the name turns out to mean this table's id
    if not (column or refusal):
        return ()

    def field(name: str) -> Field:
        value: exp.Expr = sql.column(alias, column.name) if column else exp.Null()
        if column and column not in table.columns:
            value.meta[ROW_ID] = True
        hidden = HiddenId(name, value.name, value, refusal)
        path = tuple(map(backend.fold, table.path))
        return Field(
            name, name, value, path, merged=True, hidden=True, column=column, hidden_id=hidden
        )

    return tuple(map(field, free))


def drop_unread_ids(fields: Sequence[Field]) -> None:
    """A join that became a derived table selects all its fields. Put NULL for the idle ids."""
    for hidden in filter(None, (field.hidden_id for field in fields)):
        if not hidden.is_read and hidden.value.parent:
            hidden.value.replace(exp.Null())


def _hidden_id(backend: Backend, table: Table, name: str, *, with_heirs: bool) -> Column | None:
    if with_heirs and table.heirs:
        why = "rows of the tables that inherit from it can have the same. Write FROM ONLY"
    elif not table.deletable:
        why = "it is no ordinary table"
    else:
        return backend.hidden_id(table)
    raise UnsupportedSQLError(f"The {name} of {table.name} is not supported: {why}.", name)

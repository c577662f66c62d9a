"""Source rows as messages show them."""

from .. import sql
from ..backends.base import Backend
from ..inputs.tuples import format_row
from ..query.options import ROW
from ..schema import Table


def shown_row(backend: Backend, table: Table, row_id: int) -> str:
    """`S(3, 5, 7)`, the form in which options name a row."""
    columns = [sql.column(ROW, column.name) for column in table.columns]
    this_row = sql.equal(backend.row_id(table, ROW), sql.number(row_id))
    [values, *_] = backend.values(sql.select(columns, [backend.scan(table, ROW)], [this_row]))
    return table.name + format_row(values)

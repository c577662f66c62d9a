"""Finds identical rows, which nothing but their ids tells apart."""

import numpy as np
from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base.arrays import NOTHING, IntArray, positions
from ..query.options import ROW
from ..sql.schema import RowIds, Table

_FIRST_COLUMNS = 2


def first_copies(backend: Backend, table: Table, ids: IntArray) -> IntArray:
    """For each of the ascending `ids`, the least id of a row identical to it."""
    if table.primary_key or not len(ids):
        return ids
    exact, row_id = _exact_values(backend, table), backend.row_id(table, ROW)
    rows = backend.select_by_id({"id": row_id, **sql.numbered("c", exact)}, table, ROW, ids)

    own, keys = sql.column("rows", "id"), sql.columns("rows", "c", len(exact))
    source = sql.table(["_rows"], "rows")
    outputs = {"id": exp.Min(this=own), **sql.numbered("c", keys)}
    repeated = sql.repeated(sql.select(outputs, [source], group_by=keys))
    same = sql.alike(keys, sql.columns("first", "c", len(keys)))
    pair = {"copy": own, "first": sql.column("first", "id")}
    pairs = sql.select(pair, [source, sql.derived(repeated, "first")], same)
    copies, firsts = backend.integers(sql.with_tables({"_rows": rows}, pairs))
    result = np.array(ids)
    result[positions(ids, copies)] = firsts
    return result


def last_copies(backend: Backend, rows: RowIds) -> tuple[RowIds, RowIds]:
    """As many of each set of identical rows as `rows` has, but those with the highest ids.

    A statement can delete no others, as it spares the first copies of a row.

    Returns:
        Those rows; and, for the tables in which they have further copies, the ids of these.
    """
    last, kept = dict(rows), {}
    for table, ids in rows.items():
        if not _may_have_more(backend, table, ids):
            continue
        copies, sets = _sets_of_copies(backend, table, ids)
        if len(copies) <= len(ids):
            continue
        wanted = np.bincount(sets[np.isin(copies, ids)])
        ends = np.cumsum(np.bincount(sets))
        goes = np.arange(len(copies)) >= (ends - wanted)[sets]
        last[table], kept[table] = np.sort(copies[goes]), np.sort(copies[~goes])
    return last, kept


def is_among_last_copies(
    backend: Backend, table: Table, hidden_id: exp.Expr, is_picked: exp.Expr
) -> exp.Expr:
    """`last_copies` as a condition on a row's `rowid` or `ctid`. `is_picked` is a test of `ROW`."""
    exact, column = _exact_values(backend, table), backend.hidden_id(table)
    assert column
    picked = exp.Sum(this=sql.case(is_picked, sql.number(1), sql.number(0)))
    outputs = {
        "id": sql.column(ROW, column.name),
        "place": sql.row_number(exact, [exp.Ordered(this=backend.row_id(table, ROW), desc=True)]),
        "picked": exp.Window(this=picked, partition_by=exact, over="OVER"),
    }
    own, place, count = (sql.column("_copies", name) for name in outputs)
    copies = sql.derived(sql.select(outputs, [backend.scan(table, ROW)]), "_copies")
    return sql.within(
        [hidden_id], sql.select([own], [copies], [exp.LTE(this=place, expression=count)])
    )


def later_copies(backend: Backend, rows: RowIds) -> list[tuple[Table, IntArray, IntArray]]:
    """Among all copies of `rows`, the id of each and of the next higher, in tables with any."""
    pairs = []
    for table, ids in rows.items():
        copies, sets = _sets_of_copies(backend, table, ids)
        if (has_next := sets[:-1] == sets[1:]).any():
            pairs.append((table, copies[:-1][has_next], copies[1:][has_next]))
    return pairs


def _may_have_more(backend: Backend, table: Table, ids: IntArray) -> bool:
    """Whether other rows could be copies of these. A column store first tries a few columns."""
    if not backend.traits.is_column_store or len(table.columns) <= 2 * _FIRST_COLUMNS:
        return True
    return len(_sets_of_copies(backend, table, ids, _FIRST_COLUMNS)[0]) > len(ids)


def _sets_of_copies(
    backend: Backend, table: Table, ids: IntArray, width: int | None = None
) -> tuple[IntArray, IntArray]:
    """The rows that are identical to one of `ids`, and the number of each one's set.

    They are in order of their sets, which count from 0, and then of their ids. A table with a
    primary key has no copies, and gives nothing. With a `width`, only so many columns count.
    """
    if table.primary_key or not len(ids):
        return NOTHING, NOTHING
    exact, row_id = _exact_values(backend, table)[:width], backend.row_id(table, ROW)
    source = backend.scan(table, ROW)
    given = sql.select(
        {"id": exp.Min(this=row_id), **sql.numbered("c", exact)},
        [source],
        [backend.among(row_id, ids)],
        group_by=exact,
    )
    same = sql.alike(exact, sql.columns("given", "c", len(exact)))
    # CROSS has SQLite index the given rows. It could not index the table's computed values.
    join = exp.Join(this=sql.table(["_given"], "given"), kind="CROSS")
    pairs = sql.select({"copy": row_id, "given": sql.column("given", "id")}, [source, join], same)
    copies, labels = backend.integers(sql.with_tables({"_given": given}, pairs))
    order = np.lexsort((copies, labels))
    labels = labels[order]
    return copies[order], np.cumsum(np.diff(labels, prepend=labels[:1]) != 0)


def _exact_values(backend: Backend, table: Table) -> list[exp.Expr]:
    """The columns of `ROW`, in a form in which only identical values are equal."""
    values = [sql.column(ROW, column.name) for column in table.columns]
    return [
        backend.exact(value, column) if column.loose or not column.domain else value
        for value, column in zip(values, table.columns, strict=True)
    ]

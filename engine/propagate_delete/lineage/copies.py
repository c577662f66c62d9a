"""Finds the identical rows, which count as one."""

import numpy as np
from sqlglot import exp

from .. import sql
from ..arrays import IntArray, positions
from ..backends.base import Backend
from ..query.options import ROW
from ..schema import Table


def first_copies(backend: Backend, table: Table, ids: IntArray) -> IntArray:
    """For each of the ascending `ids`, the least id of a row identical to it."""
    if table.primary_key or not len(ids):
        return ids
    values = [sql.column(ROW, column.name) for column in table.columns]
    exact = [
        backend.exact(v, c) if c.loose or not c.domain else v
        for v, c in zip(values, table.columns, strict=True)
    ]
    row_id = backend.row_id(table, ROW)
    rows = sql.select(
        {"id": row_id, **sql.numbered("c", exact)},
        [backend.scan(table, ROW)],
        [backend.among(row_id, ids)],
    )

    own, keys = sql.column("rows", "id"), sql.columns("rows", "c", len(exact))
    source = sql.table(["_rows"], "rows")
    outputs = {"id": exp.Min(this=own), **sql.numbered("c", keys)}
    repeated = sql.repeated(sql.select(outputs, [source], group_by=keys))
    same = [
        sql.equal(a, b, nulls_match=True)
        for a, b in zip(keys, sql.columns("first", "c", len(keys)), strict=True)
    ]
    pairs = sql.select(
        {"copy": own, "first": sql.column("first", "id")},
        [source, sql.derived(repeated, "first")],
        same,
    )
    copies, firsts = backend.integers(sql.with_tables({"_rows": rows}, pairs))
    result = np.array(ids)
    result[positions(ids, copies)] = firsts
    return result

"""A row's id is its `ctid` as a number, with the number of its partition above that."""

from collections.abc import Sequence

import numpy as np
from sqlglot import exp

from ... import sql
from ...base.arrays import IntArray, distinct
from ...sql import call, cast
from .spelling import array, is_any, string

_PLACE_BITS, _SLOT_BITS = 48, 16

# On the expression of a row id: the alias of its table, and whether that is partitioned.
_ROW_OF = "row of"


def row_id(alias: str, partitions: Sequence[int] | None) -> exp.Expr:
    digits = call("encode", call("tidsend", sql.column(alias, "ctid")), string("hex"))
    number = cast(cast(exp.DPipe(this=string("x"), expression=digits), "bit(48)"), "bigint")
    if partitions:
        holder = call("width_bucket", sql.column(alias, "tableoid"), array(partitions, "oid"))
        above = exp.Mul(this=holder, expression=sql.number(1 << _PLACE_BITS))
        number = exp.Paren(this=exp.Add(this=above, expression=number))
    number.meta[_ROW_OF] = (alias, bool(partitions))
    return number


def among(value: exp.Expr, ids: IntArray) -> exp.Expr:
    """A test of `ctid` itself lets PostgreSQL fetch the rows without a scan."""
    if not len(ids):
        return exp.false()
    if _ROW_OF not in value.meta:
        return is_any(value, array(ids.tolist(), "bigint"))
    alias, partitioned = value.meta[_ROW_OF]
    places = distinct(ids & ((1 << _PLACE_BITS) - 1)) if partitioned else ids
    pages, slots = np.divmod(places, 1 << _SLOT_BITS)
    listed = ",".join(map('"({},{})"'.format, pages.tolist(), slots.tolist()))
    there = is_any(sql.column(alias, "ctid"), cast(exp.Literal.string(f"{{{listed}}}"), "tid[]"))
    if not partitioned:
        return there
    return exp.Paren(this=sql.all_of([there, is_any(value, array(ids.tolist(), "bigint"))]))

"""Has the database sort out the plainest view of duplicates, with no circuit."""

import numpy as np
from sqlglot import exp

from ... import sql
from ...base.arrays import PROTECTED
from ...query.flatten.groups import group_keys, grouping_sets
from ...query.normal_form import BARRIER, fact, free_columns, sources, substituted, table_of
from ...query.options import ROW
from ...snapshot.inquiry import Inquiry
from ...snapshot.keys import key_order
from ...sql.schema import RowIds
from .candidates.aggregates import arguments_of, name_of


def surplus_rows(inquiry: Inquiry) -> tuple[RowIds, int] | None:
    """For the groups of one table `HAVING count(*) > k`: all but the k dearest rows of each.

    Also their cost. None for any other view, or if that would cascade or take a protected row.
    """
    backend, select = inquiry.backend, _beneath_projections(inquiry.view.query)
    staying = _most_rows(select)
    table = table_of(sources(select)[0]) if staying else None
    if not table or table in inquiry.rules.protected or inquiry.cascading(table):
        return None

    def own(node: exp.Expr) -> exp.Expr:
        return substituted(node, {name: sql.column(ROW, name[1]) for name in free_columns(node)})

    keys = sql.numbered("k", map(own, group_keys(select)))
    sorts = sql.numbered("s", key_order(backend, table))
    outputs = {"id": backend.row_id(table, ROW), "price": inquiry.prices.expression(table)}
    tests = [own(where.this)] if (where := select.args.get("where")) else []
    items = [backend.scan(table, ROW)]
    if backend.traits.is_column_store:  # it finds the groups faster than it sorts the lone rows
        is_many = exp.GT(this=sql.count(), expression=sql.number(staying))
        groups = sql.select(keys, items, tests, group_by=[*keys.values()])
        items.append(sql.derived(groups.having(is_many, copy=False), "groups"))
        tests += (sql.equal(keys[k], sql.column("groups", k), nulls_match=True) for k in keys)
    priced = sql.select(outputs | keys | sorts, items, tests)

    row_id, price, place = (sql.column("rows", name) for name in ("id", "price", "place"))
    dearness = sql.case(sql.equal(price, sql.number(PROTECTED)), sql.number(2**62), price)
    order = [exp.Ordered(this=dearness, desc=True)]
    order += [exp.Ordered(this=sql.column("rows", name)) for name in sorts]
    number = sql.row_number([sql.column("rows", name) for name in keys], order)
    outputs = {"id": row_id, "price": price, "place": number}
    numbered = sql.derived(sql.select(outputs, [sql.derived(priced, "rows")]), "rows")
    is_surplus = exp.GT(this=place, expression=sql.number(staying))
    ids, prices = backend.integers(sql.select([row_id, price], [numbered], [is_surplus]))
    if not len(ids) or (prices == PROTECTED).any():
        return None
    return {table: np.sort(ids)}, int(prices.sum())


def _beneath_projections(query: exp.Expr) -> exp.Expr:
    """A query that is empty just if this one is."""
    while isinstance(query, exp.Select) and len(items := sources(query)) == 1:
        is_plain = not (fact(query, BARRIER) or query.args.get("where") or query.args.get("group"))
        if not (is_plain and isinstance(items[0], exp.Subquery)):
            break
        query = items[0].this
    return query


def _most_rows(select: exp.Expr) -> int:
    """How many rows a group may have and yet not be shown. 0 for a query of any other form."""
    clauses = {name for name, value in select.args.items() if value} - {"where", "distinct"}
    has_subquery = len([*select.find_all(exp.Query)]) > 1
    if has_subquery or clauses != {"expressions", "from_", "group", "having"}:
        return 0
    test = sql.bare(select.args["having"].this)
    sets = grouping_sets(select.args["group"].expressions)
    if not isinstance(test, exp.GT | exp.GTE) or len(sets) > 1 or not sets[0]:
        return 0
    call, bound = sql.bare(test.this), sql.bare(test.expression)
    is_count = isinstance(call, exp.Func) and name_of(call) == "count"
    if not (is_count and all(value.is_int for value in arguments_of(call)) and bound.is_int):
        return 0
    return max(0, int(bound.to_py()) - isinstance(test, exp.GTE))

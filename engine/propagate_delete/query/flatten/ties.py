"""Settles the ties that LIMIT, DISTINCT ON and `row_number` leave to the database's whim.

With the columns that a query reads as further sort keys, only rows that look alike can tie, and
their order makes no difference.
"""

from collections.abc import Iterator

from sqlglot import exp

from ... import sql
from ..normal_form import Node, free_columns, has_aggregate, outputs, own_nodes, sources, with_args
from .groups import Aggregates, group_keys

_NULL_TREATMENTS = (exp.IgnoreNulls, exp.RespectNulls)
_TELL_PEERS_APART = {
    *("row_number", "rownumber", "ntile", "lag", "lead"),
    *("first_value", "firstvalue", "last_value", "lastvalue", "nth_value", "nthvalue"),
}


def picks_by_order(node: exp.Expr, *, with_windows: bool = True) -> bool:
    return any(map(_picks, node.find_all(exp.Select))) or (with_windows and numbers_rows(node))


def with_ties_broken(node: Node, aggregates: Aggregates, *, descending: bool) -> Node:
    node = node.copy()

    def keys(values: list[exp.Expr]) -> list[exp.Expr]:
        return [exp.Ordered(this=v.copy(), desc=descending, nulls_first=descending) for v in values]

    for select in list(node.find_all(exp.Select)):
        for window in _numbering(select):
            named = _resolved(window, select)
            window.meta.pop(sql.SPELLING, None)
            for part in ("partition_by", "order", "spec", "alias"):
                window.set(part, named.args.get(part))
            _extend_order(window, keys(group_keys(select) or _plain_columns(select, aggregates)))
        if _picks(select):
            distinct = select.args.get("distinct")
            first = distinct.args["on"].expressions if distinct and distinct.args.get("on") else []
            behind = enumerate(aggregates.behind_outputs(select), 1)
            plain = [sql.number(place) for place, tables in behind if not tables]
            last = plain if distinct or not group_keys(select) else group_keys(select)
            _extend_order(select, keys([*([] if select.args.get("order") else first), *last]))
    return node


def with_named_windows(select: exp.Expr) -> exp.Expr:
    """`select` with the clauses of each named window written out."""
    if not select.args.get("windows"):
        return select
    copy = select.copy()
    for window in [*_windows(copy)]:
        window.meta.pop(sql.SPELLING, None)  # which has the name
        window.replace(_resolved(window, copy))
    return copy


def numbers_rows(node: exp.Expr) -> bool:
    """Whether a window may give identical rows different values."""
    return any(map(_numbering, node.find_all(exp.Select)))


def _picks(select: exp.Expr) -> bool:
    distinct, limit = select.args.get("distinct"), select.args.get("limit")
    options = limit and limit.args.get("limit_options")
    is_cut = (limit or select.args.get("offset")) and not (
        options and options.args.get("with_ties")
    )
    return bool(is_cut or (distinct and distinct.args.get("on")))


def _windows(select: exp.Expr) -> Iterator[exp.Window]:
    parts = [*select.expressions, *filter(None, map(select.args.get, ("qualify", "order")))]
    return (node for part in parts for node in own_nodes(part) if isinstance(node, exp.Window))


def _numbering(select: exp.Expr) -> list[exp.Window]:
    """The windows whose value depends on the order of rows that tie."""

    def counts_rows(window: exp.Window) -> bool:
        spec = _resolved(window, select).args.get("spec")
        call = window.this.this if isinstance(window.this, _NULL_TREATMENTS) else window.this
        name = call.name.lower() if isinstance(call, exp.Anonymous) else call.key
        is_by_rows = spec is not None and str(spec.args.get("kind")).upper() == "ROWS"
        return is_by_rows or name in _TELL_PEERS_APART

    return list(filter(counts_rows, _windows(select)))


def _resolved(window: exp.Expr, select: exp.Expr) -> exp.Expr:
    named = {own.name.lower(): own for own in select.args.get("windows") or []}
    if not (base := named.get(window.alias.lower())):
        return window
    base = _resolved(base, select).copy()
    parts = ("partition_by", "order", "spec")
    return with_args(
        window, alias=None, **{part: window.args.get(part) or base.args.get(part) for part in parts}
    )


def _plain_columns(select: exp.Expr, aggregates: Aggregates) -> list[exp.Expr]:
    own, passed = {source.alias for source in sources(select)}, aggregates.passed_on(select)
    read = free_columns(exp.Tuple(expressions=[value.copy() for value in outputs(select)]))
    is_one_group = any(map(has_aggregate, outputs(select)))
    return [sql.column(*n) for n in read if n[0] in own and n not in passed and not is_one_group]


def _extend_order(node: exp.Expr, keys: list[exp.Expr]) -> None:
    order = node.args.get("order")
    if keys := [*(order.expressions if order else ()), *keys]:
        node.set("order", exp.Order(expressions=keys))

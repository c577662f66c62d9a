"""Window functions as folds of the partition, or of its members up to the row's own place."""

from collections.abc import Sequence
from dataclasses import replace

from sqlglot import exp

from .... import sql
from .aggregates import aggregate, name_of
from .terms import Frame, Relation, alike, fold, hidden, is_static, outer

_RANKS = ("row_number", "rank", "dense_rank")


def window_value(window: exp.Expr, rows: Relation) -> exp.Expr:
    """The value of a window function over `rows`. Its expressions are translated already."""
    partition, clause = window.args.get("partition_by") or [], window.args.get("order")
    order, name = clause.expressions if clause else [], name_of(window.this)
    if name in _RANKS and (window.this.find(exp.Order) or window.this.expressions):
        name = "hidden"  # DuckDB's `rank(ORDER BY x)` has an order of its own
    if name == "row_number":
        return row_number(rows, partition, order)
    if name == "rank":
        return rank(rows, partition, order)
    if name == "dense_rank" and all(map(is_static, [*order, *partition])):
        bag, frame = _framed(rows, partition, order, "before")
        return _from_one(fold("places", bag, frame=frame)) if order else sql.number(1)
    spec = window.args.get("spec")
    extent = _extent(spec) if spec else "peers"
    if extent == "rows" and rows.key is not None:
        order, extent = _total(order, rows.key), "peers"
    if name in ("count", "sum", "avg", "min", "max") and extent in ("peers", "all"):
        bag, frame = _framed(rows, partition, order if extent == "peers" else [], "through")
        return aggregate(window.this, bag, frame)
    return hidden(rows.where(*alike(partition, partition)).selecting([window]))


def rank(rows: Relation, partition: Sequence[exp.Expr], order: Sequence[exp.Expr]) -> exp.Expr:
    if not order:
        return sql.number(1)
    bag, frame = _framed(rows, partition, order, "before")
    return _from_one(fold("count", bag, frame=frame))


def row_number(
    rows: Relation, partition: Sequence[exp.Expr], order: Sequence[exp.Expr]
) -> exp.Expr:
    """A row's place in its partition. Rows that tie go by their keys: see `flatten.ties`."""
    if rows.key is None:
        return hidden(rows.where(*alike(partition, partition)).selecting(order))
    return rank(rows, partition, _total(order, rows.key))


def _total(order: Sequence[exp.Expr], key: Sequence[exp.Expr]) -> list[exp.Expr]:
    return [*order, *(exp.Ordered(this=value) for value in key)]


def _from_one(count: exp.Expr) -> exp.Expr:
    return exp.Paren(this=exp.Add(this=count, expression=sql.number(1)))


def _extent(spec: exp.Expr) -> str:
    """Where a frame that starts with the partition ends: with the "peers", the "rows" or "all"."""
    kind, *ends = (
        " ".join(str(spec.args.get(part) or "") for part in parts).strip().upper()
        for parts in (["kind"], ["start", "start_side"], ["end", "end_side"])
    )
    if spec.args.get("exclude") or ends[0] != "UNBOUNDED PRECEDING":
        return ""
    if ends[1] in ("", "CURRENT ROW"):
        return "rows" if kind == "ROWS" else "peers"
    return "all" if ends[1] == "UNBOUNDED FOLLOWING" else ""


def _framed(
    rows: Relation, partition: Sequence[exp.Expr], order: Sequence[exp.Expr], frame: Frame
) -> tuple[Relation, Frame]:
    """A row's bag. The database sorts a static order; any other is tested member by member."""
    bag = rows.where(*alike(partition, partition))
    if not order:
        return bag, "all"
    if all(map(is_static, [*order, *partition])):
        return replace(bag, order=tuple(order)), frame
    test: exp.Expr = exp.true() if frame == "through" else exp.false()
    for key in reversed(order):
        ours, theirs = sql.enclosed(key.this), sql.enclosed(outer(key.this))
        less = (exp.GT if key.args.get("desc") else exp.LT)(this=ours, expression=theirs)
        null, known = (ours, theirs) if key.args.get("nulls_first") else (theirs, ours)
        by_null = sql.all_of([sql.is_null(null), sql.negated(sql.is_null(known))])
        tied = sql.all_of([sql.equal(ours, theirs, nulls_match=True), test])
        test = sql.any_of([less, by_null, tied])
    return bag.where(test), "all"

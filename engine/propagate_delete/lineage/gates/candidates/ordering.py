"""Sort keys, and LIMIT and OFFSET as tests of a row's place."""

from collections.abc import Callable, Sequence

from sqlglot import exp

from .... import sql
from ....backends.base import Backend
from ....query.normal_form import with_args
from .terms import Inexact, Relation, hidden
from .windows import rank, row_number


def sort_keys(order: exp.Expr) -> list[exp.Expr]:
    """Raises `Inexact` for a key that may stand for a column without naming it, as `#1` does."""
    for key in order.expressions:
        value = sql.bare(key.this.this if isinstance(key.this, exp.Collate) else key.this)
        is_constant = isinstance(value, exp.Literal | exp.Null)
        if not (is_constant or value.find(exp.Column, exp.Query, exp.Func)):
            raise Inexact
    return order.expressions


def as_sorted(backend: Backend, key: exp.Expr) -> exp.Expr:
    """A sort key that says its direction, since a DuckDB session can change both defaults."""
    if not backend.traits.session_sets_sort_order:
        return key
    value = sql.column("tried", "value")
    rows = sql.union([sql.select({"value": v}) for v in (exp.Null(), *map(sql.number, (0, 1)))])
    query = sql.select([value], [sql.derived(rows, "tried")])
    query.set("order", exp.Order(expressions=[with_args(key, this=value)]))
    found = [own for (own,) in backend.rows(query)]
    is_descending, nulls_first = found.index(1) < found.index(0), found[0] is None
    return exp.Ordered(this=sql.enclosed(key.this), desc=is_descending, nulls_first=nulls_first)


def within_limit(
    select: exp.Expr,
    rows: Relation,
    order: Sequence[exp.Expr],
    translated: Callable[[exp.Expr], exp.Expr],
) -> list[exp.Expr]:
    """The conditions that a row is within LIMIT and OFFSET."""
    limit, offset = select.args.get("limit"), select.args.get("offset")
    options = limit.args.get("limit_options") if limit else None
    most = limit and sql.bare(limit.args.get("count") or limit.expression or sql.number(1))
    given = [sql.bare(offset.expression) if offset else sql.number(0), *([most] if most else [])]
    counts = [count for count in map(_whole_number, given) if count is not None]
    if len(counts) < len(given) or (options and options.args.get("percent")):
        return [sql.call("hidden", hidden(rows.selecting(order)), *map(translated, given))]
    place = row_number(rows, [], order)
    tests: list[exp.Expr] = [exp.GT(this=place, expression=sql.number(counts[0]))]
    if most:
        if options and options.args.get("with_ties") and counts[1]:
            place = rank(rows, [], order)
        tests.append(exp.LTE(this=place, expression=sql.number(sum(counts))))
    return tests


def _whole_number(count: exp.Expr) -> int | None:
    count = sql.bare(count.this) if isinstance(count, exp.Cast) else count
    return int(count.name) if isinstance(count, exp.Literal) and count.name.isdecimal() else None

"""The other view rows that a plan removes."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlglot import exp

from .. import sql
from ..lineage.facts import too_large
from ..lineage.recursion_limits import affordable_source, oversized
from ..lineage.remaining import filtered, is_among, without_rows
from ..query.normal_form import BARRIER, fact, sources, table_of, union_operands
from ..query.view import ViewQuery
from ..schema import RowIds

_SAMPLE_ROWS = 10


@dataclass(frozen=True)
class SideEffects:
    """How many distinct rows, or groups, leave the view besides the target; and the first few."""

    count: int
    sample: tuple[tuple[object, ...], ...] = ()


def side_effects(
    view: ViewQuery, target: Sequence[exp.Expr] | None, rows: RowIds, limit: int
) -> SideEffects:
    """The rows of `view` that deleting `rows` removes, but for those that meet all of `target`.

    Raises:
        LimitError: That takes a recursion of more rows than `limit`.
    """
    if view.tables.isdisjoint(rows) or (target is not None and not target):
        return SideEffects(0)
    backend, whole = view.backend, affordable_source(view, [])
    if whole.this is not view.query and (name := oversized(backend, whole, limit)):
        raise too_large(name, limit)
    untargeted = [sql.unless(sql.all_of(target))] if target else []
    identity = sql.numbered("k", view.identity or [sql.number(1)])
    keys = sql.columns("lost", "k", len(identity))

    at_risk = sql.union(
        [sql.select(identity, [source], untargeted) for source in _exposed(view, whole, rows)]
    )
    # Of the rows that remain, only those that might be at risk need be remembered.
    first = next(iter(identity.values()))
    risky = sql.select([sql.column("at_risk", "k0")], [sql.table(["_at_risk"], "at_risk")])
    relevant = sql.any_of([sql.is_null(first), sql.within([first], risky)])
    remaining = sql.select(identity, [without_rows(backend, whole, rows)], [relevant])
    every = sql.select([exp.Star()], [sql.table(["_at_risk"], "at_risk")])
    lost = exp.Except(this=every, expression=remaining, distinct=True)

    source = sql.table(["_lost"], "lost")
    few = sql.select(keys, [source], limit=_SAMPLE_ROWS).order_by(*keys, copy=False)
    total = exp.Subquery(this=sql.select([sql.count()], [source]))
    shown, items, same = [], [sql.derived(few, "lost")], []
    if view.aggregated:
        shown, items = view.visible, [*items, whole]
        same = [
            sql.equal(a, b, nulls_match=True) for a, b in zip(keys, view.identity, strict=False)
        ]
    query = sql.select([total, *keys, *shown], items, same, distinct=bool(same))
    query = query.order_by(*(sql.number(2 + index) for index in range(len(keys))), copy=False)
    found = backend.values(sql.with_tables({"_at_risk": at_risk, "_lost": lost}, query))
    return SideEffects(
        found[0][0] if found else 0, tuple(row[-len(view.columns) :] for row in found)
    )


def keeps(views: Sequence[ViewQuery], rows: RowIds, limit: int) -> bool:
    """Whether deleting `rows` leaves every row of these views."""
    return not any(side_effects(view, None, rows, limit).count for view in views)


def _exposed(view: ViewQuery, whole: exp.Expr, rows: RowIds) -> list[exp.Expr]:
    """FROM items that together have every view row that deleting `rows` could remove.

    Where the view is made of inner joins and unions, those are the rows with a witness that holds
    a deleted row, which are far cheaper to find than all.
    """
    if view.aggregated or view.is_recursive or not _is_positive(view.query):
        return [whole]
    backend = view.backend
    aliases = [node.alias for node in view.query.find_all(exp.Table) if table_of(node) in rows]

    def through(one: str) -> exp.Expr:
        return filtered(
            backend, view.source, lambda t, a: is_among(backend, t, a, rows) if a == one else None
        )

    return list(map(through, aliases))


def _is_positive(query: exp.Expr) -> bool:
    """Whether `query` has only inner joins and unions, and no subquery outside FROM."""
    if isinstance(query, exp.Union):
        return all(map(_is_positive, union_operands(query)))
    if not isinstance(query, exp.Select) or query.args.get("group") or fact(query, BARRIER):
        return False
    joins = query.args.get("joins") or []
    expressions = [*query.expressions, query.args.get("where"), *(j.args.get("on") for j in joins)]
    expressions += (source for source in sources(query) if isinstance(source, exp.Table))
    derived = [source.this for source in sources(query) if isinstance(source, exp.Subquery)]
    return (
        not any(join.side or join.kind for join in joins)
        and not any(value.find(exp.Query) for value in expressions if value)
        and all(map(_is_positive, derived))
    )

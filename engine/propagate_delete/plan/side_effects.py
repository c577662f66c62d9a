"""The other view rows that a plan removes, creates or changes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sqlglot import exp

from .. import sql
from ..lineage.horn.facts import too_large
from ..lineage.horn.recursion_limits import affordable_source, is_small, oversized
from ..lineage.specification import Specification
from ..query.normal_form import BARRIER, RECURSION, fact, sources, table_of, union_operands
from ..query.view import ViewQuery
from ..snapshot.remaining import Write, filtered, is_among, without_rows
from ..sql.schema import RowIds

_SAMPLE_ROWS = 10
_SAME_SHARE = "1e-12"
# The types of what is computed from a list, such as its length, and holds none of its items.
_NO_LIST = r"(\w*int|bool|double|float|real|decimal|numeric)[\w (),]*"


@dataclass(frozen=True)
class SideEffects:
    """How many distinct rows, or groups, leave the view besides the target; and the first few.

    Attributes:
        gained: How many rows are new.
        changed: How many stay, but with another value in a column that is computed from other rows.
    """

    count: int
    sample: tuple[tuple[object, ...], ...] = ()
    gained: int = 0
    changed: int = 0

    @property
    def harm(self) -> int:
        """What `--minimize view` minimises."""
        return self.count + self.gained


def side_effects(
    view: ViewQuery,
    target: Sequence[exp.Expr] | None,
    rows: RowIds,
    limit: int,
    writes: Sequence[Write] = (),
) -> SideEffects:
    """What deleting `rows`, and `writes`, do to the rows of `view` that do not meet `target`.

    If `target` is None, only the rows that are lost are counted. An empty one is met by every row,
    so that only those that are gained are left to count.

    Raises:
        LimitError: That takes a recursion of more rows than `limit`.
    """
    writes = [write for write in writes if write.column in view.columns_read(write.table)]
    has_no_other_rows = target is not None and not target
    if not writes and (view.tables.isdisjoint(rows) or (has_no_other_rows and not _may_gain(view))):
        return SideEffects(0)
    backend, whole = view.backend, affordable_source(view, [])
    if not is_small(view) and (name := oversized(backend, whole, limit)):
        raise too_large(name, limit)
    after = without_rows(backend, whole, rows, writes)
    effects = SideEffects(0)
    if not has_no_other_rows:
        exposed = [whole] if writes else _exposed(view, whole, rows)
        effects = _lost(view, whole, exposed, after, target)
    if target is None:
        return effects
    aim = Specification(view, target)
    gained = backend.count(aim.gained(whole, after)) if writes or _may_gain(view) else 0
    changed = backend.count(_changed(aim, whole, after)) if view.aggregated and target else 0
    return replace(effects, gained=gained, changed=changed)


def may_gain_or_change(view: ViewQuery) -> bool:
    """False if all that a deletion can do to `view` is to remove rows."""
    return bool(view.aggregated) or _may_gain(view)


def _may_gain(view: ViewQuery) -> bool:
    return not (_is_positive(view.query) or view.is_monotone)


def _changed(aim: Specification, before: exp.Expr, after: exp.Expr) -> exp.Query:
    """The untargeted rows that stay, but whose computed columns differ before and after."""
    view = aim.view
    values = sql.numbered("v", (view.visible[place] for place in sorted(view.aggregated)))
    untargeted = [sql.unless(sql.all_of(aim.conditions))]
    sides = {
        "_now": sql.select(aim.keys | values, [before], untargeted),
        "_later": sql.select(aim.keys | values, [after]),
    }

    def same_row(a: str, b: str) -> list[exp.Expr]:
        return [sql.equal(sql.column(a, k), sql.column(b, k), nulls_match=True) for k in aim.keys]

    def unmatched(ours: str, theirs: str) -> exp.Query:
        pairs = zip(values, sorted(view.aggregated), strict=True)
        alike = [
            is_alike(view, place, sql.column("a", v), sql.column("b", v)) for v, place in pairs
        ]
        others = [sql.table([theirs], "b")]
        stays = sql.exists(sql.select([], others, same_row("a", "b")))
        has_like = sql.exists(sql.select([], others, [*same_row("a", "b"), *alike]))
        keys = {name: sql.column("a", name) for name in aim.keys}
        return sql.select(keys, [sql.table([ours], "a")], [stays, sql.negated(has_like)])

    either = sql.union([unmatched("_now", "_later"), unmatched("_later", "_now")], distinct=True)
    return sql.with_tables(sides, sql.select([], [sql.derived(either, "either")]))


def is_alike(view: ViewQuery, place: int, a: exp.Expr, b: exp.Expr) -> exp.Expr:
    """The test that two values of the view's column at `place` are the same.

    It allows for two runs of one query adding floating numbers, or gathering a list, in different
    orders.
    """
    is_same, kind = sql.equal(a, b, nulls_match=True), view.columns[place].type
    if view.tracer.is_unordered_list(place) and not re.fullmatch(_NO_LIST, kind, re.IGNORECASE):
        lengths = (sql.call("length", view.backend.number_text(value)) for value in (a, b))
        is_as_long = sql.equal(*lengths, nulls_match=True)
        if not view.backend.traits.types_each_value:
            return is_as_long
        return sql.any_of([is_same, sql.all_of([*_stored_as("text", a, b), is_as_long])])
    gap, share = sql.call("abs", exp.Sub(this=a, expression=b)), exp.Literal.number(_SAME_SHARE)
    limits = (exp.Mul(this=sql.call("abs", value), expression=share) for value in (a, b))
    # Against both and strictly, so that nothing is near an infinity or NaN.
    is_near = sql.all_of(exp.LT(this=gap, expression=limit) for limit in limits)
    if view.backend.traits.types_each_value:
        return sql.any_of([is_same, sql.all_of([*_stored_as("real", a, b), is_near])])
    is_float = re.match("double|float|real", kind, re.IGNORECASE)
    return sql.any_of([is_same, is_near]) if is_float else is_same


def _stored_as(kind: str, *values: exp.Expr) -> list[exp.Expr]:
    return [sql.equal(sql.call("typeof", value), exp.Literal.string(kind)) for value in values]


def _lost(
    view: ViewQuery,
    whole: exp.Expr,
    exposed: Sequence[exp.Expr],
    after: exp.Expr,
    target: Sequence[exp.Expr] | None,
) -> SideEffects:
    backend = view.backend
    untargeted = [sql.unless(sql.all_of(target))] if target else []
    identity = sql.numbered("k", view.identity or [sql.number(1)])
    if backend.traits.types_each_value and view.query.find(exp.Union):
        # Storing a union's rows would convert them all by the affinity of its first operand.
        identity = {name: exp.Pos(this=value) for name, value in identity.items()}
    keys = sql.columns("lost", "k", len(identity))

    at_risk = sql.union([sql.select(identity, [source], untargeted) for source in exposed])
    # Of the rows that remain, only those that might be at risk need be remembered.
    first = next(iter(identity.values()))
    risky = sql.select([sql.column("at_risk", "k0")], [sql.table(["_at_risk"], "at_risk")])
    relevant = sql.any_of([sql.is_null(first), sql.within([first], risky)])
    remaining = sql.select(identity, [after], [relevant])
    every = sql.select([exp.Star()], [sql.table(["_at_risk"], "at_risk")])
    lost = exp.Except(this=every, expression=remaining, distinct=True)

    source = sql.table(["_lost"], "lost")
    few = sql.select(keys, [source], limit=_SAMPLE_ROWS).order_by(*keys, copy=False)
    total = exp.Subquery(this=sql.select([sql.count()], [source]))
    shown, items, same = [], [sql.derived(few, "lost")], []
    if view.aggregated:
        shown, items = view.visible, [*items, whole]
        same = sql.alike(keys, view.identity)
    query = sql.select(
        [total, *keys, *shown], items, [*same, *(untargeted if same else ())], distinct=bool(same)
    )
    query = query.order_by(*(sql.number(2 + index) for index in range(len(keys))), copy=False)
    found = backend.values(sql.with_tables({"_at_risk": at_risk, "_lost": lost}, query))
    return SideEffects(
        found[0][0] if found else 0, tuple(row[-len(view.columns) :] for row in found)
    )


def _exposed(view: ViewQuery, whole: exp.Expr, rows: RowIds) -> list[exp.Expr]:
    """FROM items that together have every view row that deleting `rows` could remove.

    Where the view is made of inner joins and unions, those are the rows with a witness that holds
    a deleted row, which are far cheaper to find than all.
    """
    if view.aggregated or not _is_positive(view.query):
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
    if not isinstance(query, exp.Select) or query.args.get("group"):
        return False
    if fact(query, BARRIER) or fact(query, RECURSION):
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

"""The candidates of a SELECT that groups its rows, and its later clauses over those."""

from collections.abc import Callable, Iterator, Sequence

from sqlglot import exp

from .... import sql
from ....query.flatten.groups import grouping_sets
from ....query.normal_form import (
    ColumnName,
    has_aggregate,
    outputs,
    sources,
    table_of,
    union_operands,
    with_args,
)
from .aggregates import aggregate, arguments_of, is_aggregate, name_of
from .algebra import Algebra, made_of
from .terms import Inexact, Relation, hidden, is_static

_LATER_CLAUSES = ("having", "qualify", "order", "distinct")
_MOST_GROUPING_SETS = 64


def is_grouped(select: exp.Expr) -> bool:
    has_groups = any(map(select.args.get, ("group", "having")))
    return has_groups or any(map(has_aggregate, _later(select)))


def threshold_aliases(query: exp.Expr) -> set[str]:
    """The uses of a table that sum it up or rank it, for a join with that table's own rows.

    Such as the inner one in `log JOIN (SELECT day, max(id) FROM log GROUP BY day)`. The joined row
    is made of the outer one, and the other rows of its group only set a threshold.
    """
    found = set[str]()
    for select in query.find_all(exp.Select):
        joined = sources(select) if select.args.get("joins") else ()
        uses = [use for source in joined for use in _tables_behind(source)]
        plain = {table_of(node) for node, is_summed_up in uses if not is_summed_up}
        found.update(
            node.alias for node, is_summed_up in uses if is_summed_up and table_of(node) in plain
        )
    return found


def _tables_behind(item: exp.Expr) -> Iterator[tuple[exp.Expr, bool]]:
    """The tables that an item reads by FROM, each with whether it is summed up or ranked."""
    if table_of(item):
        yield item, False
    operands = union_operands(item.this) if isinstance(item, exp.Subquery) else ()
    for select in (own for own in operands if isinstance(own, exp.Select)):
        sums_up = bool(select.args.get("limit")) or any(map(has_aggregate, _later(select)))
        for source in sources(select):
            yield from ((node, sums_up or own) for node, own in _tables_behind(source))


def _later(select: exp.Expr) -> list[exp.Expr]:
    return [*select.expressions, *filter(None, map(select.args.get, _LATER_CLAUSES))]


def grouped(
    algebra: Algebra,
    rows: Relation,
    select: exp.Expr,
    translated: Callable[[exp.Expr], exp.Expr],
    as_set: bool,
    leads: bool,
) -> tuple[Relation, exp.Expr, dict[ColumnName, exp.Expr]]:
    """The groups; `select` with columns in place of its keys and aggregates; and their values.

    Args:
        leads: A group whose only column is a minimum or maximum is to be its first member.
    """
    group, alias = select.args.get("group"), algebra.new_alias()
    sets = grouping_sets(group.expressions if group else [])
    if len(sets) > _MOST_GROUPING_SETS:
        raise Inexact
    every_key = {key for keys in sets for key in keys}
    later, leaves = _over_leaves(select, every_key, alias)
    # The later clauses may ask for the types of the leaves.
    listed = sql.select(sql.numbered("c", leaves)).expressions
    algebra.derived(with_args(select, expressions=listed, **dict.fromkeys(_LATER_CLAUSES)), alias)
    extreme = extreme_of(select) if leads and len(sets) == 1 and sets[0] else None
    best = extreme and translated(arguments_of(extreme)[0])

    def of_set(keys: Sequence[exp.Expr]) -> Relation:
        led_by = []
        if extreme and best and is_static(best):
            led_by = [exp.Ordered(this=sql.enclosed(best), desc=name_of(extreme) == "max")]
        # With no keys there is one group, even of no rows.
        groups, members = Relation().where(sql.any_of([exp.true(), made_of(rows)])), rows
        if keys:
            values = [translated(key) for key in keys]
            groups, members = algebra.groups(rows, values, as_set=as_set, led_by=led_by)

        def value(leaf: exp.Expr) -> exp.Expr:
            if leaf in keys:
                return groups.head[keys.index(leaf)]
            if leaf in every_key:
                return algebra.null_like(rows, translated(leaf))
            if _is_grouping(leaf):
                bits = ("0" if sql.bare(key) in keys else "1" for key in arguments_of(leaf))
                return sql.number(int("".join(bits), 2))
            if best and led_by and leaf == extreme:
                return best
            if is_aggregate(leaf):
                return aggregate(translated(leaf), members)
            return hidden(members.selecting(map(translated, [leaf, *filter(is_aggregate, leaves)])))

        return groups.selecting(map(value, leaves))

    groups = algebra.union_all(list(map(of_set, sets)))
    return groups, later, {(alias, f"c{index}"): v for index, v in enumerate(groups.head)}


def _over_leaves(
    select: exp.Expr, keys: set[exp.Expr], alias: str
) -> tuple[exp.Expr, list[exp.Expr]]:
    """Leaves are keys, aggregates, and the bare columns that SQLite reads off any member."""
    own, leaves = {source.alias for source in sources(select)}, dict[exp.Expr, int]()

    def replaced(node: exp.Expr, *, is_own: bool) -> exp.Expr:
        def leaf(inner: exp.Expr) -> exp.Expr:
            if is_own and isinstance(inner, exp.Query):
                return replaced(inner, is_own=False)
            is_column = isinstance(inner, exp.Column) and inner.table in own
            is_call = is_own and (is_aggregate(inner) or _is_grouping(inner))
            if is_column or is_call or (inner in keys and not isinstance(inner, exp.Literal)):
                return sql.column(alias, f"c{leaves.setdefault(inner.copy(), len(leaves))}")
            return inner

        return node.transform(leaf)

    clauses = {c: replaced(n, is_own=True) for c in _LATER_CLAUSES if (n := select.args.get(c))}
    listed = [replaced(output, is_own=True) for output in select.expressions]
    return with_args(select, expressions=listed, **clauses), list(leaves)


def _is_grouping(node: exp.Expr) -> bool:
    return isinstance(node, exp.Func) and name_of(node) in ("grouping", "grouping_id")


def extreme_of(select: exp.Expr) -> exp.Expr | None:
    """The only column of `select`, if that is a plain minimum or maximum."""
    call, *others = map(sql.bare, outputs(select))
    is_call = isinstance(call, exp.Func) and is_aggregate(call) and name_of(call) in ("min", "max")
    is_plain = is_call and len(arguments_of(call)) == 1 and not call.find(exp.Distinct, exp.Order)
    return call if is_plain and not others else None

"""Steers SQLite's planner away from plans that take quadratic time. No result changes."""

from collections.abc import Iterable
from math import prod

from sqlglot import exp

from ... import sql
from .catalog import Catalog

# Samples are rough, and in a cycle of like joins an index on two of them at once is best.
_FAR_FEWER = 8

Pair = frozenset[str]


def steer(query: exp.Expr, catalog: Catalog) -> None:
    """Change `query` in place."""
    ctes = {cte.alias: cte.this for cte in query.find_all(exp.CTE)}
    for select in list(query.find_all(exp.Select)):
        _close_cycles_last(catalog, select, ctes)


def _close_cycles_last(catalog: Catalog, select: exp.Select, ctes: dict[str, exp.Expr]) -> None:
    """Have a join on few values filter the others of its cycle, rather than drive them.

    SQLite takes every column without an index for equally selective. It would join customers
    to all the suppliers of their nation before it looked at their orders.
    """
    sources = _sources(select)
    joins: dict[Pair, list[exp.Expr]] = {}
    for test in _conditions(select):
        pair = Pair(column.table for column in _equated(test))
        if len(pair) == 2 and pair <= sources.keys():
            joins.setdefault(pair, []).append(test)
    cyclic = [pair for pair in joins if _connects(joins.keys() - {pair}, pair)]

    def values(test: exp.Expr) -> int:
        return max(_variety(catalog, sources[c.table], c.name, ctes) for c in _equated(test))

    variety = {pair: prod(map(values, joins[pair])) for pair in cyclic}
    for pair in cyclic:
        stronger = (other for other in cyclic if variety[other] >= _FAR_FEWER * variety[pair])
        if variety[pair] and _connects(stronger, pair):
            for test in joins[pair]:
                test.replace(exp.Pos(this=exp.Paren(this=test.copy())))


def _variety(catalog: Catalog, source: exp.Expr, name: str, ctes: dict[str, exp.Expr]) -> int:
    """That of the table's column behind this one, or 0 if there is none."""
    query = source.this
    if isinstance(source, exp.Table):
        if table := catalog.table_at(source):
            is_column = any(column.name == name for column in table.columns)
            return catalog.variety(table, name) if is_column else table.size
        query = ctes.get(source.name)
    if not isinstance(query, exp.Select):
        return 0
    outputs = (sql.bare(e.unalias()) for e in query.expressions if e.alias_or_name == name)
    column, sources = next(outputs, None), _sources(query)
    if isinstance(column, exp.Column) and column.table in sources:
        return _variety(catalog, sources[column.table], column.name, ctes)
    return 0


def _sources(select: exp.Expr) -> dict[str, exp.Expr]:
    items = filter(None, [select.args.get("from_"), *(select.args.get("joins") or [])])
    return {item.this.alias: item.this for item in items}


def _conditions(select: exp.Expr) -> list[exp.Expr]:
    where = select.args.get("where")
    clauses = [where and where.this, *(j.args.get("on") for j in select.args.get("joins") or [])]
    return [test for clause in clauses for test in sql.conjuncts(clause)]


def _equated(test: exp.Expr) -> list[exp.Column]:
    """The two columns that `test` says are equal, or none."""
    sides = test.iter_expressions() if isinstance(test, exp.EQ | exp.NullSafeEQ) else ()
    columns = [side for side in map(sql.bare, sides) if isinstance(side, exp.Column)]
    return columns if len(columns) == 2 else []


def _connects(pairs: Iterable[Pair], ends: Pair) -> bool:
    pairs, reached = list(pairs), {min(ends)}
    while more := [pair for pair in pairs if len(pair & reached) == 1]:
        reached = reached.union(*more)
    return ends <= reached

"""Steers SQLite's planner away from plans that take quadratic time, lose rows or fail."""

import sqlite3
from collections.abc import Iterable
from math import prod

from sqlglot import exp

from ... import sql
from ...base.graphs import reached
from ...sql.rendering import Opaque
from ...sql.schema import Table
from .catalog import SQLiteCatalog
from .columns import BINARY, collation_of

# Samples are rough, and in a cycle of like joins an index on two of them at once is best.
_FAR_FEWER = 8

# SQLite cannot tell how long a recursion goes on, and assumes the worst.
_ONE_ROW = (
    "WITH RECURSIVE _row AS MATERIALIZED (SELECT 1 UNION ALL SELECT 1 FROM _row WHERE 0) "
    "SELECT * FROM _row"
)

# These versions filter a join by the length of its text, and so lose 'a' = 'a ' under RTRIM.
_JOINS_BY_LENGTH = (3, 38) <= sqlite3.sqlite_version_info < (3, 42)
_SAME_LENGTH = {BINARY, "nocase"}

HAVING_NEEDS_GROUPS = sqlite3.sqlite_version_info < (3, 39)

Pair = frozenset[str]


def steer(query: exp.Expr, catalog: SQLiteCatalog) -> None:
    """Change `query` in place."""
    ctes = {cte.alias: cte.this for cte in query.find_all(exp.CTE)}
    if _JOINS_BY_LENGTH and _has_odd_collation(catalog, query):
        _hide_odd_equalities(catalog, query, ctes)
    for select in list(query.find_all(exp.Select)):
        _close_cycles_last(catalog, select, ctes)
        _index_correlation(select)
        if HAVING_NEEDS_GROUPS and select.args.get("having") and not select.args.get("group"):
            _filter_total_outside(select)


def _filter_total_outside(select: exp.Select) -> None:
    """Turn HAVING with no GROUP BY into a WHERE on the query's one row."""
    names = [output.alias_or_name or f"c{i}" for i, output in enumerate(select.expressions)]
    values = [select.args["having"].this, *(output.unalias() for output in select.expressions)]
    outputs = sql.select(sql.numbered("c", values)).expressions
    total = exp.Select(**{**select.args, "having": None, "expressions": outputs})
    passes, *columns = sql.columns("_total", "c", len(values))
    named = [exp.Alias(this=c, alias=sql.name(n)) for c, n in zip(columns, names, strict=True)]
    outer = sql.select(named, [sql.derived(total, "_total")], [passes])
    select.args.clear()
    for clause, value in outer.args.items():
        select.set(clause, value)


def _has_odd_collation(catalog: SQLiteCatalog, query: exp.Expr) -> bool:
    tables = filter(None, map(catalog.table_at, query.find_all(exp.Table)))
    used = {collation_of(column) for table in tables for column in table.columns}
    used.update(node.expression.name.lower() for node in query.find_all(exp.Collate))
    return not used <= _SAME_LENGTH


def _hide_odd_equalities(
    catalog: SQLiteCatalog, query: exp.Expr, ctes: dict[str, exp.Expr]
) -> None:
    """Leave as joins only those that cannot hold between texts of different lengths."""

    def is_plain(side: exp.Expr) -> bool:
        if not (stored := _stored(catalog, side, ctes)):
            return not side.find(exp.Column, exp.Collate)
        table, name = stored
        return all(collation_of(c) in _SAME_LENGTH for c in table.columns if c.name == name)

    for test in reversed(list(query.find_all(exp.EQ, exp.NullSafeEQ))):
        is_whole = not isinstance(test.find_ancestor(Opaque, exp.Select), Opaque)
        if is_whole and not (is_plain(test.this) and is_plain(test.expression)):
            _hide(test)


def _hide(test: exp.Expr) -> None:
    """Under a plus sign, a condition is tested on each row, and no index serves it."""
    test.replace(exp.Pos(this=exp.Paren(this=test.copy())))


def _index_correlation(select: exp.Select) -> None:
    """Have a correlated subquery build an index once, rather than scan for each outer row.

    SQLite plans it as if it ran once. So one row that SQLite takes for billions is joined first.
    """
    sources = _sources(select)
    sides = ({column.table in sources for column in _equated(t)} for t in _conditions(select))
    if {True, False} in sides and not select.is_star:
        first = exp.Join(this=select.args["from_"].this, kind="CROSS")
        select.set("joins", [first, *(select.args.get("joins") or [])])
        select.set("from_", exp.From(this=sql.derived(exp.Var(this=_ONE_ROW), "_once")))


def _close_cycles_last(
    catalog: SQLiteCatalog, select: exp.Select, ctes: dict[str, exp.Expr]
) -> None:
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
        stored = filter(None, (_stored(catalog, column, ctes) for column in _equated(test)))
        return max((catalog.variety(*column) for column in stored), default=0)

    variety = {pair: prod(map(values, joins[pair])) for pair in cyclic}
    for pair in cyclic:
        stronger = (other for other in cyclic if variety[other] >= _FAR_FEWER * variety[pair])
        if variety[pair] and _connects(stronger, pair):
            for test in joins[pair]:
                _hide(test)


def _stored(
    catalog: SQLiteCatalog, column: exp.Expr, ctes: dict[str, exp.Expr]
) -> tuple[Table, str] | None:
    """The table and the column, or rowid, that `column` reads through subqueries and CTEs."""
    column = sql.bare(column)
    select = column.parent_select if isinstance(column, exp.Column) else None
    while select and column.text("table") not in _sources(select):
        select = select.parent_select
    if not select:
        return None
    source = _sources(select)[column.text("table")]
    query = source.this
    if isinstance(source, exp.Table):
        if table := catalog.table_at(source):
            return table, column.name
        query = ctes.get(source.name)
    outputs = query.expressions if isinstance(query, exp.Select) else []
    behind = (output.unalias() for output in outputs if output.alias_or_name == column.name)
    return next((_stored(catalog, value, ctes) for value in behind), None)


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
    return ends <= reached([min(ends)], list(pairs))

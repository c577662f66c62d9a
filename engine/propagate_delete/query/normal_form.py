"""The normal form in which `resolve` leaves a query, and ways to read and rewrite it.

- Every table and derived table has an alias of its own, and every column names that alias.
- The columns of each query are named c0, c1 and so on; there is no `*`.
- Views and CTEs are inlined. Joins have no USING, NATURAL or RIGHT, and are not nested.
- The operands of a set operation are bare SELECTs, or on the left of a UNION another UNION.
- A recursive CTE is a derived table: `WITH RECURSIVE r AS (...) SELECT ... FROM r`.
- A function that returns rows is an item of FROM, and reads the items before it.
- Facts that the syntax lacks are kept in the nodes' `meta`, under the keys below.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from sqlglot import exp

from .. import sql
from ..base.immutable import Shared, immutable
from ..sql.rendering import Let
from ..sql.schema import Column, Table

TABLE = "table"
"""On a table node, the `Table`. A node without it is read as the data stands now, always."""

LABEL = "label"
"""On a table or derived table, the name that the user gave it."""

AGGREGATE = "aggregate"
"""On a function call that is an aggregate."""

BARRIER = "barrier"
"""On a query whose rows deletions can create or change, the construct that makes it so."""

FENCE = "fence"
"""On a SELECT whose computed columns are to be computed once, not inlined. See `fences`."""

TEXT = "text"
"""On a condition that holds a subquery, or on an outer join, the user's text."""

TYPED = "typed"
"""On a constant that has the type of the column it is compared with."""

WIDENING = "widening"
"""On a cast of ours between whole-number types, which makes no difference to a comparison."""

RECURSION = "recursion"
"""On the SELECT that holds a recursive CTE, the name that the user gave that."""

RULES = "rules"
"""On a derived table of ours that holds a recursion, its `Recursion`."""

ANCHOR = "anchor"
"""On a table node that reads a recursive CTE, its `Anchor`."""

ROWS = "rows"
"""On an item of FROM that is, or holds, a call that returns rows, its `RowFunction`."""

RETURNS_ROWS = "returns rows"
"""On a call that returns rows, the user's text."""

VOLATILE = "volatile"
"""On an expression whose value cannot be relied on, what to call it."""

MATERIALIZED = "materialized"
"""On an item of FROM that stands for a materialized view, its `Table`."""

ROW_ID = "row id"
"""On a column that is no column of its table, but its `rowid` or `ctid`."""

Node = TypeVar("Node", bound=exp.Expr)
ColumnName = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Anchor(Shared):
    """The part of a recursive CTE that does not read it, and so gives its columns their types.

    Attributes:
        names: What the user calls those columns.
    """

    query: exp.Query
    names: tuple[str, ...] = ()


@immutable
class RowFunction(Shared):
    """`names` are what the user calls its `columns`."""

    name: str
    columns: tuple[Column, ...]
    names: tuple[str, ...]


def fact(node: exp.Expr, key: str) -> object:
    """One of the facts above, without the empty `meta` that asking for it would create."""
    return node._meta.get(key) if node._meta else None


def widening(cast: exp.Expr) -> exp.Expr:
    cast.meta[WIDENING] = True
    return cast


def as_compared(value: exp.Expr) -> exp.Expr:
    """An operand of a comparison, without parentheses and widening casts."""
    value = sql.bare(value)
    is_widened = fact(value, WIDENING) and isinstance(value, exp.Cast)
    return as_compared(value.this) if is_widened else value


def table_of(node: exp.Expr) -> Table | None:
    table = fact(node, TABLE)
    return table if isinstance(table, Table) else None


def tables_in(node: exp.Expr) -> frozenset[Table]:
    """The tables whose deletions `node` can notice."""
    return frozenset(filter(None, map(table_of, node.find_all(exp.Table))))


def row_function_of(item: exp.Expr) -> RowFunction | None:
    function = fact(item, ROWS)
    return function if isinstance(function, RowFunction) else None


def marked(node: exp.Expr, key: str) -> list[exp.Expr]:
    """The nodes within `node` that have one of the facts above."""
    return [inner for inner in node.walk() if fact(inner, key)]


def reads_clock(node: exp.Expr) -> bool:
    return any(fact(inner, sql.CLOCK) for inner in node.walk())


def self_references(node: exp.Expr) -> list[exp.Table]:
    """Where `node` reads a recursive CTE of which it is itself a part."""
    tables = [table for table in node.find_all(exp.Table) if fact(table, ANCHOR)]
    inside = {cte.alias for cte in node.find_all(exp.CTE)} if tables else ()
    return [table for table in tables if table.name not in inside]


def standalone_recursions(node: exp.Expr) -> list[exp.Expr]:
    """The recursive CTEs within `node` that can be run by themselves, the innermost first."""
    found = reversed(marked(node, RECURSION))
    return [query for query in found if not (free_columns(query) or self_references(query))]


def outputs(query: exp.Expr) -> list[exp.Expr]:
    """The expressions behind the columns of a SELECT, or of the first SELECT of a set operation."""
    while isinstance(query, exp.SetOperation):
        query = query.this
    return [own.this if isinstance(own, exp.Alias) else own for own in query.expressions]


def sources(select: exp.Expr) -> list[exp.Expr]:
    """The tables and derived tables of FROM and its joins."""
    clause = select.args.get("from_")
    return [clause.this, *(join.this for join in select.args.get("joins") or [])] if clause else []


def union_operands(query: exp.Expr) -> list[exp.Expr]:
    operands: list[exp.Expr] = []
    while isinstance(query, exp.Union):
        operands.append(query.expression)
        query = query.this
    return [query, *reversed(operands)]


def own_nodes(node: exp.Expr) -> Iterator[exp.Expr]:
    """The nodes of an expression outside its subqueries."""
    return node.walk(prune=lambda inner: isinstance(inner, exp.Query))


def has_aggregate(node: exp.Expr) -> bool:
    return any(fact(inner, AGGREGATE) for inner in own_nodes(node))


def free_columns(node: exp.Expr) -> dict[ColumnName, None]:
    """The columns that `node` reads from outside itself, in order."""
    columns, bound = [], set()
    for inner in node.walk(bfs=False):
        if isinstance(inner, exp.Column):
            columns.append((inner.table, inner.name))
        elif isinstance(inner, exp.TableAlias):
            bound.add(inner.name)
    return {column: None for column in columns if column[0] and column[0] not in bound}


def free_aliases(node: exp.Expr) -> set[str]:
    return {alias for alias, _ in free_columns(node)}


def substituted(node: exp.Expr, values: Mapping[ColumnName, exp.Expr]) -> exp.Expr:
    """`node` with these columns replaced."""

    def replacement(inner: exp.Expr) -> exp.Expr:
        if isinstance(inner, exp.Column) and (inner.table, inner.name) in values:
            value = sql.enclosed(values[inner.table, inner.name])
            is_indexed = isinstance(inner.parent, exp.Bracket) and inner.arg_key == "this"
            return exp.Paren(this=value) if is_indexed and isinstance(value, exp.Cast) else value
        return inner

    return replacement(node) if isinstance(node, exp.Column) else node.transform(replacement)


def let(node: exp.Expr, values: Mapping[ColumnName, exp.Expr]) -> exp.Expr:
    """Like `substituted`, but each computed value is written once, however often it is read."""
    body, later = (node.this, node.expressions) if isinstance(node, Let) else (node, [])
    computed = [c for c in free_columns(node) if c in values and not _is_simple(values[c])]
    if not computed:
        return substituted(node, values)
    names = {column: f"_let{number}" for number, column in enumerate(computed, len(later))}
    known = {**values, **{column: exp.Var(this=name) for column, name in names.items()}}
    first = [exp.alias_(values[column], name) for column, name in names.items()]
    return Let(
        this=substituted(body, known), expressions=[*first, *(substituted(v, known) for v in later)]
    )


def _is_simple(value: exp.Expr) -> bool:
    return isinstance(sql.bare(value), exp.Column) or not value.find(exp.Column)


def frozen(node: Node) -> Node:
    """`node`, made to read its tables as they stand now, whatever is deleted."""
    copy = node.copy()
    for table in copy.find_all(exp.Table):
        table.meta.pop(TABLE, None)
    return copy


def set_apart(query: Node, suffix: str) -> Node:
    """A `frozen` copy of a query, to stand beside or within its original.

    Its aliases get `suffix`, so that none can be taken for one of the original's.
    """
    copy = frozen(query)
    bound = {alias.name for alias in copy.find_all(exp.TableAlias)}
    for node in list(copy.find_all(exp.TableAlias, exp.Column, exp.Table)):
        part = "table" if isinstance(node, exp.Column) else "this"
        is_alias = not isinstance(node, exp.Table) or fact(node, ANCHOR)
        if is_alias and node.text(part) in bound:
            node.set(part, sql.name(node.text(part) + suffix))
    return copy


def with_args(node: Node, **args: object) -> Node:
    """A shallow copy of `node` with other arguments."""
    changed = type(node)(**{**node.args, **args})
    changed.meta.update(node._meta or {})
    return changed


def with_outputs(select: Node, values: Sequence[exp.Expr]) -> Node:
    """A shallow copy of `select` whose columns are these `values`."""
    return with_args(select, expressions=sql.select(sql.numbered("c", values)).expressions)

"""Brings the clauses that follow FROM into normal form, and finds the barrier among them."""

from collections.abc import Sequence
from dataclasses import replace

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.errors import InputError, UnsupportedSQLError
from ..normal_form import (
    AGGREGATE,
    BARRIER,
    fact,
    free_aliases,
    has_aggregate,
    outputs,
    own_nodes,
    sources,
)
from ..parse.text import quoted
from .joins import FromClause
from .names import Names
from .scope import Field, Scope

WITHOUT_GROUP_BY = "with no GROUP BY"
"""Ends the barrier of a SELECT that aggregates all its rows into one."""

_GROUPINGS = (exp.Rollup, exp.Cube, exp.GroupingSets)


def normal_select(
    written: exp.Expr, source: FromClause, outer: Scope | None, names: Names
) -> tuple[exp.Select, list[Field]]:
    """The SELECT `written` over its resolved FROM clause, and its output columns."""
    scope = Scope(source.fields, outer=outer)
    fields = names.select_list(written.expressions, scope)
    if not fields:
        raise InputError("A SELECT of the view has no columns.")
    scope = replace(scope, aliases=[field for field in fields if field.is_alias])

    where = written.args.get("where")
    conditions = [names.condition(where.this, scope)] if where else []
    keys = _group_keys(written.args.get("group"), fields, scope, names)
    having = written.args.get("having")
    having = having and _after_grouping(having.this, keys, scope, names)
    if having and keys and not has_aggregate(having) and not _has_grouping_sets(written):
        conditions, having = [*conditions, having], None

    listed = sql.numbered("c", (field.value for field in fields))
    conjuncts = [conjunct for condition in conditions for conjunct in sql.conjuncts(condition)]
    select = sql.select(listed, source.items, conjuncts, group_by=keys)
    select.set("having", exp.Having(this=having) if having else None)
    select.set("windows", [names.expression(w, scope) for w in written.args.get("windows") or []])
    for clause in ("qualify", "limit", "offset"):
        node = written.args.get(clause)
        if node and node.expression != exp.var("ALL"):  # as which SQLite's LIMIT -1 is read too
            select.set(clause, names.expression(node, scope))
    if distinct := written.args.get("distinct"):
        on = distinct.args.get("on")
        picked = [_sort_key(key, fields, scope, names) for key in on.expressions] if on else []
        select.set("distinct", exp.Distinct(on=exp.Tuple(expressions=picked) if on else None))
    if order := written.args.get("order"):
        try:
            select.set("order", _order(order, fields, scope, names))
        except UnsupportedSQLError:  # as by a search's rank, which is harmless if it picks no rows
            if outer or any(map(written.args.get, ("limit", "offset"))) or (distinct and on):
                raise

    _group_by_dependents(select, source.fields, names.backend)
    _refuse_outer_aggregates(select)
    if barrier := _barrier(written, select, names.backend.dialect):
        select.meta[BARRIER] = barrier
    return select, fields


def _group_by_dependents(select: exp.Select, fields: Sequence[Field], backend: Backend) -> None:
    """Add to GROUP BY the columns that are read on the strength of their table's primary key.

    PostgreSQL allows that for a table, but not for the subqueries that we put in its place.
    """
    if not (group := select.args.get("group")):
        return
    keys = [field for field in fields if field.in_key]
    grouped = {f.qualifier for f in keys} - {
        f.qualifier for f in keys if f.value not in group.expressions
    }
    dependents = {
        f.value: f.column
        for f in fields
        if f.qualifier in grouped and f.column and f.value not in group.expressions
    }
    clauses = [*select.expressions, *map(select.args.get, ("having", "order", "distinct"))]
    for clause in filter(None, [*clauses, *select.args["windows"]] if dependents else []):
        for node in list(clause.walk(prune=lambda inner: bool(fact(inner, AGGREGATE)))):
            if isinstance(node, exp.Column) and (column := dependents.get(node)):
                key = node.copy() if column.comparable else backend.cast(node.copy(), "text")
                if key not in group.expressions:
                    group.append("expressions", key)
                if not column.comparable:  # only its text can be grouped
                    node.replace(backend.cast(key.copy(), column.type))


def group_by_bare_columns(query: exp.Expr) -> None:
    """Add to GROUP BY the ungrouped columns of select lists, so that they count as plain.

    SQLite's reader has refused any that its group does not determine, so no group is split.
    """
    for select in query.find_all(exp.Select):
        if fact(select, BARRIER) and (group := select.args.get("group")):
            own, keys = {source.alias for source in sources(select)}, group.expressions
            for value in outputs(select):
                if not (has_aggregate(value) or value.find(exp.Window, exp.Query)):
                    for node in value.walk(prune=keys.__contains__):
                        if isinstance(node, exp.Column) and node.table in own and node not in keys:
                            group.append("expressions", node.copy())


def _refuse_outer_aggregates(select: exp.Select) -> None:
    """An aggregate of none but outer columns belongs to the outer query, and groups its rows."""
    own = {source.alias for source in sources(select)}
    for node in (node for part in select.iter_expressions() for node in own_nodes(part)):
        if fact(node, AGGREGATE) and (read := free_aliases(node)) and read.isdisjoint(own):
            construct = f"the aggregate {node.name}(...) of an outer query's columns"
            raise UnsupportedSQLError(
                f"A subquery has {construct}, which is not supported. "
                "Compute it in the outer query.",
                construct,
            )


def _group_keys(
    group: exp.Expr | None, fields: Sequence[Field], scope: Scope, names: Names
) -> list[exp.Expr]:
    if group is None:
        return []
    if group.args.get("all"):
        keys = [field.value for field in fields if not has_aggregate(field.value)]
        return [_not_an_ordinal(key) for key in keys if key.find(exp.Column)]
    written = [*group.expressions]
    for clause in ("grouping_sets", "rollup", "cube"):
        written += group.args.get(clause) or []
    flat = [
        e for key in written for e in (key.expressions if isinstance(key, exp.Tuple) else [key])
    ]
    return [
        _not_an_ordinal(_at(key, fields).value if key.is_int else names.expression(key, scope))
        for key in map(sql.bare, flat)
    ]


def _not_an_ordinal(key: exp.Expr) -> exp.Expr:
    """A constant key, in a form that GROUP BY will not take for a column's number."""
    constant = isinstance(sql.bare(key), exp.Literal | exp.Null) or sql.bare(key).is_number
    return exp.Coalesce(this=key, expressions=[exp.Null()]) if constant else key


def _at(ordinal: exp.Expr, fields: Sequence[Field]) -> Field:
    if not 1 <= int(ordinal.to_py()) <= len(fields):
        raise InputError(f"There is no column number {ordinal.sql()}; there are {len(fields)}.")
    return fields[int(ordinal.to_py()) - 1]


def _after_grouping(
    condition: exp.Expr, keys: Sequence[exp.Expr], scope: Scope, names: Names
) -> exp.Expr:
    """In HAVING, an alias comes before a column that is neither grouped nor aggregated."""
    aliases = {field.key for field in scope.aliases}
    hidden = {field.key for field in scope.fields if field.value not in keys} & aliases
    if names.backend.traits.allows_bare_columns:
        hidden = set()
    fields = [replace(f, merged=True) if f.key in hidden else f for f in scope.fields]
    calls: list[exp.Expr] = []

    def set_aside(node: exp.Expr) -> exp.Expr:
        whole = node.this if isinstance(node, exp.Filter) else node
        if isinstance(node, exp.Query):
            return node.copy()
        if not fact(whole, AGGREGATE):
            return node
        calls.append(names.expression(node, scope))
        return exp.Placeholder(this=str(len(calls) - 1))

    rest = names.condition(condition.transform(set_aside), replace(scope, fields=fields))
    return rest.transform(lambda n: calls[int(n.name)] if isinstance(n, exp.Placeholder) else n)


def _order(written: exp.Expr, fields: Sequence[Field], scope: Scope, names: Names) -> exp.Expr:
    """DuckDB's `ORDER BY ALL` becomes a key for each column, so that more keys can follow."""
    keys = []
    for key in written.expressions:
        if isinstance(key.this, exp.Star):
            construct = "ORDER BY * with EXCLUDE or REPLACE"
            raise UnsupportedSQLError(f"{construct} is not supported. List the columns.", construct)
        is_all = key.this == exp.var("ALL")
        values = [sql.number(place + 1) for place in range(len(fields))] if is_all else [key.this]
        for value in values:
            keys.append(key.copy())
            keys[-1].set("this", _sort_key(value, fields, scope, names).copy())
    return exp.Order(expressions=keys)


def _sort_key(key: exp.Expr, fields: Sequence[Field], scope: Scope, names: Names) -> exp.Expr:
    """In ORDER BY and DISTINCT ON, a bare name is first of all an output column's."""
    key = sql.bare(key)
    if key.is_int:
        _at(key, fields)
        return key
    name = sql.bare(key.this) if isinstance(key, exp.Collate) else key
    if isinstance(name, exp.Column) and not name.table:
        for field in (*reversed(scope.aliases), *fields):
            if field.key == names.key(name.this) and name is key:
                return sql.number(fields.index(field) + 1)
            if field.key == names.key(name.this):
                return exp.Collate(this=sql.enclosed(field.value), expression=key.expression)
    return names.expression(key, scope)


def _has_grouping_sets(select: exp.Expr) -> bool:
    group = select.args.get("group")
    return bool(group and group.find(*_GROUPINGS))


def _barrier(written: exp.Expr, select: exp.Select, dialect: str) -> str | None:
    """The clause through which a deletion could create or change a row of `select`."""
    parts = filter(None, [*written.expressions, written.args.get("order")])
    nodes = [node for part in parts for node in own_nodes(part)]
    aggregate = next((node for node in nodes if fact(node, AGGREGATE)), None)
    if aggregate and not select.args.get("group"):
        return f"the aggregate `{quoted(aggregate, dialect)}` {WITHOUT_GROUP_BY}"
    distinct, group = written.args.get("distinct"), written.args.get("group")
    clauses = filter(select.args.get, ("limit", "offset", "qualify", "having"))
    culprits = [
        *map(written.args.get, clauses),
        distinct if distinct and distinct.args.get("on") else None,
        group if not select.args.get("group") or _has_grouping_sets(written) else None,
    ]
    if culprit := next(filter(None, culprits), None):
        return f"`{quoted(culprit, dialect)}`"
    window = next((node for node in nodes if isinstance(node, exp.Window)), None)
    return f"the window function `{quoted(window, dialect)}`" if window else None

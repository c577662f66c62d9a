"""IN, ANY, ALL and scalar subqueries as folds, with SQL's three truth values."""

from collections.abc import Sequence
from dataclasses import replace

from sqlglot import exp

from .... import sql
from ....backends.base import Backend
from ....sql.dialect import Dialect
from .terms import Relation, exists, fold, is_static, outer, provided

OPPOSITE: dict[type[exp.Expr], type[exp.Expr]] = {
    exp.EQ: exp.NEQ,
    exp.LT: exp.GTE,
    exp.GT: exp.LTE,
    exp.NEQ: exp.EQ,
    exp.GTE: exp.LT,
    exp.LTE: exp.GT,
}


def for_any(left: Sequence[exp.Expr], operator: type[exp.Expr], rows: Relation) -> exp.Expr:
    """`left operator ANY (rows)`: true if a comparison is true, else NULL if one is NULL.

    The NULLs on each side have a bag of their own, since an OR would keep the database from
    hashing. Several values are compared by `=` alone.
    """
    ours = [sql.enclosed(outer(value)) for value in left]
    theirs = list(map(sql.enclosed, rows.head))
    tests = [operator(this=a, expression=b) for a, b in zip(ours, theirs, strict=True)]
    possible = [sql.unless(sql.negated(test)) for test in tests] if len(tests) > 1 else []
    is_unknown = sql.any_of(
        exists(rows.where(sql.any_of(map(sql.is_null, side)), *possible)) for side in (ours, theirs)
    )
    found = sql.any_of([exists(rows.where(*tests)), sql.all_of([is_unknown, exp.Null()])])
    return exp.Paren(this=found)


def for_all(left: Sequence[exp.Expr], operator: type[exp.Expr], rows: Relation) -> exp.Expr:
    return exp.Paren(this=sql.negated(for_any(left, OPPOSITE[operator], rows)))


def only_value(rows: Relation, traits: Dialect, *, takes_any: bool) -> exp.Expr:
    """The value of a scalar subquery. An aggregate with no GROUP BY needs no bag for that."""
    if rows.items:
        return fold("only", rows, rows.head[0], takes_any=takes_any)
    conditions = [*rows.tests, *rows.presence]
    value = as_subquery(rows.head[0], traits)
    return sql.enclosed(provided(sql.all_of(conditions), value) if conditions else value)


def as_subquery(value: exp.Expr, traits: Dialect) -> exp.Expr:
    """In SQLite a scalar subquery has its column's affinity, but no collation."""
    is_wrapped = traits.types_each_value and is_static(value)
    return exp.Subquery(this=sql.select({"c0": value})) if is_wrapped else value


def takes_any_row(backend: Backend) -> bool:
    """Whether a scalar subquery of several rows is no error in this session."""
    if not (setting := backend.traits.strict_subquery_setting):
        return backend.traits.subquery_takes_first_row
    [(is_strict,)] = backend.rows(
        sql.select([sql.call("current_setting", exp.Literal.string(setting))])
    )
    return not is_strict


def as_threshold(rows: Relation) -> Relation:
    """`rows`, for a query that compares with them or joins them.

    An aggregate with no GROUP BY has its one row whatever is deleted, so that query is not made of
    its members.
    """
    if rows.items:
        return rows
    tests, presence = (
        tuple(test for test in own if exp.true() not in sql.operands(exp.Or, test))
        for own in (rows.tests, rows.presence)
    )
    return replace(rows, tests=tests, presence=presence)

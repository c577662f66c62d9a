"""IN, ANY, ALL and scalar subqueries as folds, with SQL's three truth values."""

from collections.abc import Sequence

from sqlglot import exp

from .... import sql
from .terms import Relation, exists, fold, outer

OPPOSITE: dict[type[exp.Expr], type[exp.Expr]] = {
    exp.EQ: exp.NEQ,
    exp.LT: exp.GTE,
    exp.GT: exp.LTE,
    exp.NEQ: exp.EQ,
    exp.GTE: exp.LT,
    exp.LTE: exp.GT,
}


def for_any(left: Sequence[exp.Expr], operator: type[exp.Expr], rows: Relation) -> exp.Expr:
    """True if some row compares so; or else NULL, if some comparison is.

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


def only_value(rows: Relation) -> exp.Expr:
    """An aggregate with no GROUP BY has no items, and is its own value."""
    if rows.items:
        return fold("only", rows, rows.head[0])
    conditions = [test for test in (*rows.tests, *rows.presence) if not is_always_true(test)]
    value = sql.case(sql.all_of(conditions), rows.head[0], exp.Null()) if conditions else None
    return sql.enclosed(value or rows.head[0])


def is_always_true(test: exp.Expr) -> bool:
    return exp.true() in sql.operands(exp.Or, test)

"""Calls of aggregates as folds."""

from sqlglot import exp

from .... import sql
from ....query.normal_form import AGGREGATE, fact
from .terms import Frame, Relation, fold, hidden

_WRAPPERS = (exp.Filter, exp.WithinGroup, exp.IgnoreNulls, exp.RespectNulls)
_SYNONYMS = {"mean": "avg", "count_star": "count", "every": "bool_and"}


def is_aggregate(node: exp.Expr) -> bool:
    """With whatever FILTER or WITHIN GROUP belongs to it."""
    return is_aggregate(node.this) if isinstance(node, _WRAPPERS) else bool(fact(node, AGGREGATE))


def name_of(call: exp.Expr) -> str:
    call = call.this if isinstance(call, exp.Filter) else call
    name = call.name if isinstance(call, exp.Anonymous) else call.key
    return _SYNONYMS.get(name.lower(), name.lower()).replace("rownumber", "row_number")


def arguments_of(call: exp.Expr) -> list[exp.Expr]:
    given = call.expressions if isinstance(call, exp.Anonymous) else [call.this, *call.expressions]
    return [value for value in given if value and not isinstance(value, exp.Star)]


def aggregate(whole: exp.Expr, bag: Relation, frame: Frame = "all") -> exp.Expr:
    """The value of a call, whose arguments are expressions over the members of `bag`."""
    call = whole.this if isinstance(whole, exp.Filter) else whole
    name, values = name_of(call), arguments_of(call) or [sql.number(1)]
    if is_distinct := isinstance(values[0], exp.Distinct):
        values = [*values[0].expressions, *values[1:]]
    if len(values) > 1 or isinstance(values[0], exp.Order) or (is_distinct and frame != "all"):
        name = "hidden"
    value = values[0]
    # PostgreSQL counts a row of NULLs, which IS NULL.
    if name == "count" and isinstance(sql.bare(value), exp.Tuple):
        value = exp.Tuple(expressions=[*sql.bare(value).expressions, sql.number(1)])
    if isinstance(whole, exp.Filter) and frame == "all" and (is_distinct or name in ("min", "max")):
        bag = bag.where(whole.expression.this)  # CASE would lose the value's collation in SQLite
    elif isinstance(whole, exp.Filter):
        value = sql.case(whole.expression.this, value, exp.Null())
    if name in ("count", "sum", "avg", "min", "max"):
        return fold(name, bag, value, frame, is_distinct=is_distinct)
    if name in ("bool_or", "bool_and"):
        ifs = [
            exp.If(this=value, true=sql.number(1)),
            exp.If(this=sql.negated(value), true=sql.number(0)),
        ]
        extreme = fold("max" if name == "bool_or" else "min", bag, exp.Case(ifs=ifs), frame)
        return exp.Paren(this=sql.equal(extreme, sql.number(1)))
    return hidden(bag.selecting([whole]))

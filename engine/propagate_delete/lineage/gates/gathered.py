"""What can be said of a joined text or a list, though only the database knows its value."""

from sqlglot import exp

from ... import sql
from ...sql.dialect import Dialect
from .candidates.aggregates import name_of
from .candidates.terms import Fold, fold, is_static, reopened

_JOINS, _LISTS = ("string_agg", "group_concat", "listagg"), ("array_agg", "list")


def same_size(test: exp.Expr, traits: Dialect) -> exp.Expr | None:
    """If `test` equates such a value with a static one, the test that their sizes agree."""
    if not test.meta.get(sql.ALIKE) or not is_static(known := test.expression):
        return None
    value = sql.bare(test.this)
    node = value.expressions[0] if value.name == "hidden" and value.expressions else None
    if not isinstance(node, Fold) or value.expressions[1:]:
        return None
    bag = reopened(node)
    call = next(iter(bag.head[0].expressions), None)
    if isinstance(call, exp.Filter):
        bag, call = bag.where(call.expression.this), call.this
    if not isinstance(call, exp.Anonymous) or call.find(exp.Distinct) or not call.expressions:
        return None
    member, *others = (own.this if isinstance(own, exp.Order) else own for own in call.expressions)
    if name_of(call) in _LISTS and traits.has_array_length:
        items = sql.call("coalesce", sql.call("array_length", known, sql.number(1)), sql.number(0))
        return sql.equal(fold("count", bag), items)
    separator = others[0] if others else exp.Literal.string(traits.default_separator)
    if name_of(call) not in _JOINS or not separator.is_string or not is_static(member):
        return None

    def size(text: exp.Expr) -> exp.Expr:
        return exp.Add(this=_length(text, traits), expression=_length(separator, traits))

    return sql.equal(fold("sum", bag, size(member)), size(known), nulls_match=True)


def _length(value: exp.Expr, traits: Dialect) -> exp.Expr:
    if traits.measured_as == "TEXT":
        return sql.call("length", sql.as_text(value))
    return sql.call("length", sql.cast(value, traits.measured_as) if traits.measured_as else value)

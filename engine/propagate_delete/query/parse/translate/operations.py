"""Finds the functions and operators of a tree that sqlglot parsed, as the user wrote them."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect
from sqlglot.parser import Parser

from ..spellings import SPAN
from ..verbatim import spanned
from .kinds import UNKNOWN, kind_of_type

CALLED = "called"
"""In the `meta` of a call, the name that the user wrote."""

_ARGUMENT_RULES = ("_parse_lambda", "_parse_disjunction", "_parse_bitwise", "_parse_unary")
_SYMBOLS: dict[type[exp.Expr], str] = {
    exp.EQ: "=", exp.NEQ: "<>", exp.LT: "<", exp.LTE: "<=", exp.GT: ">", exp.GTE: ">=",
    exp.Add: "+", exp.Sub: "-", exp.Neg: "-", exp.Mul: "*", exp.Div: "/", exp.Mod: "%",
    exp.IntDiv: "div", exp.DPipe: "||", exp.Pow: "power", exp.ILike: "ilike",
    exp.NullSafeEQ: "<=>", exp.NullSafeNEQ: "<=>",
    exp.RegexpLike: "regexp", exp.RegexpILike: "regexp", exp.SimilarTo: "similar_to",
    exp.JSONExtract: "->", exp.JSONExtractScalar: "->>", exp.Bracket: "[]",
    exp.BitwiseAnd: "&", exp.BitwiseOr: "|", exp.BitwiseXor: "xor", exp.BitwiseNot: "~",
    exp.BitwiseLeftShift: "<<", exp.BitwiseRightShift: ">>", exp.AtTimeZone: "at_time_zone",
}  # fmt: skip

_UNITS = {"dayofweek": "dow", "dayofweekiso": "isodow", "dayofyear": "doy"}

# They mean the same everywhere, or are part of the operation around them.
_STRUCTURE = (
    *(exp.And, exp.Or, exp.Not, exp.Paren, exp.SubqueryPredicate),
    *(exp.Escape, exp.Dot, exp.Kwarg, exp.PropertyEQ),
)
CALL_CLAUSES = (exp.Window, exp.Filter, exp.WithinGroup, exp.IgnoreNulls, exp.RespectNulls)


class Operation(NamedTuple):
    """A name has `_` for a space, and a unit or a type after a colon, as in `extract:month`."""

    name: str
    operands: list[exp.Expr]


@cache
def naming_parser(dialect: str) -> type[Parser]:
    """sqlglot's parser, which also notes each call's name and where its arguments stood.

    sqlglot gives one node to functions that only look alike, and wraps arguments in conversions.
    """
    usual = Dialect.get_or_raise(dialect).parser_class

    def call(parser: Parser, *args: Any, **options: Any) -> exp.Expr | None:
        name = parser._curr.text.lower()
        node = whole = usual._parse_function_call(parser, *args, **options)
        while isinstance(node, CALL_CLAUSES):
            node = node.this
        if node and not isinstance(node, exp.SubqueryPredicate):
            node.meta[CALLED] = name
        return whole

    rules = {name: spanned(getattr(usual, name)) for name in _ARGUMENT_RULES}
    return type("NamingParser", (usual,), {**rules, "_parse_function_call": call})


def operation_at(node: exp.Expr) -> Operation | None:
    """The operation whose value `node` is. None for a column, a constant, a clause and the like."""
    if isinstance(node, exp.Cast):
        return Operation(f"{'try_' * isinstance(node, exp.TryCast)}cast:{_type(node)}", [node.this])
    if isinstance(node, exp.Case):
        values = [branch.args["true"] for branch in node.args["ifs"]]
        return Operation("case", [*values, node.args.get("default") or values[0]])
    if isinstance(node, exp.Interval):
        return Operation(f"interval{_unit(node.args.get('unit'))}", [node.this])
    if isinstance(node, exp.Extract):
        return Operation(f"extract{_unit(node.this)}", [node.expression])
    if name := node.meta_get(CALLED):
        arguments = {own.meta[SPAN]: own for own in _arguments(node)}
        in_order = [arguments[span] for span in sorted(arguments)]
        if name in ("extract", "date_part"):  # for some units, sqlglot has a node of their own
            name = f"extract:{_UNITS.get(node.key, node.key)}"
        return Operation(name + _unit(node.args.get("unit")), in_order)
    if isinstance(node, _STRUCTURE) or _is_within_a_call(node):
        return None
    if isinstance(node, exp.Is) and isinstance(node.expression, exp.Null):
        return Operation("is_null", [node.this])
    is_branch = isinstance(node.parent, exp.Case) and node.arg_key == "ifs"
    is_operator = isinstance(node, exp.Binary | exp.Unary | exp.Predicate) or type(node) in _SYMBOLS
    if is_branch or not (is_operator or isinstance(node, exp.Func)):
        return None
    name = _SYMBOLS.get(type(node)) or (node.sql_name() if isinstance(node, exp.Func) else node.key)
    keys = ("this", "expression", "low", "high", "query")
    operands = [*filter(None, map(node.args.get, keys)), *node.expressions]
    return Operation(name.lower(), [_value(own) for own in operands if isinstance(own, exp.Expr)])


def comparisons_in(node: exp.Expr) -> Iterator[Operation]:
    """The comparisons that a clause makes with no operator."""
    if isinstance(node, exp.Case) and node.this:
        yield Operation("=", [node.this, *(branch.this for branch in node.args["ifs"])])
    keys: list[exp.Expr] = []
    if isinstance(node, exp.Group | exp.Distinct):
        keys = node.expressions
    elif isinstance(node, exp.Window):
        keys = node.args.get("partition_by") or []
    elif isinstance(node, exp.Join):
        keys = node.args.get("using") or []
    elif isinstance(node, exp.Select | exp.SetOperation) and node.args.get("distinct"):
        keys = node.selects
    yield from (Operation("grouping", [key]) for key in keys)
    if isinstance(node, exp.Order) and (query := node.parent):
        is_idle = not any(map(query.args.get, ("limit", "offset", "distinct")))
        if not (is_idle and isinstance(query, exp.Query)):
            yield from (Operation("order_by", [key.this]) for key in node.expressions)


def _arguments(call: exp.Expr) -> Iterator[exp.Expr]:
    for child in call.iter_expressions():
        if child.meta_get(SPAN) and not isinstance(child, exp.Distinct | exp.Order | exp.Var):
            yield child
        elif isinstance(child, exp.Order):
            yield from filter(None, [child.this if child.this.meta_get(SPAN) else None])
        else:
            yield from _arguments(child)


def _is_within_a_call(node: exp.Expr) -> bool:
    """Whether sqlglot added `node` between a call and its arguments."""
    while not node.meta_get(SPAN) and node.parent:
        if (node := node.parent).meta_get(CALLED) and not isinstance(node, exp.Case):
            return True
    return False


def _value(operand: exp.Expr) -> exp.Expr:
    """The column of a subquery stands for it, as that is what IN and ANY compare."""
    is_quantified = isinstance(operand, exp.Any | exp.All)
    query = (operand.this if is_quantified else operand).unnest()
    is_column = isinstance(query, exp.Select) and len(query.expressions) == 1 and not query.is_star
    is_compared = is_quantified or operand.arg_key == "query"
    return query.expressions[0].unalias() if is_column and is_compared else operand


def _unit(unit: exp.Expr | None) -> str:
    name = unit.name.lower().removesuffix("s") if unit else ""
    return name and f":{_UNITS.get(name, name)}"


def _type(cast: exp.Cast) -> str:
    kind = kind_of_type(name := cast.to.this.name.lower())
    if kind == UNKNOWN or name in ("float", "uuid", "enum"):  # sqlglot's FLOAT has 32 bits
        return "real" if name == "float" else name
    return kind + "()" * (kind in ("text", "decimal") and bool(cast.to.expressions))

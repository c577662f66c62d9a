"""Syntax trees to DuckDB's SQL.

sqlglot's generator copies a tree, and then asks each node for every clause that it might have. On
small tables that is a fifth of a whole plan. Our own queries have few kinds of node, so
`direct_text` writes those from a table, to the same text. Any other tree is left to sqlglot.
"""

from collections.abc import Callable, Sequence
from functools import partial

from sqlglot import exp
from sqlglot.errors import UnsupportedError
from sqlglot.generators.duckdb import DuckDBGenerator

from ...sql.rendering import Opaque, Verbatim, rendered, spelling_of

_TYPE_NAMES = {exp.DType.BIGINT: "BIGINT", exp.DType.DOUBLE: "DOUBLE", exp.DType.TEXT: "TEXT"}


def text_of(tree: exp.Expr) -> str:
    return direct_text(tree) or generated_text(tree)


def generated_text(tree: exp.Expr) -> str:
    return rendered(tree, "duckdb", _DuckDBText)


def direct_text(tree: exp.Expr) -> str | None:
    """None if some node, or some argument of one, is not provided for."""
    try:
        return _text(tree).strip()
    except (UnsupportedError, RecursionError):  # sqlglot writes a long UNION in a loop
        return None


class _DuckDBText(Verbatim, DuckDBGenerator):
    def order_sql(self, expression: exp.Order, flat: bool = False) -> str:
        """A session can change both defaults. Only the user's own sort keys may follow it."""
        keys = [
            key if isinstance(key, exp.Ordered) else exp.Ordered(this=key)
            for key in expression.expressions
        ]
        expression.set("expressions", keys)
        return super().order_sql(expression, flat)

    def ordered_sql(self, expression: exp.Ordered) -> str:
        args = expression.args
        return _sort_key(self.sql(expression.this), args.get("desc"), args.get("nulls_first"))


def _text(node: exp.Expr, writer: Callable[..., str] | None = None) -> str:
    if spelling := spelling_of(node):
        return spelling.filled(node, _text)
    kind, parts = type(node), dict[str, object]()
    if kind in (exp.Union, exp.Except):
        _require(not any(map(_has_own_clause, (node.this, node.expression))))
    for key, value in node.args.items():
        if isinstance(value, exp.Expr):
            parts[key] = _text(value)
        elif value and isinstance(value, list):
            _require(all(isinstance(item, exp.Expr) for item in value))
            parts[key] = [*map(_ITEMS.get(kind, _text), value)]
        elif value is not None and value != []:
            parts[key] = value
    try:
        return (writer or _WRITERS[kind])(**parts)
    except (KeyError, TypeError):  # it has no writer, or that takes other arguments
        raise UnsupportedError(node.key) from None


def _has_own_clause(operand: exp.Expr) -> bool:
    """Whether it has one that would be taken for the whole set operation's."""
    return any(map(operand.args.get, ("with_", "order", "limit", "offset")))


def _require(is_usual: object) -> None:
    if not is_usual:
        raise UnsupportedError("an unusual argument")


def _listed(items: Sequence[str]) -> str:
    return ", ".join(items)


def _words(*words: str) -> str:
    return " ".join(filter(None, words))


def _aliased(text: str, alias: str) -> str:
    return f"{text} AS {alias}" if alias else text


def _identifier(this: str, quoted: bool = False) -> str:
    if quoted:
        return '"' + this.replace('"', '""') + '"'
    _require(this.isidentifier() and this.lower() not in DuckDBGenerator.RESERVED_KEYWORDS)
    return this


def _literal(this: str, is_string: bool) -> str:
    return "'" + this.replace("'", "''") + "'" if is_string else this


def _type(this: exp.DType, kind: str = "", nested: bool = False) -> str:
    return kind if kind and this is exp.DType.USERDEFINED else _TYPE_NAMES[this]


def _select(
    expressions: Sequence[str],
    with_: str = "",
    distinct: str = "",
    from_: str = "",
    joins: Sequence[str] = (),
    where: str = "",
    group: str = "",
    having: str = "",
    order: str = "",
    limit: str = "",
    offset: str = "",
) -> str:
    start = _words(with_, "SELECT", distinct, _listed(expressions), from_) + "".join(joins)
    return _words(start, where, group, having, order, limit, offset)


def _distinct(expressions: Sequence[str] = ()) -> str:
    _require(len(expressions) <= 1)
    return _words("DISTINCT", *expressions)


def _table(this: str, db: str = "", catalog: str = "", alias: str = "") -> str:
    return _aliased(".".join(filter(None, [catalog, db, this])), alias)


def _join(this: str, on: str = "", side: str = "", kind: str = "") -> str:
    """With what separates it from the item before."""
    if on:
        _require(side in ("", "LEFT") and not kind)
        return f" {_words(side, 'JOIN', this)} ON {on}"
    _require(kind in ("", "CROSS") and not side)
    return f" CROSS JOIN {this}" if kind else f", {this}"


def _set_operation(word: str, this: str, expression: str, distinct: bool, with_: str = "") -> str:
    return _words(with_, this, word, "" if distinct else "ALL", expression)


def _cte(this: str, alias: str, materialized: bool | None = None) -> str:
    hint = {True: "MATERIALIZED ", False: "NOT MATERIALIZED ", None: ""}[materialized]
    return f"{alias} AS {hint}({this})"


def _with(expressions: Sequence[str], recursive: bool = False) -> str:
    return _words("WITH", "RECURSIVE" if recursive else "", _listed(expressions))


def _in(this: str, query: str = "", expressions: Sequence[str] = ()) -> str:
    return f"{this} IN {query or f'({_listed(expressions)})'}"


def _case(ifs: Sequence[str], this: str = "", default: str = "") -> str:
    return _words("CASE", this, *ifs, default and f"ELSE {default}", "END")


def _sort_key(this: str, desc: bool | None = None, nulls_first: bool | None = None) -> str:
    return f"{this} {'DESC' if desc else 'ASC'} NULLS {'FIRST' if nulls_first else 'LAST'}"


def _window(this: str, over: str, partition_by: Sequence[str] = (), order: str = "") -> str:
    partition = f"PARTITION BY {_listed(partition_by)}" if partition_by else ""
    return f"{this} {over} ({_words(partition, order)})"


def _infix(operator: str, this: str, expression: str) -> str:
    return f"{this} {operator} {expression}"


_OPERATORS = {
    exp.And: "AND",
    exp.Or: "OR",
    exp.Add: "+",
    exp.Sub: "-",
    exp.Mul: "*",
    exp.EQ: "=",
    exp.NEQ: "<>",
    exp.LT: "<",
    exp.LTE: "<=",
    exp.GT: ">",
    exp.GTE: ">=",
    exp.Is: "IS",
    exp.NullSafeEQ: "IS NOT DISTINCT FROM",
    exp.NullSafeNEQ: "IS DISTINCT FROM",
}

# Each takes the node's arguments by their names, with text in place of every node among them.
_WRITERS: dict[type[exp.Expr], Callable[..., str]] = {
    exp.Select: _select,
    exp.Distinct: _distinct,
    exp.From: lambda this: f"FROM {this}",
    exp.Join: _join,
    exp.Where: lambda this: f"WHERE {this}",
    exp.Group: lambda expressions: f"GROUP BY {_listed(expressions)}",
    exp.Having: lambda this: f"HAVING {this}",
    exp.Order: lambda expressions, this="": _words(this, "ORDER BY", _listed(expressions)),
    exp.Ordered: _sort_key,
    exp.Limit: lambda expression: f"LIMIT {expression}",
    exp.Offset: lambda expression: f"OFFSET {expression}",
    exp.Union: partial(_set_operation, "UNION"),
    exp.Except: partial(_set_operation, "EXCEPT"),
    exp.With: _with,
    exp.CTE: _cte,
    exp.Table: _table,
    exp.Subquery: lambda this, alias="": _aliased(f"({this})", alias),
    exp.TableAlias: lambda this, columns=(): f"{this}({_listed(columns)})" if columns else this,
    exp.Alias: lambda this, alias: _aliased(this, alias),
    exp.Column: lambda this, table="": f"{table}.{this}" if table else this,
    exp.Identifier: _identifier,
    exp.Literal: _literal,
    exp.Boolean: lambda this: "TRUE" if this else "FALSE",
    exp.Null: lambda: "NULL",
    exp.Star: lambda: "*",
    exp.Var: lambda this: this,
    Opaque: lambda this: this,
    exp.Paren: lambda this: f"({this})",
    exp.Tuple: lambda expressions: f"({_listed(expressions)})",
    exp.Not: lambda this: f"NOT {this}",
    exp.Neg: lambda this: f"- {this}" if this.startswith("-") else f"-{this}",
    exp.Between: lambda this, low, high: f"{this} BETWEEN {low} AND {high}",
    exp.In: _in,
    exp.Exists: lambda this: f"EXISTS({this})",
    exp.Case: _case,
    exp.Cast: lambda this, to, safe=False: f"CAST({this} AS {to})",
    exp.DataType: _type,
    exp.Anonymous: lambda this, expressions=(): f"{this}({_listed(expressions)})",
    exp.Coalesce: lambda this, expressions: f"COALESCE({_listed([this, *expressions])})",
    exp.Count: lambda this: f"COUNT({this})",
    exp.Sum: lambda this: f"SUM({this})",
    exp.Min: lambda this: f"MIN({this})",
    exp.Max: lambda this: f"MAX({this})",
    exp.Window: _window,
    exp.DenseRank: lambda: "DENSE_RANK()",
    exp.RowNumber: lambda: "ROW_NUMBER()",
    **{kind: partial(_infix, operator) for kind, operator in _OPERATORS.items()},
}

# The lists whose items are written otherwise than they would be elsewhere.
_ITEMS: dict[type[exp.Expr], Callable[[exp.Expr], str]] = {
    exp.Case: partial(_text, writer=lambda this, true: f"WHEN {this} THEN {true}"),
    exp.Order: lambda key: _text(key) if isinstance(key, exp.Ordered) else _sort_key(_text(key)),
}

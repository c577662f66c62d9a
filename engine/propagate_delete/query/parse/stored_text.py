"""Undoes what DuckDB does to the text of a view when it stores it."""

from sqlglot import exp
from sqlglot.tokenizer_core import Token, TokenType

from .text import UnreadableError, parse, tokenize


def parse_stored(text: str, dialect: str, origin: str) -> exp.Expr:
    try:
        if dialect != "duckdb":
            return parse(text, dialect, origin)
        tokens = _without_lambda_parentheses(tokenize(text, dialect, origin))
        return parse(text, dialect, origin, tokens, mend=_as_written)
    except UnreadableError as error:
        raise error.of_valid(origin) from None


def _without_lambda_parentheses(tokens: list[Token]) -> list[Token]:
    """`f(list, (lambda x: x + 1))`, which sqlglot cannot read."""
    dropped, opened = set[int](), []
    for index, token in enumerate(tokens):
        if token.token_type == TokenType.L_PAREN:
            opened.append(index)
        elif token.token_type == TokenType.R_PAREN and opened:
            first = tokens[(start := opened.pop()) + 1]
            is_word = first.token_type not in (TokenType.STRING, TokenType.IDENTIFIER)
            if is_word and first.text.lower() == "lambda":
                dropped |= {start, index}
    return [token for index, token in enumerate(tokens) if index not in dropped]


def _as_written(node: exp.Expr) -> exp.Expr:
    if (
        isinstance(node, exp.Ordered)
        and _is_call(node.this, "columns")
        and node.this.find(exp.Star)
    ):
        node.set("this", exp.Var(this="ALL"))
    elif isinstance(node, exp.Any) and (select := node.find(exp.Select)):
        only = select.expressions[0]
        if not select.args.get("from_") and _is_call(only, "unnest"):  # `= ANY(list)`
            node.set("this", exp.Paren(this=only.expressions[0]))
    elif isinstance(node.expression, exp.Any) and _is_call(node.this, "row"):
        node.set("this", exp.Tuple(expressions=node.this.expressions))  # `(a, b) IN (SELECT ...)`
    elif isinstance(node, exp.Limit) and node.args.get("limit_options"):
        node.set("expression", node.expression.unnest())  # `LIMIT (50) %`
    return node


def _is_call(node: exp.Expr, name: str) -> bool:
    return isinstance(node, exp.Anonymous) and node.name.lower() == name

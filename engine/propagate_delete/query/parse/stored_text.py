"""Undoes what DuckDB does to the text of a view when it stores it."""

import re
from collections.abc import Iterator

from sqlglot import exp
from sqlglot.tokenizer_core import Token, TokenType

from ...sql.dialect import DIALECTS
from .text import UnreadableError, parse, tokenize

_TAKES_A_LAMBDA = re.compile(r"(?i)((list|array)_)?(transform|apply|filter|reduce)")
_NAME = r'(?:\w+|"(?:[^"]|"")+")'
_ARROW = re.compile(rf'\((?:({_NAME})|(?:main\.)?"row"\(({_NAME}(?:, {_NAME})*)\)) ->(?= )')
_ARRAY_ITEM = re.compile(
    r"(?:SELECT CASE  WHEN \(\(|THEN \(list_value\(\)\) ELSE )array_agg\((COLUMNS\(\*\))"
)
_BLOB = re.compile(r"X('[0-9A-Fa-f]*')")


def parse_stored(text: str, dialect: str, origin: str) -> exp.Expr:
    try:
        if not DIALECTS[dialect].reprints_stored_views:
            return parse(text, dialect, origin)
        tokens = tokenize(text, dialect, origin)
        if changes := sorted(_respellings(text, tokens), reverse=True):
            for start, end, spelling in changes:
                text = text[:start] + spelling + text[end:]
            tokens = tokenize(text, dialect, origin)
        tokens = _without_lambda_parentheses(tokens)
        return parse(text, dialect, origin, tokens, mend=_as_written)
    except UnreadableError as error:
        raise error.of_valid(origin) from None


def _respellings(text: str, tokens: list[Token]) -> Iterator[tuple[int, int, str]]:
    """The start, end and new text of each part that cannot be parsed as it is stored.

    DuckDB 1.x wrote `(x -> x > 1)` for a lambda, which looks like JSON's arrow; `(n)!` for a
    factorial; and `COLUMNS(*)` for the one column of `ARRAY(SELECT ...)`.
    """
    opened: list[int] = []
    for index, token in enumerate(tokens):
        if blob := _BLOB.match(text, token.start):
            yield token.start, blob.end(), f"unhex({blob[1]})"
        elif item := _ARRAY_ITEM.match(text, token.start):
            yield *item.span(1), "#1"
        elif token.token_type == TokenType.L_PAREN:
            arrow = _ARROW.match(text, token.start)
            if arrow and opened and _is_a_lambdas_place(tokens, opened[-1], index):
                yield token.start, arrow.end(), f"(lambda {arrow[1] or arrow[2]}:"
            opened.append(index)
        elif token.token_type == TokenType.R_PAREN and opened:
            start = tokens[opened.pop()].start
            if text.startswith(")!)", token.start):
                yield start, start, "factorial"
                yield token.start + 1, token.start + 2, ""


def _is_a_lambdas_place(tokens: list[Token], call: int, argument: int) -> bool:
    """It follows the list, as in `list_filter(l, ...)` and `l.list_filter(...)`."""
    if not _TAKES_A_LAMBDA.fullmatch(tokens[call - 1].text):
        return False
    is_chained = tokens[call - 2].token_type == TokenType.DOT and tokens[call - 3].text != "main"
    position = depth = 0
    for kind in (token.token_type for token in tokens[call + 1 : argument]):
        depth += kind in (TokenType.L_PAREN, TokenType.L_BRACKET, TokenType.L_BRACE)
        depth -= kind in (TokenType.R_PAREN, TokenType.R_BRACKET, TokenType.R_BRACE)
        position += kind == TokenType.COMMA and not depth
    return position == (0 if is_chained else 1)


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

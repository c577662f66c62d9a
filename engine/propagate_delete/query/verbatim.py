"""Makes sqlglot read SQL so that it can be written out again with its meaning unchanged.

Above all, function calls stay as they were written. sqlglot would swap each for what it holds to
be the same, and the database is the only judge of that.
"""

import re
from functools import cache
from typing import Any

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect
from sqlglot.parser import Parser
from sqlglot.tokenizer_core import Token, TokenType

_SPECIAL_SYNTAX = {"CAST", "TRY_CAST", "EXTRACT", "OVERLAY", "POSITION", "SUBSTRING", "TRIM"}
_WITHIN_GROUP = ("PERCENTILE_CONT", "PERCENTILE_DISC")  # sqlglot drops that clause from other calls


@cache
def verbatim_parser(dialect: str) -> type[Parser]:
    usual = Dialect.get_or_raise(dialect).parser_class
    special = {
        name: rule for name, rule in usual.FUNCTION_PARSERS.items() if name in _SPECIAL_SYNTAX
    }
    if dialect == "sqlite":
        special["CAST"] = _cast_as_written

    def parse_call(parser: Parser, *args: Any, **options: Any) -> exp.Expr | None:
        """A quoted name has no special syntax: `"position"(text, part)` is a plain call."""
        if parser._curr and parser._curr.token_type == TokenType.IDENTIFIER:
            options["anonymous"] = True
        return usual._parse_function_call(parser, *args, **options)

    rules: dict[str, object] = {
        "FUNCTIONS": {name: usual.FUNCTIONS[name] for name in _WITHIN_GROUP},
        "FUNCTION_PARSERS": special,
        "ARRAY_CONSTRUCTORS": {"ARRAY": exp.Array},  # or `list(x)[1]` would be a constant
        "_parse_function_call": parse_call,
    }
    if dialect == "postgres":
        rules["QUOTED_TYPES_TO_PRESERVE"] = _TypeWords()
    return type("VerbatimParser", (usual,), rules)


class _TypeWords:
    """In quotes these are other types to PostgreSQL: "bit" has any length, and bit has one."""

    def __contains__(self, name: str) -> bool:
        dialect = Dialect.get_or_raise("postgres")
        word = dialect.tokenizer_class.KEYWORDS.get(re.split(r"\W", name.upper())[0])
        return word in dialect.parser_class.TYPE_TOKENS


def _cast_as_written(parser: Parser) -> exp.Expr:
    """SQLite takes any words for a type, and reads its affinity from their letters."""
    value, words, depth = parser._parse_assignment(), [], 0
    if not parser._match(TokenType.ALIAS):
        parser.raise_error("Expected AS after CAST")
    while parser._curr and (depth or parser._curr.token_type != TokenType.R_PAREN):
        kind = parser._curr.token_type
        depth += (kind == TokenType.L_PAREN) - (kind == TokenType.R_PAREN)
        if not depth:
            words += re.findall(r"\w+", parser._curr.text)
        parser._advance()
    return exp.Cast(this=value, to=exp.DataType(this=exp.DType.USERDEFINED, kind=" ".join(words)))


def mended_tokens(tokens: list[Token], text: str, dialect: str) -> list[Token]:
    if dialect == "duckdb":
        return _with_whole_intervals(tokens)
    return _with_doubled_quotes(text, tokens) if dialect == "spark" else tokens


def _with_whole_intervals(tokens: list[Token]) -> list[Token]:
    """sqlglot splits `INTERVAL '2 mons'` into a number and a unit that DuckDB lacks."""
    plain: list[Token] = []
    for token in tokens:
        last = plain[-1].token_type if plain else None
        if (
            last == TokenType.INTERVAL
            and token.token_type == TokenType.STRING
            and re.search(r"\bmons?\b", token.text)
        ):
            plain[-1:] = [
                token,
                Token(TokenType.DCOLON, "::", token.line, token.col, token.start, token.end),
                plain[-1],
            ]
        else:
            plain.append(token)
    return plain


def _with_doubled_quotes(text: str, tokens: list[Token]) -> list[Token]:
    """sqlglot takes `'O''Hara'` for two strings, which Spark no longer does."""
    joined = tokens[:1]
    for token in tokens[1:]:
        last = joined[-1]
        strings = last.token_type == token.token_type == TokenType.STRING
        if strings and text[last.end : token.start + 1] in ("''", '""'):
            last.text, last.end = last.text + text[last.end] + token.text, token.end
        else:
            joined.append(token)
    return joined

"""Parses SQL so that it can be written out again with its meaning unchanged."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect, Dialects
from sqlglot.errors import ErrorLevel, ParseError, SqlglotError, UnsupportedError
from sqlglot.parser import Parser
from sqlglot.tokenizer_core import Token, TokenType

from .. import limits
from ..errors import InputError, LimitError, UnsupportedSQLError, did_you_mean

_SPECIAL_SYNTAX = {"CAST", "TRY_CAST", "EXTRACT", "OVERLAY", "POSITION", "SUBSTRING", "TRIM"}
_WITHIN_GROUP = ("PERCENTILE_CONT", "PERCENTILE_DISC")  # sqlglot drops that clause from other calls
_DIALECT_ALIASES = {"postgresql": "postgres", "t-sql": "tsql", "mssql": "tsql", "mariadb": "mysql"}


def dialect_named(name: str) -> str:
    """sqlglot's name for the dialect that a user asked for."""
    known = [dialect.value for dialect in Dialects if dialect.value]
    name = _DIALECT_ALIASES.get(name.lower(), name.lower())
    if name not in known:
        hint = did_you_mean(name, known) or f" There are: {', '.join(known)}."
        raise InputError(f"There is no dialect {name}.{hint}")
    return name


def tokenize(text: str, dialect: str, origin: str) -> list[Token]:
    with _syntax_errors(origin):
        tokens = Dialect.get_or_raise(dialect).tokenize(text)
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


def parse(text: str, dialect: str, origin: str, tokens: list[Token] | None = None) -> exp.Expr:
    """One statement or expression in the database's own dialect: all of `text`, or `tokens`.

    Function calls stay as they were written. sqlglot would otherwise swap each for what it holds
    to be the same, and the database is the only judge of that.
    """
    parser = _verbatim_parser(dialect)(dialect=dialect)
    return _parsed(parser, text, origin, tokens or tokenize(text, dialect, origin))


def translate(
    text: str, written_in: str, dialect: str, origin: str, tokens: list[Token] | None = None
) -> exp.Expr:
    """Like `parse`, for text that may be written in another dialect than the database's."""
    if written_in == dialect:
        return parse(text, dialect, origin, tokens)
    parser = Dialect.get_or_raise(written_in).parser()
    tree = _parsed(parser, text, origin, tokens or tokenize(text, written_in, origin))
    if dialect == "duckdb":
        # Where `/` truncates whole numbers it is DuckDB's `//`, which leaves others alone too.
        for division in reversed(list(tree.find_all(exp.Div))):
            if division.args.get("typed"):
                division.replace(exp.IntDiv(this=division.this, expression=division.expression))
    try:
        translated = tree.sql(dialect, comments=False, unsupported_level=ErrorLevel.RAISE)
    except UnsupportedError as error:
        raise UnsupportedSQLError(
            f"{origin} cannot be translated from {written_in} to {dialect}: {error}"
        ) from None
    return parse(translated, dialect, f"{origin}, translated to {dialect}")


def parse_name(text: str, dialect: str) -> list[exp.Identifier] | None:
    """The parts of a possibly qualified name, or None if `text` is something else."""
    try:
        table = exp.to_table(text, dialect=dialect)
    except (SqlglotError, ValueError):
        return None
    parts = [part for part in table.parts if isinstance(part, exp.Identifier)]
    plain = len(parts) == len(table.parts) and not (table.alias or table.args.get("joins"))
    return parts if parts and plain else None


def quoted(node: exp.Expr, dialect: str) -> str:
    """The start of a construct's text, for a message."""
    text = " ".join(node.sql(dialect, comments=False, normalize_functions=False).split())
    return text if len(text) <= 100 else f"{text[:97]}..."


def _parsed(parser: Parser, text: str, origin: str, tokens: list[Token]) -> exp.Expr:
    if tokens and tokens[-1].end - tokens[0].start > limits.SQL_CHARACTERS:
        raise LimitError(
            f"{origin} is longer than the limit of {limits.SQL_CHARACTERS:,} characters. "
            "Move long lists of values into a table."
        )
    with _syntax_errors(origin):
        trees = [tree for tree in parser.parse(tokens, text) if tree]
    if len(trees) != 1:
        raise InputError(f"{origin} {'holds several statements' if trees else 'is empty'}.")
    return trees[0]


@cache
def _verbatim_parser(dialect: str) -> type[Parser]:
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


@contextmanager
def _syntax_errors(origin: str) -> Iterator[None]:
    try:
        yield
    except ParseError as error:
        if "recursion depth" in str(error):
            raise RecursionError from None
        first = error.errors[0] if error.errors else {}
        if not first.get("line"):
            raise InputError(f"Syntax error in {origin}: {error}") from None
        before = first["start_context"].rpartition("\n")[2][-40:]
        near = before + first["highlight"] + first["end_context"].partition("\n")[0][:20]
        cause = first["description"].partition(" but got <")[0].rstrip(".")
        cause = "Something is missing" if "<class" in cause else cause
        raise InputError(
            f"Syntax error in {origin}, line {first['line']}, at {first['highlight']!r} "
            f"in `{near.strip()}`: {cause}."
        ) from None
    except SqlglotError as error:
        cause = str(error.__cause__ or error).splitlines()[0]
        raise InputError(f"Syntax error in {origin}: is a quote left open? ({cause})") from None

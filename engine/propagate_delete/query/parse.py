"""Parses and translates SQL, with errors that say where and why."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect, Dialects
from sqlglot.errors import ErrorLevel, ParseError, SqlglotError, UnsupportedError
from sqlglot.parser import Parser
from sqlglot.tokenizer_core import Token

from .. import limits
from ..errors import InputError, LimitError, UnsupportedSQLError, did_you_mean
from .verbatim import mended_tokens, verbatim_parser

_DIALECT_ALIASES = {"postgresql": "postgres", "t-sql": "tsql", "mssql": "tsql", "mariadb": "mysql"}

# Without a handler, Python prints what sqlglot logs. All of that is raised here as an error.
logging.getLogger("sqlglot").addHandler(logging.NullHandler())


def dialect_named(name: str) -> str:
    """sqlglot's name for the dialect that a user asked for."""
    known = [dialect.value for dialect in Dialects if dialect.value]
    name = _DIALECT_ALIASES.get(name.lower(), name.lower())
    if name not in known:
        hint = did_you_mean(name, known) or f" There are: {', '.join(known)}."
        raise InputError(f"There is no dialect {name}.{hint}")
    return name


def tokenize(text: str, dialect: str, origin: str) -> list[Token]:
    if not text.isascii() and re.search(r"[\ud800-\udfff]", text):
        raise InputError(
            f"{origin} is not valid Unicode; check that the terminal's locale is UTF-8."
        )
    with _syntax_errors(origin):
        return mended_tokens(Dialect.get_or_raise(dialect).tokenize(text), text, dialect)


def parse(text: str, dialect: str, origin: str, tokens: list[Token] | None = None) -> exp.Expr:
    """One statement or expression in the database's own dialect: all of `text`, or `tokens`."""
    parser = verbatim_parser(dialect)(dialect=dialect)
    return _parsed(parser, text, origin, tokens or tokenize(text, dialect, origin))


def translate(
    text: str, written_in: str, dialect: str, origin: str, tokens: list[Token] | None = None
) -> exp.Expr:
    """Like `parse`, for text that may be written in another dialect than the database's."""
    if written_in == dialect:
        return parse(text, dialect, origin, tokens)
    parser = Dialect.get_or_raise(written_in).parser()
    tree = _parsed(parser, text, origin, tokens or tokenize(text, written_in, origin))
    if isinstance(tree, exp.Create) and tree.kind == "VIEW":
        tree.set("properties", None)  # who defined a view, and how it runs, do not change its rows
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

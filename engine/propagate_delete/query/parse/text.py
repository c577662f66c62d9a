"""Parses and translates SQL, with errors that say where and why."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect, Dialects
from sqlglot.errors import ErrorLevel, ParseError, SqlglotError, UnsupportedError
from sqlglot.parser import Parser
from sqlglot.tokenizer_core import Token

from ...base import limits
from ...base.errors import InputError, UnsupportedSQLError, did_you_mean
from ...sql.dialect import DIALECTS, conventions_of
from ...sql.rendering import shown
from .spellings import spell
from .tokens import mended_tokens
from .verbatim import verbatim_parser

_DIALECT_ALIASES = {"postgresql": "postgres", "t-sql": "tsql", "mssql": "tsql", "mariadb": "mysql"}

# Without a handler, Python prints what sqlglot logs. What matters of that is raised as an error.
logging.getLogger("sqlglot").addHandler(logging.NullHandler())


class UnreadableError(InputError):
    """Our parser gave up at some `place`. The database's may not."""

    def __init__(self, message: str, place: str) -> None:
        super().__init__(message)
        self.place = place

    def of_valid(self, origin: str) -> UnsupportedSQLError:
        """What to say instead, where the database takes the text."""
        return UnsupportedSQLError(
            f"{origin} is valid SQL, but the syntax in {self.place} is not supported. "
            "Write that part in another form, or with parentheses.",
            self.place,
        )


def dialect_named(name: str) -> str:
    """sqlglot's name for the dialect that a user asked for."""
    known = [dialect.value for dialect in Dialects if dialect.value]
    name = _DIALECT_ALIASES.get(name.lower(), name.lower())
    if name not in known:
        hint = did_you_mean(name, known) or f" There are: {', '.join(known)}."
        raise InputError(f"There is no dialect {name}.{hint}")
    return name


def tokenize(text: str, dialect: str, origin: str, *, any_length: bool = False) -> list[Token]:
    if not any_length:
        limits.check_length(len(text), origin)
    if not text.isascii() and re.search(r"[\ud800-\udfff]", text):
        raise InputError(
            f"{origin} is not valid Unicode; check that the terminal's locale is UTF-8."
        )
    with _syntax_errors(origin):
        return Dialect.get_or_raise(dialect).tokenize(text)


def parse(
    text: str,
    dialect: str,
    origin: str,
    tokens: list[Token] | None = None,
    mend: Callable[[exp.Expr], exp.Expr] | None = None,
) -> exp.Expr:
    """One statement or expression in the database's own dialect: all of `text`, or `tokens`.

    `mend` may change each node in place, so long as its text still means it.
    """
    tokens = mended_tokens(tokens or tokenize(text, dialect, origin), text, dialect)
    with limits.deeper_recursion():
        tree = parsed_by(verbatim_parser(dialect)(dialect=dialect), text, origin, tokens)
    return spell(tree.transform(mend, copy=False) if mend else tree, text, tokens)


def translate(
    text: str, written_in: str, dialect: str, origin: str, tokens: list[Token] | None = None
) -> exp.Expr:
    """Like `parse`, for text that may be written in another dialect than the database's."""
    if tokens and tokens[0].text.upper() != "INSERT":
        limits.check_length(tokens[-1].end - tokens[0].start, origin)
    if written_in == dialect:
        return parse(text, dialect, origin, tokens)
    tokens = tokens or tokenize(text, written_in, origin)
    if written_in in DIALECTS and "split tokens" in DIALECTS[written_in].syntax:
        tokens = mended_tokens(tokens, text, written_in)
    tree = parsed_by(Dialect.get_or_raise(written_in).parser(), text, origin, tokens)
    if isinstance(tree, exp.Create) and tree.kind == "VIEW":
        tree.set("properties", None)  # who defined a view, and how it runs, do not change its rows
    theirs, ours = conventions_of(written_in), DIALECTS[dialect]
    if theirs.recurs_unasked:
        for clause in filter(_reads_itself, tree.find_all(exp.With)):
            clause.set("recursive", True)
    for node in reversed(list(filter(_needs_parentheses, tree.walk()))):
        node.replace(exp.Paren(this=node.copy()))
    if theirs.like_escapes != ours.conventions.like_escapes:
        for like in reversed(list(tree.find_all(exp.Like, exp.ILike))):
            _keep_backslashes(like, are_escapes=theirs.like_escapes)
    if dialect == "duckdb":
        # Where `/` truncates whole numbers it is DuckDB's `//`, which leaves others alone too.
        for division in reversed(list(tree.find_all(exp.Div))):
            if division.args.get("typed"):
                division.replace(exp.IntDiv(this=division.this, expression=division.expression))
    try:
        translated = tree.sql(dialect, comments=False, unsupported_level=ErrorLevel.RAISE)
    except (UnsupportedError, ValueError) as error:
        raise UnsupportedSQLError(
            f"{origin} cannot be translated from {written_in} to {dialect}: {error}"
        ) from None
    origin += f", translated to {dialect}"
    return parse(
        translated, dialect, origin, tokenize(translated, dialect, origin, any_length=True)
    )


def _reads_itself(clause: exp.With) -> bool:
    return any(
        not table.db and table.name.lower() == cte.alias.lower()
        for cte in clause.expressions
        if isinstance(cte.this, exp.Union)
        for table in cte.this.expression.find_all(exp.Table)
    )


def _keep_backslashes(like: exp.Expr, *, are_escapes: bool) -> None:
    """Make a LIKE treat backslashes as its own dialect does, for one that does the opposite."""
    pattern = like.expression
    is_quantified = isinstance(pattern, exp.Any | exp.All)
    written = any("\\" in text.name for text in pattern.find_all(exp.Literal, exp.RawString))
    if isinstance(like.parent, exp.Escape) or not (
        written or (pattern.find(exp.Column) and not is_quantified)
    ):
        return
    if is_quantified:
        raise UnsupportedSQLError("A backslash in a pattern of LIKE ANY cannot be translated.")
    one, two = exp.Literal.string("\\"), exp.Literal.string("\\\\")
    if are_escapes:
        like.replace(exp.Escape(this=like.copy(), expression=one))
    else:
        like.set("expression", exp.Replace(this=pattern, expression=one, replacement=two))


def _needs_parentheses(node: exp.Expr) -> bool:
    """sqlglot would write `a NOT IN (1) = b` with NOT first, and `- INTERVAL 1 DAY 2 HOURS` with a
    plus sign in the middle.
    """
    parent = node.parent
    if isinstance(node, exp.Not):
        return isinstance(parent, exp.Predicate) and node.arg_key in ("this", "expression")
    is_subtracted = isinstance(parent, exp.Sub) and node.arg_key == "expression"
    return isinstance(node, exp.Add) and (
        is_subtracted or isinstance(parent, exp.Mul | exp.Div | exp.Neg)
    )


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
    text = shown(node, dialect)
    return text if len(text) <= 100 else f"{text[:97]}..."


def parsed_by(parser: Parser, text: str, origin: str, tokens: list[Token]) -> exp.Expr:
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
        place = f"line {first['line']}, at {first['highlight']!r} in `{near.strip()}`"
        raise UnreadableError(f"Syntax error in {origin}, {place}: {cause}.", place) from None
    except (AssertionError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise UnreadableError(f"Cannot read {origin} as SQL: {error}.", "it") from None
    except SqlglotError as error:
        cause = str(error.__cause__ or error).splitlines()[0]
        raise InputError(f"Syntax error in {origin}: is a quote left open? ({cause})") from None

"""Parses SQL, with errors that say where and why."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect, Dialects
from sqlglot.errors import ParseError, SqlglotError
from sqlglot.parser import Parser
from sqlglot.tokenizer_core import Token

from ...backends.base import Backend
from ...base import limits
from ...base.errors import InputError, UnsupportedSQLError, did_you_mean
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


class FileParser:
    """Parses the statements of one file that is written in the database's own dialect."""

    def __init__(self, written_in: str, backend: Backend, origin: str) -> None:
        self.written_in, self.backend, self.origin = written_in, backend, origin

    def statement(
        self, text: str, tokens: list[Token], schemas: Sequence[Sequence[str]] = ()
    ) -> exp.Expr:
        return parse(text, self.written_in, self.origin, tokens)

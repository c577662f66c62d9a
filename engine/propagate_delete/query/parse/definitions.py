"""Reads the statements of a view file: its definitions, the one meant, and its own tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import dropwhile, groupby

from sqlglot import exp
from sqlglot.tokenizer_core import Token, TokenType

from ... import sql
from ...backends.base import Backend
from ...errors import InputError, UnsupportedSQLError, did_you_mean
from ...rendering import rendered, spliced
from .text import UnreadableError, parse, parse_name, quoted, tokenize, translate

_QUERY_STARTS = {"SELECT", "WITH", "FROM", "VALUES", "TABLE", "(", "PIVOT", "UNPIVOT"}
_OTHER_STARTS = {
    *("CREATE", "INSERT", "UPDATE", "DELETE", "DROP", "ALTER", "COPY", "SET", "RESET", "USE"),
    *("BEGIN", "COMMIT", "TRUNCATE", "MERGE", "COMMENT", "PRAGMA", "CALL", "ATTACH", "LOAD"),
}

# The ends of the WITH clauses that may follow a view's query, and do not change its rows.
_VIEW_ENDINGS = {"CHECK OPTION", "WITH DATA", "NO DATA"}


@dataclass(frozen=True)
class Definition:
    """A query, and the name and column names that a CREATE VIEW or a CTE gave it."""

    query: exp.Expr
    name: tuple[exp.Identifier, ...] = ()
    column_names: tuple[exp.Identifier, ...] = ()


@dataclass(frozen=True)
class ViewFile:
    """`setup` holds, in the database's dialect, the statements that make the file's own tables."""

    definitions: tuple[Definition, ...]
    setup: tuple[str, ...]

    def meant(self, name: str | None, origin: str) -> Definition:
        """The view called `name`, or else the last view or query."""
        if not self.definitions:
            raise InputError(f"{origin} holds no SELECT and no CREATE VIEW.")
        if name is None:
            return self.definitions[-1]
        names = [".".join(part.name for part in view.name) for view in self.definitions]
        for spelled, view in reversed(list(zip(names, self.definitions, strict=True))):
            if view.name and name.lower() in (spelled.lower(), view.name[-1].name.lower()):
                return view
        raise InputError(
            f"{origin} defines no view {name}.{did_you_mean(name, filter(None, names))}"
        )


def read_view_file(text: str, written_in: str, backend: Backend, origin: str) -> ViewFile:
    """Split `text` into definitions and set-up. A bare name stands for all rows of that view."""
    dialect, text = backend.dialect, _without_recursive_views(text, written_in, origin)
    statements = list(_statements(tokenize(text, written_in, origin)))
    if len(statements) == 1 and (name := _bare_name(text, statements[0], written_in)):
        return all_rows_of(name, dialect)

    definitions: list[Definition] = []
    setup: list[str] = []
    views_so_far: list[str] = []
    for tokens in statements:
        statement = text[tokens[0].start : tokens[-1].end + 1]
        is_query, is_view = tokens[0].text.upper() in _QUERY_STARTS, _creates_view(tokens)
        if is_view and " ".join(token.text.upper() for token in tokens[-2:]) in _VIEW_ENDINGS:
            tokens = tokens[
                : max(i for i, token in enumerate(tokens) if token.text.upper() == "WITH")
            ]
        _check_first_word(tokens[0], origin)
        if is_query or is_view or written_in != dialect:
            try:
                tree = translate(text, written_in, dialect, origin, tokens)
            except UnreadableError as error:
                is_valid = written_in == dialect and _is_valid(backend, text, tokens, is_view)
                raise (error.of_valid(origin) if is_valid else error) from None
            statement = statement if written_in == dialect else rendered(tree, dialect)
            is_query = is_query and not isinstance(tree, exp.Insert | exp.Update | exp.Delete)
            if is_query or is_view:
                definitions.append(definition_of(tree, dialect))
        if is_view:
            views_so_far.append(statement)
        elif not is_query:  # it may read the views before it, so they are created too
            setup += [*views_so_far, statement]
            views_so_far.clear()
    return ViewFile(tuple(definitions), tuple(setup))


def all_rows_of(name: Sequence[exp.Identifier], dialect: str) -> ViewFile:
    """What the bare name of a table or view stands for."""
    text = f"SELECT * FROM {'.'.join(rendered(part, dialect) for part in name)}"
    return ViewFile((Definition(parse(text, dialect, "the view's name")),), ())


def definition_of(tree: exp.Expr, dialect: str) -> Definition:
    """The definition in a query or a CREATE VIEW statement."""
    if isinstance(tree, exp.Command):
        raise UnsupportedSQLError(f"This statement is not supported: {quoted(tree, dialect)}")
    if not isinstance(tree, exp.Create):
        return Definition(tree)
    if tree.expression is None:
        raise InputError(f"Syntax error: `{quoted(tree, dialect)}` lacks AS SELECT.")
    table, columns = tree.this, []
    if isinstance(table, exp.Schema):
        table, columns = table.this, [c.find(exp.Identifier) for c in table.expressions]
    return Definition(tree.expression, tuple(table.parts), tuple(columns))


def _is_valid(backend: Backend, text: str, tokens: list[Token], is_view: bool) -> bool:
    """Whether the database takes the query in these tokens."""
    if is_view:
        tokens = list(dropwhile(lambda token: token.token_type != TokenType.ALIAS, tokens))[1:]
    query = text[tokens[0].start : tokens[-1].end + 1] if tokens else ""
    return backend.accepts(sql.select([], [spliced(f"({query}) AS _written")]))


def _statements(tokens: list[Token]) -> Iterator[list[Token]]:
    for is_end, run in groupby(tokens, lambda token: token.token_type == TokenType.SEMICOLON):
        if not is_end:
            yield list(run)


def _check_first_word(first: Token, origin: str) -> None:
    """A mistyped SELECT would otherwise pass for a statement that sets up tables."""
    word = first.text.upper()
    if word not in _QUERY_STARTS | _OTHER_STARTS and get_close_matches(word, _QUERY_STARTS):
        hint = did_you_mean(word, sorted(_QUERY_STARTS))
        raise InputError(f"Syntax error in {origin}, line {first.line}, at {first.text!r}.{hint}")


def _bare_name(text: str, tokens: list[Token], dialect: str) -> list[exp.Identifier] | None:
    dotted = len(tokens) <= 5 and all(token.text == "." for token in tokens[1::2])
    return parse_name(text[tokens[0].start : tokens[-1].end + 1], dialect) if dotted else None


def _creates_view(tokens: list[Token]) -> bool:
    words = [token.text.upper() for token in tokens[:30]]
    kind = next((word for word in words if word in ("VIEW", "TABLE", "AS", "(", "ON")), "")
    return words[0] == "CREATE" and kind == "VIEW"


def _without_recursive_views(text: str, dialect: str, origin: str) -> str:
    """`text` with each CREATE RECURSIVE VIEW as the WITH RECURSIVE that it is short for."""
    if "recursive" not in text.lower():
        return text
    for tokens in reversed(list(_statements(tokenize(text, dialect, origin)))):
        kinds = [token.token_type for token in tokens]
        if not (_creates_view(tokens) and TokenType.RECURSIVE in kinds[:5]):
            continue
        word = kinds.index(TokenType.RECURSIVE)
        if kinds[word + 1] != TokenType.VIEW or TokenType.L_PAREN not in kinds:
            continue
        view, name, end = tokens[word + 1], tokens[kinds.index(TokenType.L_PAREN) - 1], tokens[-1]
        body = next((token for token in tokens if token.token_type == TokenType.ALIAS), end)
        text = (
            f"{text[: tokens[word].start]}{text[view.start : body.end + 1]} WITH RECURSIVE "
            f"{text[name.start : body.end + 1]} ({text[body.end + 1 : end.end + 1]}) "
            f"SELECT * FROM {text[name.start : name.end + 1]}{text[end.end + 1 :]}"
        )
    return text

"""Reads the statements of a view file: its definitions, the one meant, and its own tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import compress, dropwhile, pairwise
from typing import cast

from sqlglot import exp
from sqlglot.tokenizer_core import Token, TokenType

from ... import sql
from ...backends.base import Backend
from ...base import limits
from ...base.errors import InputError, UnsupportedSQLError, did_you_mean
from ...base.immutable import immutable
from ...inputs.shells import without_shell_lines
from ...inputs.text import excerpt
from ...sql.rendering import rendered, spliced
from .search_path import SearchPath
from .spellings import SOURCE, UNTESTED, Source
from .splitting import script_tokens
from .statements import QUERY_STARTS, Statement, statements
from .text import FileParser, UnreadableError, parse, parse_name, quoted

_OTHER_STARTS = {
    *("CREATE", "INSERT", "UPDATE", "DELETE", "DROP", "ALTER", "COPY", "SET", "RESET", "USE"),
    *("BEGIN", "COMMIT", "TRUNCATE", "MERGE", "COMMENT", "PRAGMA", "CALL", "ATTACH", "LOAD"),
}

_CHANGES = (exp.Insert, exp.Update, exp.Delete, exp.Merge)

_TO_PLAN = "To plan a DELETE, end the text in it, and use the command plan with no other target."

# The ends of the WITH clauses that may follow a view's query, and do not change its rows.
_VIEW_ENDINGS = {"CHECK OPTION", "WITH DATA", "NO DATA"}


@immutable
class Definition:
    """A query, and the name and column names that a CREATE VIEW or a CTE gave it.

    Attributes:
        search_path: The schemas that its file had chosen there.
        fault: Why its query cannot be read. That is an error only once the view is used.
    """

    query: exp.Expr
    name: tuple[exp.Identifier, ...] = ()
    column_names: tuple[exp.Identifier, ...] = ()
    search_path: tuple[tuple[str, ...], ...] = ()
    fault: InputError | None = None


@immutable
class Delete:
    """A DELETE that is to be planned. `rows` is the query that `deletes` has made of it.

    Attributes:
        name: What a summary calls it, after its table or view.
        place, condition: Where it stands, and what follows its WHERE, for messages.
    """

    rows: Definition
    name: str
    place: str
    condition: str

    @property
    def table(self) -> exp.Table:
        table: exp.Table = self.rows.query.args["from_"].this
        return table

    def all_rows(self, dialect: str) -> Definition:
        return all_rows_of(cast(list[exp.Identifier], self.table.parts), dialect).definitions[0]


@immutable
class ViewFile:
    """The views of a file.

    Attributes:
        setup: In the database's dialect, the statements that make the file's own tables.
        written_in: Its dialect, if the user has named none and the text leaves no doubt.
        deletes: Its statements that are the question, if it was read for one.
    """

    definitions: tuple[Definition, ...]
    setup: tuple[str, ...]
    written_in: str | None = None
    deletes: tuple[Delete, ...] = ()

    def deletes_on(self, name: str | None, origin: str) -> tuple[Delete, ...]:
        """Its DELETEs; or with a `name`, those that have it or are on a table or view that has."""
        if name is None or not self.deletes:
            return self.deletes
        names = [(own.name.lower(), own.table.name.lower()) for own in self.deletes]
        if found := tuple(compress(self.deletes, (name.lower() in own for own in names))):
            return found
        hint = did_you_mean(name, (own.name for own in self.deletes))
        raise InputError(f"{origin} has no DELETE FROM {name}.{hint}")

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


def read_view_file(
    text: str, written_in: str, backend: Backend, origin: str, *, may_set_up: bool = True
) -> ViewFile:
    """Split `text` into definitions and set-up. A bare name stands for all rows of that view.

    Unless it `may_set_up`, it is a schema file: what only describes the database is passed over,
    and what would change it is an error.
    """
    text = without_shell_lines(text, origin, is_run=may_set_up, has_batches=written_in == "tsql")

    def split(text: str) -> list[Statement]:
        is_translated = written_in != backend.dialect
        tokens = script_tokens(
            text, written_in, origin, is_run=may_set_up, is_translated=is_translated
        )
        return list(statements(text, tokens))

    file = split(text)
    if (rewritten := _without_recursive_views(text, file)) is not text:
        file = split(rewritten)
    if len(file) == 1 and (name := _bare_name(text, file[0].tokens, written_in)):
        return all_rows_of(name, backend.dialect)
    if file and all(statement.outline.startswith("DELETE ") for statement in file):
        raise InputError(f"{origin} holds no view, and its DELETE is not run. {_TO_PLAN}")
    if may_set_up:
        return _with_setup(file, written_in, backend, origin)
    return ViewFile(tuple(_of_a_schema(file, written_in, backend, origin)), ())


def _with_setup(file: list[Statement], written_in: str, backend: Backend, origin: str) -> ViewFile:
    dialect = backend.dialect
    definitions: list[Definition] = []
    setup: list[str] = []
    views_so_far: list[str] = []
    parser = _parser(written_in, backend, origin)
    for statement in file:
        if statement.is_bookkeeping:
            continue
        _check_first_word(statement.tokens[0], origin)
        text, is_query, is_view = statement.text, statement.is_query, statement.creates_view
        if is_query or is_view or written_in != dialect:
            try:
                tree = _tree(statement, parser)
                text = text if written_in == dialect else rendered(tree, dialect)
                is_query = is_query and not isinstance(tree, _CHANGES)
                if is_query or is_view:
                    definitions.append(definition_of(tree, dialect))
            except InputError as error:
                definitions.append(_unreadable(statement, error))
                continue
        if is_view:
            views_so_far.append(text)
        elif not is_query:  # it may read the views before it, so they are created too
            setup += [*views_so_far, text]
            views_so_far.clear()
    return ViewFile(tuple(definitions), tuple(setup))


def _of_a_schema(
    file: list[Statement], written_in: str, backend: Backend, origin: str
) -> Iterator[Definition]:
    path, parser = SearchPath(backend, origin), _parser(written_in, backend, origin)
    for statement in file:
        if statement.only_describes(file):
            path.follow(statement)
            continue
        _check_first_word(statement.tokens[0], origin)
        if not (statement.is_query or statement.creates_view):
            raise _not_run(origin, statement.line, statement.text)
        try:
            tree = _tree(statement, parser, path.schemas)
            if tree.find(*_CHANGES, exp.Into):
                raise _not_run(origin, statement.line, statement.text)
            view = definition_of(tree, backend.dialect)
            untested = view.query.meta.get(UNTESTED, ())
            view = replace(view, query=path.qualified(view.query))
            view.query.meta[UNTESTED] = untested
        except InputError as error:
            view = _unreadable(statement, error)
        yield replace(view, name=path.view_name(view.name), search_path=path.schemas)


def _unreadable(statement: Statement, fault: InputError) -> Definition:
    """A view that raises `fault` when it is used. Any other statement raises it at once.

    Its query lists every name in its text, so that it counts as reading those that are tables.
    """
    if not (statement.creates_view and statement.view_name):
        raise fault
    names: list[list[exp.Identifier]] = []
    for before, token in pairwise(statement.tokens):
        if token.text.isidentifier() or token.token_type == TokenType.IDENTIFIER:
            is_qualified = before.token_type == TokenType.DOT and names
            names.append([*(names.pop() if is_qualified else ()), _identifier(token)])
    tables = [
        exp.Table(**dict(zip(("this", "db", "catalog"), n[::-1], strict=False))) for n in names
    ]
    query = exp.Tuple(expressions=tables)
    query.meta[SOURCE] = Source(text := "SELECT NULL", 0, len(text))  # what a saved plan keeps
    return Definition(query, tuple(map(_identifier, statement.view_name)), fault=fault)


def _identifier(token: Token) -> exp.Identifier:
    return exp.Identifier(this=token.text, quoted=token.token_type == TokenType.IDENTIFIER)


def _not_run(origin: str, line: int, text: str) -> InputError:
    return InputError(
        f"{origin}, line {line}: {excerpt(' '.join(text[:200].split()))} is neither a query nor "
        "CREATE VIEW, and could change what the view reads. Nothing is ever run on your "
        "database; remove it, or leave out --db to run the file in memory."
        + f" {_TO_PLAN}"
        * (text[:6].upper() == "DELETE")
    )


def _parser(written_in: str, backend: Backend, origin: str) -> FileParser:
    if written_in == backend.dialect:
        return FileParser(written_in, backend, origin)
    from .translate import FileTranslator

    return FileTranslator(written_in, backend, origin)


def _tree(
    statement: Statement, parser: FileParser, schemas: Sequence[Sequence[str]] = ()
) -> exp.Expr:
    backend = parser.backend
    text, tokens, is_view = statement.source, statement.tokens, statement.creates_view
    if is_view and " ".join(token.text.upper() for token in tokens[-2:]) in _VIEW_ENDINGS:
        starts = [i for i, token in enumerate(tokens) if token.text.upper() == "WITH"]
        tokens = tokens[: max(starts, default=len(tokens))]
    try:
        with limits.bounded_recursion():
            return parser.statement(text, tokens, schemas)
    except UnreadableError as error:
        is_own = parser.written_in == backend.dialect
        is_valid = is_own and _is_valid(backend, text, tokens, is_view)
        raise (error.of_valid(parser.origin) if is_valid else error) from None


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


def _check_first_word(first: Token, origin: str) -> None:
    """Refuse a mistyped SELECT or DELETE, which would pass for a statement that sets up tables."""
    word = first.text.upper()
    near = get_close_matches(word, [*sorted(QUERY_STARTS), "DELETE"], 1)
    if word not in QUERY_STARTS | _OTHER_STARTS and near:
        hint = did_you_mean(word, near)
        raise InputError(f"Syntax error in {origin}, line {first.line}, at {first.text!r}.{hint}")


def _bare_name(text: str, tokens: list[Token], dialect: str) -> list[exp.Identifier] | None:
    dotted = len(tokens) % 2 and all(token.text == "." for token in tokens[1::2])
    return parse_name(text[tokens[0].start : tokens[-1].end + 1], dialect) if dotted else None


def _without_recursive_views(text: str, file: list[Statement]) -> str:
    """`text` with each CREATE RECURSIVE VIEW as the WITH RECURSIVE that it is short for."""
    for statement in reversed(file):
        tokens = statement.tokens
        if not (
            statement.creates_view and any(t.token_type == TokenType.RECURSIVE for t in tokens[:5])
        ):
            continue
        kinds = [token.token_type for token in tokens]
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

"""Finds the DELETE statements that are a text's question, and reads each as a query.

`DELETE FROM t a USING u WHERE c` becomes `SELECT * FROM t a, u WHERE c` in its place in the text.
So it is parsed, translated and looked up like any view, and there is nothing left to run.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import dropwhile, pairwise, takewhile

from sqlglot import exp
from sqlglot.tokenizer_core import Token, TokenType

from ...base.errors import InputError, UnsupportedSQLError
from ...base.immutable import immutable
from .definitions import Definition, Delete
from .splitting import script_tokens
from .statements import Statement, statements

SELECT_FROM = "SELECT*FROM"
"""Stands for DELETE FROM. No one writes it so, and an error can be given the user's words back."""

_CHANGES = ("INSERT", "UPDATE", "MERGE", "REPLACE", "TRUNCATE", "COPY")
_VERB = re.compile(rf"(?:WITH .*?\) )?(SELECT|DELETE|{'|'.join(_CHANGES)}) ")
_ENDINGS = ("COMMIT", "END", "VACUUM", "ANALYZE", "CHECKPOINT")
_BEFORE_A_TABLE = ("FROM", "JOIN", "USING")
_BEFORE_THE_NAME = ("from", "into", "only", "table", "or", "replace", "ignore")
_MAY_LACK_FROM = ("tsql", "bigquery", "oracle")
_CLAUSES = {"group": "GROUP BY", "order": "ORDER BY", "locks": "FOR UPDATE", "sample": "a sample"}
_LONGEST_CONDITION = 200


@immutable
class Found:
    """A DELETE in a text. `query` selects its rows, and `condition` is for messages.

    Attributes:
        number: Its place among the text's queries, from the end: -1 for the last.
    """

    statement: Statement
    place: str
    query: str
    condition: str
    has_using: bool
    number: int = -1

    def read(self, rows: Definition) -> Delete:
        """The statement, from the parsed `query`."""
        select, known = rows.query, ("with_", "expressions", "from_", "joins", "where")
        if not isinstance(select, exp.Select):
            raise _refusal(self.place, select.key.upper())
        for clause in (name for name, own in select.args.items() if own and name not in known):
            raise _refusal(self.place, _CLAUSES.get(clause, clause.upper()))
        table = select.args["from_"].this
        if not (isinstance(table, exp.Table) and isinstance(table.this, exp.Identifier)):
            raise InputError(f"{self.place}: DELETE FROM takes the name of a table or a view.")
        if table.args.get("sample") or table.args.get("pivots") or table.alias_column_names:
            raise InputError(f"{self.place}: only an alias may follow {table.name}.")
        if self.has_using != bool(select.args.get("joins")):
            raise InputError(f"{self.place}: further tables go between USING and WHERE.")
        for other in (own for own in select.find_all(exp.Table) if own.parent_select is select):
            is_namesake = other.alias_or_name.lower() == table.alias_or_name.lower()
            if (
                is_namesake
                and other is not table
                and (other.db == table.db or not (other.db and table.db))
            ):
                raise UnsupportedSQLError(
                    f"{self.place}: {table.alias_or_name} stands after both FROM and USING. Name "
                    "only the other tables after USING, and join them in WHERE.",
                    "a DELETE of several tables",
                )
        return Delete(rows, table.name, self.place, self.condition)


def find_deletes(
    text: str, dialect: str, origin: str, *, given: Collection[str] | None, may_tidy: bool
) -> list[Found]:
    """The DELETEs that are the question. There are none unless the text ends in one.

    Args:
        given: For a script that fills tables of its own, the names of those that are there already.
            Before its end, a statement on one of its own is set-up.
        may_tidy: If the text has a view, DELETEs on tables alone are no question.
    """
    tokens = script_tokens(text, dialect, origin, is_run=given is not None, is_translated=False)
    file = list(statements(text, tokens))
    while file and file[-1].outline.split()[0] in _ENDINGS:
        file.pop()
    views = {_view_name(own) for own in file if own.creates_view}
    has_a_view = views or any(_verb(own) == "SELECT" for own in file)
    if may_tidy and has_a_view and not any(_table_name(own) in views for own in file):
        return []
    asked = [own for own in file if _verb(own) in (*_CHANGES, "DELETE")]
    if given is not None:
        made = {name.rpartition(".")[2] for own in file for _, name in own.containers}
        names, last = {*views, *(set(given) - made)}, [*takewhile(_is_delete, reversed(file))]
        ending = set(map(id, last or file[-1:]))
        asked = [own for own in asked if id(own) in ending or _table_name(own) in names]
    for own in (own for own in asked if not _is_delete(own)):
        raise UnsupportedSQLError(
            f"{origin}, line {own.line}: {_verb(own)} cannot be planned, and is not run. Give "
            "DELETE statements, or a view and a target such as --tuple.",
            _verb(own),
        )
    if not asked:
        return []
    _check_what_follows(file, asked, origin)
    queries = [s for s in file if s in asked or (s.is_query and _verb(s) in ("SELECT", ""))]
    found = (_found(own, dialect, f"{origin}, line {own.line}") for own in asked)
    return [replace(own, number=queries.index(own.statement) - len(queries)) for own in found]


def _check_what_follows(file: Sequence[Statement], asked: Sequence[Statement], origin: str) -> None:
    """The DELETEs are planned together, so nothing may take one back or alter its sense."""
    first, names = file.index(asked[0]), set[str]()
    for number, own in enumerate(file):
        fault, word = "", own.outline.split()[0]
        if word in ("ROLLBACK", "ABORT"):
            fault = f"{word} would take back a DELETE"
        elif own.creates_view and _view_name(own) in names:
            fault = f"the view {_view_name(own)} is defined after that name was used"
        elif own is file[-1] and own is not asked[-1]:
            fault = f"{word} follows the last DELETE, which must end the text"
        if fault and number > first:
            raise InputError(f"{origin}, line {own.line}: {fault}. Nothing is planned or run.")
        if own.creates_view or own in asked:
            pairs = pairwise(own.tokens)
            names.update(b.text.lower() for a, b in pairs if a.text.upper() in _BEFORE_A_TABLE)
            names.add(_view_name(own) if own.creates_view else _table_name(own) or "")


def with_texts(text: str, found: Sequence[Found], *, as_queries: bool) -> str:
    """`text` without these statements, or with their queries. Each line keeps its number."""
    for own in reversed(found):
        start, old = own.statement.tokens[0].start, own.statement.text
        new = own.query if as_queries else "\n" * old.count("\n")
        text = text[:start] + new + text[start + len(old) :]
    return text


def told_apart(deletes: Sequence[Delete]) -> tuple[Delete, ...]:
    """Those of one table or view get their numbers into their names."""
    names = [own.name.casefold() for own in deletes]
    return tuple(
        replace(own, name=f"{own.name} (statement {number})") if names.count(name) > 1 else own
        for number, (own, name) in enumerate(zip(deletes, names, strict=True), 1)
    )


def _found(statement: Statement, dialect: str, place: str) -> Found:
    text, (delete, *rest) = statement.source, _from_the_verb(statement)
    kinds = [token.token_type for token in rest]
    if TokenType.RETURNING in kinds:
        raise _refusal(place, rest[kinds.index(TokenType.RETURNING)].text.upper())
    where = kinds.index(TokenType.WHERE) if TokenType.WHERE in kinds else len(rest)
    using = kinds.index(TokenType.USING) if TokenType.USING in kinds[:where] else None
    has_from = kinds[:1] == [TokenType.FROM]
    named = kinds[has_from : where if using is None else using]
    if not {TokenType.FROM, TokenType.COMMA, TokenType.JOIN}.isdisjoint(named):
        raise UnsupportedSQLError(
            f"{place}: this form of DELETE is not supported. Write DELETE FROM one table or view, "
            "then USING any others, and join them in WHERE. A semicolon ends each statement.",
            "a DELETE of several tables",
        )
    if not named or not (has_from or dialect in _MAY_LACK_FROM):
        raise InputError(f"Syntax error in {place}: DELETE takes FROM and a table or a view.")
    start, end, after = statement.tokens[0].start, statement.tokens[-1].end + 1, delete.end + 1
    after = rest[0].end + 1 if has_from else after
    tail = text[after:end]
    if using is not None:
        tail = f"{text[after : rest[using].start]},{text[rest[using].end + 1 : end]}"
    lines = "\n" * text.count("\n", delete.start, after)
    tests = [token for token in statement.tokens if rest[where:] and token.start > rest[where].end]
    condition = " ".join(Statement(text, tests).without_comments.split()) if tests else ""
    if len(condition) > _LONGEST_CONDITION:
        condition = f"{condition[:_LONGEST_CONDITION]}..."
    query = f"{text[start : delete.start]}{SELECT_FROM}{lines}{tail}"
    return Found(statement, place, query, condition, using is not None)


def _from_the_verb(statement: Statement) -> list[Token]:
    """Its tokens outside parentheses, from its verb on."""
    verb, text = _verb(statement), statement.source
    tokens = _outermost(statement.tokens)
    return [*dropwhile(lambda token: text[token.start : token.end + 1].upper() != verb, tokens)]


def _outermost(tokens: Sequence[Token]) -> Iterator[Token]:
    depth = 0
    for token in tokens:
        depth -= token.token_type == TokenType.R_PAREN
        if depth <= 0:
            yield token
        depth += token.token_type == TokenType.L_PAREN


def _verb(statement: Statement) -> str:
    match = _VERB.match(statement.outline)
    return match[1] if match else ""


def _is_delete(statement: Statement) -> bool:
    return _verb(statement) == "DELETE"


def _view_name(statement: Statement) -> str:
    return "".join(token.text.lower() for token in statement.view_name[-1:])


def _table_name(statement: Statement) -> str | None:
    """The last part of the name of the table that it changes, in lower case."""
    if _verb(statement) in ("", "SELECT"):
        return None
    written = (token.text.lower() for token in _from_the_verb(statement)[1:])
    words = [*dropwhile(_BEFORE_THE_NAME.__contains__, written)]
    while words[1:2] == ["."]:
        words = words[2:]
    return "".join(words[:1])


def _refusal(place: str, construct: str) -> UnsupportedSQLError:
    advice = "To pick rows by an order or a group, put that in a subquery of WHERE."
    if construct in ("RETURNING", "OUTPUT"):
        advice = "The plan lists the rows, and --format json has their values."
    return UnsupportedSQLError(
        f"{place}: a DELETE with {construct} cannot be planned, and is not run. {advice}", construct
    )

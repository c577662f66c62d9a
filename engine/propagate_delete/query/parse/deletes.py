"""Finds the DELETE statements that are a text's question, and reads each as a query.

`DELETE FROM t a USING u WHERE c` becomes `SELECT * FROM t a, u WHERE c` in its place in the text.
So it is parsed, translated and looked up like any view, and there is nothing left to run.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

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
_ENDINGS = ("COMMIT", "END", "ROLLBACK")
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
        return Delete(rows, table.name, self.place, self.condition)


def find_deletes(
    text: str, dialect: str, origin: str, *, makes_tables: bool, may_tidy: bool
) -> list[Found]:
    """The DELETEs that are the question. There are none unless the text ends in one.

    Args:
        makes_tables: The text is a script that fills its own tables. Before its end, only a DELETE
            on one of its views is then a question.
        may_tidy: If the text has a view, DELETEs on tables alone are no question.
    """
    tokens = script_tokens(text, dialect, origin, is_run=makes_tables, is_translated=False)
    file = list(statements(text, tokens))
    if file and file[-1].outline.split()[0] in _ENDINGS:
        file.pop()
    verbs = [(match := _VERB.match(own.outline)) and match[1] for own in file]
    views = {own.view_name[-1].text.lower() for own in file if own.creates_view and own.view_name}
    deletes = [own for own, verb in zip(file, verbs, strict=True) if verb == "DELETE"]
    on_views = [own for own in deletes if _table_name(own) in views]
    if may_tidy and (views or "SELECT" in verbs) and not on_views:
        return []
    for own, verb in [*zip(file, verbs, strict=True)][-1 if makes_tables else 0 :]:
        if verb in _CHANGES:
            raise UnsupportedSQLError(
                f"{origin}, line {own.line}: {verb} cannot be planned, and is not run. Give DELETE "
                "statements, or a view and a target such as --tuple.",
                verb,
            )
    if verbs[-1:] != ["DELETE"]:
        return []
    if makes_tables:
        last = max(place for place, verb in enumerate(verbs) if verb != "DELETE")
        deletes = [*(own for own in on_views if own not in file[last:]), *file[last + 1 :]]
    pairs = zip(file, verbs, strict=True)
    queries = [
        s for s, v in pairs if s in deletes or (s.is_query and v not in (*_CHANGES, "DELETE"))
    ]
    found = (_found(own, dialect, f"{origin}, line {own.line}") for own in deletes)
    return [replace(own, number=queries.index(own.statement) - len(queries)) for own in found]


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
            "with any others after USING, and a semicolon between statements.",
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
    """Its tokens outside parentheses, from DELETE on."""
    tokens = list(_outermost(statement.tokens))
    is_verb = (statement.source[t.start : t.end + 1].upper() == "DELETE" for t in tokens)
    return tokens[[*is_verb].index(True) :]


def _outermost(tokens: Sequence[Token]) -> Iterator[Token]:
    depth = 0
    for token in tokens:
        depth -= token.token_type == TokenType.R_PAREN
        if depth <= 0:
            yield token
        depth += token.token_type == TokenType.L_PAREN


def _table_name(statement: Statement) -> str:
    """The last part of the name after DELETE FROM, in lower case."""
    words = [token.text.lower() for token in _from_the_verb(statement)[1:]]
    words = words[words[:1] == ["from"] :]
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

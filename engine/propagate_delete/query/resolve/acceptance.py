"""Has the database check a resolved query: that it takes it, and reads no column unknown to us."""

import re
from collections.abc import Callable, Sequence, Set

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.errors import DatabaseError, UnsupportedSQLError
from ...sql.rendering import Spelling, shown, spelling_of
from ...sql.schema import Column, Table
from ..normal_form import ROW_ID, fact

_STRINGS = re.compile(r"'[^']*'")
_WORDS = re.compile(r'"([^"]+)"|`([^`]+)`|\b(\w+)\b(?!\()')  # but not the name of a call


def accepted(backend: Backend, query: exp.Query, names: Set[str]) -> tuple[Column, ...]:
    """The columns of `query`. `names` are those of all columns in its scopes, in lower case.

    An expression that the database does not take as it is spelled, such as `a::text` on SQLite, has
    no meaning there to preserve. It loses its spelling, and is written as sqlglot translates it.
    """
    try:
        columns = backend.describe(query)
    except DatabaseError:
        spelled = [(node, spelling) for node in query.walk() if (spelling := spelling_of(node))]
        _set_spellings(spelled, on=False)
        if not backend.accepts(query):
            _set_spellings(spelled, on=True)
            raise
        _respell(spelled, lambda: backend.accepts(query))
        for node, spelling in spelled:
            if not spelling_of(node):
                dropped = _words(spelling.outline) - _words(shown(node, backend.dialect))
                _refuse_if(not names.isdisjoint(dropped), spelling.outline)
        columns = backend.describe(query)
    _refuse_hidden_columns(backend, query, names)
    return columns


def _respell(spelled: Sequence[tuple[exp.Expr, Spelling]], is_valid: Callable[[], bool]) -> None:
    """Give back every spelling that keeps the query valid. Halving finds the few that do not."""
    _set_spellings(spelled, on=True)
    if not is_valid():
        _set_spellings(spelled, on=False)
        if middle := len(spelled) // 2:
            _respell(spelled[:middle], is_valid)
            _respell(spelled[middle:], is_valid)


def _set_spellings(spelled: Sequence[tuple[exp.Expr, Spelling]], *, on: bool) -> None:
    for node, spelling in spelled:
        node.meta[sql.SPELLING] = spelling if on else None


def _refuse_hidden_columns(backend: Backend, query: exp.Query, names: Set[str]) -> None:
    """A word that sqlglot took for something else may be a column to the database.

    Then the query no longer binds once the columns of its tables have other names.
    """
    outlines = {spelling.outline for node in query.walk() if (spelling := spelling_of(node))}
    suspects = sorted(outline for outline in outlines if not names.isdisjoint(_words(outline)))
    if suspects and not backend.accepts(_with_prefixed_columns(backend, query, "renamed ")):
        _refuse_if(backend.accepts(_with_prefixed_columns(backend, query, "")), suspects[0])


def _refuse_if(hides_a_column: bool, outline: str) -> None:
    if hides_a_column:
        construct = f"`{' '.join(outline.split())[:100]}`"
        raise UnsupportedSQLError(
            f"The expression {construct} is not supported: it names a column in a way that "
            "cannot be followed. Write it in another form.",
            construct,
        )


def _words(text: str) -> set[str]:
    return {"".join(word).lower() for word in _WORDS.findall(_STRINGS.sub("", text))}


def _with_prefixed_columns(backend: Backend, query: exp.Query, prefix: str) -> exp.Query:
    query, aliases = query.copy(), set()
    columns = list(query.find_all(exp.Column))
    for node in list(query.find_all(exp.Table)):
        is_named = isinstance(node.this, exp.Identifier)
        table = is_named and backend.find([part.name for part in node.parts])
        if isinstance(table, Table):
            outputs = {prefix + c.name: sql.column(node.alias, c.name) for c in table.columns}
            ids = (c.name for c in columns if c.table == node.alias and fact(c, ROW_ID))
            outputs |= {prefix + name: sql.column(node.alias, name) for name in ids}
            node.replace(sql.derived(sql.select(outputs, [node.copy()]), node.alias))
            aliases.add(node.alias)
    for column in (column for column in columns if column.table in aliases):
        column.set("this", sql.name(prefix + column.name))
    return query

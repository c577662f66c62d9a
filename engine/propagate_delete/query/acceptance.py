"""Has the database check a resolved query: that it takes it, and reads no column unknown to us."""

import re
from collections.abc import Callable, Sequence

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..errors import DatabaseError, UnsupportedSQLError
from ..rendering import Spelling, spelling_of
from ..schema import Column, Table

_STRINGS = re.compile(r"'[^']*'")
_WORDS = re.compile(r'"([^"]+)"|`([^`]+)`|(\w+)')


def accepted(backend: Backend, query: exp.Query) -> tuple[Column, ...]:
    """The columns of `query`.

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
        columns = backend.describe(query)
    _refuse_hidden_columns(backend, query)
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


def _refuse_hidden_columns(backend: Backend, query: exp.Query) -> None:
    """A word that sqlglot took for something else may be a column to the database.

    Then the query no longer binds once the columns of its tables have other names.
    """
    paths = {tuple(p.name for p in node.parts) for node in query.find_all(exp.Table) if node.name}
    tables = {path: found for path in paths if isinstance(found := backend.find(path), Table)}
    names = {column.name.lower() for table in tables.values() for column in table.columns}
    outlines = {spelling.outline for node in query.walk() if (spelling := spelling_of(node))}
    suspects = sorted(outline for outline in outlines if not names.isdisjoint(_words(outline)))
    if suspects and not backend.accepts(_with_renamed_columns(query, tables)):
        construct = f"`{' '.join(suspects[0].split())[:100]}`"
        raise UnsupportedSQLError(
            f"The expression {construct} is not supported: it names a column in a way that "
            "cannot be followed. Write it in another form.",
            construct,
        )


def _words(text: str) -> set[str]:
    return {"".join(word).lower() for word in _WORDS.findall(_STRINGS.sub("", text))}


def _with_renamed_columns(query: exp.Query, tables: dict[tuple[str, ...], Table]) -> exp.Query:
    query = query.copy()
    renamed: dict[tuple[str, str], str] = {}
    columns = list(query.find_all(exp.Column))
    for node in list(query.find_all(exp.Table)):
        if table := tables.get(tuple(part.name for part in node.parts)):
            outputs = sql.numbered("_", (sql.column(node.alias, c.name) for c in table.columns))
            renamed |= {(value.text("table"), value.name): name for name, value in outputs.items()}
            node.replace(sql.derived(sql.select(outputs, [node.copy()]), node.alias))
    for column in columns:
        if name := renamed.get((column.table, column.name)):
            column.set("this", sql.name(name))
    return query

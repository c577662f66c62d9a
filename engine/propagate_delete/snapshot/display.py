"""Rows as messages show them: by key, by name, and by the columns that the question is about.

Other columns may hold anything, such as a password's hash.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from numbers import Number

import numpy as np
from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..inputs.tuples import ANY, format_named, format_row, format_tuple
from ..query.flatten.blocks import Block, where
from ..query.normal_form import free_columns
from ..query.options import ROW
from ..query.target import Given, Target
from ..query.view import VIEW, ViewQuery
from ..sql.schema import Table

MOST_COLUMNS = 6
"""A row with more columns is never shown whole."""

_NAMES = (
    *("username", "name", "fullname", "displayname", "firstname lastname", "givenname familyname"),
    *("firstname surname", "title", "label", "subject", "filename", "nickname", "slug", "email"),
)
_SECRET = re.compile(
    "(?i)passw|pwd|token|secret(?!ar)|hash(?!tag)|digest|salt|(api|access|session|private)_?key"
)


def name_columns(columns: Iterable[str], table: str = "") -> list[str]:
    """Those of a table's `columns` that are its rows' obvious name: none, one, or first and last.

    The table's initial or name may come before it, as in `c_name` and `CategoryName`.
    """
    known: dict[str, str] = {}
    for column in columns:
        word = re.sub(r"^[a-z]_|[\W_]", "", column.lower())
        if (split := re.fullmatch("(.{3,}?)y?(name|title)", word)) and split[1] in table.lower():
            known.setdefault(split[2], column)
        known[word] = column
    found = (words for words in map(str.split, _NAMES) if all(word in known for word in words))
    return [known[word] for word in next(found, ()) if not is_secret(known[word])]


def is_secret(column: str) -> bool:
    return bool(_SECRET.search(column))


def shown_row(backend: Backend, table: Table, row_id: int, relevant: Collection[str] = ()) -> str:
    """`S(3, 5, 7)`, as options name a row; or `S(id=3, ...)`, if that would show too much."""
    columns = [sql.column(ROW, column.name) for column in table.columns]
    [values, *_] = backend.values(backend.select_by_id(columns, table, ROW, np.array([row_id])))
    row = {column.name: value for column, value in zip(table.columns, values, strict=True)}
    names = [*source_columns(table, relevant), *name_columns(row, table.name)]
    others = (value for name, value in row.items() if name not in names)
    if len(row) <= MOST_COLUMNS and all(v is None or isinstance(v, Number) for v in others):
        return table.name + format_row(values)
    return table.name + format_named({name: row[name] for name in names})


def source_columns(table: Table, relevant: Collection[str]) -> list[str]:
    """The table's key, and then some of the `relevant` columns."""
    every = [column.name for column in table.columns]
    key = table.primary_key or next(iter(table.unique), ())
    names = [*dict.fromkeys([*key, *filter(relevant.__contains__, every)])]
    return names[:MOST_COLUMNS] or every[:1]


def naming_columns(views: Iterable[ViewQuery], joins: Iterable[Block], table: Table) -> list[str]:
    """The columns by which a summary names a planned row: the key, or else those that the view
    reads and the whole numbers that may be ids.
    """
    if table.primary_key or table.unique:
        return source_columns(table, ())
    is_narrow = len(table.columns) <= MOST_COLUMNS
    read = (name for view in views for name in view.columns_read(table))
    relevant = set(read) if is_narrow else tested_columns(joins, table)
    ids = (c.name for c in table.columns[: None if is_narrow else 1] if c.domain == "integer")
    return source_columns(table, {name for name in (*relevant, *ids) if not is_secret(name)})


def tested_columns(joins: Iterable[Block], table: Table) -> set[str]:
    """The columns of `table` on which these `joins`, or recursions in them, join or filter."""
    names = set()
    for block in joins:
        own = {atom.alias for atom in block.atoms if atom.table == table}
        names |= {
            name for test in block.tests for alias, name in free_columns(test) if alias in own
        }
        for recursion in filter(None, (atom.recursion for atom in block.atoms)):
            # What a rule selects is what the next step joins on.
            names |= tested_columns((rule + where(*rule.head) for rule in recursion.rules), table)
    return names


def read_columns(value: exp.Expr) -> set[str]:
    """The columns that an option's expression reads from its table's row."""
    return {name for alias, name in free_columns(value) if alias == ROW}


def view_columns(view: ViewQuery, relevant: Collection[int]) -> tuple[int, ...]:
    """The positions of the columns by which to show the view's rows."""
    every = range(len(view.columns))
    if len(every) <= MOST_COLUMNS:
        return tuple(every)
    keys = [position for position in every if view.tracer.is_key(position)]
    # A whole row, copied from a query's output, says nothing of what matters in it.
    others = sorted(relevant) if len(relevant) <= MOST_COLUMNS else []
    return tuple(sorted([*dict.fromkeys([*others, *keys])][:MOST_COLUMNS])) or (0,)


def targeted_columns(view: ViewQuery, target: Target) -> set[int]:
    read = (column for test in target.conditions for column in free_columns(test))
    return {int(name[1:]) for alias, name in read if alias == VIEW}


def shown_tuple(view: ViewQuery, given: Given) -> str:
    """A tuple that the user gave, cut down to a few named columns if it is wide."""
    if len(given) <= MOST_COLUMNS or len(given) != len(view.columns):
        return format_tuple(given)
    places = [place for place, value in enumerate(given) if value is not ANY]
    shown = [place for place in view_columns(view, places) if place in places] or places[:1]
    typed = (f"{view.columns[place].name}={format_tuple([given[place]])[1:-1]}" for place in shown)
    return f"({', '.join([*typed, '...'])})"


def shown_view_row(names: Sequence[str], row: Sequence[object], shown: Collection[int]) -> str:
    """A row of a view with these column `names`, by the `view_columns` that are to be `shown`."""
    if len(shown) == len(row):
        return format_row(row)
    shown = [*shown, *map(names.index, name_columns(names))]
    return format_named({names[position]: row[position] for position in shown})

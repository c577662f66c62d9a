"""What a reviewer knows a chosen row by: `(id=9, user_id=7 'alice', group_id=3 'finance')`.

The names of its parents are read while planning, by their values. One that is in doubt, or that
would take a scan of a large table, is left out.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base.errors import InputError
from ..base.sizes import SIZES
from ..inputs.tuples import format_clipped
from ..query.flatten.blocks import Block
from ..query.normal_form import as_compared, free_columns, table_of
from ..snapshot.display import MOST_COLUMNS, is_secret, name_columns, naming_columns
from ..snapshot.inquiry import Inquiry
from ..sql.schema import CHILD, ForeignKey, Table
from .key_names import key_names, own_keys
from .orphans import names_in
from .script import Deletion, Script

_LABELLED_ROWS = 5
_PARENT = "_parent"
_KIND = re.compile("(?i)(type|kind)$")

_Rows: TypeAlias = Mapping[int, Mapping[str, object]]
"""Some columns of a few rows, by their places in a list."""


def labeller(
    inquiry: Inquiry, joins: Sequence[Block], script: Script
) -> Callable[[Table], list[tuple[Deletion, str]]]:
    """A function from a table to its first chosen rows and their labels. It needs no connection."""
    backend, views = inquiry.backend, inquiry.views
    linking: dict[Table, list[str]] = {}
    parents = defaultdict[tuple[Table, int, str], set[str]](set)

    def first(table: Table) -> list[Deletion]:
        return script.sample(_LABELLED_ROWS, chosen_in=table)

    for table in dict.fromkeys(step.table for step in script.deleting if not step.cascaded.all()):
        keys: list[ForeignKey] = []
        with backend.dispensable():
            keys = _references(inquiry, joins, table)
        uses = Counter(column for key in keys for column in _read_by(key))
        linking[table] = [c.name for c in table.columns if c.name in uses][:MOST_COLUMNS]
        for key in keys:
            # A column that several keys share, such as a tenant, does not tell their parents apart.
            column = min(reversed(_read_by(replace(key, only_where=None))), key=uses.__getitem__)
            if column in linking[table]:
                for place, name in _parent_names(backend, key, first):
                    parents[table, place, column].add(name)

    def label(table: Table, place: int, row: Mapping[str, object]) -> Iterator[str]:
        own = (column for column in name_columns(row, table.name) if row[column])
        for column in dict.fromkeys([*naming_columns(views, joins, table), *own, *linking[table]]):
            names = parents[table, place, column]
            parent = f" {format_clipped(*names)}" if len(names) == 1 else ""
            yield f"{column}={format_clipped(row[column])}{parent}"

    return lambda table: [
        (row, f"({', '.join(label(table, place, row.row))})")
        for place, row in enumerate(first(table))
    ]


def _references(inquiry: Inquiry, joins: Sequence[Block], table: Table) -> list[ForeignKey]:
    """The declared and stated keys of `table`, and those that joins or names show besides."""
    rules = replace(inquiry.rules, foreign_keys=None)  # a key that is ignored still has a meaning
    keys = rules.keys_from(inquiry.backend, table)
    keys = [replace(key, only_where=None) if key.is_declared else key for key in keys]
    for guess in (_joined(inquiry, joins, table), _named(inquiry.backend, table, keys)):
        known = {column for key in keys for column in _read_by(key)}
        found = [key for key in dict.fromkeys(guess) if not known.issuperset(key.child_columns)]
        rivals = Counter((key.child_columns, key.only_where) for key in found)
        keys += (key for key in found if rivals[key.child_columns, key.only_where] == 1)
    return [
        key
        for key in dict.fromkeys(keys)
        if _read_by(replace(key, only_where=None))
        and not any(map(is_secret, [*_read_by(key), *key.parent_columns]))
    ]


def _joined(inquiry: Inquiry, joins: Sequence[Block], table: Table) -> Iterator[ForeignKey]:
    """Where the view sets columns of `table` equal to the key of another row, and any kind."""
    queries = [view.query for view in inquiry.views]
    tables = {node.alias: table_of(node) for own in queries for node in own.find_all(exp.Table)}
    tables |= {atom.alias: atom.table for block in joins for atom in block.atoms}
    equated = defaultdict[tuple[str, str], dict[str, str]](dict)
    kinds = defaultdict[str, dict[exp.Expr, None]](dict)
    for tree in (*queries, *(test for block in joins for test in block.tests)):
        for test in tree.find_all(exp.EQ):
            a, b = as_compared(test.this), as_compared(test.expression)
            for one, other in ((a, b), (b, a)):
                if isinstance(one, exp.Column) and isinstance(other, exp.Column):
                    equated[one.table, other.table][other.name] = one.name
                elif isinstance(one, exp.Column) and other.is_string and _KIND.search(one.name):
                    kinds[one.table][sql.equal(sql.column(CHILD, one.name), other)] = None
    pointing = {column.name for column in table.columns}.difference(_ids(table)[:1])
    for (ours, theirs), columns in equated.items():
        if tables.get(ours) == table and ours != theirs and (parent := tables.get(theirs)):
            kind = sql.all_of(kinds[ours]) if kinds[ours] else None
            for key in (*parent.unique, *zip(_ids(parent))):
                if pointing.issuperset(own := tuple(columns.get(name, "") for name in key)):
                    yield ForeignKey(table, own, parent, key, only_where=kind)


def _named(backend: Backend, table: Table, known: Sequence[ForeignKey]) -> Iterator[ForeignKey]:
    """Where a column is called after a table and its id, as `user_id` is after `users`."""
    unknown = key_names([column.name for column in table.columns]).keys() - _ids(table)
    if not unknown.difference(*map(_read_by, known)):
        return
    for path, pointers in backend.remembered(names_in).to.items():
        for own in (p for p in pointers if p.table == table.path and p.is_exact and not p.kind):
            if isinstance(parent := backend.find([*map(backend.fold, path)]), Table):
                for column, name in own_keys(path[-1], [c.name for c in parent.columns]).items():
                    if name.ending == own.name.ending:
                        yield ForeignKey(table, (own.column,), parent, (column,))


def _ids(table: Table) -> list[str]:
    return [*own_keys(table.path[-1], [column.name for column in table.columns])]


def _read_by(key: ForeignKey) -> list[str]:
    """The child's columns that say which row it references."""
    values = filter(None, [key.only_where, *(value for value, _ in key.child_values)])
    return [name for value in values for alias, name in free_columns(value) if alias == CHILD]


def _parent_names(
    backend: Backend, key: ForeignKey, first: Callable[[Table], Sequence[Deletion]]
) -> Iterator[tuple[int, str]]:
    """The places among the child's `first` rows whose parents have a name, with those names."""
    names = name_columns([column.name for column in key.parent.columns], key.parent.name)
    if set(names) <= set(key.parent_columns):
        return
    columns = key.child_columns
    if is_indirect := key.only_where or key.computed:
        columns = key.child.primary_key or tuple(_read_by(key))
    rows: _Rows = {n: {c: own.row[c] for c in columns} for n, own in enumerate(first(key.child))}
    if is_indirect:
        values = [value for value, _ in key.child_values]
        given = _look_up(backend, values, key.child, CHILD, rows, *filter(None, [key.only_where]))
    else:
        given = {place: [row[column] for column in columns] for place, row in rows.items()}
    rows = {place: dict(zip(key.parent_columns, own, strict=True)) for place, own in given.items()}
    outputs = [sql.as_text(sql.column(_PARENT, name)) for name in names]
    for place, parts in _look_up(backend, outputs, key.parent, _PARENT, rows).items():
        if name := " ".join(map(str, filter(None, parts))):
            yield place, name


def _look_up(
    backend: Backend,
    outputs: Sequence[exp.Expr],
    table: Table,
    alias: str,
    wanted: _Rows,
    *tests: exp.Expr,
) -> dict[int, list[object]]:
    """In one query, `outputs` of the rows with the `wanted` values, where those leave no doubt."""
    is_small = table.size <= SIZES.rows_scanned_for_names and not backend.traits.queries_are_jobs
    usable = {
        place: row
        for place, row in wanted.items()
        if None not in row.values() and (is_small or any(row.keys() >= {*k} for k in table.unique))
    }
    if not usable:
        return {}
    selects, found = [], []
    with backend.dispensable():
        for place, row in usable.items():
            with suppress(InputError):  # the value is of another type, and references nothing
                equal = [_is(backend, table, alias, *pair) for pair in row.items()]
                shown, source = [sql.number(place), *outputs], backend.scan(table, alias)
                selects.append(sql.select(shown, [source], [*equal, *tests]))
        found = backend.rows(sql.union(selects, distinct=True)) if selects else []
    answers = Counter(place for place, *_ in found)
    return {place: values for place, *values in found if answers[place] == 1}


def _is(backend: Backend, table: Table, alias: str, name: str, value: object) -> exp.Expr:
    column = table.column(name)
    [read] = backend.read_values([value], column)
    constant = exp.Null() if read is None else backend.literal(read, column)
    return sql.equal(sql.column(alias, name), constant)

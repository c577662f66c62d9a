"""A DELETE statement as a view and a target: all rows of what it names, and its condition."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base.errors import DatabaseError, InputError
from ..query.normal_form import frozen, set_apart, with_args
from ..query.options import ROW, Options
from ..query.parse.definitions import Definition, Delete
from ..query.parse.spellings import SOURCE, UNTESTED, span_of_name
from ..query.parse.text import parse
from ..query.resolve.hidden_ids import id_names_in
from ..query.target import Target
from ..query.view import ViewQuery, view_query
from ..snapshot.copies import is_among_last_copies, last_copies
from ..snapshot.soft_deletes import Marker
from ..sql.rendering import rendered, spliced
from ..sql.schema import StoredView, Table
from .targets import refuse_volatile_in

_SYNTAX_ERROR = re.compile(r"(?i)(near \S+ )?syntax error.*")


def views_of(
    deletes: Sequence[Delete],
    options: Options,
    protected: frozenset[Table],
    marks: Mapping[Table, Marker],
) -> list[ViewQuery]:
    """A view for each statement. Those that name the same table or view share one."""
    backend, groups = options.backend, dict[object, list[Delete]]()
    for delete in deletes:
        found = _relation(delete, options)
        key = found.path if isinstance(found, Table | StoredView) else id(found or delete)
        groups.setdefault((key, bool(delete.table.args.get("only"))), []).append(delete)
    views = dict[int, ViewQuery]()
    for group in groups.values():
        with _at(group[0]):
            definition = _all_rows(group, options, marks)
            view = view_query(backend, options.resolver, definition, protected)
        title = ".".join(part.name for part in group[0].table.parts)
        views |= dict.fromkeys(map(id, group), replace(view, title=title))
    return [views[id(delete)] for delete in deletes]


def target_of(delete: Delete, view: ViewQuery, options: Options) -> Target:
    select, found = delete.rows.query, _relation(delete, options)
    _check_syntax(delete, options.backend)
    where, joins = select.args.get("where"), select.args.get("joins")
    text = f"the rows of {view.title}{' where ' * bool(where)}{delete.condition}"
    whole = Target(
        text=text, name=delete.name, of_a_table=isinstance(found, Table) and found.deletable
    )
    if not (where or joins):
        return whole
    backend, alias = options.backend, delete.table.args.get("alias")
    names = [*map(backend.key_of, [alias.this] if alias else delete.table.parts)]
    if not alias and isinstance(found, Table | StoredView):
        names = [*map(backend.fold, found.path)]
    fields = [replace(field, qualifier=tuple(names)) for field in view.fields]
    with _at(delete):
        if joins:
            options.resolver.view(delete.rows)  # which finds a name that could mean either table
            using = with_args(
                select, with_=None, from_=exp.From(this=joins[0].this), joins=joins[1:]
            )
            test = exp.Exists(this=with_args(using, expressions=[sql.number(1)]))
        node = test if joins else select.args["where"].this
        value = options.over(fields, view.source, node, "the condition", test=True, within=select)
        refuse_volatile_in(view, value)
    if isinstance(found, Table) and view.reads_row_ids:
        value = _on_last_copies(value, view, found)
    return replace(whole, where=value)


def _check_syntax(delete: Delete, backend: Backend) -> None:
    """Our parser passes over some slips, such as a stray comma. The database's does not."""
    text, start, end = delete.rows.query.meta[SOURCE]
    query = sql.select([], [spliced(f"({text[start:end]}) AS _written")])
    try:
        _ = backend.accepts(query) or backend.describe(query)
    except DatabaseError as error:  # or it does not know the views of the file
        if cause := _SYNTAX_ERROR.search(str(error)):
            raise InputError(f"{delete.place}: {cause[0]}") from None


def _relation(delete: Delete, options: Options) -> Table | StoredView | Definition | None:
    """What the statement names. None for a table of its own WITH, as SQL Server allows."""
    resolver, table, key = options.resolver, delete.table, options.backend.key_of
    ctes = {key(cte.args["alias"].this) for cte in delete.rows.query.find_all(exp.CTE)}
    is_a_cte = resolver.written_in == "tsql" and not table.db and key(table.this) in ctes
    return None if is_a_cte else resolver.relation(table)


def _all_rows(
    group: Sequence[Delete], options: Options, marks: Mapping[Table, Marker]
) -> Definition:
    """Of a table, with the row ids that the statements read, and without marked rows."""
    backend, table, select = options.backend, group[0].table, group[0].rows.query
    dialect, (text, start, _), span = backend.dialect, select.meta[SOURCE], span_of_name(table)
    assert span
    found, more, tests = _relation(group[0], options), "", ""
    if isinstance(found, Table):
        ids = set().union(*(id_names_in(delete.rows.query, backend) for delete in group))
        ids -= {backend.fold(column.name) for column in found.columns}
        more = "".join(f", {name} AS {name}" for name in sorted(ids))
        if mark := marks.get(found):
            tests = f" AS {ROW} WHERE {rendered(mark.is_unset(ROW), dialect)}"
    name = f"{'ONLY ' * bool(table.args.get('only'))}{text[span[0] : span[1]]}"
    written = f"SELECT *{more} FROM {name}{tests}" if found else text[start : span[1]]
    query = parse(written, dialect, group[0].place)
    query.meta[UNTESTED] = [own for d in group for own in d.rows.query.meta.get(UNTESTED, ())]
    return Definition(query)


def _on_last_copies(test: exp.Expr, view: ViewQuery, table: Table) -> exp.Expr:
    """A test for as many of each set of identical rows as `test` picks by their ids, but the last.

    That leaves the same table, and a statement can delete no others.
    """
    backend, column = view.backend, view.backend.hidden_id(table)
    assert column
    picked = sql.select(view.visible[-1:], [view.source], [test])
    is_picked = sql.within([sql.column(ROW, column.name)], set_apart(picked, "_picked"))
    rows = sql.select([backend.row_id(table, ROW)], [backend.scan(table, ROW)], [is_picked])
    ids = np.sort(backend.integers(rows)[0])
    if np.array_equal(last_copies(backend, {table: ids})[0][table], ids):
        return test
    return frozen(is_among_last_copies(backend, table, view.visible[-1], is_picked))


@contextmanager
def _at(delete: Delete) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not str(error).startswith(delete.place):
            error.args = (f"{delete.place}: {error}",)
        raise

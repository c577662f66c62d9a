"""Finds the remarks on those columns of CSV files that a question reads."""

from collections.abc import Iterable, Iterator

from sqlglot import exp

from ..backends.base import Backend
from ..base.errors import InputError
from ..inputs.tuples import Line
from ..query.options import ROW
from ..query.target import Target
from ..sql.schema import Table
from .rules import Rules


def notes_on_files(
    backend: Backend, rules: Rules, trees: Iterable[exp.Expr], target: Target | None = None
) -> list[str]:
    """How the cells were read that the answer rests on, where that was not plain.

    Raises:
        InputError: The queries, the rules or the target read a column that could mean two things.
    """
    tuples = target.tuples if target else ()
    notes = [row.note for row in tuples if isinstance(row, Line) and row.note][:1]
    if remarks := [remark for remark in backend.column_remarks if remark.weight != "hint"]:
        tests = filter(None, [target.where, target.until]) if target else ()
        columns = [*_read_by_rules(backend, rules)]
        columns += (column for tree in (*trees, *tests) for column in _read_by(backend, tree))
        read = {(table.path[-1], name) for table, name in columns if not table.stored}
        for remark in remarks:
            if (remark.table, remark.column) in read:
                if remark.weight == "doubt":
                    raise InputError(remark.text)
                notes.append(remark.text)
    return notes


def _read_by_rules(backend: Backend, rules: Rules) -> Iterator[tuple[Table, str]]:
    for table, value in (*rules.protected_rows.items(), *rules.costs.items()):
        if isinstance(value, exp.Expr):
            yield from _read_by(backend, value, table)
    for stated in rules.dependencies:
        yield from ((stated.table, name) for name in (*stated.determinant, *stated.dependent))
    for key in (key for keys in rules.references.values() for key in keys):
        for value, _ in key.child_values:
            yield from ((key.child, column.name) for column in value.find_all(exp.Column))
        yield from ((key.parent, name) for name in key.parent_columns)
    yield from ((table, marker.column.name) for table, marker in rules.marks.items())


def _read_by(
    backend: Backend, tree: exp.Expr, row: Table | None = None
) -> Iterator[tuple[Table, str]]:
    """The columns that `tree` reads. One that `SELECT *` hands up in vain does not count."""
    handed_up = {
        (derived.alias, output.alias): output.this
        for derived in tree.find_all(exp.Subquery)
        if derived.alias and _only_hands_up(derived.this)
        for output in derived.this.expressions
        if isinstance(output.this, exp.Column)
    }
    tables = {
        node.alias: backend.find([backend.fold(part.name) for part in node.parts])
        for node in tree.find_all(exp.Table)
        if isinstance(node.this, exp.Identifier)
    } | {ROW: row}
    tested = (test.this for test in tree.find_all(exp.Exists) if _only_hands_up(test.this))
    unseen = (output.unalias() for query in tested for output in query.expressions)
    idle = set(map(id, (*handed_up.values(), *unseen)))
    for column in tree.find_all(exp.Column):
        if id(column) not in idle:
            source = column
            while (source.table, source.name) in handed_up:
                source = handed_up[source.table, source.name]
            if isinstance(table := tables.get(source.table), Table):
                yield table, source.name


def _only_hands_up(query: exp.Expr) -> bool:
    """Whether its rows are the same whichever columns it selects."""
    clauses = ("distinct", "group", "order")
    return isinstance(query, exp.Select) and not any(map(query.args.get, clauses))

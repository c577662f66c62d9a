"""Takes an UPDATE back in a table with no key, where a row is known only by all its values."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from sqlglot import exp

from .. import sql
from ..base.errors import NotAppliedError
from ..sql.schema import Column
from .rows import Change, Rows, Text

_POOL, _PAIRED, _LACKING, _NTH = "pool", "paired", "lacking", "nth"


def uniform_parts(change: Change) -> Iterator[tuple[Rows, dict[Column, Text]]]:
    """The rows that were overwritten alike, with all their copies, and what was written."""
    columns, records = change.columns, change.before.records
    places: dict[str, list[int]] = {}
    for position, record in enumerate(records):
        places.setdefault(record, []).append(position)
    parts: dict[tuple[tuple[Column, Text], ...], dict[str, None]] = {}
    for record, old, new in zip(
        records, change.before.tuples(columns), change.after.tuples(columns), strict=True
    ):
        if written := tuple((c, b) for c, a, b in zip(columns, old, new, strict=True) if a != b):
            parts.setdefault(written, {})[record] = None
    for written, own in parts.items():
        positions = np.array([position for record in own for position in places[record]])
        yield change.before.take(positions), dict(written)


def check_copy_names(change: Change, names: Sequence[str]) -> None:
    if not names:
        raise NotAppliedError(
            f"An UPDATE of {change.table.name} could not be undone, as the table has no primary "
            "key and a column hides its row ids. Give it a key, or rename that column."
        )


def value_names(count: int) -> list[str]:
    return [f"column{number}" for number in range(1, count + 1)]


def turning_back(
    target: exp.Table,
    ids: Sequence[str],
    missing: exp.Query,
    overwritten: exp.Select,
    unchanged: Sequence[int],
    restored: Mapping[int, Callable[[exp.Expr], exp.Expr]],
) -> exp.Update:
    """An UPDATE that turns one overwritten row into each missing copy, as far as there are any.

    The two are paired by sorting, which matches NULLs and never compares each with each.

    Args:
        target: The table, under an alias.
        ids: The hidden columns that tell its rows apart.
        missing: A row for each copy that the table lacks. Its columns have the `value_names`.
        overwritten: The same values of the rows that look as the UPDATE left them, then their ids.
        unchanged: The positions of the values that the UPDATE left alone.
        restored: For the position of each other value, what makes an assignment of it.
    """
    names = value_names(len(overwritten.expressions) - len(ids))
    id_names = [f"copy_{name}" for name in ids]
    values, pooled_ids = ([exp.column(n, _POOL) for n in own] for own in (names, id_names))
    alike = [values[position] for position in unchanged]
    is_lacking, nth = exp.column(_LACKING, _POOL), exp.column(_NTH, _POOL)

    def select(outputs: Sequence[exp.Expr], source: exp.Query) -> exp.Select:
        return sql.select(outputs, [source.subquery(_POOL, copy=False)])

    def over(function: exp.Expr, last: exp.Expr, name: str) -> exp.Expr:
        window = exp.Window(this=function, partition_by=[*alike, last], over="OVER")
        return exp.alias_(window, name, copy=False)

    no_ids = [exp.alias_(exp.Null(), name) for name in id_names]
    lacking = select([*values, *no_ids, exp.alias_(sql.number(1), _LACKING)], missing)
    pool = sql.union([lacking, overwritten.select(sql.number(0), copy=False)])
    numbered = select([exp.Star(), over(exp.RowNumber(), is_lacking, _NTH)], pool)
    partners = [over(exp.Max(this=column), nth, column.name) for column in pooled_ids]
    paired = select([*(values[position] for position in restored), is_lacking, *partners], numbered)
    tests = [
        sql.equal(exp.column(_LACKING, _PAIRED), sql.number(1)),
        *(sql.equal(exp.column(n, target.alias), exp.column(f"copy_{n}", _PAIRED)) for n in ids),
    ]
    assignments = [assign(exp.column(names[i], _PAIRED)) for i, assign in restored.items()]
    return sql.update(target, assignments, sql.all_of(tests), paired.subquery(_PAIRED, copy=False))

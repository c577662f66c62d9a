"""The rows that outlive a plan, but in which ON DELETE SET NULL or SET DEFAULT overwrites values.

What the database wrote is read back and not predicted: a default can be any expression, and an
action may set only some of its key's columns.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from ..backends.base import Backend
from ..backends.rows import Change, Rows, key_columns
from ..backends.writer import Detached
from ..base.arrays import NOTHING, IntArray, distinct
from ..base.errors import NotAppliedError
from ..base.immutable import immutable
from ..snapshot.cascade import references
from ..snapshot.row_index import gathered
from ..sql.schema import Column, ForeignKey, RowIds, Table


@immutable
class Overwrite:
    """Rows as they were before the deletion, and the `columns` that may change in them.

    The primary key of their table is the key by which they are found again.
    """

    rows: Rows
    columns: tuple[Column, ...]

    @property
    def table(self) -> Table:
        return self.rows.table

    @property
    def may_move(self) -> bool:
        """Whether the key itself may be overwritten."""
        return any(column in self.columns for column in key_columns(self.table))

    def changes(self, backend: Backend) -> Iterator[Change]:
        """What has become of the rows, with one change for each set of columns that differ."""
        [found] = backend.integers(backend.writer.find(self.rows))
        now = backend.writer.capture(self.table, distinct(found))
        if len(now) < len(self.rows) and self.may_move:  # else a trigger has deleted them
            self.refuse_move()
        key = key_columns(self.table)
        places = {values: n for n, values in enumerate(self.rows.tuples(key))}
        old, new = self.rows.tuples(self.columns), now.tuples(self.columns)
        groups: dict[tuple[Column, ...], list[tuple[int, int]]] = {}
        for after, values in enumerate(now.tuples(key)):
            if (before := places.get(values)) is not None:
                cells = zip(self.columns, old[before], new[after], strict=True)
                if differing := tuple(column for column, a, b in cells if a != b):
                    groups.setdefault(differing, []).append((before, after))
        for columns, pairs in groups.items():
            befores, afters = np.array(pairs).T
            yield Change(self.rows.take(befores), now.take(afters), columns)

    def refuse_move(self) -> NoReturn:
        _refuse(self.table, self.columns, "and with that the key by which to find those rows")


def overwritten_rows(
    backend: Backend, planned: RowIds, detached: Detached
) -> dict[ForeignKey, IntArray]:
    """The ids of the rows that deleting `planned` will change, by the key whose action does."""
    keys = (key for table in planned for key in backend.references_to(table))
    reached = {
        key: np.setdiff1d(children, np.append(planned.get(key.child, NOTHING), detached(key)))
        for key in keys
        if key.overwrites and not key.obstacle
        for _, children in [references(backend, key, planned[key.parent])]
    }
    return {key: ids for key, ids in reached.items() if len(ids)}


def foresee(
    backend: Backend, planned: RowIds, reached: Mapping[ForeignKey, IntArray]
) -> list[Overwrite]:
    """Copy out the `overwritten_rows`.

    Raises:
        NotAppliedError: They could not be restored.
    """
    overwrites = []
    for table, ids in gathered((key.child, ids) for key, ids in reached.items()).items():
        names = {name for key in reached if key.child == table for name in key.overwritten_columns}
        overwrites.append(_overwrite(backend, table, ids, names, planned))
    return overwrites


def _overwrite(
    backend: Backend, table: Table, ids: IntArray, names: set[str], planned: RowIds
) -> Overwrite:
    columns = tuple(column for column in table.columns if column.name in names)
    rows = backend.writer.capture(table, ids)
    keys = [key for key in (table.primary_key, *table.unique) if _identifies(key, rows)]
    if not keys:
        _refuse(table, columns, "which has no primary key by which to find those rows")
    key = next(filter(names.isdisjoint, keys), keys[0])
    for onward in backend.references_to(table):
        # A column that is also in the rows' own key either stays, or has the plan refused.
        if not names.difference(key).isdisjoint(onward.parent_columns):
            _, children = references(backend, onward, ids)
            if not np.isin(children, planned.get(onward.child, NOTHING)).all():
                _refuse(table, columns, f"and rows of {onward.child.name} reference those values")
    return Overwrite(replace(rows, table=replace(table, primary_key=key, unique=(key,))), columns)


def _identifies(key: Sequence[str], rows: Rows) -> bool:
    columns = list(map(rows.table.column, key))
    is_stored = bool(columns) and not any(column.generated for column in columns)
    return is_stored and all(None not in texts for texts in rows.texts(columns))


def _refuse(table: Table, columns: Sequence[Column], obstacle: str) -> NoReturn:
    raise NotAppliedError(
        f"An ON DELETE action would overwrite {', '.join(column.name for column in columns)} in "
        f"{table.name}, {obstacle}, so the plan could not be undone. "
        "Save those values, and run the plan's SQL yourself."
    )

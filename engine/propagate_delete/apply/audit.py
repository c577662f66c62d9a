"""Checks that deleting changes no row, in any table, but those that the plan names.

The database's own counters settle that in the usual case. Where they do not add up, as after a
trigger has run, the tables that are in doubt are compared with what they held.
"""

from collections.abc import Callable, Mapping
from dataclasses import field

import numpy as np

from ..backends.base import Backend
from ..base.arrays import NOTHING, IntArray
from ..base.errors import DatabaseError, NotAppliedError
from ..base.immutable import immutable
from ..query.options import TableRows
from ..sql.schema import Table

_ROWS_AT_A_TIME = 50_000


@immutable
class Audit:
    """For each table that is in doubt, a hash of each row that it held before a change."""

    backend: Backend
    before: Mapping[Table, IntArray] = field(default_factory=dict)

    def losses(self, expected: Mapping[Table, int]) -> dict[Table, tuple[int, int]]:
        """Where more rows than `expected` are gone or changed: how many, and how many are gone.

        New rows, such as those of an audit log, are no loss.
        """
        losses = {}
        for table, before in self.before.items():
            now, allowed = _hashes(self.backend, table), expected.get(table, 0)
            if (lost := _missing(before, now) - allowed) > 0:
                losses[table] = lost, len(before) - len(now)
        return losses


def audited(
    backend: Backend, expected: Mapping[Table, int], change: Callable[[], None], inserted: int = 0
) -> Audit:
    """Call `change`, which is to delete or overwrite the `expected` rows, and may insert some."""
    writer = backend.writer
    suspects = writer.watch(expected, inserted)
    if writer.has_savepoints:
        with writer.savepoint() as roll_back:
            change()
            if not (tables := suspects()):
                return Audit(backend)
            roll_back()
    else:
        tables = suspects()
    audit = Audit(backend, {table: _hashes(backend, table) for table in tables})
    change()
    return audit


def _hashes(backend: Backend, table: Table) -> IntArray:
    """A hash of each row of `table`. Hashes of two processes cannot be compared."""
    parts = [NOTHING]
    try:
        with backend.snapshot():
            ids = np.sort(TableRows(table).ids(backend))
            for start in range(0, len(ids), _ROWS_AT_A_TIME):
                rows = backend.writer.capture(table, ids[start : start + _ROWS_AT_A_TIME])
                parts.append(np.fromiter(map(hash, rows.tuples(table.columns)), np.int64))
    except DatabaseError as error:
        raise NotAppliedError(
            f"Rows of {table.name} change too, and those cannot be read: {error}"
        ) from error
    return np.concatenate(parts)


def _missing(before: IntArray, now: IntArray) -> int:
    """How many of `before` are not in `now`, counting repeats."""
    values, counts = np.unique(before, return_counts=True)
    now = np.sort(now)
    left = np.searchsorted(now, values, side="right") - np.searchsorted(now, values)
    return int(np.maximum(counts - left, 0).sum())

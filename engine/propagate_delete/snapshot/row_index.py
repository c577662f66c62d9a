"""Numbers the rows of several tables from 0, which is how the solvers know them."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..base.arrays import NO_ROW, NOTHING, BoolArray, IntArray, distinct, marked, positions
from ..base.immutable import immutable
from ..sql.schema import RowIds, Table


@immutable
class RowIndex:
    """Rows in the order of their tables' names, then of their ids."""

    ids: RowIds

    def __len__(self) -> int:
        return sum(map(len, self.ids.values()))

    @cached_property
    def _first(self) -> dict[Table, int]:
        starts = np.cumsum([0, *map(len, self.ids.values())]).tolist()
        return dict(zip(self.ids, starts, strict=False))

    def numbers(self, table: Table, ids: IntArray) -> IntArray:
        return self._first[table] + positions(self.ids[table], ids) if len(ids) else NOTHING

    def numbers_or_none(self, table: Table, ids: IntArray) -> IntArray:
        """Like `numbers`, with `NO_ROW` for the rows that are not in the index."""
        numbers, known = np.full_like(ids, NO_ROW), np.isin(ids, self.ids.get(table, NOTHING))
        numbers[known] = self.numbers(table, ids[known])
        return numbers

    def all_numbers(self, rows: RowIds) -> IntArray:
        return np.concatenate([NOTHING, *(self.numbers(*part) for part in rows.items())])

    def mask(self, rows: RowIds) -> BoolArray:
        return marked(self.all_numbers(rows), len(self))

    def among(self, rows: RowIds) -> BoolArray:
        """Like `mask`, for rows of which some may not be in the index."""
        each = (np.isin(ids, rows.get(table, NOTHING)) for table, ids in self.ids.items())
        return np.concatenate([np.zeros(0, dtype=bool), *each])

    def rows(self, numbers: IntArray) -> RowIds:
        """The rows with these ascending numbers."""
        parts = np.split(numbers, np.searchsorted(numbers, list(self._first.values())[1:]))
        return {
            table: ids[part - self._first[table]]
            for (table, ids), part in zip(self.ids.items(), parts, strict=False)
            if len(part)
        }


def gathered(rows: Iterable[tuple[Table, IntArray]]) -> RowIds:
    """The distinct rows among these, with the tables in order and none of them empty."""
    by_table: dict[Table, list[IntArray]] = {}
    for table, ids in sorted(rows, key=lambda pair: pair[0].path):
        if len(ids):
            by_table.setdefault(table, []).append(ids)
    return {table: distinct(np.concatenate(parts)) for table, parts in by_table.items()}

"""The lineage of a recursive query as it comes from the database. See `grounding`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ... import sql
from ...base.arrays import NO_ROW, IntArray
from ...base.immutable import immutable
from ...forms.horn import HornFormula
from ...snapshot.row_index import RowIndex, gathered
from ...sql.schema import RowIds, Table
from .facts import Facts


@immutable
class Derivations:
    """A Horn formula whose rows are still ids in their tables.

    Attributes:
        ends: The clauses of rule `i` are those from `ends[i]` up to `ends[i + 1]`.
        tables: For each rule, the table of each of its rows.
        first: The number in the formula of the first of each of these facts.
    """

    formula: HornFormula
    ends: IntArray
    tables: Sequence[Sequence[Table]]
    first: Mapping[Facts, int]

    def pruned(self) -> Derivations:
        kept = self.formula.relevant(all_derivable=True)
        counts = [np.count_nonzero(part) for part in np.split(kept, self.ends[:-1])]
        return replace(self, formula=self.formula.subset(kept), ends=np.cumsum(counts))

    @property
    def kinds(self) -> IntArray:
        """For each fact, the number of its table of facts. The goals are of one more."""
        kinds = np.searchsorted([*self.first.values()], np.arange(self.formula.size), side="right")
        kinds[self.formula.goals] = len(self.first) + 1
        return kinds

    def rows(self) -> RowIds:
        return gathered((table, self.formula.rows[at, i]) for table, at, i in self._cells())

    def numbered(self, index: RowIndex, *, has_all: bool = True) -> HornFormula:
        """With each row as its number in `index`. Unless that `has_all`, others are left out."""
        numbers = np.full_like(self.formula.rows, NO_ROW)
        number = index.numbers if has_all else index.numbers_or_none
        for table, at, i in self._cells():
            numbers[at, i] = number(table, self.formula.rows[at, i])
        return replace(self.formula, rows=numbers)

    def rows_of(self, clause: int) -> list[tuple[Table, int]]:
        tables = self.tables[int(np.searchsorted(self.ends, clause, side="right")) - 1]
        return list(zip(tables, self.formula.rows[clause].tolist(), strict=False))

    def values(self, wanted: IntArray) -> dict[int, tuple[object, ...]]:
        """The rows of recursions that these ascending facts stand for."""
        found: dict[int, tuple[object, ...]] = {}
        for facts, first in self.first.items():
            number = sql.column("facts", "id")
            columns = [sql.column("facts", column.name) for column in facts.columns]
            is_wanted = facts.backend.among(number, wanted[wanted >= first] - first)
            query = sql.select([number, *columns], [sql.derived(facts.query, "facts")], [is_wanted])
            found |= {first + own: tuple(values) for own, *values in facts.backend.values(query)}
        return found

    def _cells(self) -> list[tuple[Table, slice, int]]:
        return [
            (table, slice(*self.ends[rule : rule + 2]), column)
            for rule, tables in enumerate(self.tables)
            for column, table in enumerate(tables)
        ]

"""Other deletions that cost what a search's best one does, for `Drafter` to weigh.

The circuit does not know whose values a deletion changes, so these are only candidates. Each passes
the tests that the circuit has so far, and strays no further from the rows that make up the target.
"""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import BoolArray, IntArray, marked, sorted_order
from ...base.budget import Budget
from ...forms.gates import TRUE
from ...sql.schema import RowIds
from ..rivals import by_table_size
from .search import Search

# Trying a row takes a pass over the gates. This many gates in all.
_WORK = 2_000_000
_SECONDS_FOR_A_TABLE = 1


class GateRivals:
    """No trade of one row for another is given twice, whichever deletion it starts from."""

    def __init__(self, search: Search) -> None:
        assert search.best
        self._search, self._rows, self._cost = search, search.rows, search.best.objective[1]
        self._gates, self._level = search.rows.wiring.gates(), search.rows.level()
        self._passes = _WORK // len(self._gates) + 1
        self._traded = set[tuple[int, int]]()

    def of(self, plan: RowIds, *, is_first: bool) -> Iterator[RowIds]:
        """Plans of one row; those that avoid a table; and `plan` with one row traded for another.

        Only the last kind differs from plan to plan, so the others come if this one `is_first`.
        """
        rows, deleted = self._rows, self._rows.mask(plan)
        chosen = deleted & ~rows.following(deleted)
        if is_first:
            most_direct = min(np.flatnonzero(deleted).tolist(), key=self._level.__getitem__)
            yield from self._completing(np.zeros_like(deleted), most_direct)
        if chosen.sum() > 1:
            yield from self._avoiding_a_table(chosen) if is_first else ()
            for row in np.flatnonzero(chosen).tolist():
                yield from self._completing(
                    rows.closed(chosen & (np.arange(len(chosen)) != row)), row
                )

    def _avoiding_a_table(self, chosen: BoolArray) -> Iterator[RowIds]:
        rows = self._rows
        may_go = rows.rows((rows.gate > TRUE) & (self._level <= self._level[chosen].max()))
        for table in rows.rows(chosen) if len(may_go) > 1 else ():
            avoided = rows.mask({table: rows.cascade.index.ids[table]})
            found = self._search.avoiding(avoided, Budget(_SECONDS_FOR_A_TABLE))
            if found and rows.cost(rows.mask(found)) == self._cost:
                yield found

    def _completing(self, rest: BoolArray, spared: int) -> Iterator[RowIds]:
        """`rest` and one more row, in place of the row `spared`."""
        rows, gates = self._rows, self._gates
        if self._passes <= 0:
            return
        self._passes -= 1
        faults = self._search.faults
        is_open = rows.wiring.may_hold(rows.values(gates, rest), faults)
        is_behind = gates.behind(faults[is_open], through_unknowns=True)
        fits = (rows.gate > TRUE) & is_behind[np.maximum(rows.gate, TRUE)] & rows.may_choose
        fits &= ~rest & (self._level <= self._level[spared])
        fits &= rows.cascade.cost <= self._cost - rows.cost(rest)
        for row in self._by_turns(fits).tolist():
            trade = (spared if rest.any() else -1, row)
            if self._passes > 0 and trade not in self._traded:
                self._traded.add(trade)
                self._passes -= 1
                deleted = rows.closed(rest | marked(np.array([row]), len(rest)))
                if rows.cost(deleted) == self._cost and self._may_do(deleted):
                    yield rows.rows(deleted)

    def _by_turns(self, wanted: BoolArray) -> IntArray:
        """One row of each table in turn, so that a large table cannot use up all the tries."""
        index, rows = self._rows.cascade.index, np.flatnonzero(wanted)
        table = np.repeat(np.arange(len(index.ids)), [*map(len, index.ids.values())])[rows]
        rows = rows[sorted_order([table, -self._rows.key_rank[rows]])]
        turn = np.arange(len(rows)) - np.searchsorted(table, table)
        return rows[sorted_order([turn, -by_table_size(index)[rows]])]

    def _may_do(self, deleted: BoolArray) -> bool:
        search, values = self._search, self._rows.values(self._gates, deleted)

        def certain(faults: IntArray) -> int:
            return int(values[faults[~self._rows.wiring.is_doubtful(faults)]].sum())

        loses_kept_rows = any(certain(kept.literals) for kept in search.kept)
        return certain(search.faults) <= search.allowed and not loses_kept_rows

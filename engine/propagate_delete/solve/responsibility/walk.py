"""A local search that visits many cheap hitting sets, since each has contingency sets in it.

It adds a row of a witness that is not hit, drops the rows that are least missed, and gives more
weight to the witnesses that stay open (Gao, Yao, Weise and Li's row weighting, 2015).
"""

from collections.abc import Iterator
from itertools import islice
from random import Random

from ...base.arrays import NO_ROW, BoolArray, IntArray
from ...forms.matrix import only

# The row to drop is one of this many that have been in the set the longest.
_OLDEST = 200

# The weights are forgotten after this many steps for each witness, which leads the walk elsewhere.
_STEPS_A_WITNESS = 10


class Walk:
    """A set of rows that changes step by step, and holds only those that are `usable`.

    Each of the `witnesses` has such a row, and no row twice.
    """

    def __init__(self, witnesses: IntArray, cost: IntArray, usable: BoolArray) -> None:
        self._cost: list[int] = cost.tolist()
        self._worth = [1 / max(own, 0.5) for own in self._cost]
        self._causes = [{*rows} - {NO_ROW} for rows in witnesses.tolist()]
        self._rows = [[r for r in rows if r != NO_ROW] for rows in only(witnesses, usable).tolist()]
        self._witnesses: list[list[int]] = [[] for _ in self._cost]
        for witness, rows in enumerate(self._rows):
            for row in rows:
                self._witnesses[row].append(witness)
        self._random = Random(0)

    def visits(self, start: IntArray, ceiling: int) -> Iterator[list[tuple[int, int]]]:
        """For each step, without end, some rows with the cost of a contingency set for each.

        Those sets come from hitting sets that cost about `ceiling`, the first of them near `start`.
        """
        latest = [row for row in start.tolist() if self._witnesses[row]]
        while True:
            self._restart(latest)
            for _ in range(_STEPS_A_WITNESS * len(self._rows)):
                if self._open:
                    self._step(ceiling)
                    yield []
                else:
                    yield self._contingencies()
                    latest = [*self._chosen]
                    self._drop(self._random.choice(latest))

    def _restart(self, rows: list[int]) -> None:
        self._chosen = dict.fromkeys(rows)
        self._total, self._drops, self._last = sum(self._cost[row] for row in rows), 0, NO_ROW
        self._hits = [sum(row in self._chosen for row in own) for own in self._rows]
        self._open = [witness for witness, hits in enumerate(self._hits) if not hits]
        self._weight, self._dropped_at = [1] * len(self._rows), [0] * len(self._cost)
        # The rows whose contingency sets may be news, unless the total has changed too.
        self._changed, self._reported_total = set[int](), -1
        # The weight of the witnesses that a row alone hits, or would, for each unit of its cost.
        self._score = [0.0] * len(self._cost)
        for witness in range(len(self._rows)):
            self._rescore(witness, NO_ROW, 1)

    def _step(self, ceiling: int) -> None:
        score = self._score
        for witness in self._open:
            self._weight[witness] += 1
            for row in self._rows[witness]:
                score[row] += self._worth[row]
        rows = self._rows[self._random.choice(self._open)]
        rows = [row for row in rows if row != self._last] or rows
        new = max(rows, key=lambda row: (score[row], -self._dropped_at[row]))
        while self._chosen and self._total + self._cost[new] > ceiling:
            self._drop(min(islice(self._chosen, _OLDEST), key=score.__getitem__))
        self._add(new)

    def _contingencies(self) -> list[tuple[int, int]]:
        """The set without one row serves each row that is in all witnesses which this leaves."""
        is_alike, found = self._total == self._reported_total, []
        for row in self._changed & self._chosen.keys() if is_alike else self._chosen:
            if left := [self._causes[w] for w in self._witnesses[row] if self._hits[w] == 1]:
                cost = self._total - self._cost[row]
                found += [(cause, cost) for cause in set.intersection(*left)]
        self._changed, self._reported_total = set(), self._total
        return found

    def _add(self, row: int) -> None:
        for witness in self._witnesses[row]:
            if not self._hits[witness]:
                self._open.remove(witness)
            self._rescore(witness, row, -1)
            self._hits[witness] += 1
        self._chosen[row] = None
        self._changed.add(row)
        self._total += self._cost[row]

    def _drop(self, row: int) -> None:
        del self._chosen[row]
        self._total -= self._cost[row]
        self._dropped_at[row] = self._drops = self._drops + 1
        self._last = row
        for witness in self._witnesses[row]:
            self._hits[witness] -= 1
            self._rescore(witness, row, 1)
            if not self._hits[witness]:
                self._open.append(witness)

    def _rescore(self, witness: int, moved: int, sign: int) -> None:
        """While `moved` is out of the set, the others stand to gain or lose this witness."""
        if (hits := self._hits[witness]) <= 1:
            weight = sign * self._weight[witness]
            for row in self._rows[witness]:
                if row != moved and (not hits or row in self._chosen):
                    self._score[row] += weight * self._worth[row]
                    self._changed.add(row)

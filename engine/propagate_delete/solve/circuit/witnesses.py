"""Finds the derivations that survive a deletion, shortest first."""

from collections import defaultdict
from collections.abc import Iterator, Set

import numpy as np

from ...arrays import NO_ROW, BoolArray
from ...circuits import TRUE, Circuit

Witness = tuple[int, ...]
"""The ascending rows of one derivation."""

# One search gives a witness for each last clause, but these share most of their rows.
_MOST_FROM_ONE_SEARCH = 50


class WitnessSearch:
    """Breadth-first forward chaining. Its results do not depend on the order of the clauses."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        order = np.lexsort([*circuit.rows.T, *circuit.premises.T, circuit.heads])
        lines = (circuit.heads[order], circuit.premises[order], circuit.rows[order])
        self._waiting: defaultdict[int, list[tuple[int, Witness, Witness]]] = defaultdict(list)
        for head, premises, rows in zip(*(own.tolist() for own in lines), strict=True):
            needs = tuple({*premises} - {TRUE})
            clause = head, needs, tuple(row for row in rows if row != NO_ROW)
            for fact in needs or (TRUE,):
                self._waiting[fact].append(clause)
        self.work = 0
        """How many facts the searches have visited."""

    def pairs(self, deleted: BoolArray) -> list[tuple[int, Set[int]]]:
        """The starts that may still lead to a goal, each with its goals."""
        circuit = self._circuit.without(deleted)
        if circuit.starts is None:
            goals = circuit.goals[circuit.derivable()[circuit.goals]]
            return [(TRUE, {*goals.tolist()})] if len(goals) else []
        starts, goals = circuit.live_pairs()
        return [
            (start, {goal}) for start, goal in zip(starts.tolist(), goals.tolist(), strict=True)
        ]

    def any_witness(self, deleted: BoolArray) -> Witness | None:
        gone = {*np.flatnonzero(deleted).tolist()}
        return next((w for pair in self.pairs(deleted) for w in self.between(*pair, gone)), None)

    def holds(self, deleted: BoolArray) -> bool:
        if self._circuit.starts is None:
            return bool(self.pairs(deleted))
        return self.any_witness(deleted) is not None

    def between(self, start: int, goals: Set[int], gone: Set[int]) -> Iterator[Witness]:
        """Some derivations of `goals` from `start` that have none of the rows that are `gone`."""
        reason: dict[int, tuple[Witness, Witness]] = {start: ((), ())}
        level, found = [start], 0
        while level and not found:
            self.work += len(level)
            following = []
            for fact in level:
                for head, needs, rows in self._waiting[fact]:
                    if head in reason or not gone.isdisjoint(rows):
                        continue
                    if len(needs) > 1 and not all(need in reason for need in needs):
                        continue
                    if head not in goals:
                        reason[head] = needs, rows
                        following.append(head)
                    elif found < _MOST_FROM_ONE_SEARCH:
                        found += 1
                        yield _rows_behind(needs, rows, reason)
            level = following


def _rows_behind(
    needs: Witness, rows: Witness, reason: dict[int, tuple[Witness, Witness]]
) -> Witness:
    found, pending, seen = set(rows), list(needs), set()
    while pending:
        if (fact := pending.pop()) not in seen:
            seen.add(fact)
            pending += reason[fact][0]
            found.update(reason[fact][1])
    return tuple(sorted(found))

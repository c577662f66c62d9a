"""Finds the derivations that survive a deletion, shortest first."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set

import numpy as np

from ...base.arrays import NO_ROW, BoolArray
from ...forms.horn import TRUE, HornFormula

Witness = tuple[int, ...]
"""The ascending rows of one derivation."""

_Clause = tuple[int, tuple[int, ...], tuple[int, ...]]
"""A head, its premises and its rows."""

_Reasons = dict[int, tuple[tuple[int, ...], tuple[int, ...]]]
"""For each fact that has been reached, the premises and the rows that derived it."""

# One search gives a witness for each last clause, but these share most of their rows.
_MOST_AT_ONCE = 50


class WitnessSearch:
    """Breadth-first forward chaining. Its results do not depend on the order of the clauses."""

    def __init__(self, formula: HornFormula) -> None:
        self._formula = formula = formula.ordered()
        lines = (formula.heads, formula.premises, formula.rows)
        self._waiting: defaultdict[int, list[_Clause]] = defaultdict(list)
        self._deriving: defaultdict[int, list[_Clause]] = defaultdict(list)  # turned round
        for head, premises, rows in zip(*(own.tolist() for own in lines), strict=True):
            needs = tuple({*premises} - {TRUE})
            clause = head, needs, tuple(row for row in rows if row != NO_ROW)
            for fact in needs or (TRUE,):
                self._waiting[fact].append(clause)
            if formula.starts is not None:
                self._deriving[head].append((needs[0], (head,), clause[2]))
        self.work = 0
        """How many facts the searches have visited."""

    def pairs(self, deleted: BoolArray) -> list[tuple[int, Set[int]]]:
        """The starts that may still lead to a goal, each with its goals."""
        formula = self._formula.without(deleted)
        if formula.starts is None:
            goals = formula.goals[formula.derivable()[formula.goals]]
            return [(TRUE, {*goals.tolist()})] if len(goals) else []
        starts, goals = formula.live_pairs()
        return [
            (start, {goal}) for start, goal in zip(starts.tolist(), goals.tolist(), strict=True)
        ]

    def any_witness(self, deleted: BoolArray) -> Witness | None:
        gone = {*np.flatnonzero(deleted).tolist()}
        return next((w for pair in self.pairs(deleted) for w in self.between(*pair, gone)), None)

    def holds(self, deleted: BoolArray) -> bool:
        if self._formula.starts is None:
            return bool(self.pairs(deleted))
        return self.any_witness(deleted) is not None

    def between(self, start: int, goals: Set[int], gone: Set[int]) -> list[Witness]:
        """Some derivations of `goals` from `start` that have none of the rows that are `gone`."""
        if self._formula.starts is not None:
            return self._from_both_ends(start, goals, gone)
        reasons: _Reasons = {start: ((), ())}
        level, last = [start], list[_Clause]()
        while level and not last:
            level, last = self._next(level, self._waiting, reasons, goals, gone)
        return [_sorted(rows, _behind(needs, reasons)) for _, needs, rows in last[:_MOST_AT_ONCE]]

    def _from_both_ends(self, start: int, goals: Set[int], gone: Set[int]) -> list[Witness]:
        """A closure has a search for each start, and this visits far fewer facts in each."""
        near: _Reasons = {start: ((), ())}
        far: _Reasons = dict.fromkeys(goals, ((), ()))
        ahead, back, meeting = [start], list(goals), list[_Clause]()
        clauses, others = self._waiting, self._deriving
        while ahead and back and not meeting:
            if len(back) < len(ahead):
                near, far, ahead, back, clauses, others = far, near, back, ahead, others, clauses
            ahead, meeting = self._next(ahead, clauses, near, far.keys(), gone)
        return [
            _sorted(rows, _behind(needs, near), _behind([head], far))
            for head, needs, rows in meeting[:1]
        ]

    def _next(
        self,
        level: Sequence[int],
        clauses: Mapping[int, Sequence[_Clause]],
        reasons: _Reasons,
        ends: Set[int],
        gone: Set[int],
    ) -> tuple[list[int], list[_Clause]]:
        """The facts that follow from `level`, and the clauses that reach one of the `ends`."""
        self.work += len(level)
        following, last = [], []
        for fact in level:
            for head, needs, rows in clauses[fact]:
                if head in reasons or not gone.isdisjoint(rows):
                    continue
                if len(needs) > 1 and not all(need in reasons for need in needs):
                    continue
                if head in ends:
                    last.append((head, needs, rows))
                else:
                    reasons[head] = needs, rows
                    following.append(head)
        return following, last


def _behind(facts: Sequence[int], reasons: _Reasons) -> Iterator[int]:
    """The rows by which these facts were derived."""
    pending, seen = list(facts), set()
    while pending:
        if (fact := pending.pop()) not in seen:
            seen.add(fact)
            pending += reasons[fact][0]
            yield from reasons[fact][1]


def _sorted(*rows: Iterable[int]) -> Witness:
    return tuple(sorted(set().union(*rows)))

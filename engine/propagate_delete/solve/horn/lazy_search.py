"""Hits the witnesses of a Horn formula without listing them: an implicit hitting set.

The cheapest deletion for the witnesses known so far is a lower bound. If no other witness survives
it, it is optimal. Otherwise it is completed greedily, which finds more witnesses (Moreno-Centeno
and Karp, 2013; for cycles, Baharev, Schichl, Neumaier and Achterberg, 2021).
"""

from dataclasses import dataclass, field
from itertools import chain, count

import numpy as np

from ...base.arrays import NO_ROW, BoolArray, IntArray, marked, spans
from ...base.budget import Budget
from ...base.sizes import SIZES
from ..matrix import solve_hitting_set
from ..solution import Method, Solution, strongest
from .problem import HornProblem
from .witnesses import Witness, WitnessSearch


def search(
    problem: HornProblem,
    witnesses: WitnessSearch,
    budget: Budget,
    *,
    most_rounds: int | None = None,
) -> Solution:
    """Solve a formula that has witnesses, each with a row, and has no protected row."""
    known = _Witnesses(problem, witnesses)
    deleted, bound = np.zeros(len(problem.cost), dtype=bool), 0
    methods: set[Method] = set()
    best = known.completed(deleted, Budget(budget.remaining + SIZES.grace_seconds))
    for _ in range(most_rounds) if most_rounds else count():
        hitting = problem.hitting(known.matrix())
        found = solve_hitting_set(hitting, Budget(budget.remaining / 2))
        assert found is not None
        bound = max(bound, found.lower_bound)
        methods.add(found.method)
        if problem.cost[best].sum() > bound:
            whole = known.completed(marked(found.rows, len(best)), budget)
            best = min(best, whole, key=lambda rows: problem.cost[rows].sum())
        if problem.cost[best].sum() == bound or budget.expired:
            break
    is_optimal = problem.cost[best].sum() == bound
    doubtful = problem.cost == 0 if is_optimal else best
    time = Budget() if is_optimal else Budget(budget.remaining + SIZES.grace_seconds)
    best = problem.minimal(best, doubtful, lambda rows: not witnesses.holds(rows), time)
    return Solution(np.flatnonzero(best), int(problem.cost[best].sum()), bound, strongest(methods))


@dataclass
class _Witnesses:
    """The witnesses that the search has found so far."""

    problem: HornProblem
    search: WitnessSearch
    found: dict[Witness, None] = field(default_factory=dict)

    def matrix(self) -> IntArray:
        lengths = np.array([len(witness) for witness in self.found], dtype=np.int64)
        matrix = np.full((len(lengths), lengths.max()), NO_ROW)
        cells = spans(np.arange(len(lengths)) * matrix.shape[1], lengths)
        matrix.ravel()[cells] = [*chain.from_iterable(self.found)]
        return matrix

    def completed(self, deleted: BoolArray, budget: Budget) -> BoolArray:
        """`deleted` and enough other rows to leave no witness."""
        search, settled = self.search, set[int]()
        gone, price = {*np.flatnonzero(deleted).tolist()}, self.problem.cost.tolist()
        while pairs := [pair for pair in search.pairs(deleted) if pair[0] not in settled]:
            if budget.expired and self.found:
                return self.problem.closed(deleted | self._first_rows(deleted))
            # After so much work it pays to look again at which pairs are left.
            enough = search.work + len(self.problem.formula)
            while pairs and search.work <= enough:
                if some := search.between(*pairs[-1], gone):
                    self._hit(some, gone, price)
                else:
                    settled.add(pairs.pop()[0])
            deleted = marked(np.array([*gone], dtype=np.int64), len(deleted))
        return self.problem.closed(deleted)

    def _hit(self, witnesses: list[Witness], gone: set[int], price: list[int]) -> None:
        """Each witness loses its cheapest row, and takes that price off all its rows.

        So a row that many witnesses share soon becomes the cheapest (Bar-Yehuda and Even, 1981).
        """
        self.found.update(dict.fromkeys(witnesses))
        for witness in filter(gone.isdisjoint, witnesses):
            gone.add(row := min(witness, key=price.__getitem__))
            paid = price[row]
            for other in witness:
                price[other] -= paid

    def _first_rows(self, deleted: BoolArray) -> BoolArray:
        """The rows with which the surviving witnesses begin."""
        left = self.problem.formula.without(deleted).pruned()
        holds = left.without(np.ones_like(deleted)).derivable()
        return marked(left.rows[holds[left.premises].all(axis=1)], len(deleted))

"""Settles a `Collateral` problem with CP-SAT: the view rows lost first, then the cost."""

from dataclasses import replace

import numpy as np

from ..arrays import NO_ROW, PROTECTED, BoolArray, IntArray
from ..budget import Budget
from .collateral import Collateral, Standing
from .cpsat import Clauses, Linear, Model, implications, minimise
from .lines import canonical, hit
from .watched import Watched


class _Encoding:
    """The variables: row deleted, target removed, then per view witness hit and row lost."""

    def __init__(self, task: Collateral) -> None:
        self._task = task
        problem = task.problem
        self.size = len(problem.cost)
        order = np.lexsort([problem.children, problem.parents])
        self.clauses = [
            implications(problem.parents[order], problem.children[order]),
            _all_false(np.flatnonzero(problem.cost == PROTECTED)),
        ]
        self.linear = []
        if task.targets:
            removed = self._new(len(task.targets))
            self.clauses.append(
                Clauses(task.targets.witnesses, removed[task.targets.view_row, None])
            )
            self.linear.append(Linear(removed, np.ones_like(removed), lower=task.quota))
        else:
            self.clauses.append(Clauses(canonical(problem.witnesses)))
        self.clauses.append(_all_false(self._losses(task.kept)))
        self.lost = self._losses(task.counted)

    def values(self, deleted: BoolArray | None) -> BoolArray | None:
        """All variables, for a plan."""
        if deleted is None:
            return None
        task = self._task
        parts = [deleted, *([task.targets.lost(deleted)] if task.targets else [])]
        for view in (task.kept, task.counted):
            parts += [hit(view.witnesses, deleted), view.lost(deleted)]
        return np.concatenate(parts)

    def model(self, variables: IntArray, costs: IntArray | int, *linear: Linear) -> Model:
        cost = np.zeros(self.size, dtype=np.int64)
        cost[variables] = costs
        return Model(cost, self.clauses, [*self.linear, *linear])

    def _new(self, count: int) -> IntArray:
        self.size += count
        return np.arange(self.size - count, self.size)

    def _losses(self, view: Watched) -> IntArray:
        """A variable for each view row that is true if all its witnesses are hit."""
        is_hit, lost = self._new(len(view.witnesses)), self._new(len(view))
        lines, columns = np.nonzero(view.witnesses != NO_ROW)
        self.clauses.append(implications(view.witnesses[lines, columns], is_hit[lines]))
        # Rows with about as many witnesses share a matrix, so that padding at most doubles it.
        counts = np.bincount(view.view_row)
        starts, scale = np.cumsum(counts) - counts, np.frexp(counts)[1]
        for rows in (np.flatnonzero(scale == value) for value in np.unique(scale)):
            offsets = np.arange(counts[rows].max())
            witnesses = np.where(
                offsets < counts[rows, None], is_hit[starts[rows], None] + offsets, NO_ROW
            )
            self.clauses.append(Clauses(lost[rows, None], witnesses))
        return lost


def search(task: Collateral, standing: Standing, budget: Budget) -> Standing:
    """`standing`, settled if the budget allows."""
    assert standing.floor is not None
    encoding, rows = _Encoding(task), np.arange(len(task.problem.cost))
    standing = replace(standing, method="cpsat")
    loss, cost = standing.floor or (0, 0)

    if len(task.counted) and not (standing.score and standing.score[0] == loss):
        outcome = minimise(
            encoding.model(encoding.lost, 1), budget, encoding.values(standing.deleted)
        )
        if outcome.values is not None:
            standing = standing.with_plan(task, outcome.values[rows])
        elif outcome.proven:
            return replace(standing, floor=None)
        if outcome.lower_bound > loss:
            loss, cost = outcome.lower_bound, 0
        if not outcome.proven:
            return replace(standing, floor=(loss, cost))

    few_lost = Linear(encoding.lost, np.ones_like(encoding.lost), upper=loss)
    model = encoding.model(rows, np.maximum(task.problem.cost, 0), few_lost)
    outcome = minimise(model, budget, encoding.values(standing.deleted))
    if outcome.values is not None:
        standing = standing.with_plan(task, outcome.values[rows])
    elif outcome.proven:
        return replace(standing, floor=None)
    return replace(standing, floor=(loss, max(cost, outcome.lower_bound)))


def _all_false(variables: IntArray) -> Clauses:
    return Clauses(np.full((len(variables), 1), NO_ROW), variables[:, None])

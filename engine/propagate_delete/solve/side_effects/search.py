"""Solves a `SideEffectProblem` with CP-SAT: the view rows lost first, then the cost."""

from dataclasses import replace

import numpy as np

from ...arrays import NO_ROW, PROTECTED, BoolArray, IntArray
from ...budget import Budget
from ..cpsat import (
    Clauses,
    Linear,
    Model,
    all_false,
    grouped,
    implications,
    minimise,
    symmetry_pays,
)
from ..solution import Incumbent
from ..witness_matrix import canonical, hit
from .problem import SideEffectProblem, ViewLineage


class _Encoding:
    """The problem as Boolean variables and clauses.

    The variables say, in this order: a source row is deleted, a targeted row is removed, and for
    the kept and then the counted view rows, a witness is hit and a view row is lost.
    """

    def __init__(self, task: SideEffectProblem) -> None:
        self._task = task
        problem = task.problem
        self.size = len(problem.cost)
        order = np.lexsort([problem.children, problem.parents])
        self.clauses = [
            implications(problem.parents[order], problem.children[order]),
            all_false(np.flatnonzero(problem.cost == PROTECTED)),
        ]
        self.linear = []
        if task.targets:
            removed = self._new(len(task.targets))
            if_removed = removed[task.targets.view_row, None]
            self.clauses.append(Clauses(task.targets.witnesses, if_removed))
            self.linear.append(Linear(removed, np.ones_like(removed), lower=task.quota))
        else:
            self.clauses.append(Clauses(canonical(problem.witnesses)))
        self.clauses.append(all_false(self._losses(task.kept)))
        self.lost = self._losses(task.counted)

    def values(self, deleted: BoolArray | None) -> BoolArray | None:
        """The value of every variable under a deletion, as a hint for CP-SAT."""
        if deleted is None:
            return None
        task = self._task
        parts = [deleted, task.targets.lost(deleted)] if task.targets else [deleted]
        for view in (task.kept, task.counted):
            parts += [hit(view.witnesses, deleted), view.lost(deleted)]
        return np.concatenate(parts)

    def model(self, variables: IntArray, costs: IntArray | int, *linear: Linear) -> Model:
        cost = np.zeros(self.size, dtype=np.int64)
        cost[variables] = costs
        return Model(cost, self.clauses, [*self.linear, *linear], symmetry_pays(self._task.problem))

    def _new(self, count: int) -> IntArray:
        self.size += count
        return np.arange(self.size - count, self.size)

    def _losses(self, view: ViewLineage) -> IntArray:
        """A variable for each view row that is true if all its witnesses are hit."""
        is_hit, lost = self._new(len(view.witnesses)), self._new(len(view))
        at, columns = np.nonzero(view.witnesses != NO_ROW)
        self.clauses.append(implications(view.witnesses[at, columns], is_hit[at]))
        self.clauses += grouped(lost, view.view_row, is_hit)
        return lost


def solve_by_search(task: SideEffectProblem, incumbent: Incumbent, budget: Budget) -> Incumbent:
    """Improve `incumbent` until it is proven optimal or the budget is spent."""
    assert incumbent.bound is not None
    loss, cost = incumbent.bound
    encoding, rows = _Encoding(task), np.arange(len(task.problem.cost))
    incumbent = replace(incumbent, method="cpsat")

    if len(task.counted) and not (incumbent.objective and incumbent.objective[0] == loss):
        model = encoding.model(encoding.lost, 1)
        outcome = minimise(model, budget, encoding.values(incumbent.deleted))
        if outcome.values is not None:
            incumbent = task.improved(incumbent, outcome.values[rows])
        elif outcome.proven:
            return replace(incumbent, bound=None)
        if outcome.lower_bound > loss:
            loss, cost = outcome.lower_bound, 0
        if not outcome.proven:
            return replace(incumbent, bound=(loss, cost))

    few_lost = Linear(encoding.lost, np.ones_like(encoding.lost), upper=loss)
    model = encoding.model(rows, np.maximum(task.problem.cost, 0), few_lost)
    outcome = minimise(model, budget, encoding.values(incumbent.deleted))
    if outcome.values is not None:
        incumbent = task.improved(incumbent, outcome.values[rows])
    elif outcome.proven:
        return replace(incumbent, bound=None)
    return replace(incumbent, bound=(loss, max(cost, outcome.lower_bound)))

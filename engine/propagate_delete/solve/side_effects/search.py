"""Solves a `SideEffectProblem` on gates: the view rows lost first, then the cost."""

from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import PROTECTED, BoolArray, IntArray
from ...base.budget import Budget
from ...base.sizes import SIZES
from ...forms.matrix import HittingSet, canonical
from ..gates import Conditions
from ..solution import Incumbent
from .problem import SideEffectProblem, ViewLineage, protecting

# View rows with many witnesses enter the model only as its solutions lose them. Each round adds
# twice as many as the one before, and the last adds all.
_ROUNDS = 10

# Where some must be lost, each solution trades them for others, and the rounds pay far later.
_TIMES_IF_TRADED = 10


def solve_by_search(task: SideEffectProblem, incumbent: Incumbent, budget: Budget) -> Incumbent:
    """Improve `incumbent` until it is proven optimal or the budget is spent."""
    problem = task.allowed
    if incumbent.objective:  # no better deletion holds a row that alone loses more
        problem = protecting(problem, task.unavoidable_loss + task.harm > incumbent.objective[0])
    deletable = problem.cost != PROTECTED
    kept, counted = (_Modelled(view.reduced(deletable)) for view in (task.kept, task.counted))
    targets = task.targets and task.targets.reduced(deletable)
    witnesses = len(kept.view.witnesses) + len(counted.view.witnesses)
    is_trade = incumbent.objective and incumbent.objective[0] > task.unavoidable_loss
    many = SIZES.lazy_witnesses * (_TIMES_IF_TRADED if is_trade else 1)
    rounds = _ROUNDS if witnesses > max(many, len(problem.witnesses)) else 0
    proposed: list[BoolArray] = []

    def offer(incumbent: Incumbent, deleted: BoolArray) -> Incumbent:
        proposed.append(deleted)
        return task.improved(incumbent, deleted)

    for number in range(rounds + 1):
        if number == rounds:
            kept.is_in[:] = counted.is_in[:] = True
        conditions = _removing(problem, targets, task.quota)
        conditions.require(~kept.lost(conditions))
        incumbent = conditions.searched(incumbent, [counted.lost(conditions)], offer, budget)
        if incumbent.proven or budget.expired or not proposed:
            break
        deleted, most = proposed.pop(), SIZES.first_lazy_witnesses << number
        if not kept.add_lost(deleted, most) + counted.add_lost(deleted, most):
            break
    return incumbent


def _removing(problem: HittingSet, targets: ViewLineage | None, quota: int) -> Conditions:
    conditions = Conditions(problem)
    if targets is None:
        conditions.require(conditions.hit(canonical(problem.witnesses)))
    else:
        conditions.require(conditions.lost(targets.witnesses, targets.view_row), quota)
    return conditions


@dataclass
class _Modelled:
    """View rows, and which of them are in the model."""

    view: ViewLineage
    is_in: BoolArray = field(init=False)

    def __post_init__(self) -> None:
        self.is_in = np.zeros(len(self.view), dtype=bool)

    def lost(self, conditions: Conditions) -> IntArray:
        own = self.view.subset(self.is_in)
        return conditions.lost(own.witnesses, own.view_row)

    def add_lost(self, deleted: BoolArray, witnesses: int) -> int:
        """Add rows that `deleted` loses, the most fragile first, up to about so many witnesses."""
        missing = np.flatnonzero(self.view.lost(deleted) & ~self.is_in)
        counts = np.bincount(self.view.view_row)[missing]
        order = np.argsort(counts, kind="stable")
        added = missing[order[: 1 + np.searchsorted(np.cumsum(counts[order]), witnesses)]]
        self.is_in[added] = True
        return len(added)

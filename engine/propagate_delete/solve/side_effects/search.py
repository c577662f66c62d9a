"""Solves a `SideEffectProblem` on gates: the view rows lost first, then the cost."""

from ...budget import Budget
from ..gates import Conditions
from ..solution import Incumbent
from ..witness_matrix import canonical
from .problem import SideEffectProblem


def solve_by_search(task: SideEffectProblem, incumbent: Incumbent, budget: Budget) -> Incumbent:
    """Improve `incumbent` until it is proven optimal or the budget is spent."""
    conditions = Conditions(task.problem)
    if targets := task.targets:
        conditions.require(conditions.lost(targets.witnesses, targets.view_row), task.quota)
    else:
        conditions.require(conditions.hit(canonical(task.problem.witnesses)))
    kept, counted = (conditions.lost(v.witnesses, v.view_row) for v in (task.kept, task.counted))
    conditions.require(~kept)
    return conditions.searched(
        incumbent, [counted], task.improved, budget, force_cpsat=task.force_cpsat
    )

"""Deletion on Horn clauses with side effects: the view rows lost come first, then the cost."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...base.arrays import NOTHING, PROTECTED, BoolArray, marked
from ...base.budget import Budget
from ...base.immutable import immutable
from ...forms.horn import TRUE, HornFormula
from ..gates import Conditions
from ..permits import SIDE_EFFECTS, require_search
from ..solution import Incumbent, strongest
from .cheapest import cheapest_deletion
from .problem import HornProblem


@immutable
class _Task:
    """The goals of `kept` and `counted` are view rows that some deletion would remove."""

    problem: HornProblem
    kept: list[HornFormula]
    counted: list[HornFormula]
    quota: int

    def is_enough(self, deleted: BoolArray) -> bool:
        return bool(self.problem.formula.lost(deleted).sum() >= self.quota)

    def improved(self, incumbent: Incumbent, deleted: BoolArray, budget: Budget) -> Incumbent:
        """Takes a deletion that is enough, if it spares the kept rows and is better."""
        deleted = self.problem.minimal(deleted, deleted, self.is_enough, budget)
        if any(view.lost(deleted).any() for view in self.kept):
            return incumbent
        loss = sum(int(view.lost(deleted).sum()) for view in self.counted)
        return incumbent.offered(deleted, (loss, int(self.problem.cost[deleted].sum())))


def least_damage(
    problem: HornProblem,
    kept: list[HornFormula],
    counted: list[HornFormula],
    quota: int | None,
    budget: Budget,
) -> Incumbent:
    """Lose no goal of `kept` and the fewest of `counted`. With a `quota`, so many goals suffice."""
    deletable, formula = problem.cost != PROTECTED, problem.formula
    kept, counted = ([_at_risk(view, deletable) for view in own] for own in (kept, counted))
    task = _Task(problem, kept, counted, quota or len(formula.goals))
    if not task.is_enough(deletable):
        return Incumbent(None, None, None, "reduction")
    incumbent = _without_search(task, budget)
    if incumbent.proven:
        return incumbent
    require_search(SIDE_EFFECTS)
    return _searched(task, incumbent, budget)


def _at_risk(view: HornFormula, deletable: BoolArray) -> HornFormula:
    """The goals that deleting all these rows would remove, and the clauses behind them."""
    safe = view.without(deletable).derivable()
    premises = np.where(safe[view.premises], TRUE, view.premises)
    view = replace(view, premises=np.sort(premises)[:, ::-1], goals=view.goals[~safe[view.goals]])
    return view.subset(~safe[view.heads]).pruned().compact()


def _without_search(task: _Task, budget: Budget) -> Incumbent:
    """The plain plan gives a bound. It may do no harm, or one that avoids the other rows may."""
    problem, size = task.problem, len(task.problem.cost)
    removable = problem.formula.goals[problem.formula.lost(problem.cost != PROTECTED)]
    formula = replace(problem.formula, goals=removable[: task.quota]).pruned()
    cheapest_row = int(problem.cost[problem.cost != PROTECTED].min(initial=2**53))
    is_needed = not task.is_enough(np.zeros(size, dtype=bool))
    incumbent = Incumbent(None, None, (0, cheapest_row if is_needed else 0), "reduction")
    for views in ([], task.kept + task.counted, task.kept):
        used = marked(np.concatenate([NOTHING, *(view.used_rows() for view in views)]), size)
        careful = replace(problem, formula=formula).protecting(used)
        share = Budget(budget.remaining / 4)
        found = cheapest_deletion(careful, share)
        if found:
            incumbent = task.improved(incumbent, marked(found.rows, size), budget)
            incumbent = replace(incumbent, method=strongest([incumbent.method, found.method]))
        if found and not views and len(removable) == task.quota:
            incumbent = replace(incumbent, bound=(0, found.lower_bound))
        if incumbent.proven:
            break
    return incumbent


def _searched(task: _Task, incumbent: Incumbent, budget: Budget) -> Incumbent:
    conditions = Conditions(task.problem)
    conditions.require(conditions.underivable(task.problem.formula), task.quota)
    for view in task.kept:
        conditions.require(~conditions.underivable(view))
    counted = list(map(conditions.underivable, task.counted))
    offer = partial(task.improved, budget=Budget())
    return conditions.searched(incumbent, counted, offer, budget)

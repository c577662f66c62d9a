"""A first deletion and a lower bound for a `SideEffectProblem`, from plain hitting sets."""

from dataclasses import replace

import numpy as np

from ...arrays import PROTECTED, BoolArray, HittingSet, marked
from ...budget import Budget
from ...graphs import descendants
from ..flow import cut_witnesses
from ..hitting_set import solve_hitting_set
from ..solution import Incumbent, Solution, strongest
from .problem import SideEffectProblem


def solve_without_search(task: SideEffectProblem, budget: Budget) -> Incumbent:
    """Solve with the rows protected whose deletion would do avoidable harm.

    Some counted rows go with the target whatever is deleted. A plan that loses no others deletes no
    row that alone removes one, so the cheapest hitting set without such rows bounds its cost. If
    that set loses no others, it is optimal. For a head-dominated view some plan loses no others
    (Kimelfeld, Vondrak and Williams, 2012).
    """
    size = len(task.problem.cost)
    problem = _protecting(task.problem, task.kept.counterfactual_rows(size))
    if task.targets:
        return _first_of_quota(task, problem, budget)

    unavoidable = task.counted.lost_with(problem.witnesses, size)
    savable, loss = task.counted.subset(~unavoidable), int(unavoidable.sum())
    careful = _protecting(problem, savable.counterfactual_rows(size))
    found = _cheapest(task, careful, budget)
    if found is None and len(savable):
        loss, found = loss + 1, _cheapest(task, problem, budget)
    if found is None:
        return Incumbent(None, None, None, "reduction")
    incumbent = Incumbent(None, None, (loss, found.lower_bound), found.method)
    incumbent = task.improved(incumbent, marked(found.rows, size))
    in_kept, in_savable = marked(task.kept.witnesses, size), marked(savable.witnesses, size)
    # With every row of the kept witnesses protected, no kept row can be lost.
    fallback = [in_kept] if in_kept.any() and (in_savable & ~in_kept).any() else []
    for untouchable in [in_kept | in_savable, *fallback]:
        if incumbent.proven:
            break
        if found := _cheapest(task, _protecting(problem, untouchable), budget):
            incumbent = task.improved(incumbent, marked(found.rows, size))
            incumbent = replace(incumbent, method=strongest([incumbent.method, found.method]))
    return incumbent


def _cheapest(task: SideEffectProblem, problem: HittingSet, budget: Budget) -> Solution | None:
    if task.is_linear:
        return cut_witnesses(problem.witnesses, problem.cost)
    share = Budget(budget.remaining / 3)  # the search that may follow needs time too
    return solve_hitting_set(problem, share, force_cpsat=task.force_cpsat)


def _protecting(problem: HittingSet, rows: BoolArray) -> HittingSet:
    above = descendants(rows, problem.children, problem.parents)
    return replace(problem, cost=np.where(above, PROTECTED, problem.cost))


def _first_of_quota(task: SideEffectProblem, problem: HittingSet, budget: Budget) -> Incumbent:
    """A start for the search: remove the targeted rows that have the fewest witnesses."""
    assert task.targets
    removable = np.flatnonzero(task.targets.lost(problem.cost != PROTECTED))
    if len(removable) < task.quota:
        return Incumbent(None, None, None, "reduction")
    counts = np.bincount(task.targets.view_row)[removable]
    easiest = removable[np.argsort(counts, kind="stable")[: task.quota]]
    witnesses = task.targets.subset(marked(easiest, len(task.targets))).witnesses
    found = _cheapest(replace(task, is_linear=False), replace(problem, witnesses=witnesses), budget)
    assert found is not None
    incumbent = Incumbent(None, None, (0, 0), found.method)
    return task.improved(incumbent, marked(found.rows, len(problem.cost)))

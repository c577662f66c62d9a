"""A first deletion and a lower bound for a `SideEffectProblem`, from plain hitting sets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...base.arrays import PROTECTED, BoolArray, IntArray, marked
from ...base.budget import Budget
from ...forms.matrix import HittingSet
from ..matrix import solve_hitting_set
from ..network import cut_witnesses
from ..solution import Incumbent, Solution, strongest
from .guesses import easiest_targets, least_cost_of_quota, one_witness_each
from .problem import SideEffectProblem, protecting

_ROUNDS_OF_RESCUE = 12


def solve_without_search(task: SideEffectProblem, budget: Budget) -> Incumbent:
    """Solve with the rows protected whose deletion would do avoidable harm.

    Some counted rows go with the target whatever is deleted. A plan that loses no others deletes no
    row that alone removes one, so the cheapest hitting set without such rows bounds its cost. If
    that set loses no others, it is optimal. For a head-dominated view some plan loses no others
    (Kimelfeld, Vondrak and Williams, 2012).
    """
    loss, found = task.unavoidable_loss, None
    if task.targets:
        cost = least_cost_of_quota(task.targets, task.quota, task.allowed.cost)
        incumbent = Incumbent(None, None, None if cost is None else (loss, cost), "reduction")
    else:
        found = _cheapest(task, protecting(task.allowed, task.harm > 0), budget)
        if found is None and task.harm.any():
            loss, found = loss + 1, _cheapest(task, task.allowed, budget)
        bound = (loss, found.lower_bound) if found else None
        incumbent = _offered(task, Incumbent(None, None, bound, "reduction"), found)
    if incumbent.proven:
        return incumbent
    for guess in _guesses(task, found, Budget(budget.remaining / 3)):
        incumbent = _offered(task, incumbent, guess)
        if incumbent.proven or (incumbent.objective and budget.expired):
            break
    return incumbent


def _offered(task: SideEffectProblem, incumbent: Incumbent, found: Solution | None) -> Incumbent:
    if found is None:
        return incumbent
    incumbent = task.improved(incumbent, marked(found.rows, len(task.problem.cost)))
    return replace(incumbent, method=strongest([incumbent.method, found.method]))


def _guesses(
    task: SideEffectProblem, careful: Solution | None, budget: Budget
) -> Iterator[Solution | None]:
    """Deletions that remove the target, or its quota, and that may well do little harm.

    The first is the plain plan, unless that is the `careful` one, which has been found already.
    """
    if task.harm.any() or (task.allowed.cost != task.problem.cost).any():
        yield _enough(task, task.problem, budget)
    yield from _rescues(task, None if task.harm.any() else careful, budget)
    size = len(task.problem.cost)
    in_kept, in_savable = marked(task.kept.witnesses, size), marked(task.savable.witnesses, size)
    if (in_kept | in_savable).any():  # with all their rows protected, none can be lost
        yield _enough(task, protecting(task.allowed, in_kept | in_savable), budget)
    if in_kept.any() and (in_savable & ~in_kept).any():
        yield _enough(task, protecting(task.allowed, in_kept), budget)


def _rescues(task: SideEffectProblem, found: Solution | None, budget: Budget) -> Iterator[Solution]:
    """Each round protects one witness of each view row that the last one has lost.

    What a source row removes alone is part of its price instead. `found` is for the first round.
    """
    size, problem = len(task.problem.cost), task.allowed
    problem = replace(problem, cost=_lexicographic(task.harm, problem.cost))
    view_rows, counterfactual = task.savable.counterfactuals(size)
    for _ in range(_ROUNDS_OF_RESCUE):
        if (found := found or _enough(task, problem, budget)) is None:
            return
        yield found
        view, deleted, found = task.kept, marked(found.rows, size), None
        if not (lost := view.lost(deleted)).any():
            view = task.savable
            lost = view.lost(deleted) & ~marked(view_rows[deleted[counterfactual]], len(view))
        if not lost.any():
            return
        problem = protecting(
            problem, one_witness_each(view.subset(lost), problem.cost != PROTECTED)
        )


def _enough(task: SideEffectProblem, problem: HittingSet, budget: Budget) -> Solution | None:
    """A cheap deletion at these costs that removes the target, or else its quota."""
    if not task.targets:
        return _cheapest(task, problem, budget)
    if (easiest := easiest_targets(task.targets, task.quota, problem.cost)) is None:
        return None
    witnesses = task.targets.subset(easiest).witnesses
    return _cheapest(replace(task, is_linear=False), replace(problem, witnesses=witnesses), budget)


def _cheapest(task: SideEffectProblem, problem: HittingSet, budget: Budget) -> Solution | None:
    if not task.is_linear:
        share = Budget(budget.remaining / 3)  # the search that may follow needs time too
        return solve_hitting_set(problem, share)
    price = problem.cost if task.risk is None else _lexicographic(problem.cost, task.risk)
    if (cut := cut_witnesses(problem.witnesses, price)) is None:
        return None
    cost = int(problem.cost[cut.rows].sum())
    return Solution(cut.rows, cost, cost, cut.method)


def _lexicographic(first: IntArray, second: IntArray) -> IntArray:
    """Costs in which `second` decides only where `first` ties, or not at all if they are too large.

    A row is protected if it is in either.
    """
    is_protected: BoolArray = (first == PROTECTED) | (second == PROTECTED)
    scale = int(second[~is_protected].sum()) + 1
    fits = (int(first[~is_protected].sum()) + 1) * scale <= 2**53
    return np.where(is_protected, PROTECTED, first * scale + second if fits else first)

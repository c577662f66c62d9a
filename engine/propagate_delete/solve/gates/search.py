"""Searches the parts that have no quicker method, each from a greedy choice, while time allows."""

import numpy as np

from ...base.arrays import BoolArray, IntArray
from ...base.budget import Budget
from ...base.sizes import SIZES
from ...forms.gates import Kind
from ..solution import Method
from .greedy import greedy, trimmed
from .problem import Assignment, GateProblem, no_worse
from .stages import by_stages

_SECONDS_TO_TRIM = 1


def search(problem: GateProblem, budget: Budget, start: BoolArray | None) -> Assignment:
    """A part begins from `start` instead, where that is no worse."""
    gates, part_of = problem.gates, problem.part_of[problem.gates.free]
    chosen = _first_choice(problem, budget, start)
    bounds, (unmet, reached, *_) = problem.floors(), problem.scores(gates.evaluated(chosen))
    has_one_aim = all(stage.breaks_ties for stage in problem.stages[1:])
    is_proven = (unmet == 0) & (reached == bounds) & has_one_aim
    is_open = ~is_proven | (np.bincount(problem.part_of) <= SIZES.gates_for_ties)
    is_proven[0], is_open[0] = True, False  # which holds gate 0 alone

    waiting = np.flatnonzero(is_open).tolist()
    for number, part, own in problem.each_part(is_open):
        if budget.expired:
            break
        # Half of what is left, since most parts take no time at all.
        share = Budget(budget.remaining / (1 if number == waiting[-1] else 2))
        found = by_stages(part, share, chosen[own])
        if found.chosen is not None:
            chosen[own] = found.chosen
        elif found.proven:
            return found
        is_proven[number] |= found.proven
        bounds[number] = max(bounds[number], found.bound)

    method: Method = "cpsat" if waiting else "reduction"
    if not gates.evaluated(chosen)[problem.required].all():
        return Assignment(None, int(bounds.sum()), False, method)
    is_needed = is_proven[part_of] & _is_priced(problem)
    doubtful = ~is_needed & (gates.kind[gates.free] == Kind.CHOICE)
    chosen = trimmed(problem, chosen, doubtful, Budget(_SECONDS_TO_TRIM))
    return Assignment(chosen, int(bounds.sum()), bool(is_proven.all()), method)


def _first_choice(problem: GateProblem, budget: Budget, start: BoolArray | None) -> BoolArray:
    """For each part the best of `start`, a greedy choice, and one that the first tie-break prefers.

    A large part never reaches its tie-breaks, but a search keeps its start unless it finds a better
    one. The clock may cut the first greedy choice short only if `start` will do.
    """
    gates = problem.gates

    def scores(chosen: BoolArray) -> IntArray:
        return problem.scores(gates.evaluated(chosen))

    def better(ours: BoolArray, theirs: BoolArray) -> BoolArray:
        is_no_worse = no_worse(scores(ours), scores(theirs))
        return np.where(is_no_worse[problem.part_of[gates.free]], ours, theirs)

    chosen = greedy(problem, Budget() if start is None or scores(start)[0].any() else budget)
    chosen = chosen if start is None else better(start, chosen)
    pairs = zip(problem.own_weights, problem.stages, strict=True)
    barred = next((own[gates.free] > 0 for own, stage in pairs if stage.breaks_ties), False)
    return better(chosen, greedy(problem, budget, barred)) if (chosen & barred).any() else chosen


def _is_priced(problem: GateProblem) -> BoolArray:
    """The free gates that an optimum holds only if it needs them."""
    pairs = zip(problem.own_weights, problem.stages, strict=True)
    prices = [own[problem.gates.free] for own, stage in pairs if not stage.breaks_ties]
    is_priced: BoolArray = np.sum(prices, axis=0) > 0
    return is_priced

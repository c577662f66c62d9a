"""Searches the parts that have no quicker method, each from a greedy choice, while time allows."""

from collections.abc import Iterator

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
    chosen = greedy(problem, Budget()) if start is None else _no_worse_than(start, problem, budget)
    bounds, (unmet, reached, *_) = problem.floors(), problem.scores(gates.evaluated(chosen))
    has_one_aim = all(stage.breaks_ties for stage in problem.stages[1:])
    is_proven = (unmet == 0) & (reached == bounds) & has_one_aim
    is_open = ~is_proven | (np.bincount(problem.part_of) <= SIZES.gates_for_ties)
    is_proven[0], is_open[0] = True, False  # which holds gate 0 alone

    waiting = np.flatnonzero(is_open).tolist()
    for number, (part, own) in zip(
        waiting, _each_part(*problem.restricted_to(is_open)), strict=True
    ):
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


def _no_worse_than(start: BoolArray, problem: GateProblem, budget: Budget) -> BoolArray:
    """The clock may cut the greedy choice short only if `start` will do."""
    gates = problem.gates
    theirs = problem.scores(gates.evaluated(start))
    chosen = greedy(problem, Budget() if theirs[0].any() else budget)
    ours = problem.scores(gates.evaluated(chosen))
    return np.where(no_worse(theirs, ours)[problem.part_of[gates.free]], start, chosen)


def _is_priced(problem: GateProblem) -> BoolArray:
    """The free gates that an optimum holds only if it needs them."""
    pairs = zip(problem.own_weights, problem.stages, strict=True)
    prices = [own[problem.gates.free] for own, stage in pairs if not stage.breaks_ties]
    is_priced: BoolArray = np.sum(prices, axis=0) > 0
    return is_priced


def _each_part(problem: GateProblem, places: IntArray) -> Iterator[tuple[GateProblem, IntArray]]:
    """By halving, since taking out one part reads the whole problem."""
    if problem.parts == 2:
        yield problem, places
    elif problem.parts > 2:
        is_early = np.arange(problem.parts) <= problem.parts // 2
        for half in (is_early, ~is_early):
            part, own = problem.restricted_to(half)
            yield from _each_part(part, places[own])

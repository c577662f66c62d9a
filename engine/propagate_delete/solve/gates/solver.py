"""Hands each part of a circuit to the quickest method that is exact for it."""

from dataclasses import replace

import numpy as np

from ...base.arrays import BoolArray
from ...base.budget import Budget
from ...forms.gates import FALSE, TRUE
from ..permits import may_shortcut
from ..solution import strongest
from .closed_forms import closed_forms
from .enumeration import best_of_all, small_batches
from .extremes import by_extremes
from .problem import Assignment, GateProblem
from .search import search

_INFEASIBLE = Assignment(None, 0, proven=True)


def solve_gates(
    problem: GateProblem,
    budget: Budget,
    *,
    start: BoolArray | None = None,
) -> Assignment:
    """`start` has values for the free gates, from which a search may begin."""
    first = problem.stages[0]
    unavoidable = int(first.weights[first.literals == TRUE].sum())
    chosen = np.zeros(len(problem.gates.free), dtype=bool)
    problem, places = problem.simplified()
    if (problem.required == FALSE).any():
        return _INFEASIBLE
    rest, left, found = problem, places, Assignment(chosen, 0, proven=True)
    if may_shortcut():
        chosen[places], is_done = closed_forms(problem)
        rest, own = problem.restricted_to(~is_done)
        left, is_done = places[own], np.zeros(rest.parts, dtype=bool)
        for batch in small_batches(rest):
            small, own = rest.restricted_to(batch)
            if (best := best_of_all(small)) is None:
                return _INFEASIBLE
            chosen[left[own]] = best
            is_done, found = is_done | batch, replace(found, method="cpsat")
        rest, own = rest.restricted_to(~is_done)
        left = left[own]
        if rest.parts > 1:
            chosen[left], is_done = by_extremes(rest)
            if is_done.any():
                rest, own = rest.restricted_to(~is_done)
                left = left[own]

    gap, method = 0, found.method
    if rest.parts > 1:
        found = search(rest, budget, None if start is None else start[left])
        if found.chosen is None:
            return replace(found, bound=unavoidable + found.bound)
        chosen[left], gap = found.chosen, _first_stage(rest, found.chosen) - found.bound
    bound = unavoidable + _first_stage(problem, chosen[places]) - gap
    return Assignment(chosen, bound, found.proven, strongest([method, found.method]))


def _first_stage(problem: GateProblem, chosen: BoolArray) -> int:
    """The gates are run only if that stage reads more than free ones."""
    stage, gates = problem.stages[0], problem.gates
    if gates.is_free(stage.literals).all():
        return int(problem.own_weights[0][gates.free[chosen]].sum())
    return stage.total(gates.evaluated(chosen))

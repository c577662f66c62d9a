"""Hands each part of a circuit to the quickest method that is exact for it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import BoolArray, IntArray
from ...budget import Budget
from ...gates import FALSE, TRUE
from .closed_forms import closed_forms
from .enumeration import best_of_all, small_batches
from .problem import Choice, GateProblem
from .search import search

_INFEASIBLE = Choice(None, 0, proven=True)


def solve_gates(
    problem: GateProblem,
    budget: Budget,
    *,
    force_cpsat: bool = False,
    start: BoolArray | None = None,
) -> Choice:
    """`start` has values for the free gates, from which a search may begin."""
    first = problem.stages[0]
    unavoidable = int(first.weights[first.literals == TRUE].sum())
    chosen = np.zeros(len(problem.gates.free), dtype=bool)
    problem, places = problem.simplified()
    if (problem.required == FALSE).any():
        return _INFEASIBLE
    rest, left = problem, np.arange(len(places))
    if not force_cpsat:
        chosen[places], is_done = closed_forms(problem)
        rest, left = problem.restricted_to(~is_done)
        is_done = np.zeros(rest.parts, dtype=bool)
        for batch in small_batches(rest):
            small, own = rest.restricted_to(batch)
            if (best := best_of_all(small)) is None:
                return _INFEASIBLE
            chosen[places[left[own]]] = best
            is_done |= batch
        rest, own = rest.restricted_to(~is_done)
        left = left[own]

    gap, is_proven, method = 0, True, "reduction"
    for number, (part, own) in enumerate(_each_part(rest, places[left])):
        # Half of what is left, since most parts take no time at all.
        share = Budget(budget.remaining / min(2, rest.parts - 1 - number))
        found = search(part, share, None if start is None else start[own])
        if found.chosen is None:
            return replace(found, bound=unavoidable + found.bound)
        chosen[own], is_proven, method = found.chosen, is_proven and found.proven, "cpsat"
        gap += part.stages[0].total(part.gates.evaluated(found.chosen)) - found.bound
    reached = problem.stages[0].total(problem.gates.evaluated(chosen[places]))
    return Choice(chosen, unavoidable + reached - gap, is_proven, method)  # type: ignore[arg-type]


def _each_part(problem: GateProblem, places: IntArray) -> Iterator[tuple[GateProblem, IntArray]]:
    """By halving, since taking out one part reads the whole problem."""
    if problem.parts == 2:
        yield problem, places
    elif problem.parts > 2:
        is_early = np.arange(problem.parts) <= problem.parts // 2
        for half in (is_early, ~is_early):
            part, own = problem.restricted_to(half)
            yield from _each_part(part, places[own])

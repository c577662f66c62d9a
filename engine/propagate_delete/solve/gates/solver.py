"""Hands each part of a circuit to the quickest method that is exact for it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import BoolArray, IntArray
from ...budget import Budget
from ...gates import FALSE, TRUE, Kind
from ..solution import Method, strongest
from .closed_forms import closed_forms
from .enumeration import best_of_all, small_batches
from .greedy import greedy, trimmed
from .problem import Choice, GateProblem, no_worse
from .search import MOST_GATES_FOR_TIES, search

_INFEASIBLE = Choice(None, 0, proven=True)

_SECONDS_TO_TRIM = 1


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
    rest, left, methods = problem, places, list[Method]()
    if not force_cpsat:
        chosen[places], is_done = closed_forms(problem)
        rest, own = problem.restricted_to(~is_done)
        left, is_done = places[own], np.zeros(rest.parts, dtype=bool)
        for batch in small_batches(rest):
            small, own = rest.restricted_to(batch)
            if (best := best_of_all(small)) is None:
                return _INFEASIBLE
            chosen[left[own]] = best
            is_done, methods = is_done | batch, ["cpsat"]
        rest, own = rest.restricted_to(~is_done)
        left = left[own]

    found = _searched(rest, budget, None if start is None else start[left])
    if found.chosen is None:
        return replace(found, bound=unavoidable + found.bound)
    chosen[left], found = found.chosen, replace(found, method=strongest([*methods, found.method]))
    gap = _first_stage(rest, chosen[left]) - found.bound
    return replace(
        found, chosen=chosen, bound=unavoidable + _first_stage(problem, chosen[places]) - gap
    )


def _searched(problem: GateProblem, budget: Budget, start: BoolArray | None) -> Choice:
    """From the better of `start` and a greedy choice, for as long as time allows."""
    gates, free = problem.gates, problem.gates.free
    if problem.parts == 1:
        return Choice(np.zeros(0, dtype=bool), 0, proven=True)
    chosen, part_of = greedy(problem), problem.part_of[free]
    if start is not None:
        ours, theirs = (problem.scores(gates.evaluated(own)) for own in (chosen, start))
        chosen = np.where(no_worse(theirs, ours)[part_of], start, chosen)
    bounds, (unmet, reached, *_) = problem.floors(), problem.scores(gates.evaluated(chosen))
    is_proven = (unmet == 0) & (reached == bounds) & all(s.breaks_ties for s in problem.stages[1:])
    is_open = ~is_proven | (np.bincount(problem.part_of) <= MOST_GATES_FOR_TIES)
    is_proven[0], is_open[0] = True, False
    waiting = np.flatnonzero(is_open).tolist()
    for number, (part, own) in enumerate(_each_part(*problem.restricted_to(is_open))):
        if budget.expired:
            break
        # Half of what is left, since most parts take no time at all.
        found = search(part, Budget(budget.remaining / min(2, len(waiting) - number)), chosen[own])
        if found.chosen is None and found.proven:
            return _INFEASIBLE
        chosen[own] = chosen[own] if found.chosen is None else found.chosen
        is_proven[waiting[number]] |= found.proven
        bounds[waiting[number]] = max(bounds[waiting[number]], found.bound)

    method: Method = "cpsat" if waiting else "reduction"
    if not gates.evaluated(chosen)[problem.required].all():
        return Choice(None, int(bounds.sum()), False, method)
    is_priced = [
        own[free] > 0
        for own, stage in zip(problem.own_weights, problem.stages, strict=True)
        if not stage.breaks_ties
    ]
    is_needed = (is_proven[part_of] & np.any(is_priced, axis=0)) | (
        gates.kind[free] == Kind.UNKNOWN
    )
    chosen = trimmed(problem, chosen, ~is_needed, Budget(_SECONDS_TO_TRIM))
    return Choice(chosen, int(bounds.sum()), bool(is_proven.all()), method)


def _first_stage(problem: GateProblem, chosen: BoolArray) -> int:
    """The gates are run only if that stage reads more than free ones."""
    stage, gates = problem.stages[0], problem.gates
    if gates.is_free(stage.literals).all():
        return int(problem.own_weights[0][gates.free[chosen]].sum())
    return stage.total(gates.evaluated(chosen))


def _each_part(problem: GateProblem, places: IntArray) -> Iterator[tuple[GateProblem, IntArray]]:
    """By halving, since taking out one part reads the whole problem."""
    if problem.parts == 2:
        yield problem, places
    elif problem.parts > 2:
        is_early = np.arange(problem.parts) <= problem.parts // 2
        for half in (is_early, ~is_early):
            part, own = problem.restricted_to(half)
            yield from _each_part(part, places[own])

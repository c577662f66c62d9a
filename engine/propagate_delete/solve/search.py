"""Searching the components that neither the reductions nor max-flow have solved.

The stages run in a fixed order, and each does an amount of work that does not depend on the
clock. A component counts as solved only by a stage that ran to its end, so the clock can decide
whether an optimum is proven but never which one is.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, HittingSet, IntArray
from ..budget import Budget
from .bounds import proven_bounds, shared_prices
from .branching import MOST_ROWS, MOST_WITNESSES, branch_and_bound
from .cpsat import hitting_model, minimise
from .greedy import greedy
from .parts import Part, split
from .solution import Method


@dataclass
class Standing:
    """The best deletion so far. `bounds` and `unsolved` are set at the components' labels."""

    labels: IntArray
    chosen: BoolArray
    bounds: IntArray
    unsolved: BoolArray
    method: Method = "reduction"


def search(problem: HittingSet, labels: IntArray, budget: Budget) -> Standing:
    """Solve as many components as time allows. The witnesses must be canonical."""
    standing = first_standing(problem, labels, budget)
    if not budget.expired:
        standing.unsolved &= _costs(problem, labels, standing.chosen) > standing.bounds
    if standing.unsolved.any():
        standing.method = "cpsat"
        _branch(problem, standing, budget)
    if standing.unsolved.any():
        run_cpsat(problem, standing, budget)
    return standing


def first_standing(problem: HittingSet, labels: IntArray, budget: Budget) -> Standing:
    """A greedy deletion and a quick bound, with no component called solved."""
    chosen = greedy(problem, budget)
    bounds = proven_bounds(problem, labels, shared_prices(problem, budget))
    return Standing(labels, chosen, bounds, labels == np.arange(len(labels)))


def run_cpsat(problem: HittingSet, standing: Standing, budget: Budget) -> None:
    """Give each unsolved component to CP-SAT, smallest first.

    Each has a share of the time, so that a hard one does not starve the rest. What is then left
    goes to those that ran out, which start again from the same hint.
    """
    if budget.expired:
        return
    budget.report("searching with CP-SAT")
    hint, sizes = standing.chosen.copy(), np.bincount(standing.labels)
    for sharing in (True, False):
        wanted = np.flatnonzero(standing.unsolved)
        wanted = wanted[np.argsort(sizes[wanted], kind="stable")]
        for done, part in enumerate(split(problem, standing.labels, wanted)):
            if budget.expired:
                return
            share = budget.remaining / (min(len(wanted) - done, 4) if sharing else 1)
            outcome = minimise(hitting_model(part.problem), Budget(share), hint[part.rows])
            _record(standing, part, outcome.values, outcome.lower_bound, outcome.proven)
        if len(wanted) == 1:
            return


def _branch(problem: HittingSet, standing: Standing, budget: Budget) -> None:
    labels = standing.labels
    rows = np.bincount(labels, minlength=len(labels))
    witnesses = np.bincount(labels[problem.witnesses[:, 0]], minlength=len(labels))
    small = np.flatnonzero(standing.unsolved & (rows <= MOST_ROWS) & (witnesses <= MOST_WITNESSES))
    if budget.expired or not len(small):
        return
    for part in split(problem, labels, small):
        if budget.expired:
            return
        if (best := branch_and_bound(part.problem, standing.chosen[part.rows])) is not None:
            _record(standing, part, best, int(part.problem.cost[best].sum()), proven=True)


def _record(
    standing: Standing, part: Part, found: BoolArray | None, bound: int, proven: bool
) -> None:
    label, cost = standing.labels[part.rows[0]], part.problem.cost
    if found is not None and (proven or cost @ found < cost @ standing.chosen[part.rows]):
        standing.chosen[part.rows] = found
    standing.bounds[label] = max(standing.bounds[label], bound)
    standing.unsolved[label] = not proven


def _costs(problem: HittingSet, labels: IntArray, chosen: BoolArray) -> IntArray:
    costs = np.zeros(len(labels), dtype=np.int64)
    np.add.at(costs, labels[chosen], problem.cost[chosen])
    return costs

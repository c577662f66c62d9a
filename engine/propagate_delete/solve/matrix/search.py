"""Searching the components that neither the reductions nor max-flow have solved.

The stages run in a fixed order, and each does an amount of work that does not depend on the
clock. A component counts as solved only by a stage that ran to its end, so the clock can decide
whether an optimum is proven but never which one is.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import BoolArray, IntArray
from ...base.budget import Budget
from ...base.sizes import SIZES
from ...forms.matrix import HittingSet
from ..cpsat import hitting_model, minimise
from ..solution import Method
from .bounds import proven_bounds, relax, shared_prices
from .branching import branch_and_bound
from .heuristics import greedy, hasty, min_sum, whole_columns
from .parts import Part, part_within, split

# A component may take one part in this many of the time left while others are still waiting.
_MOST_SHARES = 4


@dataclass
class ComponentIncumbent:
    """The best deletion so far, not always minimal, and what is proven of each component.

    `labels` gives each row its component. `bounds` and `unsolved` are indexed by those labels.
    """

    labels: IntArray
    chosen: BoolArray
    bounds: IntArray
    unsolved: BoolArray
    method: Method = "reduction"


def search(problem: HittingSet, labels: IntArray, budget: Budget) -> ComponentIncumbent:
    """Solve as many components as time allows. The witnesses must be canonical."""
    incumbent = first_incumbent(problem, labels, budget)
    _mark_solved(problem, incumbent, budget)
    if incumbent.unsolved.any():
        incumbent.method = "cpsat"
        _tighten(problem, incumbent, SIZES.relaxation_steps[0], budget)
        _branch(problem, incumbent, budget)
        for effort in SIZES.relaxation_steps[1:]:
            _tighten(problem, incumbent, effort, budget)
        run_cpsat(problem, incumbent, budget)
    return incumbent


def first_incumbent(problem: HittingSet, labels: IntArray, budget: Budget) -> ComponentIncumbent:
    """A greedy deletion and a quick bound, with no component called solved."""
    chosen = hasty(problem) if budget.expired else greedy(problem, budget)
    for other in whole_columns(problem):
        chosen = _cheaper(problem, labels, chosen, other)
    bounds = proven_bounds(problem, labels, shared_prices(problem, budget))
    return ComponentIncumbent(labels, chosen, bounds, labels == np.arange(len(labels)))


def run_cpsat(problem: HittingSet, incumbent: ComponentIncumbent, budget: Budget) -> None:
    """Give each unsolved component to CP-SAT, smallest first.

    Each has a share of the time, so that a hard one does not starve the rest. What is then left
    goes to those that ran out, which start again from the same hint.
    """
    if budget.expired or not incumbent.unsolved.any():
        return
    budget.report("searching with CP-SAT")
    hint, sizes = incumbent.chosen.copy(), np.bincount(incumbent.labels)
    for sharing in (True, False):
        wanted = np.flatnonzero(incumbent.unsolved)
        wanted = wanted[np.argsort(sizes[wanted], kind="stable")]
        for done, part in enumerate(split(problem, incumbent.labels, wanted)):
            if budget.expired:
                return
            share = budget.remaining / (min(len(wanted) - done, _MOST_SHARES) if sharing else 1)
            outcome = minimise(hitting_model(part.problem), Budget(share), hint[part.rows])
            _record(incumbent, part, outcome.values, outcome.lower_bound, outcome.proven)
        if len(wanted) == 1:
            return


def _tighten(
    problem: HittingSet, incumbent: ComponentIncumbent, effort: int, budget: Budget
) -> None:
    """Raise the unsolved components' bounds by the relaxation, and look for cheaper deletions."""
    if budget.expired or not incumbent.unsolved.any():
        return
    part = part_within(problem, incumbent.unsolved[incumbent.labels])
    rest, rows = part.problem, part.rows
    if len(rest.witnesses) < SIZES.witnesses_per_step * effort:
        return
    budget.report("narrowing the gap to the lower bound")
    labels = np.searchsorted(rows, incumbent.labels[rows])

    def offer(guess: BoolArray) -> None:
        if not budget.expired:
            found = greedy(rest, budget, guess)
            incumbent.chosen[rows] = _cheaper(rest, labels, incumbent.chosen[rows], found)

    offer(min_sum(rest, effort, budget))
    if budget.expired:
        return
    deleted, prices = relax(rest, effort, budget)
    incumbent.bounds[rows] = np.maximum(incumbent.bounds[rows], proven_bounds(rest, labels, prices))
    offer(deleted > 0.5)
    _mark_solved(problem, incumbent, budget)


def _mark_solved(problem: HittingSet, incumbent: ComponentIncumbent, budget: Budget) -> None:
    """Call the components solved that have reached their bound, unless a stage was cut short."""
    if not budget.expired:
        incumbent.unsolved &= _costs(problem, incumbent.labels, incumbent.chosen) > incumbent.bounds


def _branch(problem: HittingSet, incumbent: ComponentIncumbent, budget: Budget) -> None:
    """Solve the components that are small enough for `branch_and_bound`."""
    labels = incumbent.labels
    rows = np.bincount(labels, minlength=len(labels))
    witnesses = np.bincount(labels[problem.witnesses[:, 0]], minlength=len(labels))
    small = np.flatnonzero(
        incumbent.unsolved
        & (rows <= SIZES.branching_rows)
        & (witnesses <= SIZES.branching_witnesses)
    )
    if budget.expired or not len(small):
        return
    for part in split(problem, labels, small):
        if budget.expired:
            return
        if (best := branch_and_bound(part.problem, incumbent.chosen[part.rows])) is not None:
            _record(incumbent, part, best, int(part.problem.cost[best].sum()), proven=True)


def _record(
    incumbent: ComponentIncumbent, part: Part, found: BoolArray | None, bound: int, proven: bool
) -> None:
    label, cost = incumbent.labels[part.rows[0]], part.problem.cost
    if found is not None and (proven or cost @ found < cost @ incumbent.chosen[part.rows]):
        incumbent.chosen[part.rows] = found
    incumbent.bounds[label] = max(incumbent.bounds[label], bound)
    incumbent.unsolved[label] = not proven


def _cheaper(problem: HittingSet, labels: IntArray, held: BoolArray, found: BoolArray) -> BoolArray:
    """In each component the cheaper of two deletions, and `held` on a tie."""
    better = _costs(problem, labels, found) < _costs(problem, labels, held)
    return np.where(better[labels], found, held)


def _costs(problem: HittingSet, labels: IntArray, chosen: BoolArray) -> IntArray:
    costs = np.zeros(len(labels), dtype=np.int64)
    np.add.at(costs, labels[chosen], problem.cost[chosen])
    return costs

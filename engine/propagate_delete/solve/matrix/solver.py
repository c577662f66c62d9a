"""The stages of the hitting set solver, in order: reductions, max-flow, search."""

from dataclasses import replace

import numpy as np

from ...base.arrays import NOTHING, PROTECTED, marked
from ...base.budget import MAX_FLOW_PHASE, Budget
from ...base.sizes import SIZES
from ...forms.matrix import HittingSet, canonical, hit, only
from ..minimal import without_needless_rows
from ..permits import may_shortcut
from ..solution import Solution, strongest
from .bipartite import bipartite_sides, cheapest_cover
from .parts import part_with, part_within, row_components
from .reductions import free_rows, reduce
from .search import ComponentIncumbent, first_incumbent, run_cpsat, search

# The search ends early by about the time it takes to finish a step and make the result minimal.
_CLOSING_SECONDS_PER_ENTRY = 2e-7


def solve_hitting_set(problem: HittingSet, budget: Budget) -> Solution | None:
    """The cheapest deletion that hits every witness, or the best one found within the budget.

    An optimal result does not depend on the budget or on the order of the witnesses. None if some
    witness has no row that may be deleted. Where shortcuts are not permitted, nothing goes to
    max-flow, and a small problem goes to CP-SAT as it is.
    """
    witnesses, deletable = problem.witnesses, problem.cost != PROTECTED
    budget = replace(budget, seconds=budget.seconds - _CLOSING_SECONDS_PER_ENTRY * witnesses.size)
    if not len(witnesses):
        return Solution(NOTHING, 0, 0, "reduction")
    if not witnesses.shape[1] or not hit(witnesses, deletable).all():
        return None
    part = part_with(problem, witnesses if deletable.all() else only(witnesses, deletable))
    whole, size = part.problem, len(part.rows)
    if (free := free_rows(whole)).any() and hit(whole.witnesses, free).all():
        found = Solution(np.flatnonzero(free), 0, 0, "reduction")
    elif not may_shortcut() and _small(whole):
        found = _by_cpsat(whole, budget)
    else:
        found = _by_reduction(whole, budget)

    chosen = without_needless_rows(whole, marked(found.rows, size))
    cost, bound, unproven = int(whole.cost[chosen].sum()), found.lower_bound, found.unproven
    assert bound <= cost, (bound, cost)
    if len(unproven):
        # Never call it optimal: a full run might pick another optimum, and those must repeat.
        bound = min(bound, cost - 1)
        if len(unproven) < size:
            labels = row_components(whole)
            unproven = np.flatnonzero(marked(labels[unproven], size)[labels])
    return Solution(part.rows[chosen], cost, bound, found.method, part.rows[unproven])


def _small(problem: HittingSet) -> bool:
    return len(problem.witnesses) + len(problem.parents) <= SIZES.small_matrix


def _by_cpsat(problem: HittingSet, budget: Budget) -> Solution:
    order = np.lexsort([problem.children, problem.parents])
    parents, children = problem.parents[order], problem.children[order]
    problem = HittingSet(canonical(problem.witnesses), problem.cost, parents, children)
    incumbent = first_incumbent(problem, np.zeros(len(problem.cost), dtype=np.int64), budget)
    run_cpsat(problem, incumbent, budget)
    return replace(_solution(problem, incumbent), method="cpsat")


def _by_reduction(problem: HittingSet, budget: Budget) -> Solution:
    """Reduce, and solve the kernel. The rows are not yet closed under cascades, nor minimal."""
    if not _small(problem):
        budget.report("reducing the witnesses")
    reduced = reduce(problem, Budget() if _small(problem) else budget)
    kernel, rows = reduced.kernel.problem, reduced.kernel.rows
    if not len(rows):
        found = Solution(NOTHING, 0, 0, "reduction")
    elif reduced.finished:
        found = _by_components(kernel, budget)
    else:
        found = _solution(kernel, first_incumbent(kernel, np.zeros_like(rows), budget))
    return Solution(
        np.concatenate([reduced.taken, rows[found.rows]]),
        reduced.cost + found.cost,
        reduced.cost + found.lower_bound,
        found.method,
        rows[found.unproven] if reduced.finished else np.arange(len(problem.cost)),
    )


def _by_components(kernel: HittingSet, budget: Budget) -> Solution:
    labels = row_components(kernel)
    sides = np.full(len(labels), -1)
    if may_shortcut() and (_small(kernel) or not budget.expired):
        sides = bipartite_sides(kernel, labels)
    if (sides < 0).all():
        return _solution(kernel, search(kernel, labels, budget))
    if not _small(kernel):
        budget.report(MAX_FLOW_PHASE)
    cover = cheapest_cover(kernel, sides)
    if not _small(kernel):
        budget.report("solving the remaining witnesses")
    cost = int(kernel.cost[cover].sum())
    if (sides >= 0).all():
        return Solution(cover, cost, cost, "flow")
    rest = part_within(kernel, sides < 0)
    labels = np.searchsorted(rest.rows, labels[rest.rows])
    found = _solution(rest.problem, search(rest.problem, labels, budget))
    return Solution(
        np.concatenate([cover, rest.rows[found.rows]]),
        cost + found.cost,
        cost + found.lower_bound,
        strongest(["flow", found.method]),
        rest.rows[found.unproven],
    )


def _solution(problem: HittingSet, incumbent: ComponentIncumbent) -> Solution:
    return Solution(
        np.flatnonzero(incumbent.chosen),
        int(problem.cost[incumbent.chosen].sum()),
        int(incumbent.bounds.sum()),
        incumbent.method,
        np.flatnonzero(incumbent.unsolved[incumbent.labels]),
    )

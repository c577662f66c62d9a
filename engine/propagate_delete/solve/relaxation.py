"""The linear relaxation of a hitting set problem, solved roughly by a first-order method.

This is the primal-dual hybrid gradient method of OR-Tools' PDLP, with diagonal step sizes and
restarted Halpern iteration. PDLP itself takes its matrix only from SciPy or a line at a time.
"""

import numpy as np

from ..arrays import HittingSet
from ..budget import Budget
from .bounds import FloatArray, Prices
from .greedy import apparent_costs
from .lines import across, degrees, lengths, totals

# Steps before the first restart. Each further run is twice as long as the last.
_FIRST_RUN = 20


def relax(problem: HittingSet, steps: int, budget: Budget) -> tuple[FloatArray, Prices]:
    """How much of each row to delete, and the prices that go with it. Neither is quite feasible."""
    lines, parents, children = (
        np.asfortranarray(problem.witnesses),
        problem.parents,
        problem.children,
    )
    cost, size = problem.cost.astype(np.float64), len(problem.cost)

    def charges(on_lines: FloatArray, down: FloatArray, up: FloatArray) -> FloatArray:
        charged = totals(lines, on_lines, size)
        np.add.at(charged, children, down)
        np.add.at(charged, parents, up)
        return charged

    # A price moves in steps of its likely size, so costs of any magnitude converge alike.
    share = np.maximum(apparent_costs(problem), 1) / np.maximum(degrees(lines, size), 1)
    line_scale, reference_scale = 2 * across(np.minimum, lines, share, np.inf), share[children]
    row_step = 1 / charges(line_scale, reference_scale, reference_scale)
    line_step, reference_step = line_scale / lengths(lines), reference_scale / 2

    def step(deleted: FloatArray, paid: FloatArray, passed: FloatArray) -> list[FloatArray]:
        moved = np.clip(deleted - row_step * (cost - charges(paid, passed, -passed)), 0, 1)
        ahead = 2 * moved - deleted
        return [
            moved,
            np.maximum(paid + line_step * (1 - across(np.add, lines, ahead, 0)), 0),
            np.maximum(passed + reference_step * (ahead[parents] - ahead[children]), 0),
        ]

    anchor = point = result = [np.zeros(size), np.zeros(len(lines)), np.zeros(len(parents))]
    run, done = _FIRST_RUN, 0
    for _ in range(steps):
        if budget.expired:
            break
        result, done = step(*point), done + 1
        if done == run:
            anchor, point, run, done = result, result, 2 * run, 0
        else:
            point = [
                (done * (2 * new - old) + start) / (done + 1)
                for new, old, start in zip(result, point, anchor, strict=True)
            ]
    return result[0], Prices(result[1], result[2])

"""Branch and bound on sets of bits, for problems so small that starting CP-SAT would cost more."""

import numpy as np

from ..arrays import NO_ROW, BoolArray, HittingSet

MOST_WITNESSES = 64
MOST_ROWS = 128

# The search gives up after about as long as CP-SAT takes for a problem of this size.
_MOST_NODES = 400


def branch_and_bound(problem: HittingSet, start: BoolArray) -> BoolArray | None:
    """An optimum, which is the deletion `start` if none is cheaper. None if it takes too long."""
    cost: list[int] = problem.cost.tolist()
    lines = [[row for row in line if row != NO_ROW] for line in problem.witnesses.tolist()]
    closure = _closures(problem)
    best, best_cost = None, int(problem.cost[start].sum())
    # A node has its deleted rows, their cost, and the open witnesses without the rows ruled out.
    stack = [(0, 0, lines)]
    for _ in range(_MOST_NODES):
        deleted, spent, lines = stack.pop()
        lines.sort(key=len)
        bound, slack = _packing(lines, cost)
        if spent + bound < best_cost:
            if not lines:
                best, best_cost = deleted, spent
            else:
                branches = []
                for row in sorted(lines[0], key=slack.__getitem__):
                    added = {below for below in closure[row] if not deleted >> below & 1}
                    branches.append(
                        (
                            deleted | sum(1 << below for below in added),
                            spent + sum(cost[below] for below in added),
                            [line for line in lines if added.isdisjoint(line)],
                        )
                    )
                    lines = [[other for other in line if other != row] for line in lines]
                    if not all(lines):
                        break
                stack += reversed(branches)
        if not stack:
            return (
                start if best is None else np.array([best >> i & 1 for i in range(len(cost))]) > 0
            )
    return None


def _packing(lines: list[list[int]], cost: list[int]) -> tuple[int, list[int]]:
    """A bound from charging each witness all that its rows have left, and what they then have."""
    bound, slack = 0, cost.copy()
    for line in lines:
        if price := min([slack[row] for row in line]):
            bound += price
            for row in line:
                slack[row] -= price
    return bound, slack


def _closures(problem: HittingSet) -> list[set[int]]:
    """For each row, itself and its descendants."""
    closure = [{row} for row in range(len(problem.cost))]
    for parent, child in zip(problem.parents.tolist(), problem.children.tolist(), strict=True):
        if child not in closure[parent]:
            for rows in closure:
                if parent in rows:
                    rows |= closure[child]
    return closure

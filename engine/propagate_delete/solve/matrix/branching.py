"""Branch and bound on sets of bits, for problems so small that starting CP-SAT would cost more."""

import numpy as np

from ...base.arrays import NO_ROW, BoolArray
from ...base.sizes import SIZES
from ...forms.matrix import HittingSet


def branch_and_bound(problem: HittingSet, start: BoolArray) -> BoolArray | None:
    """An optimum, which is the deletion `start` if none is cheaper. None if it takes too long."""
    cost: list[int] = problem.cost.tolist()
    witnesses = [[row for row in rows if row != NO_ROW] for rows in problem.witnesses.tolist()]
    closure = _closures(problem)
    best, best_cost = None, int(problem.cost[start].sum())
    # A node has its deleted rows, their cost, and the open witnesses without the rows ruled out.
    stack = [(0, 0, witnesses)]
    for _ in range(SIZES.branching_nodes):
        deleted, spent, witnesses = stack.pop()
        witnesses.sort(key=len)
        bound, slack = _packing(witnesses, cost)
        if spent + bound < best_cost:
            if not witnesses:
                best, best_cost = deleted, spent
            else:
                branches = []
                for row in sorted(witnesses[0], key=slack.__getitem__):
                    added = {below for below in closure[row] if not deleted >> below & 1}
                    bits, price = sum(1 << i for i in added), sum(cost[i] for i in added)
                    still_open = [witness for witness in witnesses if added.isdisjoint(witness)]
                    branches.append((deleted | bits, spent + price, still_open))
                    witnesses = [[other for other in own if other != row] for own in witnesses]
                    if not all(witnesses):
                        break
                stack += reversed(branches)
        if not stack:
            rows = range(len(cost))
            return start if best is None else np.array([best >> row & 1 for row in rows]) > 0
    return None


def _packing(witnesses: list[list[int]], cost: list[int]) -> tuple[int, list[int]]:
    """A lower bound, from charging each witness its rows' least unspent cost; and what is left."""
    bound, slack = 0, cost.copy()
    for witness in witnesses:
        if price := min([slack[row] for row in witness]):
            bound += price
            for row in witness:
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

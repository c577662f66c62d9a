"""A deletion close to the optimum, by min-sum message passing with reinforcement.

Each witness tells each of its rows what it would cost to hit it by another. On a forest that is
exact. Elsewhere a growing share of each row's last verdict is fed back until the rows settle.
"""

import numpy as np
from numpy.typing import NDArray

from ..arrays import BoolArray, HittingSet
from ..budget import Budget

# These three did best on random triangles, sparse and dense, weighted or not.
_DAMPING = 0.5
_FINAL_REINFORCEMENT = 0.3
_TIE_BREAKING_NOISE = 0.01


def min_sum(problem: HittingSet, sweeps: int, budget: Budget) -> BoolArray:
    """The rows that seem worth deleting. They may miss a few witnesses."""
    size, parents, children = len(problem.cost), problem.parents, problem.children
    columns = np.ascontiguousarray(problem.witnesses.T) % (size + 1)
    noise = 1 + _TIE_BREAKING_NOISE * np.random.default_rng(0).random(size)
    cost = np.append(problem.cost * noise, np.inf).astype(np.float32)
    ceiling = np.float32(2 * problem.cost.sum())
    # A row's regret is what deleting it costs more than keeping it. The other arrays are messages.
    regret, savings = cost, np.zeros(columns.shape, dtype=np.float32)
    to_parent, to_child = np.zeros((2, len(parents)), dtype=np.float32)
    for sweep in range(1, sweeps + 1):
        if budget.expired:
            break
        upwards = np.clip(regret[children] - to_child, 0, ceiling)
        downwards = np.clip(regret[parents] - to_parent, -ceiling, 0)
        others = _least_of_the_others(regret.take(columns) + savings, ceiling)
        for message, news in ((savings, others), (to_parent, upwards), (to_child, downwards)):
            message *= _DAMPING
            message += (1 - _DAMPING) * news
        regret = cost + _FINAL_REINFORCEMENT * sweep / sweeps * regret
        np.subtract.at(regret, columns.ravel(), savings.ravel())
        np.add.at(regret, parents, to_parent)
        np.add.at(regret, children, to_child)
    return regret[:size] < 0


def _least_of_the_others(values: NDArray[np.float32], ceiling: np.float32) -> NDArray[np.float32]:
    """For each entry, the least other entry of its column, between 0 and `ceiling`."""
    least = np.full_like(values, ceiling)
    for i in range(1, len(values)):
        np.minimum(least[i - 1], values[i - 1], out=least[i])
    after = values[-1].copy()
    for i in reversed(range(len(values) - 1)):
        np.minimum(least[i], after, out=least[i])
        np.minimum(after, values[i], out=after)
    np.maximum(least, 0, out=least)
    return least

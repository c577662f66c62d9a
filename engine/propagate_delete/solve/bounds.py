"""Lower bounds on a hitting set problem, from the dual of its linear relaxation.

Prices are found in floating point by any means. Only `proven_bounds` turns them into a bound, in
integers, and that bound holds whatever the prices are.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..arrays import HittingSet, IntArray
from ..budget import Budget
from .lines import across, degrees, select, totals

FloatArray: TypeAlias = NDArray[np.float64]

# Each round uses up at least the tightest row of every neighbourhood; later ones add little.
_ASCENT_ROUNDS = 8

# With more witnesses left than this, time is better spent on the relaxation than on another round.
_MOST_RISING = 200_000


@dataclass(frozen=True)
class Prices:
    """A dual value for each witness, and for each reference from a child to its parent."""

    witnesses: FloatArray
    references: FloatArray


def shared_prices(problem: HittingSet, budget: Budget) -> Prices:
    """Each row offers its witnesses equal shares of its cost, and each takes its lowest offer."""
    lines, size = problem.witnesses, len(problem.cost)
    left = problem.cost.astype(np.float64)
    prices, rising = np.zeros(len(lines)), np.arange(len(lines))
    for _ in range(_ASCENT_ROUNDS):
        offer = across(np.minimum, lines, left / np.maximum(degrees(lines, size), 1), np.inf)
        prices[rising] += offer
        if budget.expired:
            break
        left -= totals(lines, offer, size)
        unspent = across(np.logical_and, lines, left > 1e-9 * problem.cost, True)
        lines, rising = select(lines, unspent), rising[unspent]
        if not 0 < len(lines) <= _MOST_RISING:
            break
    return Prices(prices, np.zeros(len(problem.parents)))


def proven_bounds(problem: HittingSet, labels: IntArray, prices: Prices) -> IntArray:
    """At the label of each component, a cost that no deletion in it is below.

    The bound is the sum of the witnesses' prices, less what each row is charged beyond its cost.
    That excess is the dual of the row's upper bound of 1, and makes the prices feasible. The sum
    is rounded up to a multiple of the costs' common divisor.
    """
    lines, cost, size = problem.witnesses, problem.cost, len(labels)
    total = float(cost.sum())
    on_lines = np.fmax(prices.witnesses, 0).clip(max=total)
    on_references = np.fmax(prices.references, 0).clip(max=total)
    # Prices become whole multiples of 2**-bits, with as many bits as keep all sums within int64.
    reach = 1 + total + (lines.shape[1] + 1) * on_lines.sum() + 2 * on_references.sum()
    bits = 61 - math.ceil(math.log2(reach))
    bounds = np.zeros(size, dtype=np.int64)
    if bits < 0:
        return bounds
    paid, passed = (np.ldexp(real, bits).astype(np.int64) for real in (on_lines, on_references))
    charged = totals(lines, paid, size)
    np.add.at(charged, problem.children, passed)
    np.subtract.at(charged, problem.parents, passed)
    np.add.at(bounds, across(np.maximum, lines, labels, 0), paid)
    np.subtract.at(bounds, labels, np.maximum(charged - (cost << bits), 0))
    unit = np.zeros(size, dtype=np.int64)
    np.gcd.at(unit, labels, cost)
    positive = np.flatnonzero(bounds > 0)
    whole, unit = -(-bounds[positive] >> bits), unit[positive]
    rounded = np.zeros(size, dtype=np.int64)
    rounded[positive] = -(-whole // unit) * unit
    return rounded

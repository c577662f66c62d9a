"""Lower bounds on a hitting set problem, from the dual of its linear relaxation.

Prices are found in floating point by any means. Only `proven_bounds` turns them into a bound, in
integers, and that bound holds whatever the prices are.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import IntArray
from ...base.budget import Budget
from ...base.immutable import immutable
from ...forms.matrix import HittingSet, across, degrees, lengths, select, totals
from .heuristics import apparent_costs

FloatArray: TypeAlias = NDArray[np.float64]

# Each round uses up at least the tightest row of every neighbourhood; later ones add little.
_ASCENT_ROUNDS = 8

# With more witnesses left than this, time is better spent on the relaxation than on another round.
_MOST_RISING = 200_000

# The relaxation's steps before its first restart. Each further run is twice as long as the last.
_FIRST_RUN = 20


@immutable
class DualValues:
    """A dual value for each witness, and for each reference from a child to its parent."""

    witnesses: FloatArray
    references: FloatArray


def shared_prices(problem: HittingSet, budget: Budget) -> DualValues:
    """Dual ascent: each row offers its witnesses equal shares of its cost; each takes the least."""
    witnesses, size = problem.witnesses, len(problem.cost)
    left = problem.cost.astype(np.float64)
    prices, rising = np.zeros(len(witnesses)), np.arange(len(witnesses))
    for _ in range(_ASCENT_ROUNDS):
        share = left / np.maximum(degrees(witnesses, size), 1)
        offer = across(np.minimum, witnesses, share, np.inf)
        prices[rising] += offer
        if budget.expired:
            break
        left -= totals(witnesses, offer, size)
        unspent = across(np.logical_and, witnesses, left > 1e-9 * problem.cost, True)
        witnesses, rising = select(witnesses, unspent), rising[unspent]
        if not 0 < len(witnesses) <= _MOST_RISING:
            break
    return DualValues(prices, np.zeros(len(problem.parents)))


def proven_bounds(problem: HittingSet, labels: IntArray, prices: DualValues) -> IntArray:
    """At the label of each component, a cost that no deletion in it is below.

    The bound is the sum of the witnesses' prices, less what each row is charged beyond its cost.
    That excess is the dual of the row's upper bound of 1, and makes the prices feasible. The sum
    is rounded up to a multiple of the costs' common divisor.
    """
    witnesses, cost, size = problem.witnesses, problem.cost, len(labels)
    total = float(cost.sum())
    on_witnesses = np.fmax(prices.witnesses, 0).clip(max=total)
    on_references = np.fmax(prices.references, 0).clip(max=total)
    # Prices become whole multiples of 2**-bits, with as many bits as keep all sums within int64.
    reach = 1 + total + (witnesses.shape[1] + 1) * on_witnesses.sum() + 2 * on_references.sum()
    bits = 61 - math.ceil(math.log2(reach))
    bounds = np.zeros(size, dtype=np.int64)
    if bits < 0:
        return bounds
    paid, passed = (np.ldexp(real, bits).astype(np.int64) for real in (on_witnesses, on_references))
    charged = totals(witnesses, paid, size)
    np.add.at(charged, problem.children, passed)
    np.subtract.at(charged, problem.parents, passed)
    np.add.at(bounds, across(np.maximum, witnesses, labels, 0), paid)
    np.subtract.at(bounds, labels, np.maximum(charged - (cost << bits), 0))
    unit = np.zeros(size, dtype=np.int64)
    np.gcd.at(unit, labels, cost)
    positive = np.flatnonzero(bounds > 0)
    whole, unit = -(-bounds[positive] >> bits), unit[positive]
    rounded = np.zeros(size, dtype=np.int64)
    rounded[positive] = -(-whole // unit) * unit
    return rounded


def relax(problem: HittingSet, steps: int, budget: Budget) -> tuple[FloatArray, DualValues]:
    """The linear relaxation, solved roughly: how much of each row to delete, and the dual prices.

    Neither is quite feasible. This is the primal-dual hybrid gradient method of OR-Tools' PDLP,
    with diagonal step sizes and restarted Halpern iteration. PDLP itself would need SciPy.
    """
    witnesses = np.asfortranarray(problem.witnesses)
    parents, children = problem.parents, problem.children
    cost, size = problem.cost.astype(np.float64), len(problem.cost)

    def charges(on_witnesses: FloatArray, down: FloatArray, up: FloatArray) -> FloatArray:
        charged = totals(witnesses, on_witnesses, size)
        np.add.at(charged, children, down)
        np.add.at(charged, parents, up)
        return charged

    # A price moves in steps of its likely size, so costs of any magnitude converge alike.
    share = np.maximum(apparent_costs(problem), 1) / np.maximum(degrees(witnesses, size), 1)
    witness_scale = 2 * across(np.minimum, witnesses, share, np.inf)
    reference_scale = share[children]
    row_step = 1 / charges(witness_scale, reference_scale, reference_scale)
    witness_step, reference_step = witness_scale / lengths(witnesses), reference_scale / 2

    def step(deleted: FloatArray, paid: FloatArray, passed: FloatArray) -> list[FloatArray]:
        moved = np.clip(deleted - row_step * (cost - charges(paid, passed, -passed)), 0, 1)
        ahead = 2 * moved - deleted
        return [
            moved,
            np.maximum(paid + witness_step * (1 - across(np.add, witnesses, ahead, 0)), 0),
            np.maximum(passed + reference_step * (ahead[parents] - ahead[children]), 0),
        ]

    anchor = point = result = [np.zeros(size), np.zeros(len(witnesses)), np.zeros(len(parents))]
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
    return result[0], DualValues(result[1], result[2])

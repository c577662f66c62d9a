"""Quick estimates on view rows: which are cheap to remove, and what keeps them at least cost."""

import numpy as np

from ...base.arrays import NO_ROW, PROTECTED, BoolArray, IntArray, marked
from ...forms.matrix import across, degrees, only
from .problem import ViewLineage


def one_witness_each(view: ViewLineage, deletable: BoolArray) -> BoolArray:
    """Few deletable rows that make up a whole witness of each view row.

    The price of a row is shared among the view rows that could use it. Those with the cheapest
    witnesses choose first, twice as many each time, and what they take is free to the others.
    """
    size, batch = len(deletable), 1
    taken = np.zeros(size, dtype=bool)
    while len(view := view.subset(view.lost(left := deletable & ~taken))):
        users = np.bincount(view.holdings(size)[1], minlength=size)
        price = across(np.add, view.witnesses, left / np.maximum(users, 1), 0)
        order = np.argsort(price, kind="stable")
        cheapest = np.sort(np.unique(view.view_row[order], return_index=True)[1])
        taken |= marked(view.witnesses[order[cheapest[:batch]]], size)
        batch *= 2
    return taken & deletable


def easiest_targets(targets: ViewLineage, quota: int, cost: IntArray) -> BoolArray | None:
    """The `quota` view rows that look cheapest to remove. None if so many cannot go.

    Each witness pays an equal share of the row for which that is least.
    """
    size, deletable = len(cost), cost != PROTECTED
    if targets.lost(deletable).sum() < quota:
        return None
    users = np.maximum(np.bincount(targets.holdings(size)[1], minlength=size), 1)
    payers = np.maximum(degrees(targets.witnesses, size), 1) * np.minimum(quota / users, 1)
    shares = across(
        np.minimum, targets.witnesses, np.where(deletable, cost / payers, np.inf), np.inf
    )
    prices = np.bincount(targets.view_row, shares)
    return marked(np.argsort(prices, kind="stable")[:quota], len(targets))


def least_cost_of_quota(targets: ViewLineage, quota: int, cost: IntArray) -> int | None:
    """No deletion that removes so many view rows costs less. None if there is no such deletion.

    It must hit the first witness of each that it removes, so this is a fractional knapsack.
    """
    deletable = cost != PROTECTED
    targets = targets.subset(targets.lost(deletable))
    if len(targets) < quota:
        return None
    firsts = only(targets.witnesses[np.unique(targets.view_row, return_index=True)[1]], deletable)
    gains = np.minimum(np.bincount(firsts[firsts != NO_ROW], minlength=len(cost)), quota)
    cost, gains = cost[gains > 0], gains[gains > 0]
    order = np.argsort(cost / gains, kind="stable")
    last = order[np.searchsorted(np.cumsum(gains[order]), quota)]
    # The dual solution at that row's rate, which is a bound even if rounding has misplaced it.
    paid, gained = int(cost[last]), int(gains[last])
    savings = np.maximum(gains.astype(object) * paid - cost.astype(object) * gained, 0).sum()
    return max(-((int(savings) - quota * paid) // gained), int(cost.min()))

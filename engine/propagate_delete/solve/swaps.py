"""Trades rows of a hitting set for others that cost the same, and that it would rather delete."""

import numpy as np

from ..base.arrays import NO_ROW, BoolArray, IntArray, distinct, marked, sorted_order
from ..base.graphs import descendants
from ..forms.matrix import HittingSet, across, hit, holds, lengths, only, packed, select
from .minimal import without_needless_rows
from .subtrees import subtree_costs

# One round settles any number of cliques. Each further one follows a chain of them a step.
_ROUNDS = 8


def with_preferred_rows(problem: HittingSet, deleted: BoolArray, rank: IntArray) -> BoolArray:
    """A deletion that costs no more, with rows of a higher `rank`: all at once, or by swaps."""
    witnesses, size = packed(problem.witnesses), len(deleted)
    rows = distinct(witnesses[witnesses != NO_ROW])
    ranks = np.where(witnesses == NO_ROW, rank.min(initial=0) - 1, rank[witnesses])
    favourites = marked(witnesses[np.arange(len(ranks)), ranks.argmax(axis=1)], size)
    favourites = descendants(favourites, problem.parents, problem.children)
    prices = problem.cost[favourites]
    if (prices > 0).all() and prices.sum() <= problem.cost[deleted].sum():
        deleted = favourites
    cost = subtree_costs(problem, rows) if len(problem.parents) else problem.cost
    if cost is None:
        return deleted
    chosen = deleted & marked(rows, size)
    for _ in range(_ROUNDS):
        spared, taken = _compatible(witnesses, chosen, *_best_swaps(witnesses, chosen, cost, rank))
        if not len(spared):
            break
        chosen[spared], chosen[taken] = False, True
    return without_needless_rows(problem, descendants(chosen, problem.parents, problem.children))


def _best_swaps(
    witnesses: IntArray, chosen: BoolArray, cost: IntArray, rank: IntArray
) -> tuple[IntArray, IntArray]:
    """Chosen rows, each with one that is in all the witnesses that it alone hits. None is twice."""
    size, hitting = len(chosen), only(witnesses, chosen)
    is_private = lengths(hitting) == 1
    owner, private = hitting.max(axis=1)[is_private], select(witnesses, is_private)
    keys, counts = np.unique(
        (owner[:, None] * size + private)[private != NO_ROW], return_counts=True
    )
    ours, theirs = np.divmod(keys, size)
    fits = counts == np.bincount(owner, minlength=size)[ours]
    fits &= (cost[ours] == cost[theirs]) & (rank[ours] < rank[theirs])
    ours, theirs = ours[fits], theirs[fits]
    order = sorted_order([rank[ours], -rank[theirs]])
    for side in (theirs, ours):
        order = order[np.sort(np.unique(side[order], return_index=True)[1])]
    return ours[order], theirs[order]


def _compatible(
    witnesses: IntArray, chosen: BoolArray, spared: IntArray, taken: IntArray
) -> tuple[IntArray, IntArray]:
    """Of the swaps that could together leave a witness whole, one waits."""
    size = len(chosen)
    is_spared, partner = marked(spared, size), np.full(size + 1, NO_ROW)
    partner[spared] = taken
    at_risk = select(witnesses, ~hit(witnesses, chosen & ~is_spared))
    for column in range(witnesses.shape[1]):
        partners = partner[at_risk[:, column]]
        at_risk = select(at_risk, (partners == NO_ROW) | ~holds(at_risk, partners))
    waiting = across(np.maximum, only(at_risk, is_spared), np.arange(size), NO_ROW)
    goes_ahead = ~marked(waiting, size)[spared]
    return spared[goes_ahead], taken[goes_ahead]

"""Prices a row together with its cascade, so that a minimum cut can take it for one arc."""

from typing import Protocol

import numpy as np

from ..base.arrays import PROTECTED, IntArray, marked
from ..base.graphs import component_labels, descendants


class PricedRows(Protocol):
    """Each row's own cost. Deleting `parents[i]` deletes `children[i]`."""

    @property
    def cost(self) -> IntArray: ...
    @property
    def parents(self) -> IntArray: ...
    @property
    def children(self) -> IntArray: ...


def subtree_costs(cascade: PricedRows, roots: IntArray) -> IntArray | None:
    """The cost of each root with its descendants; None unless those belong to it alone."""
    cost, parents, children = cascade.cost, cascade.parents, cascade.children
    # What lies below a protected row is never deleted on its account.
    is_root = marked(roots, len(cost)) & (cost != PROTECTED)
    live = descendants(is_root, parents, children)
    labels = component_labels(len(cost), parents[live[parents]], children[live[parents]])
    if (np.bincount(labels[is_root]) > 1).any():
        return None
    totals = np.zeros_like(cost)
    np.add.at(totals, labels, cost)
    return np.where(live, totals[labels], PROTECTED)

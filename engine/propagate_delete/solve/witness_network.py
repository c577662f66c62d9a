"""Max-flow on witnesses that are already listed."""

import numpy as np

from ..arrays import NOTHING, PROTECTED, IntArray, Layer, distinct, positions
from .flow import min_cut
from .solution import Solution


def cut_witnesses(witnesses: IntArray, cost: IntArray) -> Solution | None:
    """The cheapest hitting set, or None if a witness is wholly protected.

    The columns must be in a linear order of the query and have no row in common. Every path
    through rows that are neighbours in some witness is then a witness too.
    """
    if not len(witnesses):
        return Solution(NOTHING, 0, 0, "flow")
    if not witnesses.shape[1]:
        return None
    rows = [distinct(column) for column in witnesses.T]
    nodes = [positions(own, column) for own, column in zip(rows, witnesses.T, strict=True)]
    layers = []
    for i, own in enumerate(rows):
        each, one = np.arange(len(own)), np.zeros_like(own)
        if i:
            tail, head = np.divmod(distinct(nodes[i - 1] * len(own) + nodes[i]), len(own))
            layers.append(Layer(tail, head, np.full(len(tail), PROTECTED)))
        layers.append(Layer(each if i else one, each if i + 1 < len(rows) else one, cost[own]))
    cut = min_cut(layers)
    if cut is None:
        return None
    chosen = np.concatenate([own[arcs] for own, arcs in zip(rows, cut.arcs[::2], strict=True)])
    return Solution(np.sort(chosen), cut.cost, cut.cost, "flow")

"""Components whose witnesses are the edges of a bipartite graph: vertex cover by minimum cut."""

import numpy as np

from ...base.arrays import NO_ROW, PROTECTED, BoolArray, IntArray, marked
from ...base.graphs import component_labels
from ...forms.matrix import HittingSet, select
from ...forms.network import Layer
from ..network import min_cut


def bipartite_sides(problem: HittingSet, labels: IntArray) -> IntArray:
    """For each row its side, 0 or 1, or -1 if its component is not bipartite or has cascades.

    The witnesses must be packed. A graph is bipartite if no node is connected to its twin in the
    graph that has two copies of each node and whose edges all cross between the copies.
    """
    witnesses, size = problem.witnesses, len(labels)
    sides = np.full(size, -1)
    if witnesses.shape[1] < 2:
        return sides
    other = witnesses[:, 1] == NO_ROW
    if witnesses.shape[1] > 2:
        other |= witnesses[:, 2] != NO_ROW
    graph = ~marked(labels[np.concatenate([witnesses[other, 0], problem.parents])], size)[labels]
    if not graph.any():
        return sides
    left, right = 2 * select(witnesses, graph[witnesses[:, 0]]).T[:2]
    cover = component_labels(2 * size, np.append(left, left + 1), np.append(right + 1, right))
    even, odd = cover[::2], cover[1::2]
    return np.where(graph & (even != odd), even > odd, sides)


def cheapest_cover(problem: HittingSet, sides: IntArray) -> IntArray:
    """An optimum of the components that have sides."""
    witnesses = problem.witnesses
    one, other = select(witnesses, sides[witnesses[:, 0]] >= 0).T[:2]
    swapped: BoolArray = sides[one] == 1
    left, right = np.flatnonzero(sides == 0), np.flatnonzero(sides == 1)
    number = np.empty(len(sides), dtype=np.int64)
    number[left], number[right] = np.arange(len(left)), np.arange(len(right))
    tail, head = number[np.where(swapped, other, one)], number[np.where(swapped, one, other)]
    from_source = Layer(np.zeros_like(left), number[left], problem.cost[left])
    into_sink = Layer(number[right], np.zeros_like(right), problem.cost[right])
    cut = min_cut([from_source, Layer(tail, head, np.full(len(tail), PROTECTED)), into_sink])
    assert cut is not None
    return np.concatenate([left[cut.arcs[0]], right[cut.arcs[2]]])

"""A minimum cut for each of many sinks, from one max-flow through a copy of the paths to each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import PROTECTED, BoolArray, IntArray, marked, sorted_order, spans
from ...base.immutable import immutable
from ...forms.network import Layer
from .cut import min_cut

# Sums of capacities pass through doubles.
_MOST_CAPACITY = 2**53


@immutable
class Copies:
    """A network in which the paths to different sinks of the original share no arc or inner node.

    Attributes:
        arcs, sinks: For each layer, the arc that each is a copy of and the sink that it serves.
        stuck: The sinks that an uncuttable path reaches. They have no copies.
    """

    layers: Sequence[Layer]
    arcs: Sequence[IntArray]
    sinks: Sequence[IntArray]
    stuck: BoolArray

    def cuts(self) -> tuple[IntArray, Sequence[IntArray]]:
        """The cost of cutting each sink off, or `PROTECTED`; and each layer's cut copies."""
        cut, cost = _cut(self.layers), np.where(self.stuck, PROTECTED, 0)
        for layer, sinks, arcs in zip(self.layers, self.sinks, cut, strict=True):
            np.add.at(cost, sinks[arcs], layer.capacity[arcs])
        return cost, cut


def copied_for_each_sink(layers: Sequence[Layer], limit: int) -> Copies | None:
    """The heads of the last layer are the sinks. None if that takes more than `limit` arcs."""
    sizes = [int(layer.head.max(initial=0)) + 1 for layer in layers]
    stuck = np.ones(1, dtype=bool)
    for layer, size in zip(layers, sizes, strict=True):
        stuck = marked(layer.head[(layer.capacity == PROTECTED) & stuck[layer.tail]], size)

    # The copies of a rank's nodes, in the order of the originals, and the sink that each serves.
    nodes = served = np.flatnonzero(~stuck)
    copies, originals, sinks = [], [], []
    for i, layer in reversed(list(enumerate(layers))):
        counts = np.bincount(nodes, minlength=sizes[i])
        fan, first = counts[layer.head], (np.cumsum(counts) - counts)[layer.head]
        if (limit := limit - int(fan.sum())) < 0:
            return None
        if counts.max() <= 1:
            arcs = np.flatnonzero(fan)
            head = first[arcs]
        else:
            arcs, head = np.repeat(np.arange(len(fan)), fan), spans(first, fan)
        tail, sink = layer.tail[arcs], served[head]
        if i:
            tail, nodes, served = _numbered_pairs(tail, sink)
        copies.append(Layer(tail, head, layer.capacity[arcs]))
        originals.append(arcs)
        sinks.append(sink)
    copies[0] = replace(copies[0], head=np.zeros_like(copies[0].head))
    if sum(layer.capacity.sum(dtype=float) for layer in copies) >= _MOST_CAPACITY:
        return None
    return Copies(copies[::-1], originals[::-1], sinks[::-1], stuck)


def _cut(layers: Sequence[Layer]) -> Sequence[IntArray]:
    """Joins along keys make trees, which need no flow: an arc goes, or else all before it."""
    first = layers[0]
    if len(layers) == 1 or not len(first.tail):
        return [np.arange(len(layer.tail)) for layer in layers]
    second = layers[1]
    if np.bincount(second.tail).max() > 1:
        found = min_cut(layers)
        assert found
        return found.arcs
    bundles = np.bincount(first.head, first.capacity).astype(np.int64)
    bundles[first.head[first.capacity == PROTECTED]] = PROTECTED
    before, own = bundles[second.tail], second.capacity
    is_early = (own == PROTECTED) | ((before != PROTECTED) & (before <= own))
    folded = Layer(np.zeros_like(own), second.head, np.where(is_early, before, own))
    cut, *rest = _cut([folded, *layers[2:]])
    early = marked(second.tail[cut[is_early[cut]]], len(bundles))
    return [np.flatnonzero(early[first.head]), cut[~is_early[cut]], *rest]


def _numbered_pairs(left: IntArray, right: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """The number of each pair, and the two sides of the distinct pairs in ascending order."""
    order = sorted_order([left, right])
    left, right, is_new = left[order], right[order], np.ones(len(order), dtype=bool)
    is_new[1:] = (left[1:] != left[:-1]) | (right[1:] != right[:-1])
    numbers = np.empty_like(order)
    numbers[order] = np.cumsum(is_new) - 1
    return numbers, left[is_new], right[is_new]

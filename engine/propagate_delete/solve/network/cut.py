"""Minimum cuts of layered networks, nearest the source.

A network is a sequence of layers. The tails of the first are the source, node 0 of its rank, and
the heads of the last are the sink. Each path from one to the other is a witness.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import NOTHING, PROTECTED, BoolArray, IntArray, distinct, marked, positions
from ...base.immutable import immutable
from ...base.sizes import SIZES
from ...forms.network import Layer
from ..solution import Solution
from .max_flow import max_flow, rank_sizes


@immutable
class Cut:
    """For each layer, the ascending positions of its cut arcs."""

    arcs: tuple[IntArray, ...]
    cost: int


def min_cut(
    layers: Sequence[Layer], sample: list[IntArray] | None = None, gone: Sequence[IntArray] = ()
) -> Cut | None:
    """The minimum cut nearest the source, with no needless arc; None if a path is uncuttable.

    That cut is unique, so it does not depend on the order of the arcs.

    Args:
        sample: The arcs that mattered to an earlier call on these layers with other capacities.
            Pass the same list each time, empty at first.
        gone: For each layer, arcs that count as deleted already, at no cost.
    """
    layers = list(layers)
    gone = gone or [NOTHING] * len(layers)
    for i in (i for i, arcs in enumerate(gone) if len(arcs)):
        layers[i] = replace(layers[i], capacity=layers[i].capacity.copy())
        layers[i].capacity[gone[i]] = 0
    narrowest = _narrowest(layers)
    arcs = sum(len(layer.tail) for layer in layers)
    if narrowest is not None and arcs >= max(
        SIZES.network_arcs_to_sample, SIZES.network_sample_ratio * len(layers[narrowest].tail)
    ):
        cut = _cut_by_sampling(layers, narrowest, [] if sample is None else sample)
    else:
        cut = _cut_directly(layers)
    if cut is None:
        return None
    cut = [np.setdiff1d(*both, assume_unique=True) for both in zip(cut, gone, strict=True)]
    if any((layer.capacity[arcs] == 0).any() for layer, arcs in zip(layers, cut, strict=True)):
        cut = without_needless_arcs(layers, cut, gone)
    cost = sum(int(layer.capacity[arcs].sum()) for layer, arcs in zip(layers, cut, strict=True))
    return Cut(tuple(cut), cost)


def on_paths(layers: Sequence[Layer], usable: Sequence[BoolArray]) -> list[IntArray]:
    """The positions of the arcs that lie on a path of `usable` arcs."""
    sizes = rank_sizes(layers)
    # The first pass reads every arc, so it starts at the end from which it will keep fewer.
    step = -1 if np.count_nonzero(usable[-1]) < np.count_nonzero(usable[0]) else 1
    ends, sizes = [(layer.tail, layer.head)[::step] for layer in layers[::step]], sizes[::step]
    reached, found = np.ones(1, dtype=bool), []
    for (near, far), allowed, size in zip(ends, usable[::step], sizes[1:], strict=True):
        found.append(np.flatnonzero(allowed & reached[near]) if reached.any() else NOTHING)
        reached = marked(far[found[-1]], size)
    for i, (near, far) in reversed(list(enumerate(ends))):
        found[i] = found[i][reached[far[found[i]]]]
        reached = marked(near[found[i]], sizes[i])
    return found[::step]


def outside(layers: Sequence[Layer], cut: Sequence[IntArray]) -> list[BoolArray]:
    """For each layer, a mask of the arcs that are not in `cut`."""
    return [~marked(arcs, len(layer.tail)) for layer, arcs in zip(layers, cut, strict=True)]


def restricted(layers: Sequence[Layer], arcs: Sequence[IntArray]) -> list[Layer]:
    """The network of only these arcs, with its nodes numbered anew."""
    tails = [layer.tail[kept] for layer, kept in zip(layers, arcs, strict=True)]
    heads = [layer.head[kept] for layer, kept in zip(layers, arcs, strict=True)]
    for rank in range(1, len(layers)):
        nodes = distinct(np.concatenate([heads[rank - 1], tails[rank]]))
        heads[rank - 1] = positions(nodes, heads[rank - 1])
        tails[rank] = positions(nodes, tails[rank])
    return [Layer(tails[i], heads[i], layer.capacity[arcs[i]]) for i, layer in enumerate(layers)]


def _narrowest(layers: Sequence[Layer]) -> int | None:
    """The layer with the fewest arcs, among those of which under a tenth are protected."""
    protected = [np.count_nonzero(layer.capacity == PROTECTED) for layer in layers]
    cuttable = [i for i, layer in enumerate(layers) if 10 * protected[i] < len(layer.capacity)]
    return min(cuttable, key=lambda i: len(layers[i].tail), default=None)


def _cut_directly(layers: Sequence[Layer]) -> list[IntArray] | None:
    bundled = [_bundled(layers[0]), *layers[1:-1], _bundled(layers[-1])] if layers[1:] else layers
    flow = max_flow(bundled)
    return [np.flatnonzero(crossing) for crossing in flow.crossing(layers)] if flow else None


def _bundled(layer: Layer) -> Layer:
    """The first or last layer with its parallel arcs merged, since they are cut together."""
    inner = layer.tail + layer.head  # the other end is the source or the sink, so 0
    nodes = np.flatnonzero(np.bincount(inner))
    if 2 * len(nodes) > len(inner):
        return layer
    capacity = np.bincount(inner, layer.capacity).astype(np.int64)  # exact below 2**53
    capacity[inner[layer.capacity == PROTECTED]] = PROTECTED
    ends = (nodes, np.zeros_like(nodes)) if layer.tail.any() else (np.zeros_like(nodes), nodes)
    return Layer(*ends, capacity[nodes])


def _cut_by_sampling(
    layers: Sequence[Layer], narrowest: int, sample: list[IntArray]
) -> list[IntArray] | None:
    """Cut a sample of the paths, add paths that survive, and repeat until none does.

    No cut of the network is cheaper than the sample's, so the last is minimum. It is also nearest
    the source, because each minimum cut of the network is one of the sample too.
    """
    random = np.random.default_rng(0)
    free = [np.flatnonzero(layer.capacity == 0) for layer in layers]
    sample[:] = sample or [arcs[:0] for arcs in free]
    cut, rounds = free, 0
    while True:
        if len(sample[0]):
            partial = _cut_directly(restricted(layers, sample))
            if partial is None:
                return None
            cut = [distinct(np.append(sample[i][arcs], free[i])) for i, arcs in enumerate(partial)]
        surviving = on_paths(layers, outside(layers, cut))
        if not len(surviving[0]):
            return cut
        paths = len(surviving[narrowest]) * SIZES.network_sample_growth**rounds
        if sum(map(len, surviving)) > max(paths * len(layers), len(layers[narrowest].tail)):
            surviving = _random_paths(layers, surviving, narrowest, paths, random)
        sample[:] = [distinct(np.concatenate(both)) for both in zip(sample, surviving, strict=True)]
        rounds += 1


def _random_paths(
    layers: Sequence[Layer],
    arcs: list[IntArray],
    start: int,
    paths: int,
    random: "np.random.Generator",
) -> list[IntArray]:
    """Random paths within `arcs`: all of layer `start`, extended outwards to both ends."""
    chosen = list(arcs)
    sizes = rank_sizes(layers)
    outwards = [(i, i - 1) for i in range(start + 1, len(layers))]
    outwards += [(i, i + 1) for i in range(start - 1, -1, -1)]
    for i, inner in outwards:
        layer, met = layers[i], layers[inner]
        ends, nodes = (layer.tail, met.head) if i > inner else (layer.head, met.tail)
        wanted = marked(nodes[chosen[inner]], sizes[max(i, inner)])
        candidates = arcs[i][wanted[ends[arcs[i]]]]
        one_each = np.full(len(wanted), -1)
        one_each[ends[candidates]] = candidates
        extra = candidates[random.integers(len(candidates), size=min(paths, len(candidates)))]
        chosen[i] = np.concatenate([one_each[wanted], extra])
    return chosen


def without_needless_arcs(
    layers: Sequence[Layer], cut: list[IntArray], gone: Sequence[IntArray]
) -> list[IntArray]:
    """Of a cut with free arcs, keep those that the source reaches and that then reach the sink."""

    def besides(arcs: list[IntArray]) -> list[BoolArray]:
        return outside(layers, [np.concatenate(both) for both in zip(arcs, gone, strict=True)])

    sizes = rank_sizes(layers)
    reached, first = np.ones(1, dtype=bool), []
    for i, (layer, uncut) in enumerate(zip(layers, besides(cut), strict=True)):
        first.append(cut[i][reached[layer.tail[cut[i]]]])
        reached = marked(layer.head[uncut & reached[layer.tail]], sizes[i + 1])
    reaching = np.ones(1, dtype=bool)
    for i, uncut in reversed(list(enumerate(besides(first)))):
        layer = layers[i]
        first[i] = first[i][reaching[layer.head[first[i]]]]
        reaching = marked(layer.tail[uncut & reaching[layer.head]], sizes[i])
    return first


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

"""Minimum cuts of any directed graph, from its first node to its last."""

import numpy as np

from ...base.arrays import BoolArray, IntArray, marked
from ...base.graphs import descendants
from ...base.sizes import SIZES
from .max_flow import graph_flow

# A large graph whose paths all begin or end in a few arcs has a small cut, which a part of it often
# shows. That part is all arcs within a few steps of either end, and one in so many of the others.
_STEPS_FROM_THE_ENDS = 3
_STRIDE = 5


def graph_cut(size: int, tail: IntArray, head: IntArray, capacity: IntArray) -> BoolArray | None:
    """The arcs of the minimum cut nearest the source, with no needless one.

    It is unique, so it does not depend on the order of the arcs. None if a path is uncuttable.
    """
    has_free_arc = not capacity.all()
    is_large = len(tail) >= SIZES.graph_arcs_to_sample and not has_free_arc
    if is_large and (cut := _cut_by_sampling(size, tail, head, capacity)) is not None:
        return cut
    if (cut := _cut(size, tail, head, capacity)) is not None and has_free_arc:
        cut &= _reached(size, 0, tail, head, ~cut)[tail]
        cut &= _reached(size, size - 1, head, tail, ~cut)[head]
    return cut


def _cut(size: int, tail: IntArray, head: IntArray, capacity: IntArray) -> BoolArray | None:
    flow = graph_flow(size, tail, head, capacity)
    return flow.near_source.take(tail) & ~flow.near_source.take(head) if flow else None


def _cut_by_sampling(
    size: int, tail: IntArray, head: IntArray, capacity: IntArray
) -> BoolArray | None:
    """No cut of the whole is cheaper than that of a part, so that is the answer if it is a cut."""
    sample = np.zeros(len(tail), dtype=bool)
    for node, near, far in ((0, tail, head), (size - 1, head, tail)):
        arcs = np.flatnonzero(near == node)
        for _ in range(_STEPS_FROM_THE_ENDS):
            if len(arcs) * SIZES.graph_sample_ratio <= len(tail):
                sample[arcs] = True
                arcs = np.flatnonzero(marked(far[arcs], size).take(near))
        sample[arcs] = True
    if np.count_nonzero(sample) * _STRIDE > len(tail):
        return None
    sample[::_STRIDE] = True
    arcs = np.flatnonzero(sample)
    if (found := _cut(size, tail.take(arcs), head.take(arcs), capacity.take(arcs))) is None:
        return None
    cut = marked(arcs[found], len(tail))
    return None if _reached(size, 0, tail, head, ~cut)[-1] else cut


def _reached(size: int, start: int, tail: IntArray, head: IntArray, usable: BoolArray) -> BoolArray:
    return descendants(marked(np.array([start]), size), tail[usable], head[usable])

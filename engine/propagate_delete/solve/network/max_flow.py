"""A maximum flow through a layered network, by OR-Tools' push-relabel solver."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import PROTECTED, BoolArray, IntArray, marked
from ...base.graphs import cycle_labels
from ...base.immutable import immutable
from ...forms.network import Layer


@immutable
class Flow:
    """A solved problem, with the arcs of all layers in one numbering of nodes.

    Attributes:
        first: The number of each rank's first node, and then the number of nodes.
        backwards: The solver was given every arc reversed.
    """

    solver: Any
    tail: NDArray[np.int32]
    head: NDArray[np.int32]
    capacity: IntArray
    first: IntArray
    backwards: bool

    @cached_property
    def near_source(self) -> BoolArray:
        """The nodes that the source reaches in the residual graph."""
        return self._side(solvers_source=not self.backwards)

    @cached_property
    def near_sink(self) -> BoolArray:
        """The nodes that reach the sink in the residual graph."""
        return self._side(solvers_source=self.backwards)

    def on_arcs(self) -> IntArray:
        return np.asarray(self.solver.flows(np.arange(len(self.tail), dtype=np.int32)))

    def crossing(self, layers: Sequence[Layer]) -> list[BoolArray]:
        """Those arcs of `layers` that leave the source's side, and all that are free."""
        near = np.split(self.near_source, self.first[1:-1])
        return [
            (near[i][layer.tail] & ~near[i + 1][layer.head]) | (layer.capacity == 0)
            for i, layer in enumerate(layers)
        ]

    def _side(self, *, solvers_source: bool) -> BoolArray:
        solver = self.solver
        nodes = (
            solver.get_source_side_min_cut() if solvers_source else solver.get_sink_side_min_cut()
        )
        return marked(np.array(nodes, dtype=np.int64), self.first[-1] + 1)[:-1]


def max_flow(layers: Sequence[Layer]) -> Flow | None:
    """Push as much as the capacities allow. None if some path has no arc that can be cut."""
    first = np.cumsum([0, *rank_sizes(layers)])
    tail = np.concatenate([a.tail + first[i] for i, a in enumerate(layers)], dtype=np.int32)
    head = np.concatenate([a.head + first[i + 1] for i, a in enumerate(layers)], dtype=np.int32)
    capacity = np.concatenate([layer.capacity for layer in layers])
    ends = slice(len(layers[0].tail)), slice(len(tail) - len(layers[-1].tail), None)
    return _pushed(tail, head, capacity, first, *ends)


def graph_flow(size: int, tail: IntArray, head: IntArray, capacity: IntArray) -> Flow | None:
    """The same in any directed graph, from its first node to its last."""
    tails, heads, first = tail.astype(np.int32), head.astype(np.int32), np.array([0, size])
    return _pushed(tails, heads, capacity.copy(), first, tail == 0, head == size - 1)


def _pushed(
    tail: NDArray[np.int32],
    head: NDArray[np.int32],
    capacity: IntArray,
    first: IntArray,
    leaving_source: slice | BoolArray,
    entering_sink: slice | BoolArray,
) -> Flow | None:
    from ortools.graph.python.max_flow import SimpleMaxFlow

    uncuttable = capacity == PROTECTED
    ceiling = int(capacity.sum() + uncuttable.sum()) + 1
    capacity[uncuttable] = ceiling

    # Push-relabel floods the first layer and must take back what finds no way through, so it
    # starts at the narrower end. One arc feeds that end, to keep every sum within 64 bits.
    from_source = capacity[leaving_source].sum(dtype=float)
    into_sink = capacity[entering_sink].sum(dtype=float)
    backwards, feed = bool(into_sink < from_source), int(first[-1])
    start, end = (feed - 1, 0) if backwards else (0, feed - 1)
    solver = SimpleMaxFlow()
    solver.add_arcs_with_capacity(*((head, tail) if backwards else (tail, head)), capacity)
    solver.add_arc_with_capacity(feed, start, ceiling)
    status = solver.solve(feed, end)
    assert status == solver.OPTIMAL, status
    bounded = solver.optimal_flow() < ceiling
    return Flow(solver, tail, head, capacity, first, backwards) if bounded else None


def rank_sizes(layers: Sequence[Layer]) -> list[int]:
    """The number of nodes in each rank, from the source's to the sink's."""
    inner = [
        int(max(before.head.max(initial=0), after.tail.max(initial=0))) + 1
        for before, after in pairwise(layers)
    ]
    return [1, *inner, 1]


def critical_arcs(layers: Sequence[Layer]) -> tuple[BoolArray, IntArray, BoolArray] | None:
    """For each arc: whether it is in the cut nearest the source, its flow, and if it is critical.

    A critical arc carries flow and is in some minimum cut: it is full, and the residual graph has
    no path from its tail to its head (Picard and Queyranne, 1980). None if a path is uncuttable.
    """
    solved = max_flow(layers)
    if solved is None:
        return None
    tail, head, capacity, flow = solved.tail, solved.head, solved.capacity, solved.on_arcs()

    # The nodes that are on one side of every minimum cut need not be searched.
    side = -1 * solved.near_source - 2 * solved.near_sink
    between = (side[tail] == 0) & (side[head] == 0)
    forward, backward = between & (flow < capacity), between & (flow > 0)
    starts = np.concatenate([tail[forward], head[backward]], dtype=np.int64)
    ends = np.concatenate([head[forward], tail[backward]], dtype=np.int64)
    labels = np.where(side < 0, side, cycle_labels(len(side), starts, ends))
    critical = (flow > 0) & (flow == capacity) & (labels[tail] != labels[head])
    return np.concatenate(solved.crossing(layers)), flow, critical

"""A maximum flow through a layered network, by OR-Tools' push-relabel solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import PROTECTED, BoolArray, IntArray, Layer, marked


@dataclass(frozen=True)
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
    from ortools.graph.python.max_flow import SimpleMaxFlow

    first = np.cumsum([0, *rank_sizes(layers)])
    tail = np.concatenate([a.tail + first[i] for i, a in enumerate(layers)], dtype=np.int32)
    head = np.concatenate([a.head + first[i + 1] for i, a in enumerate(layers)], dtype=np.int32)
    capacity = np.concatenate([layer.capacity for layer in layers])
    uncuttable = capacity == PROTECTED
    ceiling = int(capacity.sum() + uncuttable.sum()) + 1
    capacity[uncuttable] = ceiling

    # Push-relabel floods the first layer and must take back what finds no way through, so it
    # starts at the narrower end. One arc ahead of that keeps every sum within 64 bits.
    widths = [
        part.sum(dtype=float)
        for part in (capacity[: len(layers[0].tail)], capacity[len(tail) - len(layers[-1].tail) :])
    ]
    backwards, feed = bool(widths[1] < widths[0]), int(first[-1])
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

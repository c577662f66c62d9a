"""What one max-flow tells about all minimum cuts (Picard and Queyranne, 1980)."""

from collections.abc import Sequence

import numpy as np

from ..arrays import BoolArray, IntArray, Layer
from .components import cycle_labels
from .flow import max_flow


def critical_arcs(layers: Sequence[Layer]) -> tuple[BoolArray, IntArray, BoolArray] | None:
    """For each arc: whether it is in one minimum cut, its flow, and whether any such cut needs it.

    An arc that carries flow is in some minimum cut exactly if it is full and the residual graph
    has no path from its tail to its head. None if a path is uncuttable.
    """
    solved = max_flow(layers)
    if not solved.bounded:
        return None
    tail, head = solved.tail, solved.head
    flow = solved.solver.flows(np.arange(len(tail), dtype=np.int32))

    # The nodes that are on one side of every minimum cut need not be searched.
    side = np.zeros(solved.nodes, dtype=np.int64)
    side[solved.solver.get_source_side_min_cut()] = -1
    side[solved.solver.get_sink_side_min_cut()] = -2
    between = (side[tail] == 0) & (side[head] == 0)
    forward, backward = between & (flow < solved.capacity), between & (flow > 0)
    starts = np.concatenate([tail[forward], head[backward]], dtype=np.int64)
    ends = np.concatenate([head[forward], tail[backward]], dtype=np.int64)
    labels = np.where(side < 0, side, cycle_labels(solved.nodes, starts, ends))
    critical = (flow > 0) & (flow == solved.capacity) & (labels[tail] != labels[head])
    return solved.crossing(), flow, critical

"""What one max-flow tells about all minimum cuts (Picard and Queyranne, 1980)."""

from collections.abc import Sequence

import numpy as np

from ..arrays import BoolArray, IntArray, Layer
from .components import cycle_labels
from .max_flow import max_flow


def critical_arcs(layers: Sequence[Layer]) -> tuple[BoolArray, IntArray, BoolArray] | None:
    """For each arc: whether it is in one minimum cut, its flow, and whether any such cut needs it.

    An arc that carries flow is in some minimum cut exactly if it is full and the residual graph
    has no path from its tail to its head. None if a path is uncuttable.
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

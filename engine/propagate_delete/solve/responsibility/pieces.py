"""Pieces of the path that a contingency set is to spare, which grow outwards from a suspect.

Only the nodes of that path matter: those before the suspect stay on the source's side of the cut,
and those after it on the sink's. So of parallel arcs, one stands for all.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ...base.arrays import PROTECTED, BoolArray, IntArray, marked
from ...forms.network import Layer
from ..network.max_flow import rank_sizes

Piece: TypeAlias = dict[int, int]
"""An arc for each of some neighbouring layers."""


class Bypass:
    """A network with one more arc in each of its `layers`. Those arcs are an uncuttable path."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self._spare_nodes = [0, *rank_sizes(layers)[1:-1], 0]
        self.layers = [
            Layer(
                np.append(own.tail, 0), np.append(own.head, 0), np.append(own.capacity, PROTECTED)
            )
            for own in layers
        ]

    def lead_through(self, piece: Piece) -> None:
        """Have the path take the nodes of `piece`, and elsewhere nodes of its own."""
        nodes = list(self._spare_nodes)
        for i, arc in piece.items():
            nodes[i], nodes[i + 1] = self.layers[i].tail[arc], self.layers[i].head[arc]
        for i, layer in enumerate(self.layers):
            layer.tail[-1], layer.head[-1] = nodes[i], nodes[i + 1]


def first_pieces(layers: Sequence[Layer], start: int) -> list[Piece]:
    """Between them, they hold every path. Each has an arc of the layer `start`."""
    layer = layers[start]
    _, arcs = np.unique(layer.tail * (layer.head.max() + 1) + layer.head, return_index=True)
    return [{start: arc} for arc in arcs.tolist()]


def longer_pieces(
    layers: Sequence[Layer], piece: Piece, usable: Sequence[BoolArray]
) -> list[Piece]:
    """Each way to go on from an end of `piece` that no path of `usable` arcs goes on from."""
    last, sizes = max(piece), rank_sizes(layers)
    reached = layers[last].head[[piece[last]]]
    for i in range(last + 1, len(layers)):
        reached = layers[i].head[usable[i] & marked(reached, sizes[i])[layers[i].tail]]
    return _steps(layers, piece, forwards=not len(reached))


def with_forced_steps(layers: Sequence[Layer], piece: Piece) -> Piece:
    """`piece`, as far as all paths through it agree."""
    for forwards in (True, False):
        while len(steps := _steps(layers, piece, forwards=forwards)) == 1:
            [piece] = steps
    return piece


def _steps(layers: Sequence[Layer], piece: Piece, *, forwards: bool) -> list[Piece]:
    end = max(piece) if forwards else min(piece)
    beyond = end + 1 if forwards else end - 1
    if not 0 <= beyond < len(layers):
        return []
    layer, own = layers[beyond], layers[end]
    near, far = (layer.tail, layer.head) if forwards else (layer.head, layer.tail)
    arcs: IntArray = np.flatnonzero(near == (own.head if forwards else own.tail)[piece[end]])
    _, one_each = np.unique(far[arcs], return_index=True)
    return [{**piece, beyond: arc} for arc in arcs[one_each].tolist()]

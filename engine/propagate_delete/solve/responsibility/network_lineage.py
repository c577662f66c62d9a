"""Responsibility on a network, whose witnesses are never listed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field
from functools import cached_property

import numpy as np

from ...base.arrays import IntArray
from ...base.budget import Budget
from ...base.graphs import component_labels
from ...base.immutable import immutable
from ...forms.network import Layer
from ..network import min_cut
from ..network.cut import Cut, on_paths, outside, restricted, without_needless_arcs
from ..network.max_flow import critical_arcs, rank_sizes
from ..solution import Solution
from .contingency import Branch, LowerBounds, SplitLineage
from .pieces import Bypass, Piece, first_pieces, longer_pieces, with_forced_steps


@immutable
class NetworkLineage:
    """A `Lineage` whose rows are the arcs, numbered layer by layer. Suspects share a layer."""

    layers: Sequence[Layer]

    @cached_property
    def cost(self) -> IntArray:
        return np.concatenate([layer.capacity for layer in self.layers])

    @cached_property
    def first(self) -> IntArray:
        """The number of each layer's first arc."""
        return np.cumsum([0, *(len(layer.tail) for layer in self.layers)])[:-1]

    def by_layer(self, rows: IntArray) -> list[IntArray]:
        rows = np.sort(rows)
        parts = np.split(rows, np.searchsorted(rows, self.first[1:]))
        return [part - first for part, first in zip(parts, self.first, strict=True)]

    def numbers(self, arcs: Sequence[IntArray]) -> IntArray:
        return np.concatenate([part + first for part, first in zip(arcs, self.first, strict=True)])

    def split_by(self, suspects: IntArray) -> SplitLineage:
        arcs = self.by_layer(suspects)
        # In the suspects' layer only they are usable, and in the others every arc.
        others = outside(self.layers, arcs)
        usable = [~mask if len(own) else mask for mask, own in zip(others, arcs, strict=True)]
        through = on_paths(self.layers, usable) if len(suspects) else arcs
        with_suspect = NetworkLineage(restricted(self.layers, through))
        return _SplitNetwork(self, suspects, self.numbers(through), with_suspect)

    def solution(self, cut: Cut | None) -> Solution | None:
        return Solution(self.numbers(cut.arcs), cut.cost, cut.cost, "flow") if cut else None

    def lower_bounds(self, budget: Budget) -> LowerBounds | None:
        """Removing an arc saves at most its flow, and all its cost only if it is critical."""
        found = critical_arcs(self.layers)
        if found is None:
            return None
        cut, flow, critical = found
        total = int(self.cost[cut].sum())
        short = (flow == self.cost) & (flow > 0) & ~critical
        resilience = Solution(np.flatnonzero(cut), total, total, "flow")
        return LowerBounds(resilience, total - flow + short, critical)

    def labels(self) -> IntArray:
        if len(self.layers) == 1:
            return np.arange(len(self.cost))
        # The source and the sink connect nothing, so each outer arc is a loop at its inner end.
        first = np.cumsum([0, *rank_sizes(self.layers)])
        tails = [layer.tail + first[i] for i, layer in enumerate(self.layers)]
        heads = [layer.head + first[i + 1] for i, layer in enumerate(self.layers)]
        tail = np.concatenate([heads[0], *tails[1:]])
        head = np.concatenate([*heads[:-1], tails[-1]])
        return component_labels(int(first[-1]), tail, head).take(tail)

    def part(self, rows: IntArray) -> NetworkLineage:
        return NetworkLineage(restricted(self.layers, self.by_layer(rows)))


@immutable
class _SplitNetwork(SplitLineage):
    """`with_suspect` has only the suspects' paths. Its arcs are `rows` of the `whole`."""

    whole: NetworkLineage
    suspects: IntArray
    rows: IntArray
    with_suspect: NetworkLineage
    sample: list[IntArray] = field(default_factory=list)

    def cheapest(self, spared: IntArray, budget: Budget) -> Solution | None:
        whole, gone = self.whole, self.whole.by_layer(self.suspects)
        if not len(spared):
            self.sample.clear()
            return whole.solution(min_cut(whole.layers, gone=gone, sample=self.sample))
        piece = with_forced_steps(self.with_suspect.layers, _piece(self._local(spared)))
        self._bypass.lead_through(_piece(whole.by_layer(self._rows_of(piece))))
        # The bypass takes the suspect's place, and goes with it.
        with_suspects = [
            np.append(arcs, len(layer.tail)) if len(arcs) else arcs
            for layer, arcs in zip(whole.layers, gone, strict=True)
        ]
        cut = min_cut(self._bypass.layers, gone=with_suspects, sample=self.sample)
        if not cut or len(piece) == len(whole.layers):
            return whole.solution(cut)
        # Some arcs may be cut only for the sake of paths that the bypass has added.
        rows = whole.numbers(without_needless_arcs(whole.layers, list(cut.arcs), gone))
        return Solution(rows, int(whole.cost[rows].sum()), cut.cost, "flow")

    def branches(self, branch: Branch, deleted: IntArray) -> list[Branch]:
        """Split the search into branches that each spare a longer piece of a path.

        Every branching but the first has two ways or more. So there is at most one flow for each
        sequence of nodes that a witness takes, and fewer for all shorter pieces together.
        """
        layers = self.with_suspect.layers
        if len(branch.spared):
            piece = with_forced_steps(layers, _piece(self._local(branch.spared)))
            pieces = longer_pieces(layers, piece, outside(layers, self._local(deleted)))
        else:
            pieces = first_pieces(layers, min(_piece(self._local(self.suspects))))
        return [Branch(self._rows_of(piece)) for piece in pieces]

    def candidates(self, holding: IntArray, avoiding: IntArray) -> IntArray:
        layers = self.with_suspect.layers
        usable = outside(layers, self._local(avoiding))
        for i, held in enumerate(self._local(holding)):
            if len(held):
                usable[i] &= np.arange(len(usable[i])) == held[0]
        return self.rows[self.with_suspect.numbers(on_paths(layers, usable))]

    def dependents(self) -> IntArray:
        layers = self.whole.layers
        without_suspect = on_paths(layers, outside(layers, self.whole.by_layer(self.suspects)))
        return np.flatnonzero(np.concatenate(outside(layers, without_suspect)))

    @cached_property
    def _bypass(self) -> Bypass:
        return Bypass(self.whole.layers)

    def _local(self, rows: IntArray) -> list[IntArray]:
        return self.with_suspect.by_layer(np.flatnonzero(np.isin(self.rows, rows)))

    def _rows_of(self, piece: Piece) -> IntArray:
        return self.rows[[self.with_suspect.first[layer] + arc for layer, arc in piece.items()]]


def _piece(arcs: Sequence[IntArray]) -> Piece:
    return {layer: int(own[0]) for layer, own in enumerate(arcs) if len(own)}

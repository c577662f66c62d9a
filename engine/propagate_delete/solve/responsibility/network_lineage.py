"""Responsibility on a network, whose witnesses are never listed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...arrays import PROTECTED, IntArray, Layer
from ...budget import Budget
from ...graphs import component_labels
from ..flow import min_cut
from ..flow.cut import Cut, on_paths, outside, restricted
from ..flow.max_flow import critical_arcs, rank_sizes
from ..solution import Solution
from .contingency import LowerBounds, SplitLineage


@dataclass(frozen=True)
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
        through = on_paths(self.layers, usable)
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


@dataclass(frozen=True)
class _SplitNetwork:
    """`with_suspect` has only the suspects' paths. Its arcs are `rows` of the `whole`."""

    whole: NetworkLineage
    suspects: IntArray
    rows: IntArray
    with_suspect: NetworkLineage
    sample: list[IntArray] = field(default_factory=list)

    def cheapest(self, spared: IntArray, budget: Budget) -> Solution | None:
        layers = list(self.whole.layers)
        for i, arcs in enumerate(self.whole.by_layer(spared)):
            if len(arcs):
                layers[i] = replace(layers[i], capacity=layers[i].capacity.copy())
                layers[i].capacity[arcs] = PROTECTED
        cut = min_cut(layers, gone=self.whole.by_layer(self.suspects), sample=self.sample)
        return self.whole.solution(cut)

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

    def _local(self, rows: IntArray) -> list[IntArray]:
        return self.with_suspect.by_layer(np.flatnonzero(np.isin(self.rows, rows)))

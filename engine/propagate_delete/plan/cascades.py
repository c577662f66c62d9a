"""Which rows of a plan are chosen, and which keys bring in the others."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from sqlglot import exp

from ..base.arrays import BoolArray, marked, sorted_order
from ..base.graphs import cycle_labels, descendants
from ..base.immutable import immutable
from ..snapshot.cascade import Arcs, ends_of
from ..snapshot.row_index import RowIndex
from ..sql.schema import ForeignKey, RowIds
from .script import Batch


@immutable
class PlannedCascade:
    """The `arcs` of the cascading keys among a plan's rows. All rows follow from the `chosen`."""

    index: RowIndex
    arcs: Arcs
    chosen: BoolArray

    @classmethod
    def of(cls, rows: RowIds, arcs: Arcs, targeted: Callable[[], RowIds]) -> "PlannedCascade":
        """Each row of a ring follows from another, so one that is `targeted` counts as chosen."""
        index, (parents, children) = RowIndex(rows), ends_of(arcs.values())
        chosen = ~marked(children[children != parents], len(index))
        if len(left := np.flatnonzero(~descendants(chosen, parents, children))):
            ring = cycle_labels(len(index), parents, children)
            is_entered = marked(ring[children[ring[children] != ring[parents]]], len(index))
            left, meant = left[~is_entered[ring[left]]], targeted()
            left = left[sorted_order([(~index.among(meant)).astype(np.int64)[left], left])]
            chosen[left[np.unique(ring[left], return_index=True)[1]]] = True
        return cls(index, arcs, chosen)

    def labelled(self, batches: Sequence[Batch], needs: Mapping[str, BoolArray]) -> list[Batch]:
        """`batches`, in which just the rows that are not chosen count as cascaded.

        Args:
            needs: For each of several statements, the rows that go for it.
        """

        def label(batch: Batch) -> Batch:
            may_follow = any(key.child == batch.table for key in self.arcs)
            if _only_detaches(batch) or not (may_follow or needs):
                return batch
            own = self.index.numbers(batch.table, batch.ids)
            needed = {name: mask[own] for name, mask in needs.items() if mask[own].any()}
            return replace(batch, cascaded=~self.chosen[own], needs=needed)

        return [*map(label, batches)]

    def spared_without(self, key: ForeignKey) -> tuple[int, int]:
        """How many rows would stay if `key` did not cascade, and how many of those have it."""
        others = ends_of([pairs for other, pairs in self.arcs.items() if other != key])
        stays = ~descendants(self.chosen, *others)
        return int(stays.sum()), int(stays[self.arcs[key][1]].sum())


def _only_detaches(batch: Batch) -> bool:
    return bool(batch.values) and all(isinstance(v, exp.Null) for v in batch.values.values())

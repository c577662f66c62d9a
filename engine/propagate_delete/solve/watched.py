"""View rows whose loss matters, each as the witnesses that keep it in its view."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import NO_ROW, NOTHING, BoolArray, IntArray, distinct, marked, positions
from .lines import hit, only, packed


@dataclass(frozen=True)
class Watched:
    """`witnesses[i]` is a witness of the view row `view_row[i]`. Those are numbered from 0."""

    witnesses: IntArray
    view_row: IntArray

    def __len__(self) -> int:
        return int(self.view_row.max(initial=-1)) + 1

    def lost(self, deleted: BoolArray) -> BoolArray:
        return ~marked(self.view_row[~hit(self.witnesses, deleted)], len(self))

    def subset(self, wanted: BoolArray) -> Watched:
        lines = wanted[self.view_row]
        return Watched(self.witnesses[lines], (np.cumsum(wanted) - 1)[self.view_row[lines]])

    def touching(self, size: int) -> BoolArray:
        """The rows that are in any witness."""
        return marked(self.witnesses[self.witnesses != NO_ROW], size)

    def fatal(self, size: int) -> BoolArray:
        """The rows that are in every witness of some view row."""
        lines = packed(self.witnesses)
        pairs, counts = np.unique(
            (self.view_row[:, None] * size + lines)[lines != NO_ROW], return_counts=True
        )
        view_row, row = np.divmod(pairs, max(size, 1))
        return marked(row[counts == np.bincount(self.view_row)[view_row]], size)

    def doomed_with(self, targets: IntArray, size: int) -> BoolArray:
        """View rows that go with the target, because each of their witnesses holds one of its."""
        lineage = marked(targets[targets != NO_ROW], size)
        both = packed(_stacked([targets, only(self.witnesses, lineage)]))
        _, kinds = np.unique(both, axis=0, return_inverse=True)
        shared = np.isin(kinds[len(targets) :], kinds[: len(targets)])
        return ~marked(self.view_row[~shared], len(self))


def watched(groups: Sequence[tuple[IntArray, IntArray]]) -> Watched:
    """The rows of several views as one list, from each one's witnesses and view row numbers.

    The result does not depend on the order of the witnesses.
    """
    numbers, count = [NOTHING], 0
    for _, view_row in groups:
        numbers.append(count + positions(own := distinct(view_row), view_row))
        count += len(own)
    lines = packed(_stacked([NOTHING.reshape(0, 1), *(witnesses for witnesses, _ in groups)]))
    view_row = np.concatenate(numbers)
    order = np.lexsort([*lines.T, view_row])
    return Watched(lines[order], view_row[order])


def _stacked(matrices: Sequence[IntArray]) -> IntArray:
    width = max(matrix.shape[1] for matrix in matrices)
    padding = [((0, 0), (0, width - matrix.shape[1])) for matrix in matrices]
    return np.vstack(
        [np.pad(m, pad, constant_values=NO_ROW) for m, pad in zip(matrices, padding, strict=True)]
    )

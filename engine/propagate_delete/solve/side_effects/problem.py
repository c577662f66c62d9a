"""The problem with side effects: its input and its objective."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import NO_ROW, NOTHING, BoolArray, HittingSet, IntArray, distinct, marked, positions
from ...graphs import descendants, postorder
from ..minimal import without_needless_rows
from ..solution import Incumbent, Objective
from ..witness_matrix import across, hit, only, packed

# Sparing one row takes a pass over the problem. After this many, the rest are spared in bulk.
_SPARED_SINGLY = 16


@dataclass(frozen=True)
class ViewLineage:
    """Some view rows, numbered from 0: `witnesses[i]` is a witness of row `view_row[i]`."""

    witnesses: IntArray
    view_row: IntArray

    @classmethod
    def of(cls, views: Sequence[tuple[IntArray, IntArray]]) -> ViewLineage:
        """Several views as one, from each one's witnesses and view row numbers, in any order."""
        numbers, count = [NOTHING], 0
        for _, view_row in views:
            numbers.append(count + positions(own := distinct(view_row), view_row))
            count += len(own)
        witnesses = packed(_stacked([NOTHING.reshape(0, 1), *(matrix for matrix, _ in views)]))
        view_row = np.concatenate(numbers)
        order = np.lexsort([*witnesses.T, view_row])
        return cls(witnesses[order], view_row[order])

    def __len__(self) -> int:
        return int(self.view_row.max(initial=-1)) + 1

    def lost(self, deleted: BoolArray) -> BoolArray:
        return ~marked(self.view_row[~hit(self.witnesses, deleted)], len(self))

    def subset(self, wanted: BoolArray) -> ViewLineage:
        kept = wanted[self.view_row]
        return ViewLineage(self.witnesses[kept], (np.cumsum(wanted) - 1)[self.view_row[kept]])

    def counterfactual_rows(self, size: int) -> BoolArray:
        """The source rows that are in every witness of some view row, so remove it alone."""
        witnesses = packed(self.witnesses)
        keys = (self.view_row[:, None] * size + witnesses)[witnesses != NO_ROW]
        pairs, counts = np.unique(keys, return_counts=True)
        view_row, row = np.divmod(pairs, max(size, 1))
        return marked(row[counts == np.bincount(self.view_row)[view_row]], size)

    def lost_with(self, targets: IntArray, size: int) -> BoolArray:
        """View rows that go with the target: each of their witnesses contains one of `targets`."""
        both = packed(_stacked([targets, only(self.witnesses, marked(targets, size))]))
        _, kinds = np.unique(both, axis=0, return_inverse=True)
        shared = np.isin(kinds[len(targets) :], kinds[: len(targets)])
        return ~marked(self.view_row[~shared], len(self))


def _stacked(matrices: Sequence[IntArray]) -> IntArray:
    width = max(matrix.shape[1] for matrix in matrices)
    wide = [np.pad(m, [(0, 0), (0, width - m.shape[1])], constant_values=NO_ROW) for m in matrices]
    return np.vstack(wide)


@dataclass(frozen=True)
class SideEffectProblem:
    """A hitting set problem with constraints on the view rows that it removes.

    Attributes:
        kept: View rows of which none may be lost.
        counted: View rows of which as few as possible are to be lost.
        targets, quota: If given, it is enough that `quota` of these view rows are lost.
        is_linear: The witnesses meet the conditions of `cut_witnesses`.
    """

    problem: HittingSet
    kept: ViewLineage
    counted: ViewLineage
    targets: ViewLineage | None = None
    quota: int = 0
    is_linear: bool = False
    force_cpsat: bool = False

    def objective(self, deleted: BoolArray) -> Objective:
        return int(self.counted.lost(deleted).sum()), int(self.problem.cost[deleted].sum())

    def improved(self, incumbent: Incumbent, deleted: BoolArray) -> Incumbent:
        """Takes a deletion that removes the target, if it spares the kept rows and is better."""
        deleted = _minimal(self, deleted)
        if self.kept.lost(deleted).any():
            return incumbent
        return incumbent.offered(deleted, self.objective(deleted))


def _minimal(task: SideEffectProblem, deleted: BoolArray) -> BoolArray:
    """A part of the deletion that still removes the target or its quota, with no row to spare."""
    if not task.targets:
        return without_needless_rows(task.problem, deleted)
    spared = 0
    while True:
        if spared == _SPARED_SINGLY:
            deleted = _lowest_rows(task, deleted)
        gone = task.targets.lost(deleted)
        witnesses = task.targets.subset(gone).witnesses
        deleted = without_needless_rows(replace(task.problem, witnesses=witnesses), deleted)
        spare = _spare_row(task, deleted, gone)
        if not len(spare):
            return deleted
        deleted[spare], spared = False, spared + 1


def _lowest_rows(task: SideEffectProblem, deleted: BoolArray) -> BoolArray:
    """The deleted rows, taken with children before parents, until the quota is met."""
    assert task.targets
    parents, children, size = task.problem.parents, task.problem.children, len(deleted)
    order = postorder(parents[deleted[parents]], children[deleted[parents]])
    turn = np.where(deleted, np.arange(size), 2 * size)
    turn[order] = size + np.arange(len(order))
    hit_at = across(np.minimum, task.targets.witnesses, turn, 2 * size)
    lost_at = np.zeros(len(task.targets), dtype=np.int64)
    np.maximum.at(lost_at, task.targets.view_row, hit_at)
    return descendants(turn <= np.sort(lost_at)[task.quota - 1], parents, children)


def _spare_row(task: SideEffectProblem, deleted: BoolArray, gone: BoolArray) -> IntArray:
    """A deleted row that can come back with the quota still met, or none."""
    assert task.targets
    surplus, size = int(gone.sum()) - task.quota, len(deleted)
    if not surplus:
        return NOTHING
    removed = task.targets.subset(gone)
    witnesses = only(removed.witnesses, deleted)
    highest = across(np.maximum, witnesses, np.arange(size), -1)
    alone = highest == across(np.minimum, witnesses, np.arange(size), size)
    pairs = distinct(removed.view_row[alone] * size + highest[alone])
    returning = np.bincount(pairs % size, minlength=size)  # view rows that come back with each row
    implied = marked(task.problem.children[deleted[task.problem.parents]], size)
    return np.flatnonzero(deleted & ~implied & (returning <= surplus))[:1]

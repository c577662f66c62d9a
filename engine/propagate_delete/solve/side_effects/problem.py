"""The problem with side effects: its input and its objective."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ...base.arrays import (
    NO_ROW,
    NOTHING,
    PROTECTED,
    BoolArray,
    IntArray,
    distinct,
    marked,
    positions,
)
from ...base.graphs import descendants, postorder
from ...base.immutable import immutable
from ...base.sizes import SIZES
from ...forms.matrix import HittingSet, across, canonical, hit, lengths, only, packed
from ..minimal import without_needless_rows
from ..solution import Incumbent, Objective

_WIDEST_FOR_SUBSETS = 8


@immutable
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

    def joined_by(self, other: ViewLineage) -> ViewLineage:
        return ViewLineage.of([(own.witnesses, own.view_row) for own in (self, other)])

    def reduced(self, deletable: BoolArray) -> ViewLineage:
        """The view rows that can be lost, by the deletable rows of their minimal witnesses."""
        own, size = self.subset(self.lost(deletable)), len(deletable)
        # Each view row is one more row of its witnesses, and the highest, so it comes first.
        matrix = canonical(np.column_stack([only(own.witnesses, deletable), size + own.view_row]))
        if not len(matrix):
            return own
        matrix = matrix[~_has_subset(matrix)]
        return ViewLineage(matrix[:, 1:], matrix[:, 0] - size)

    def holdings(self, size: int) -> tuple[IntArray, IntArray, IntArray]:
        """Each view row with each of its source rows, and how many of its witnesses hold that."""
        witnesses = packed(self.witnesses)
        keys = (self.view_row[:, None] * size + witnesses)[witnesses != NO_ROW]
        pairs, counts = np.unique(keys, return_counts=True)
        view_row, row = np.divmod(pairs, max(size, 1))
        return view_row, row, counts

    def counterfactuals(self, size: int) -> tuple[IntArray, IntArray]:
        """Each view row with each source row that is in all its witnesses, so removes it alone."""
        view_row, row, counts = self.holdings(size)
        is_in_all = counts == np.bincount(self.view_row)[view_row]
        return view_row[is_in_all], row[is_in_all]

    def lost_alone(self, size: int) -> IntArray:
        """For each source row, how many view rows go if it alone does."""
        return np.bincount(self.counterfactuals(size)[1], minlength=size)

    def lost_with(self, targets: IntArray, size: int) -> BoolArray:
        """View rows that go with the target: each of their witnesses contains one of `targets`."""
        both = packed(_stacked([targets, only(self.witnesses, marked(targets, size))]))
        _, kinds = np.unique(both, axis=0, return_inverse=True)
        shared = np.isin(kinds[len(targets) :], kinds[: len(targets)])
        return ~marked(self.view_row[~shared], len(self))


def _has_subset(matrix: IntArray) -> BoolArray:
    """The packed lines that hold all of a shorter one with the same first entry, if narrow.

    Each subset of a line is looked up by a hash, and then compared.
    """
    found, length, width = np.zeros(len(matrix), dtype=bool), lengths(matrix), matrix.shape[1]
    mixers = np.random.default_rng(0).integers(0, np.full(width, 2**62))
    for count in distinct(length)[:-1].tolist() if width <= _WIDEST_FOR_SUBSETS else ():
        short = matrix[(length == count) & ~found, :count]
        hashes = short @ mixers[:count]
        order, longer = np.argsort(hashes), np.flatnonzero((length > count) & ~found)
        short, hashes = short[order], hashes[order]
        for columns in combinations(range(1, width), count - 1) if len(short) else ():
            subsets = matrix[longer[:, None], [0, *columns]]
            places = np.searchsorted(hashes[:-1], subsets @ mixers[:count])
            found[longer] = is_held = (short[places] == subsets).all(axis=1)
            longer = longer[~is_held]
    return found


def _stacked(matrices: Sequence[IntArray]) -> IntArray:
    width = max(matrix.shape[1] for matrix in matrices)
    wide = [np.pad(m, [(0, 0), (0, width - m.shape[1])], constant_values=NO_ROW) for m in matrices]
    return np.vstack(wide)


@immutable
class SideEffectProblem:
    """A hitting set problem with constraints on the view rows that it removes.

    Attributes:
        kept: View rows of which none may be lost.
        counted: View rows of which as few as possible are to be lost.
        targets, quota: If given, it is enough that `quota` of these view rows are lost.
        is_linear: The witnesses meet the conditions of `cut_witnesses`.
        risk: Where view rows may be missing, a small number for each source row that is higher if
            more of them may rest on it. It only breaks ties.
    """

    problem: HittingSet
    kept: ViewLineage
    counted: ViewLineage
    targets: ViewLineage | None = None
    quota: int = 0
    is_linear: bool = False
    risk: IntArray | None = None

    @cached_property
    def allowed(self) -> HittingSet:
        """The problem with the rows protected that alone remove a kept view row."""
        return protecting(self.problem, self.kept.lost_alone(len(self.problem.cost)) > 0)

    @cached_property
    def savable(self) -> ViewLineage:
        """The counted view rows, but for those that go with the target whatever is deleted."""
        if self.targets:
            return self.counted
        size = len(self.problem.cost)
        return self.counted.subset(~self.counted.lost_with(self.problem.witnesses, size))

    @cached_property
    def harm(self) -> IntArray:
        """For each source row, how many savable view rows it removes alone."""
        return self.savable.lost_alone(len(self.problem.cost))

    @property
    def unavoidable_loss(self) -> int:
        return len(self.counted) - len(self.savable)

    def objective(self, deleted: BoolArray) -> Objective:
        return int(self.counted.lost(deleted).sum()), int(self.problem.cost[deleted].sum())

    def improved(self, incumbent: Incumbent, deleted: BoolArray) -> Incumbent:
        """Takes a deletion that removes the target, if it spares the kept rows and is better."""
        deleted = _minimal(self, deleted)
        if self.kept.lost(deleted).any():
            return incumbent
        return incumbent.offered(deleted, self.objective(deleted))


def protecting(problem: HittingSet, rows: BoolArray) -> HittingSet:
    above = descendants(rows, problem.children, problem.parents)
    return replace(problem, cost=np.where(above, PROTECTED, problem.cost))


def _minimal(task: SideEffectProblem, deleted: BoolArray) -> BoolArray:
    """A part of the deletion that still removes the target or its quota, with no row to spare."""
    if not task.targets:
        return without_needless_rows(task.problem, deleted)
    spared = 0
    while True:
        if spared == SIZES.spared_singly:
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

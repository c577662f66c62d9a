"""Deletions that mind other view rows, or that need remove only some of the targeted ones.

Plans are compared by score: the number of counted view rows that they lose, then their cost.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import NOTHING, PROTECTED, BoolArray, HittingSet, IntArray, marked
from ..budget import Budget
from .hitting_set import solve_hitting_set
from .lines import across, only
from .minimal import descendants, without_needless_rows
from .solution import Method, Solution, strongest
from .watched import Watched
from .witness_network import cut_witnesses

Score = tuple[int, int]


@dataclass(frozen=True)
class Collateral:
    """A hitting set problem with more to it.

    Attributes:
        kept: View rows of which none may be lost.
        counted: View rows of which as few as possible are to be lost.
        targets, quota: If given, it is enough that `quota` of these view rows are lost.
        is_linear: The witnesses meet the conditions of `cut_witnesses`.
    """

    problem: HittingSet
    kept: Watched
    counted: Watched
    targets: Watched | None = None
    quota: int = 0
    is_linear: bool = False
    force_cpsat: bool = False

    def score(self, deleted: BoolArray) -> Score:
        return int(self.counted.lost(deleted).sum()), int(self.problem.cost[deleted].sum())


@dataclass(frozen=True)
class Standing:
    """The best plan so far, and a score that no plan beats. `floor` is None if there is no plan."""

    deleted: BoolArray | None
    score: Score | None
    floor: Score | None
    method: Method

    @property
    def settled(self) -> bool:
        return self.score == self.floor

    def with_plan(self, task: Collateral, deleted: BoolArray) -> Standing:
        """This standing after a plan that removes the target has turned up."""
        deleted = _minimal(task, deleted)
        score = task.score(deleted)
        if task.kept.lost(deleted).any() or (self.score and self.score <= score):
            return self
        return replace(self, deleted=deleted, score=score)


def without_search(task: Collateral, budget: Budget) -> Standing:
    """What plain hitting sets can settle.

    Some counted rows go with the target whatever is deleted. If a plan loses no others, it is at
    least as dear as the cheapest hitting set without the rows that alone would lose one. So if
    that set loses no others, it is optimal. For a head-dominated view some plan loses no others
    (Kimelfeld, Vondrak and Williams, 2012).
    """
    size = len(task.problem.cost)
    problem = _protecting(task.problem, task.kept.fatal(size))
    if task.targets:
        return _first_of_quota(task, problem, budget)

    doomed = task.counted.doomed_with(problem.witnesses, size)
    savable, loss = task.counted.subset(~doomed), int(doomed.sum())
    careful = _protecting(problem, savable.fatal(size))
    found = _cheapest(task, careful, budget)
    if found is None and len(savable):
        loss, found = loss + 1, _cheapest(task, problem, budget)
    if found is None:
        return Standing(None, None, None, "reduction")
    standing = Standing(None, None, (loss, found.lower_bound), found.method)
    standing = standing.with_plan(task, marked(found.rows, size))
    for untouchable in _ever_fewer(task.kept.touching(size), savable.touching(size)):
        if not standing.settled and (
            found := _cheapest(task, _protecting(problem, untouchable), budget)
        ):
            standing = standing.with_plan(task, marked(found.rows, size))
            standing = replace(standing, method=strongest([standing.method, found.method]))
    return standing


def _ever_fewer(kept: BoolArray, savable: BoolArray) -> Iterator[BoolArray]:
    """Sets of rows to leave alone, each of which makes sure that no kept row is lost."""
    yield kept | savable
    if kept.any() and (savable & ~kept).any():
        yield kept


def _cheapest(task: Collateral, problem: HittingSet, budget: Budget) -> Solution | None:
    if task.is_linear:
        return cut_witnesses(problem.witnesses, problem.cost)
    share = Budget(budget.remaining / 3)  # the search that may follow needs time too
    return solve_hitting_set(problem, share, force_cpsat=task.force_cpsat)


def _protecting(problem: HittingSet, rows: BoolArray) -> HittingSet:
    above = descendants(rows, problem.children, problem.parents)
    return replace(problem, cost=np.where(above, PROTECTED, problem.cost))


def _first_of_quota(task: Collateral, problem: HittingSet, budget: Budget) -> Standing:
    """A start for the search: remove the targeted rows that have the fewest witnesses."""
    assert task.targets
    removable = np.flatnonzero(task.targets.lost(problem.cost != PROTECTED))
    if len(removable) < task.quota:
        return Standing(None, None, None, "reduction")
    witnesses = np.bincount(task.targets.view_row)[removable]
    easiest = removable[np.argsort(witnesses, kind="stable")[: task.quota]]
    lines = task.targets.subset(marked(easiest, len(task.targets))).witnesses
    found = _cheapest(replace(task, is_linear=False), replace(problem, witnesses=lines), budget)
    assert found is not None
    standing = Standing(None, None, (0, 0), found.method)
    return standing.with_plan(task, marked(found.rows, len(problem.cost)))


def _minimal(task: Collateral, deleted: BoolArray) -> BoolArray:
    if not task.targets:
        return without_needless_rows(task.problem, deleted)
    while True:
        gone = task.targets.lost(deleted)
        lines = task.targets.subset(gone).witnesses
        deleted = without_needless_rows(replace(task.problem, witnesses=lines), deleted)
        spare = _spare_row(task, deleted, gone)
        if not len(spare):
            return deleted
        deleted[spare] = False


def _spare_row(task: Collateral, deleted: BoolArray, gone: BoolArray) -> IntArray:
    """A deleted row that can come back with the quota still met, or none."""
    assert task.targets
    surplus, size = int(gone.sum()) - task.quota, len(deleted)
    if not surplus:
        return NOTHING
    removed = task.targets.subset(gone)
    lines = only(removed.witnesses, deleted)
    highest = across(np.maximum, lines, np.arange(size), -1)
    alone = highest == across(np.minimum, lines, np.arange(size), size)
    returning = np.bincount(
        np.unique(removed.view_row[alone] * size + highest[alone]) % size, minlength=size
    )
    implied = marked(task.problem.children[deleted[task.problem.parents]], size)
    return np.flatnonzero(deleted & ~implied & (returning <= surplus))[:1]

"""Finds the least harmful deletion, and fetches only the view rows that it needs to know of.

It starts from the target's own lineage. Each round solves, and fetches the view rows that this
deletion really loses. With fewer view rows the problem is only easier, so each bound holds, and a
best deletion that loses no unknown row is optimal. Where few witnesses are at stake, one query
fetches all that any deletion might lose.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...base.arrays import PROTECTED, BoolArray, IntArray
from ...base.budget import Budget
from ...base.errors import LimitError
from ...base.sizes import SIZES
from ...lineage.matrix.witnesses import fetch_lost, touches_at_most
from ...query.flatten.conjunctive import ConjunctiveQuery
from ...snapshot.inquiry import Inquiry
from ...snapshot.row_index import RowIndex
from ...solve.side_effects import solve_by_search, solve_without_search
from ...solve.side_effects.problem import SideEffectProblem, ViewLineage
from ...solve.solution import Incumbent, strongest
from ...solve.swaps import with_preferred_rows
from ...sql.schema import RowIds
from ..answer import Flattened, Requirements

# With no plan in hand, so many rounds may still end after the time limit.
_LATE_ROUNDS = 4

_PHASE = "looking for the view rows that a plan loses"


@dataclass
class DamageSearch:
    """Removing the target through one independent part of its query, or through all of it.

    Attributes:
        task: With the kept and the counted view rows that are known so far.
        best: All the view rows that its deletion loses are known.
    """

    inquiry: Inquiry
    wanted: Requirements
    task: SideEffectProblem
    index: RowIndex
    expendability: IntArray | None
    best: Incumbent = field(default=Incumbent(None, None, (0, 0), "reduction"))
    _knows_all: bool = False
    _rounds: int = 0

    def guess(self, *, at_once: bool) -> None:
        """Go as far as plain hitting sets do. `at_once` fetches all that might be lost."""
        if at_once or _most_witnesses(self.wanted.queries) <= SIZES.lost_witnesses_at_once:
            with self.inquiry.reading(_PHASE):
                self._learn_all()
        else:
            self.task = replace(self.task, risk=self._risk())
        with self._within_limits():
            self._guess(self.inquiry.budget)

    def search(self, budget: Budget) -> None:
        """Go on until `best` is proven or the budget is spent."""
        with self._within_limits():
            while not self.best.proven:
                with self.inquiry.solving():
                    found = solve_by_search(self.task, self.best, budget)
                if not self._is_refuted(found):
                    return
                self._guess(budget)
                if budget.expired:
                    return

    def preferred(self) -> Incumbent:
        """`best` with the duplicates that a user would expect to go, if that does no harm."""
        best, rank = self.best, self.expendability
        if rank is None or best.deleted is None or self.task.targets:
            return best
        deleted = with_preferred_rows(self.task.problem, best.deleted, rank)
        with self._within_limits():
            if (deleted != best.deleted).any():
                self._learn(deleted)
            is_as_good = self.task.objective(deleted) == best.objective
            if is_as_good and not self.task.kept.lost(deleted).any():
                return replace(best, deleted=deleted)
        return best

    def _guess(self, budget: Budget) -> None:
        overtime = 0
        while not self.best.proven and overtime < (1 if self.best.objective else _LATE_ROUNDS):
            with self.inquiry.solving():
                found = solve_without_search(self.task, budget)
            if not self._is_refuted(found):
                return
            overtime += budget.expired

    def _is_refuted(self, found: Incumbent) -> bool:
        """Take what `found` has proven, and its deletion. Whether that loses rows not known yet."""
        best = self.best
        bound = max(best.bound, found.bound) if best.bound and found.bound else None
        self.best = replace(best, bound=bound, method=strongest([best.method, found.method]))
        if found.deleted is None or (
            best.objective and best.objective <= self.task.objective(found.deleted)
        ):
            return False
        is_refuted = self._learn(found.deleted)
        if not self.task.kept.lost(found.deleted).any():
            self.best = self.best.offered(found.deleted, self.task.objective(found.deleted))
        if is_refuted and not self.inquiry.budget.expired:
            self._learn_all_if_few()
        return is_refuted

    def _learn(self, deleted: BoolArray) -> bool:
        """Fetch the view rows that go with `deleted`. Whether some of them are new."""
        if self._knows_all:
            return False
        with self.inquiry.finishing(_PHASE):
            fetched = self._lost(self.index.rows(np.flatnonzero(deleted)))
        known = self.task.kept, self.task.counted
        # The known rows that it loses have been fetched again.
        kept, counted = (
            old.subset(~old.lost(deleted)).joined_by(new.reduced(self._is_deletable))
            for old, new in zip(known, fetched, strict=True)
        )
        self.task = replace(self.task, kept=kept, counted=counted)
        return len(kept) + len(counted) > sum(map(len, known))

    def _learn_all_if_few(self) -> None:
        most, self._rounds = SIZES.lost_witnesses_at_once << self._rounds, self._rounds + 1
        if most <= self.inquiry.max_witnesses:
            with self.inquiry.finishing(_PHASE):
                if touches_at_most(self.inquiry, self.wanted.queries, self._deletable, most):
                    self._learn_all()

    def _learn_all(self) -> None:
        kept, counted = self._lost(self._deletable)
        self.task, self._knows_all = replace(self.task, kept=kept, counted=counted), True

    def _lost(self, deleted: RowIds) -> tuple[ViewLineage, ViewLineage]:
        """The kept and the counted view rows that go with these rows."""

        def of(views: Sequence[Flattened]) -> ViewLineage:
            found = [fetch_lost(self.inquiry, *view, deleted, self._deletable) for view in views]
            return ViewLineage.of([(own.numbered(self.index), own.view_row) for own in found])

        return of(self.wanted.keep), of(self.wanted.counted or ())

    @cached_property
    def _is_deletable(self) -> BoolArray:
        is_deletable: BoolArray = self.task.problem.cost != PROTECTED
        return is_deletable

    @cached_property
    def _deletable(self) -> RowIds:
        return self.index.rows(np.flatnonzero(self._is_deletable))

    def _risk(self) -> IntArray:
        """The smaller a table, the more witnesses hold each of its rows."""
        tables = self.index.ids
        risks = [sum(other.size > table.size for other in tables) for table in tables]
        return np.repeat(risks, [*map(len, tables.values())])

    @contextmanager
    def _within_limits(self) -> Iterator[None]:
        """A deletion that loses too much to list ends the search, but a plan in hand is given."""
        try:
            yield
        except LimitError:
            if self.best.deleted is None:
                raise


def _most_witnesses(queries: Sequence[ConjunctiveQuery]) -> float:
    sizes = ([a.table.size if a.table else math.inf for a in query.atoms] for query in queries)
    return sum(map(math.prod, sizes))

"""The cheapest deletion, with whatever else it must mind."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...arrays import PROTECTED, marked
from ...budget import Budget
from ...errors import NoPlanError
from ...lineage.circuit import Faults, Watcher
from ...lineage.copies import last_copies
from ...lineage.faults import Aim
from ...lineage.inquiry import Inquiry
from ...lineage.recursion_limits import is_small
from ...lineage.row_index import RowIndex
from ...lineage.surplus import surplus_rows
from ...plan.confirm import Goal
from ...query.view import ViewQuery
from ...schema import RowIds
from ..answer import Answer, NoWitness, cannot_keep
from ..strategy import Solver
from .lessons import Clauses, Watch
from .search import Search
from .source_rows import INDIRECT, SourceRows

# Side effects break ties only in a view on so few rows, since each look at them runs it whole.
_MOST_ROWS_FOR_TIES = 100_000

# How long applying a plan may look for a part of it that would do.
_SECONDS_TO_RECHECK = 10

_ROW_HAS_GONE = "a row that the targeted rows depended on has changed or gone"


@dataclass(frozen=True)
class GateQuestion:
    goal: Goal
    keep: Sequence[ViewQuery]
    minimize_view: bool
    solver: Solver

    def answer(self, inquiry: Inquiry) -> Answer:
        """Raises `NoWitness` if there is nothing to remove, and `NoPlanError` if it cannot be."""
        return self._by_one_sort(inquiry) or self._by_search(inquiry)

    def _by_one_sort(self, inquiry: Inquiry) -> Answer | None:
        goal = self.goal
        asks_more = (
            goal.conditions or goal.until or goal.at_least or self.keep or self.minimize_view
        )
        if asks_more or self.solver != "auto" or goal.view.reads_row_ids:
            return None
        with inquiry.reading("sorting the duplicates"):
            if not (found := surplus_rows(inquiry)):
                return None
            rows, kept = last_copies(inquiry.backend, found.rows)
        return Answer(
            rows, found.cost, found.cost, True, "reduction", kept=kept, lineage_size=found.members
        )

    def _by_search(self, inquiry: Inquiry) -> Answer:
        goal, view = self.goal, self.goal.view
        search = self._search(inquiry)
        relied_on = len(search.rows.gate)
        search.run(inquiry.budget)
        if search.bound is None:
            raise self._no_plan(inquiry, search)
        if not search.best:
            raise inquiry.budget.out_of_time()
        is_optimal = search.is_proven
        is_cheap = sum(table.size for table in view.tables) <= _MOST_ROWS_FOR_TIES
        if (
            is_optimal
            and is_cheap
            and goal.conditions
            and not self.minimize_view
            and is_small(view)
        ):
            search.lessen(_side_effects(search), Budget(inquiry.budget.remaining))
        rows, (loss, cost) = search.rows, search.best.objective
        deleted = rows.mask(search.best.rows)
        is_chosen = deleted & ~marked(
            rows.cascade.children[deleted[rows.cascade.parents]], len(deleted)
        )
        indirect = rows.rows(is_chosen & (rows.level() == INDIRECT)) if rows.parts else {}
        with inquiry.finishing("looking for identical rows"):
            search.target.watcher.check_ties(search.best.rows)
            planned, kept = last_copies(inquiry.backend, search.best.rows)
            if is_fragile := search.has_failed or search.target.watcher.has_failed:
                relied_on = len(RowIndex(search.target.watcher.all_rows()))
        return Answer(
            planned,
            cost,
            search.bound[0 if self.minimize_view else 1],
            is_optimal,
            search.method,
            loss if self.minimize_view else None,
            confirmed=True,
            kept=kept,
            indirect=indirect,
            moved=frozenset(rows.functions),
            lineage_size=relied_on,
            is_fragile=is_fragile,
        )

    def breach(self, answer: Answer, inquiry: Inquiry, planned: RowIds) -> str:
        """Why a plan that removes the target would now delete more than it must; or nothing."""
        if answer.is_fragile:  # another failure could abort the transaction
            rows = Watcher(self.goal, inquiry.rules.protected, inquiry.max_witnesses).all_rows()
            return _ROW_HAS_GONE if len(RowIndex(rows)) < answer.lineage_size else ""
        try:
            search = replace(self, solver="auto")._search(inquiry)
        except (NoWitness, NoPlanError):
            return "a targeted row is no longer in the view"
        if len(search.rows.gate) < answer.lineage_size:
            return _ROW_HAS_GONE
        if answer.optimal:
            search.rows.add(planned)
            search.among = planned
            cost = int(search.rows.cascade.cost[search.rows.mask(planned)].sum())
            search.run(Budget(_SECONDS_TO_RECHECK))
            if search.best and search.best.objective < (answer.loss or 0, cost):
                return "not all of its rows need go any more"
        return ""

    def _search(self, inquiry: Inquiry) -> Search:
        goal, limit, clauses = self.goal, inquiry.max_witnesses, Clauses()
        reads_ids = any(view.reads_row_ids for view in (goal.view, *self.keep))
        rows = SourceRows(inquiry, tells_copies_apart=reads_ids)
        with inquiry.reading("fetching the lineage"):
            watcher = Watcher(goal, inquiry.rules.protected, limit, sees_all=self.minimize_view)
            watcher.check_ties({})
            target = Watch(watcher, Faults("shown"), rows, clauses, is_counted=bool(goal.at_least))
            if not (count := len(target.look({}))):
                raise NoWitness
            kept = [
                Watch(
                    Watcher(Aim.at_nothing(view), inquiry.rules.protected, limit, sees_all=True),
                    Faults("lost"),
                    rows,
                    clauses,
                )
                for view in self.keep
            ]
        if (goal.at_least or 0) > count:
            raise NoPlanError(
                f"No plan exists: --at-least is {goal.at_least}, but only {count:,} of "
                "the view's rows are targeted."
            )
        search = Search(inquiry, rows, clauses, target, lambda own: goal.is_met(own, None))
        search.allowed, search.kept = count - (goal.at_least or count), kept
        search.force_cpsat = self.solver == "cpsat"
        if self.minimize_view:
            search.counted = _side_effects(search)
        return search

    def _no_plan(self, inquiry: Inquiry, search: Search) -> NoPlanError:
        if any(len(watch.literals) for watch in search.kept):
            return cannot_keep(self.keep)
        aim = (
            "makes the targeted rows meet --until"
            if self.goal.until
            else "removes the targeted rows"
        )
        if self.goal.at_least:
            aim = f"removes at least {self.goal.at_least:,} of the targeted rows"
        protected = search.rows.rows(search.rows.cascade.cost == PROTECTED)
        names = sorted(table.name for table in {*protected, *inquiry.rules.protected})
        but = f" while rows of {', '.join(names)} are protected" if names else ""
        return NoPlanError(f"No plan exists: no deletion {aim}{but}.")


def _side_effects(search: Search) -> list[Watch]:
    watcher = search.target.watcher
    return [
        Watch(watcher, Faults(kind), search.rows, search.clauses, is_counted=True)
        for kind in ("lost", "gained")
    ]

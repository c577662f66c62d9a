"""The cheapest deletion for a view in which deleting rows can create or change others."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import islice

from ...base.arrays import PROTECTED
from ...base.budget import Budget
from ...base.errors import NoPlanError, UnsupportedSQLError
from ...base.immutable import immutable
from ...base.sizes import SIZES
from ...lineage.gates import CounterexampleFinder, Counterexamples
from ...lineage.gates.surplus import surplus_rows
from ...lineage.horn.recursion_limits import is_small
from ...lineage.matrix.obstacles import advice_on_totals
from ...lineage.specification import Specification
from ...plan.confirm import Goal
from ...query.view import ViewQuery
from ...snapshot.copies import last_copies
from ...snapshot.inquiry import Inquiry
from ...snapshot.row_index import RowIndex
from ...solve.permits import Declined
from ...sql.schema import RowIds
from ..answer import Answer, NoWitness, cannot_keep
from ..problem import DeletionProblem
from ..request import Request
from .refinement import LearnedClauses, Refinement
from .rivals import GateRivals
from .search import Search
from .source_rows import SHOWN, SourceRows
from .spot_check import wrongly_ruled_out

# How long applying a plan may look for a part of it that would do.
_SECONDS_TO_RECHECK = 10

_IN_DOUBT = "the rows behind the target have changed, so that it may delete more than it must"


def by_sort(problem: DeletionProblem) -> Answer:
    """For `GROUP BY ... HAVING count(*) > k` on one table: all but the k dearest rows of each."""
    inquiry, goal, request = problem.inquiry, problem.goal, problem.request
    asks_more = goal.targeted or goal.at_least or request.keep or request.counts_loss
    may_choose = all(map(inquiry.rules.may_choose, goal.view.tables))
    with inquiry.reading("sorting the duplicates"):
        is_plain = may_choose and not (asks_more or goal.view.reads_row_ids)
        if not (found := is_plain and surplus_rows(inquiry)):
            raise Declined("the question is not just to empty a count of one table's duplicates")
        (rows, kept), cost = last_copies(inquiry.backend, found[0]), found[1]
    return Answer(rows, cost, cost, True, "reduction", kept=kept)


def by_search(problem: DeletionProblem) -> Answer:
    return GateQuestion(problem.goal, problem.request).answer(problem.inquiry)


@immutable
class GateQuestion:
    goal: Goal
    request: Request

    def answer(self, inquiry: Inquiry) -> Answer:
        view, search = self.goal.view, self.search(inquiry)
        search.run(inquiry.budget)
        if cheaper := wrongly_ruled_out(search):  # so the database alone is to judge
            search = self.search(inquiry, is_opaque=True)
            search.rows.add(cheaper)
            search.offer(cheaper)
            search.run(inquiry.budget)
        if search.bound is None:
            raise self._no_plan(inquiry, search)
        if not search.best:
            raise inquiry.budget.out_of_time()
        search.offer_targeted_rows()
        may_harm = self.goal.can_have_side_effects and not self.request.minimize_view
        size = sum(table.size for table in view.tables)
        if may_harm and search.is_proven and size <= SIZES.rows_for_gate_ties and is_small(view):
            search.lessen(_side_effects(search), Budget(inquiry.budget.remaining))
        rivals = cache(partial(GateRivals, search))

        def with_rivals(rows: RowIds) -> Answer:
            return replace(self._answer(inquiry, search, rows), rivals=partial(rivals_of, rows))

        def rivals_of(plan: RowIds) -> Iterator[Answer]:
            assert search.best
            for rows in rivals().of(plan, is_first=plan is search.best.rows):
                with suppress(UnsupportedSQLError):  # it rests on the order of rows that tie
                    yield with_rivals(rows)

        try:
            return with_rivals(search.best.rows)
        except UnsupportedSQLError:
            if not _replace_tied_plan(search):
                raise
        return with_rivals(search.best.rows)

    def _answer(self, inquiry: Inquiry, search: Search, chosen: RowIds) -> Answer:
        assert search.best and search.bound
        rows, finder, (loss, cost) = search.rows, search.target.finder, search.best.objective
        deleted = rows.mask(chosen)
        is_minimal = search.is_proven and rows.cascade.cost[deleted].all()
        digest = None if is_minimal else search.target.digest
        with inquiry.finishing("looking for identical rows"):
            finder.check_ties(chosen)
            planned, kept = last_copies(inquiry.backend, chosen)
            if is_fragile := search.has_failed or finder.has_failed:
                digest = finder.every_row().digest
        return Answer(
            planned,
            cost,
            search.bound[0 if self.request.counts_loss else 1],
            search.is_proven,
            search.method,
            loss if self.request.counts_loss else None,
            confirmed=chosen is search.best.rows,
            kept=kept,
            indirect={} if finder.is_opaque else rows.indirect(deleted),
            moved=frozenset(rows.functions),
            digest=digest,
            is_fragile=is_fragile,
        )

    def search(
        self, inquiry: Inquiry, among: RowIds | None = None, *, is_opaque: bool = False
    ) -> Search:
        goal, request, clauses = self.goal, self.request, LearnedClauses()
        protected, limit = inquiry.rules.protected, inquiry.max_witnesses
        reads_ids = any(v.reads_row_ids for v in (goal.view, *request.keep, *request.spare))
        rows = SourceRows(inquiry, tells_copies_apart=reads_ids, among=among)

        def losses(view: ViewQuery, *, is_counted: bool) -> Refinement:
            finder = CounterexampleFinder(
                Specification.at_nothing(view), protected, limit, sees_all=True
            )
            return Refinement(finder, Counterexamples("lost"), rows, clauses, is_counted)

        with inquiry.reading("fetching the lineage"):
            finder = CounterexampleFinder(goal, protected, limit, sees_all=request.minimize_view)
            finder.is_opaque = is_opaque
            finder.check_ties({})
            target = Refinement(
                finder, Counterexamples("shown"), rows, clauses, is_counted=bool(goal.at_least)
            )
            if not (count := len(target.look({}))):
                raise NoWitness
            kept = [losses(view, is_counted=False) for view in request.keep]
            spared = [losses(view, is_counted=True) for view in request.spare]
        if (goal.at_least or 0) > count:
            raise NoPlanError(
                f"No plan exists: --at-least is {goal.at_least}, but only {count:,} of "
                "the view's rows are targeted."
            )
        search = Search(inquiry, rows, clauses, target, lambda own: goal.is_met(own, None))
        search.allowed, search.kept = count - (goal.at_least or count), kept
        search.counted = spared + (_side_effects(search) if request.minimize_view else [])
        return search

    def _no_plan(self, inquiry: Inquiry, search: Search) -> NoPlanError:
        if any(len(refinement.literals) for refinement in search.kept):
            return cannot_keep(self.request.keep)
        aim = "removes the targeted rows"
        if self.goal.until:
            aim = "makes the targeted rows meet --until"
        if self.goal.at_least:
            aim = f"removes at least {self.goal.at_least:,} of the targeted rows"
        protected = search.rows.rows(search.rows.cascade.cost == PROTECTED)
        rules = inquiry.rules
        names = sorted(table.name for table in {*protected, *rules.protected} - rules.excluded)
        but = f" while rows of {', '.join(names)} are protected" if names else ""
        if any(rules.restricting(inquiry.backend, table) for table in protected):
            but += ", or held by a foreign key that restricts" if names else ""
        but += f", under {rules.only_flags}" if rules.only else ""
        advice = "" if self.goal.until else advice_on_totals(self.goal.view)
        return NoPlanError(f"No plan exists: no deletion {aim}{but}.{advice}")


def rows_behind(inquiry: Inquiry, goal: Goal) -> RowIds:
    """The source rows that the targeted rows are made of, for any view."""
    finder = CounterexampleFinder(goal, inquiry.rules.protected, inquiry.max_witnesses)
    rows = SourceRows(inquiry, tells_copies_apart=False)
    Refinement(finder, Counterexamples("shown"), rows, LearnedClauses()).look({})
    return rows.rows(rows.level() == SHOWN)


@immutable
class GateRecheck:
    """What applying a plan checks in place of its witnesses. See `Answer` for the attributes."""

    question: GateQuestion
    digest: int | None
    is_fragile: bool

    def breach(self, inquiry: Inquiry, planned: RowIds) -> str:
        """Why a plan that removes the target would now delete more than it must; or nothing."""
        if self.is_fragile:  # another failure could abort the transaction
            finder = CounterexampleFinder(
                self.question.goal, inquiry.rules.protected, inquiry.max_witnesses
            )
            return "" if finder.every_row().digest == self.digest else _IN_DOUBT
        try:
            search = self.question.search(inquiry, among=planned)
        except (NoWitness, NoPlanError):
            return "a targeted row is no longer in the view"
        if self.digest is not None and self.digest == search.target.digest:
            return ""
        search.rows.add(planned)
        search.offer(planned)
        search.run(Budget(_SECONDS_TO_RECHECK))
        if search.best and search.best.objective[1] < len(RowIndex(planned)):
            return "not all of its rows need go any more"
        return "" if search.is_proven or self.digest is None else _IN_DOUBT


def _replace_tied_plan(search: Search) -> bool:
    """Look for a plan as good as `search.best` that works however the view's ties are broken."""
    tied = search.best
    assert tied
    for rows in [*islice(GateRivals(search).of(tied.rows, is_first=True), SIZES.many_rivals)]:
        with suppress(UnsupportedSQLError), search.inquiry.finishing("confirming the plan"):
            search.target.finder.check_ties(rows)
            search.best = None
            search.offer(rows)
            if search.best and search.best.objective == tied.objective:
                return True
    return False


def _side_effects(search: Search) -> list[Refinement]:
    finder = search.target.finder
    return [
        Refinement(finder, Counterexamples(kind), search.rows, search.clauses, is_counted=True)
        for kind in ("lost", "gained")
    ]

"""The cheapest deletion for a view in which deleting rows can create or change others."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import islice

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
from ...plan.goals import Goals
from ...query.view import ViewQuery
from ...snapshot.copies import last_copies
from ...snapshot.inquiry import Inquiry
from ...snapshot.row_index import RowIndex
from ...solve.permits import Declined
from ...sql.schema import RowIds
from ..answer import Answer, NoWitness, cannot_keep
from ..problem import DeletionProblem
from ..request import Request
from .direct import reach_of_direct_plans, require_parts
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
    inquiry, request, (goal, *others) = problem.inquiry, problem.request, problem.goals.each
    asks_more = others or goal.targeted or goal.at_least or request.keep or request.counts_loss
    may_choose = all(map(inquiry.rules.may_choose, goal.view.tables))
    with inquiry.reading("sorting the duplicates"):
        is_plain = may_choose and not (asks_more or goal.view.reads_row_ids)
        if not (found := is_plain and surplus_rows(inquiry)):
            raise Declined("the question is not just to empty a count of one table's duplicates")
        (rows, kept), cost = last_copies(inquiry.backend, found[0]), found[1]
    return Answer(rows, cost, cost, True, "reduction", kept=kept)


def by_search(problem: DeletionProblem) -> Answer:
    return GateQuestion(problem.goals, problem.request).answer(problem.inquiry)


@immutable
class GateQuestion:
    goals: Goals
    request: Request

    def answer(self, inquiry: Inquiry) -> Answer:
        finders = self.finders(inquiry)
        search = self.search(inquiry, finders)
        if self.request.direct and search.rows.has_bystanders:
            with inquiry.reading("finding what the targeted rows are made of"):
                reach = reach_of_direct_plans(inquiry, self.goals.each)
            search = search if reach is None else self.search(inquiry, finders, reach)
            search.is_narrowed = True
        search.run(inquiry.budget)
        if cheaper := wrongly_ruled_out(search):  # so the database alone is to judge
            search = self.search(inquiry, self.finders(inquiry, is_opaque=True))
            search.rows.add(cheaper)
            search.offer(cheaper)
            search.run(inquiry.budget)
        if search.bound is None:
            raise self._no_plan(inquiry, search)
        if not search.best:
            raise inquiry.budget.out_of_time()
        search.offer_targeted_rows()
        may_harm = self.goals.bystanders and not self.request.minimize_view
        is_quick = inquiry.size <= SIZES.rows_for_gate_ties and all(map(is_small, inquiry.views))
        if may_harm and search.is_proven and is_quick:
            search.lessen(self._side_effects(search), Budget(inquiry.budget.remaining))
        rivals = cache(partial(GateRivals, search))

        def with_rivals(rows: RowIds, strays: RowIds) -> Answer:
            answer = replace(self._answer(inquiry, search, rows), indirect=strays)
            return replace(answer, rivals=partial(rivals_of, rows, may_stray=bool(strays)))

        def rivals_of(plan: RowIds, *, may_stray: bool) -> Iterator[Answer]:
            assert search.best
            for rows in rivals().of(plan, is_first=plan is search.best.rows):
                with suppress(UnsupportedSQLError):  # it rests on the order of rows that tie
                    if not (strays := search.strays(rows, asks=False)) or may_stray:
                        yield with_rivals(rows, strays)

        def best() -> Answer:
            assert search.best
            rows = search.best.rows
            return with_rivals(rows, {} if search.is_direct else search.strays(rows))

        try:
            return best()
        except UnsupportedSQLError:
            if not _replace_tied_plan(search):
                raise
        return best()

    def _answer(self, inquiry: Inquiry, search: Search, chosen: RowIds) -> Answer:
        assert search.best and search.bound
        rows, finders, (loss, cost) = search.rows, search.finders, search.best.objective
        is_minimal = search.is_proven and rows.cascade.cost[rows.mask(chosen)].all()
        digest = None if is_minimal else search.digest
        with inquiry.finishing("looking for identical rows"):
            for finder in finders:
                finder.check_ties(chosen)
            planned, kept = last_copies(inquiry.backend, chosen)
            if is_fragile := search.has_failed or any(finder.has_failed for finder in finders):
                digest = _digest_of_every_row(finders)
        return Answer(
            planned,
            cost,
            search.bound[0 if self.request.counts_loss else 1],
            search.is_proven,
            search.method,
            loss if self.request.counts_loss else None,
            confirmed=chosen is search.best.rows,
            kept=kept,
            moved=frozenset(rows.functions),
            read=[*map(rows.behind, (t.literals for t in search.targets))] if finders[1:] else (),
            digest=digest,
            is_fragile=is_fragile,
        )

    def finders(self, inquiry: Inquiry, *, is_opaque: bool = False) -> list[CounterexampleFinder]:
        with inquiry.reading("fetching the lineage"):
            finders = [self._finder(inquiry, goal) for goal in self.goals.each]
            for finder in finders:
                finder.is_opaque = is_opaque
                finder.check_ties({})
        return finders

    def _finder(self, inquiry: Inquiry, goal: Goal) -> CounterexampleFinder:
        protected, limit = inquiry.rules.protected, inquiry.max_witnesses
        return CounterexampleFinder(goal, protected, limit, sees_all=self.request.minimize_view)

    def search(
        self,
        inquiry: Inquiry,
        finders: Sequence[CounterexampleFinder],
        among: RowIds | None = None,
        *,
        counts_rows: bool = False,
    ) -> Search:
        """A search that has looked at the data. See `SourceRows` for the last two arguments."""
        request, clauses, at_least = self.request, LearnedClauses(), self.goals.first.at_least
        protected, limit = inquiry.rules.protected, inquiry.max_witnesses
        reads_ids = any(v.reads_row_ids for v in (*inquiry.views, *request.keep, *request.spare))
        rows = SourceRows(inquiry, tells_copies_apart=reads_ids, among=among, counts=counts_rows)

        def losses(view: ViewQuery, *, is_counted: bool) -> Refinement:
            finder = CounterexampleFinder(
                Specification.at_nothing(view), protected, limit, sees_all=True
            )
            return Refinement(finder, Counterexamples("lost"), rows, clauses, is_counted)

        def target(goal: Goal, finder: CounterexampleFinder) -> Refinement:
            is_met = partial(goal.is_met, queries=None)
            return Refinement(
                finder, Counterexamples("shown"), rows, clauses, bool(at_least), is_met
            )

        with inquiry.reading("fetching the lineage"):
            targets = [*map(target, self.goals.each, finders)]
            if not (count := sum(len(own.look({})) for own in targets)):
                raise NoWitness
            kept = [losses(view, is_counted=False) for view in request.keep]
            spared = [losses(view, is_counted=True) for view in request.spare]
        if (at_least or 0) > count:
            raise NoPlanError(
                f"No plan exists: --at-least is {at_least}, but only {count:,} of "
                "the view's rows are targeted."
            )
        if request.direct:
            require_parts(finders)
        search = Search(inquiry, rows, clauses, targets, is_direct=request.direct, kept=kept)
        search.allowed = count - (at_least or count)
        search.counted = spared + (self._side_effects(search) if request.minimize_view else [])
        return search

    def _side_effects(self, search: Search) -> list[Refinement]:
        own = {id(finder.spec): finder for finder in search.finders}
        finders = [own.get(id(g)) or self._finder(search.inquiry, g) for g in self.goals.bystanders]
        return [
            Refinement(finder, Counterexamples(kind), search.rows, search.clauses, is_counted=True)
            for finder in finders
            for kind in ("lost", "gained")
        ]

    def _no_plan(self, inquiry: Inquiry, search: Search) -> NoPlanError:
        goal, rules, other_ways = self.goals.first, inquiry.rules, ""
        if search.is_narrowed or (search.is_direct and search.rows.has_bystanders):
            other_ways = (
                " With --no-direct, a plan may also move a threshold, a rank or a negation."
            )
        if any(len(refinement.literals) for refinement in search.kept):
            return NoPlanError(f"{cannot_keep(self.request.keep)}{other_ways}")
        aim = "removes the targeted rows"
        if goal.until:
            aim = "makes the targeted rows meet --until"
        if goal.at_least:
            aim = f"removes at least {goal.at_least:,} of the targeted rows"
        protected = search.rows.protected
        names = sorted(table.name for table in {*protected, *rules.protected} - rules.excluded)
        but = f" while rows of {', '.join(names)} are protected" if names else ""
        if any(rules.restricting(inquiry.backend, table) for table in protected):
            but += ", or held by a foreign key that restricts" if names else ""
        but += f", under {rules.only_flags}" if rules.only else ""
        advice = other_ways or ("" if goal.until else advice_on_totals(goal.view))
        kind = "direct deletion" if other_ways else "deletion"
        return NoPlanError(f"No plan exists: no {kind} {aim}{but}.{advice}")


def rows_behind(inquiry: Inquiry, goals: Goals) -> RowIds:
    """The source rows that the targeted rows are made of, for any views."""
    rows = SourceRows(inquiry, tells_copies_apart=False)
    for goal in goals.each:
        finder = CounterexampleFinder(goal, inquiry.rules.protected, inquiry.max_witnesses)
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
        question, protected, limit = self.question, inquiry.rules.protected, inquiry.max_witnesses
        if self.is_fragile:  # another failure could abort the transaction
            finders = [CounterexampleFinder(goal, protected, limit) for goal in question.goals.each]
            return "" if _digest_of_every_row(finders) == self.digest else _IN_DOUBT
        try:
            search = question.search(inquiry, question.finders(inquiry), planned, counts_rows=True)
        except (NoWitness, NoPlanError):
            return "a targeted row is no longer in the view"
        if self.digest is not None and self.digest == search.digest:
            return ""
        search.rows.add(planned)
        search.offer(planned)
        search.run(Budget(_SECONDS_TO_RECHECK))
        if search.best and search.best.objective[1] < len(RowIndex(planned)):
            return "not all of its rows need go any more"
        return "" if search.is_proven or self.digest is None else _IN_DOUBT


def _digest_of_every_row(finders: Sequence[CounterexampleFinder]) -> int:
    return sum(finder.every_row().digest for finder in finders)


def _replace_tied_plan(search: Search) -> bool:
    """Look for a plan as good as `search.best` that works however the view's ties are broken."""
    tied = search.best
    assert tied
    for rows in [*islice(GateRivals(search).of(tied.rows, is_first=True), SIZES.many_rivals)]:
        with suppress(UnsupportedSQLError), search.inquiry.finishing("confirming the plan"):
            for finder in search.finders:
                finder.check_ties(rows)
            search.best = None
            search.offer(rows)
            if search.best and search.best.objective == tied.objective:
                return True
    return False

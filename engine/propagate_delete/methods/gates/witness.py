"""The cheapest rows on which a view shows some rows, where fewer rows can create or change others.

The lineage of the targeted rows is grounded at once, and no other row can matter. Where it rests on
unknowns, or rows may tie, each round solves, has the database run the view, and learns from the
rows that it lacks.
"""

from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np

from ...base.arrays import NOTHING, BoolArray, IntArray
from ...base.budget import Budget
from ...base.errors import DatabaseError
from ...base.graphs import descendants
from ...base.immutable import immutable
from ...base.sizes import SIZES
from ...forms.gates import TRUE
from ...forms.matrix import HittingSet
from ...forms.wiring import Wiring
from ...lineage.gates import CounterexampleFinder, Counterexamples, Grounded, Lines
from ...lineage.gates.parts import strangers
from ...plan.showing import Showing
from ...snapshot.inquiry import Inquiry
from ...snapshot.needs import Needs
from ...solve.keeping import Keeping, Kept
from ...solve.minimal import by_halving
from ...solve.solution import strongest
from ..answer import NoWitness, not_confirmed
from ..witness import ConfirmedRows, WitnessProblem
from .direct import require_parts
from .refinement import LearnedClauses

# For leaving out protected rows, which changes no cost and needs no proof.
_SECONDS_FOR_PROTECTED_ROWS = 3


def by_gates(problem: WitnessProblem) -> ConfirmedRows:
    """With all protected rows there; and then with as few of them as will do."""
    inquiry, showing = problem.inquiry, problem.showing
    with inquiry.reading("fetching the lineage"):
        finder = CounterexampleFinder(showing.spec, (), inquiry.max_witnesses)
        finder.check_ties({})
        grounded = finder.grounded(Counterexamples("shown"), {})
        if not grounded.root.size:
            raise NoWitness
        if problem.is_direct:
            require_parts([finder])
        needs = problem.needs(grounded.rows)
        showing = replace(showing, orders=finder.tie_orders)
        if showing.orders and len(showing.missing(needs.index.ids)):
            raise finder.not_deterministic()
    search = _WitnessLoop(inquiry, showing, grounded, needs, problem.is_direct)
    is_protected = needs.is_protected
    kept = search.cheapest(np.ones_like(is_protected), ~is_protected, inquiry.budget)
    if is_protected.any():
        search = replace(search, needs=replace(needs, cost=is_protected.astype(np.int64)))
        fewer = search.cheapest(kept.rows, is_protected, Budget(_SECONDS_FOR_PROTECTED_ROWS))
        kept = replace(kept, rows=fewer.rows)
    read = needs.index.all_numbers(grounded.rows)
    return ConfirmedRows(needs, kept, read, grounded.root.size, search.has_strangers(kept.rows))


@immutable
class _WitnessLoop:
    inquiry: Inquiry
    showing: Showing
    grounded: Grounded
    needs: Needs
    is_direct: bool

    @cached_property
    def _now(self) -> Lines:
        return self.grounded.wired(Wiring(), lambda _, ids: np.full_like(ids, TRUE))

    def has_strangers(self, rows: BoolArray) -> bool:
        """Whether on these rows a targeted row is made of others than it is now."""
        keeping = Keeping(self.needs, np.zeros_like(rows), rows)
        literals, wiring = strangers(self._wired(keeping), self._now), keeping.wiring
        values = keeping.values(wiring.gates(), rows)
        return bool(values[literals[~wiring.is_doubtful(literals)]].any())

    def _wired(self, keeping: Keeping) -> Lines:
        numbers = self.needs.index.numbers
        return self.grounded.wired(keeping.wiring, lambda t, ids: keeping.literals[numbers(t, ids)])

    def cheapest(self, start: BoolArray, is_open: BoolArray, budget: Budget) -> Kept:
        """Rows that the database has confirmed. They differ from `start` only in open ones."""
        keeping, clauses = Keeping(self.needs, is_open, start), LearnedClauses()
        shown = (lines := self._wired(keeping)).presence
        banned = strangers(lines, self._now) if self.is_direct else NOTHING
        gates, best, is_confirmed = keeping.wiring.gates(), Kept(start, 0, "reduction"), False
        for rounds in count(1):
            wiring, share = keeping.wiring.fork(), Budget(budget.remaining * 0.8)
            required = np.concatenate([shown, ~banned, clauses.wired(wiring)])
            with self.inquiry.solving():
                rows, found = keeping.cheapest(wiring, required, best.rows, share)
            best = Kept(
                best.rows, max(best.bound, found.bound), strongest([best.method, found.method])
            )
            if rows is None and found.proven:
                raise not_confirmed("witness")
            if rows is None or (is_confirmed and self._cost(best.rows) <= self._cost(rows)):
                break
            values = keeping.values(gates, rows)
            if (missing := self._missing(rows)) is None:
                choices = keeping.literals[:-1][is_open]
                clauses.add(np.where(values[choices], ~choices, choices))
            elif not len(missing):
                return replace(best, rows=rows)
            elif not (self.showing.orders or keeping.wiring.is_doubtful(shown[missing]).all()):
                raise not_confirmed("witness")
            else:
                clauses.learn(gates, values, ~shown[missing])
            if rounds == SIZES.rounds_before_halving:
                best, is_confirmed = self._halved(best, is_open, Budget(budget.remaining / 2)), True
            if budget.expired:
                break
        return best if is_confirmed else self._halved(best, is_open, budget)

    def _halved(self, best: Kept, is_open: BoolArray, budget: Budget) -> Kept:
        if not self._is_enough(best.rows):
            raise not_confirmed("witness")
        needs = self.needs
        rows = HittingSet(NOTHING[:, None], needs.cost, needs.children, needs.parents)
        is_spare = is_open & ~descendants(best.rows & ~is_open, needs.children, needs.parents)
        return replace(best, rows=by_halving(rows, best.rows, is_spare, self._is_enough, budget))

    def _cost(self, rows: BoolArray) -> int:
        return int(self.needs.cost[rows].sum())

    def _is_enough(self, rows: BoolArray) -> bool:
        is_shown = (missing := self._missing(rows)) is not None and not len(missing)
        return is_shown and not (self.is_direct and self.has_strangers(rows))

    def _missing(self, rows: BoolArray) -> IntArray | None:
        """None if the view fails on these rows, as on a division by zero."""
        with self.inquiry.finishing("confirming the rows"):
            try:
                return self.showing.missing(self.needs.rows(rows))
            except DatabaseError as error:
                if not self.inquiry.backend.recovers_from(error):
                    raise
        return None

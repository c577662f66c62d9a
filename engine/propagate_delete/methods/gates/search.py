"""Finds the best deletion on a circuit that is grounded only as far as the search needs.

It starts from the targeted rows that exist now. Each round solves, has the database run the views
without those rows, and grounds whatever speaks against that. A round's optimum is a lower bound, so
the first that the database confirms is optimal.
"""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import NOTHING, BoolArray, IntArray, marked
from ...base.budget import Budget
from ...base.errors import DatabaseError, LimitError, OutOfTimeError
from ...base.sizes import SIZES
from ...forms.gates import TRUE
from ...lineage.gates import CounterexampleFinder
from ...snapshot.inquiry import Inquiry
from ...solve.gates import GateProblem, Stage, solve_gates
from ...solve.minimal import by_halving
from ...solve.solution import Method, Objective, strongest
from ...sql.schema import RowIds
from .direct import Rounds, clauses_against, parts_among, rounds_of
from .refinement import LearnedClauses, Refinement
from .source_rows import SHOWN, WITNESS, SourceRows

# Among equally cheap plans, so many are tried for fewer side effects, if they have few enough.
_ROUNDS_FOR_TIES, _MOST_SIDE_EFFECTS = 4, 100
_SECONDS_FOR_A_WARNING = 2


@dataclass(frozen=True, eq=False)
class ConfirmedDeletion:
    """A deletion that the database has confirmed.

    Attributes:
        harm: Breaks ties: first the sum of its rows' `detour`, then its side effects.
    """

    rows: RowIds
    objective: Objective
    harm: tuple[int, int] = (0, 0)


@dataclass
class Search:
    """Looks for a deletion that leaves at most `allowed` faults of `targets`, and none of `kept`.

    A fault is a view row that shows a deletion to be wrong or harmful: see `Refinement`.

    Attributes:
        counted: The number of these faults is minimised first, and then the cost.
        is_direct: Only a direct plan will do.
        is_narrowed: Rows or deletions have been left out because they are not direct.
        has_failed: Some deletion has made an expression of the view fail.
        bound: No deletion does better. None once it is proven that there is none.
    """

    inquiry: Inquiry
    rows: SourceRows
    clauses: LearnedClauses
    targets: Sequence[Refinement]
    is_direct: bool = False
    allowed: int = 0
    kept: Sequence[Refinement] = ()
    counted: Sequence[Refinement] = ()
    best: ConfirmedDeletion | None = None
    bound: Objective | None = (0, 0)
    method: Method = "reduction"
    is_narrowed: bool = False
    has_failed: bool = False
    _has_everything: bool = False
    _side_effects: Sequence[Refinement] = ()

    @property
    def is_proven(self) -> bool:
        return self.bound is None or (self.best is not None and self.best.objective <= self.bound)

    @property
    def finders(self) -> list[CounterexampleFinder]:
        return [target.finder for target in self.targets]

    @property
    def faults(self) -> IntArray:
        """The literals of the targeted rows that have been seen."""
        return np.concatenate([target.literals for target in self.targets])

    @property
    def digest(self) -> int:
        return sum(target.digest for target in self.targets)

    def is_met(self, deleted: RowIds) -> bool:
        return all(target.is_met and target.is_met(deleted) for target in self.targets)

    def strays(self, deleted: RowIds, *, asks: bool = True) -> RowIds:
        """The chosen rows that keep a deletion from being direct. See `rounds_of`.

        If the plan need not be direct, they serve only for a warning: the check then gives up
        after a short time, and returns none.
        """
        inquiry, found = self.inquiry, Rounds({}, {})
        budget = Budget(inquiry.seconds_to_finish if self.is_direct else _SECONDS_FOR_A_WARNING)
        with ExitStack() as stack:
            stack.enter_context(inquiry.finishing("checking that the plan is direct"))
            if not self.is_direct:
                stack.enter_context(inquiry.backend.dispensable())
                stack.enter_context(suppress(OutOfTimeError, LimitError))
            known = rounds_of(deleted, self.rows, self.targets, budget, asks=False)
            if not (asks and known.strays):
                return known.strays
            found = rounds_of(deleted, self.rows, self.targets, budget, asks=True)
        for clause in clauses_against(deleted, found, self.rows) if self.is_direct else ():
            self.clauses.add(clause)
            self.is_narrowed = True
        return found.strays

    @property
    def _knowledge(self) -> tuple[object, ...]:
        """All that a round can add to. A round that adds nothing would only be repeated."""
        faults = [
            len(refinement.literals) for refinement in (*self.targets, *self.kept, *self.counted)
        ]
        return self.best, self.bound, len(self.clauses), faults

    def run(self, budget: Budget) -> None:
        """Search until a proof or the time limit. `targets` must have looked at the data first."""
        rounds, has_guessed, deleted = 0, False, RowIds()
        self.bound = 0, self.rows.least_cost
        while not self.is_proven and not (budget.expired and rounds):
            rounds += 1
            if rounds == SIZES.lazy_rounds + self.inquiry.size // SIZES.rows_for_a_lazy_round:
                self._ground_everything()
            share = Budget(budget.remaining / (1 if self.best or has_guessed else 1.5))
            before = self._knowledge
            if (proposed := self._proposal(share)) is not None:
                self.offer(deleted := proposed)
            is_late = proposed is None or budget.elapsed > budget.seconds / 3
            if is_late and not (self.best or self.is_proven or has_guessed):
                has_guessed = True
                self._guess(deleted, Budget(budget.remaining / 2))
            elif before == self._knowledge:
                return

    def lessen(self, side_effects: Sequence[Refinement], budget: Budget) -> None:
        """Look among the plans that are as good as `best` for one with fewer of these faults."""
        assert self.best
        self._side_effects, rows, method = side_effects, self.best.rows, self.method
        self.best = replace(self.best, harm=(2**62, 0))  # yet to be counted
        with suppress(LimitError):
            for _ in range(_ROUNDS_FOR_TIES):
                self.offer(rows)
                proposed = self._proposal(budget) if self.best.harm[1] else None
                if proposed is None or (self.rows.mask(proposed) == self.rows.mask(rows)).all():
                    break
                rows = proposed
        self.method = method

    def offer_targeted_rows(self) -> None:
        """Try deleting what the targeted rows are made of, in each table where it is as cheap.

        The solver prefers such a plan too, but not on a circuit of unknowns or once time is up.
        """
        assert self.best
        rows, cost = self.rows, self.best.objective[1]
        if self.is_proven and not self.best.harm[0]:
            return
        for table, ids in rows.rows((rows.level() == SHOWN) & (rows.gate > TRUE)).items():
            own = rows.cascade.index.numbers(table, ids)
            own = own[np.argsort(rows.cascade.cost[own], kind="stable")][: -self.allowed or None]
            deleted = rows.taking(marked(own, len(rows.gate)))
            is_priced = deleted.any() and rows.cascade.cost[deleted].all()
            if is_priced and rows.cost(deleted) <= cost:
                with suppress(LimitError):
                    self.offer(rows.rows(deleted))

    def avoiding(self, avoided: BoolArray, budget: Budget) -> RowIds | None:
        """A deletion that the circuit takes to be as good as `best`, with few `avoided` rows."""
        return replace(self)._proposal(budget, avoided)

    def _proposal(self, budget: Budget, avoided: BoolArray | None = None) -> RowIds | None:
        """The best deletion as far as is known, which also raises the bound."""
        choices = self.rows.choices()
        wiring, faults = choices.wiring, self.faults
        required = [choices.required, self.clauses.wired(wiring), *(~w.literals for w in self.kept)]
        required.append(wiring.most_of(~faults, but=self.allowed))
        stages = [*_counting(self.counted), choices.cost, choices.directness]
        stages += _counting(self._side_effects, breaks_ties=True)
        if avoided is not None:
            stages.append(choices.stage(avoided.astype(np.int64), breaks_ties=True))
        stages.append(choices.key_order)
        gates = wiring.gates()
        start = choices.chosen(gates, self.rows.mask(self.best.rows)) if self.best else None
        with self.inquiry.solving():
            problem = GateProblem(gates, np.concatenate(required), stages)
            found = solve_gates(problem, budget, start=start)
        assert self.bound is not None
        self.method = strongest([self.method, found.method])
        bound = (found.bound, 0) if self.counted else (0, found.bound)
        if found.chosen is None:
            self.bound = None if found.proven and not self.best else max(self.bound, bound)
            return None
        deleted = choices.deleted(gates, found.chosen)
        self.bound = max(self.bound, (bound[0], self.rows.cost(deleted)) if found.proven else bound)
        return self.rows.rows(deleted)

    def offer(self, deleted: RowIds) -> None:
        """Have the database judge a deletion, and learn from what speaks against it."""
        with self.inquiry.finishing("confirming the plan"):
            try:
                self._judge(deleted)
            except DatabaseError as error:
                if not (deleted and self.inquiry.backend.recovers_from(error)):
                    raise
                self._rule_out(deleted)

    def _rule_out(self, deleted: RowIds) -> None:
        """The view fails without these rows, as on a division by zero. Any row may be to blame."""
        rows = self.rows
        for refinement in () if self.has_failed else (*self.targets, *self.kept):
            rows.add(refinement.finder.every_row().rows)
        is_read, self.has_failed = rows.gate > TRUE, True
        self.clauses.add(np.where(rows.mask(deleted), ~rows.gate, rows.gate)[is_read])

    def _judge(self, deleted: RowIds) -> None:
        faults = self._faults(deleted)
        loss = sum(len(refinement.look(deleted)) for refinement in self.counted)
        if len(faults) or (self.is_direct and self.strays(deleted)):
            return
        harm = sum(len(w.look(deleted, _MOST_SIDE_EFFECTS)) for w in self._side_effects)
        mask = self.rows.mask(deleted)
        found = ConfirmedDeletion(
            deleted, (loss, self.rows.cost(mask)), (int(self.rows.detour()[mask].sum()), harm)
        )
        if not self.best or (found.objective, found.harm) < (self.best.objective, self.best.harm):
            self.best = found

    def _faults(self, deleted: RowIds) -> IntArray:
        """The literals of the faults that rule a deletion out."""
        faults = []
        for target in self.targets:
            if not (target.is_met and target.is_met(deleted)):
                faults.append(target.look(deleted))
                if target.is_met and len(faults[-1]) <= self.allowed:
                    raise target.finder.not_deterministic()
        return np.concatenate([NOTHING, *faults, *(own.look(deleted) for own in self.kept)])

    def _ground_everything(self) -> None:
        """Ground all candidates, since each round may find only the next few, as under a LIMIT."""
        targets, self._has_everything = () if self._has_everything else self.targets, True
        for target in targets:
            if len(target.literals) and not (target.is_counted or target.finder.spec.picks):
                with suppress(LimitError), self.inquiry.finishing("reading the whole lineage"):
                    target.add_every_candidate()

    def _guess(self, deleted: RowIds, budget: Budget) -> None:
        """Delete all that the faults are made of until none is left, and then spare what it can."""
        rows, grace = self.rows, Budget(max(budget.seconds, 1))
        deleted = {} if self.is_direct else deleted
        with self.inquiry.finishing("looking for any plan"):
            while sum(map(len, found := [t.look(deleted) for t in self.targets])) > self.allowed:
                mask = rows.mask(deleted)
                if self.is_direct:
                    values = rows.values(rows.wiring.gates(), mask)
                    more = parts_among(rows, self.targets, values, found) & (rows.gate > TRUE)
                elif grace.expired:  # so take what any fault could be made of
                    self._ground_everything()
                    more, mask = rows.mask(rows.behind(self.faults)), rows.mask(deleted)
                else:
                    more = rows.mask(rows.behind(np.concatenate(found)))
                if not (more := more & ~mask & rows.taking(more & ~mask)).any():
                    return
                level = rows.level()
                nearest = max(level[more].min(), WITNESS if grace.expired else SHOWN)
                deleted = rows.rows(rows.taking(mask | (more & (level <= nearest))))

            def is_enough(fewer: BoolArray) -> bool:
                return self.is_met(rows.rows(rows.closed(fewer)))

            mask = rows.mask(deleted)
            fewer = by_halving(rows.hitting_set(), mask, rows.may_choose, is_enough, budget)
        self.offer(rows.rows(rows.closed(fewer)))
        if self.is_direct and not self.best:  # a row that it has spared made way for others
            self.offer(deleted)


def _counting(refinements: Sequence[Refinement], *, breaks_ties: bool = False) -> list[Stage]:
    if not refinements:
        return []
    literals = np.concatenate([refinement.literals for refinement in refinements])
    return [Stage(literals, np.ones_like(literals), breaks_ties)]

"""Finds the best deletion on a circuit that is grounded only as far as the search needs.

It starts from the targeted rows that exist now. Each round solves, has the database run the views
without those rows, and grounds whatever speaks against that. A round's optimum is a lower bound, so
the first that the database confirms is optimal.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import NOTHING, BoolArray, IntArray, marked
from ...base.budget import Budget
from ...base.errors import DatabaseError, LimitError
from ...base.sizes import SIZES
from ...forms.gates import TRUE
from ...snapshot.inquiry import Inquiry
from ...solve.gates import GateProblem, Stage, solve_gates
from ...solve.minimal import by_halving
from ...solve.solution import Method, Objective, strongest
from ...sql.schema import RowIds
from ..rivals import by_table_size
from .refinement import LearnedClauses, Refinement
from .source_rows import SHOWN, WITNESS, SourceRows

# Among equally cheap plans, so many are tried for fewer side effects, if they have few enough.
_ROUNDS_FOR_TIES, _MOST_SIDE_EFFECTS = 4, 100

# Each single row that might do as well takes a pass over the gates. This many gates in all.
_WORK_FOR_RIVALS = 2_000_000


@dataclass(frozen=True, eq=False)
class ConfirmedDeletion:
    """A deletion that the database has confirmed. `harm` is for breaking ties."""

    rows: RowIds
    objective: Objective
    harm: tuple[int, int] = (0, 0)


@dataclass
class Search:
    """The faults of `target` are to go, all but `allowed` of them, and so are all of `kept`.

    Attributes:
        counted: Faults to have as few of as can be, before cost counts.
        is_met: Whether a deletion removes the target, by a check that owes nothing to the circuit.
        has_failed: Some deletion has made an expression of the view fail.
        bound: No deletion does better. None once it is proven that there is none.
    """

    inquiry: Inquiry
    rows: SourceRows
    clauses: LearnedClauses
    target: Refinement
    is_met: Callable[[RowIds], bool] | None = None
    allowed: int = 0
    kept: Sequence[Refinement] = ()
    counted: Sequence[Refinement] = ()
    best: ConfirmedDeletion | None = None
    bound: Objective | None = (0, 0)
    method: Method = "reduction"
    has_failed: bool = False
    _has_everything: bool = False
    _side_effects: Sequence[Refinement] = ()

    @property
    def is_proven(self) -> bool:
        return self.bound is None or (self.best is not None and self.best.objective <= self.bound)

    @property
    def _knowledge(self) -> tuple[object, ...]:
        """A round that leaves this as it was would only be repeated."""
        faults = [
            len(refinement.literals) for refinement in (self.target, *self.kept, *self.counted)
        ]
        return self.best, self.bound, len(self.clauses), faults

    def run(self, budget: Budget) -> None:
        """`target` has looked at the data as it is."""
        size = sum(table.size for table in self.inquiry.view.tables)
        rounds, has_guessed, deleted = 0, False, RowIds()
        self.bound = 0, self.rows.least_cost
        while not self.is_proven and not (budget.expired and rounds):
            rounds += 1
            if rounds == SIZES.lazy_rounds + size // SIZES.rows_for_a_lazy_round:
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

    def single_rivals(self) -> Iterator[RowIds]:
        """Rows that cost what `best` does, with their cascades, and are no less direct; and of
        which the circuit does not know that they would leave the target.
        """
        assert self.best
        rows, gates, level = self.rows, self.rows.wiring.gates(), self.rows.level()
        cost, faults = self.best.objective[1], self.target.literals
        exact = faults[~rows.wiring.is_doubtful(faults)]
        fits = (rows.gate > TRUE) & rows.may_choose & (rows.cascade.cost <= cost)
        fits &= level <= level[rows.mask(self.best.rows)].min()
        order = np.lexsort([-rows.key_rank, -by_table_size(rows.cascade.index)])
        for row in order[fits[order]][: _WORK_FOR_RIVALS // len(gates) + 1]:
            deleted = rows.closed(marked(row, len(fits)))
            if (
                self._cost(deleted) == cost
                and rows.values(gates, deleted)[exact].sum() <= self.allowed
            ):
                yield rows.rows(deleted)

    def _proposal(self, budget: Budget) -> RowIds | None:
        """The best deletion as far as is known, which also raises the bound."""
        choices = self.rows.choices()
        wiring, faults = choices.wiring, self.target.literals
        required = [choices.required, self.clauses.wired(wiring), *(~w.literals for w in self.kept)]
        required.append(wiring.most_of(~faults, but=self.allowed))
        stages = [*_counting(self.counted), choices.cost, choices.directness]
        stages += [*_counting(self._side_effects, breaks_ties=True), choices.key_order]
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
        self.bound = max(self.bound, (bound[0], self._cost(deleted)) if found.proven else bound)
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
        for refinement in () if self.has_failed else (self.target, *self.kept):
            rows.add(refinement.finder.every_row().rows)
        is_read, self.has_failed = rows.gate > TRUE, True
        self.clauses.add(np.where(rows.mask(deleted), ~rows.gate, rows.gate)[is_read])

    def _judge(self, deleted: RowIds) -> None:
        faults = self._faults(deleted)
        loss = sum(len(refinement.look(deleted)) for refinement in self.counted)
        if len(faults):
            return
        harm = sum(len(w.look(deleted, _MOST_SIDE_EFFECTS)) for w in self._side_effects)
        mask = self.rows.mask(deleted)
        found = ConfirmedDeletion(
            deleted, (loss, self._cost(mask)), (int(self.rows.level()[mask].sum()), harm)
        )
        if not self.best or (found.objective, found.harm) < (self.best.objective, self.best.harm):
            self.best = found

    def _faults(self, deleted: RowIds) -> IntArray:
        """Those that rule a deletion out."""
        faults = NOTHING
        if not (self.is_met and self.is_met(deleted)):
            faults = self.target.look(deleted)
            if self.is_met and len(faults) <= self.allowed:
                raise self.target.finder.not_deterministic()
        return np.concatenate([faults, *(refinement.look(deleted) for refinement in self.kept)])

    def _cost(self, deleted: BoolArray) -> int:
        return int(self.rows.cascade.cost[deleted].sum())

    def _ground_everything(self) -> None:
        """For where each round would find only the next few rows, as under a LIMIT."""
        if not (self.target.is_counted or self.target.finder.spec.picks or self._has_everything):
            self._has_everything = True
            with suppress(LimitError), self.inquiry.finishing("reading the whole lineage"):
                self.target.add_every_candidate()

    def _guess(self, deleted: RowIds, budget: Budget) -> None:
        """Delete all that the faults are made of until none is left, and then spare what it can."""
        rows, grace = self.rows, Budget(max(budget.seconds, 1))
        with self.inquiry.finishing("looking for any plan"):
            while len(faults := self.target.look(deleted)) > self.allowed:
                if grace.expired:  # so take what any fault could be made of
                    self._ground_everything()
                    faults = self.target.literals
                gates, mask = rows.wiring.gates(), rows.mask(deleted)
                is_behind = gates.behind(faults, through_unknowns=True)
                more = (rows.gate > TRUE) & is_behind[np.maximum(rows.gate, TRUE)] & ~mask
                if not (more := more & rows.taking(more)).any():
                    return
                level = rows.level()
                nearest = max(level[more].min(), WITNESS if grace.expired else SHOWN)
                deleted = rows.rows(rows.taking(mask | (more & (level <= nearest))))

            def is_enough(fewer: BoolArray) -> bool:
                return self.is_met(rows.rows(rows.closed(fewer))) if self.is_met else False

            mask = rows.mask(deleted)
            fewer = by_halving(rows.hitting_set(), mask, rows.may_choose, is_enough, budget)
            deleted = rows.rows(rows.closed(fewer))
        self.offer(deleted)


def _counting(refinements: Sequence[Refinement], *, breaks_ties: bool = False) -> list[Stage]:
    if not refinements:
        return []
    literals = np.concatenate([refinement.literals for refinement in refinements])
    return [Stage(literals, np.ones_like(literals), breaks_ties)]

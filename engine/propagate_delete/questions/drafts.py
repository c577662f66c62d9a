"""From the rows of a solver's answer to statements, side effects and the gentlest equal plan."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..base.budget import Budget
from ..base.errors import DatabaseError, LimitError, OutOfTimeError, UnsupportedSQLError
from ..base.immutable import immutable
from ..base.sizes import SIZES
from ..lineage.horn.recursion_limits import is_small
from ..lineage.specification import count_of
from ..methods.answer import Answer, not_confirmed
from ..methods.request import Request
from ..methods.rivals import rivals
from ..plan.confirm import Goal, may_explode, rows_lost
from ..plan.orphans import likely_references
from ..plan.other_views import OtherView
from ..plan.outcome import Outcome, outcome_of
from ..plan.script import Script, write_script
from ..plan.set_actions import check_set_actions
from ..plan.side_effects import SideEffects, side_effects
from ..plan.stages import staged
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..snapshot.inquiry import Inquiry
from ..snapshot.row_index import RowIndex
from ..sql.schema import Table
from .notes import DWARFS, MANY_ROWS, note_on_indirect, note_on_nulls, notes_on_triggers

# About how fast they are counted beneath a recursion. One that is larger is not even begun.
_RECURSIVE_ROWS_A_SECOND = 300_000


@immutable
class Draft:
    """A confirmed answer, which no longer needs the snapshot.

    Attributes:
        spared_lost: How many rows the views of `--spare` lose, if there are any such views.
        effects: None where they were not counted.
        targeted: How many rows of the view are targeted, if the side effects dwarf them.
    """

    answer: Answer
    outcome: Outcome
    script: Script
    other_views: Sequence[OtherView]
    notes: Sequence[str]
    spared_lost: int | None
    effects: SideEffects | None = None
    targeted: int | None = None


@immutable
class Drafter:
    """`queries` are the targeted rows, if they flatten."""

    inquiry: Inquiry
    goal: Goal
    request: Request
    queries: Sequence[ConjunctiveQuery] | None

    def draft(self, answer: Answer) -> Draft:
        with self.inquiry.finishing("confirming the plan"):
            outcome = outcome_of(self.inquiry, answer.rows)
            if draft := self._confirmed(answer, outcome):
                return draft
        raise not_confirmed("plan")

    def gentlest(self, draft: Draft) -> Draft:
        """`draft`, or a plan that costs the same and takes fewer other rows, with its side effects.

        Call this last, because running out of time here ends the snapshot.
        """
        inquiry, wanted = self.inquiry, self.request.side_effects
        may_tie = draft.answer.optimal and self.goal.targeted and not self.request.minimize_view
        if not (wanted or (may_tie and self._size <= SIZES.rows_always_weighed)):
            return draft
        seconds = max(
            SIZES.side_effect_seconds, SIZES.side_effect_patience * inquiry.budget.elapsed
        )
        limit = min(inquiry.max_witnesses, int(seconds * _RECURSIVE_ROWS_A_SECOND))
        reason = "that would take far longer than planning."
        inquiry.budget.report("counting side effects")
        try:
            if self._can_be_stopped:
                with inquiry.backend.deadline(Budget(seconds)):
                    draft = self._weighed(draft, self._effects(draft.outcome, limit))
            if may_tie and draft.effects and draft.effects.harm:
                # A rival may be refused where the draft was not, as for a tie under LIMIT.
                with inquiry.backend.deadline(Budget(2 * seconds)), suppress(UnsupportedSQLError):
                    for better in self._gentler(draft, limit):
                        draft = better
        except (OutOfTimeError, LimitError):
            if self.request.minimize_view and not draft.effects:
                own = (draft.answer.loss or 0) - (draft.spared_lost or 0)
                draft = replace(draft, effects=SideEffects(own))
            elif draft.effects and wanted:
                note = "Not all equally cheap plans were weighed for their side effects."
                draft = replace(draft, notes=[*draft.notes, note])
        except DatabaseError as error:
            if not inquiry.backend.recovers_from(error):
                raise
            reason = f"the view fails on some row, now or after this plan. {error}"
        if not wanted:
            return replace(draft, effects=None, targeted=None)
        notes = [] if draft.effects else [f"The side effects were not counted: {reason}"]
        return replace(draft, notes=[*draft.notes, *notes])

    @property
    def _size(self) -> int:
        return sum(table.size for table in self.inquiry.view.tables)

    @property
    def _has_few_rows(self) -> bool:
        return self._size <= SIZES.rows_for_many_rivals

    @property
    def _can_be_stopped(self) -> bool:
        """Or else need not be."""
        if self.inquiry.backend.can_interrupt or not self.goal.targeted:
            return True
        return not may_explode(self.queries or ()) and is_small(self.goal.view)

    def _gentler(self, draft: Draft, limit: int) -> Iterator[Draft]:
        """Ever better ones, each complete before the next is looked for."""
        inquiry, answer, seen = self.inquiry, draft.answer, {_key(draft.answer)}
        others: Iterable[Answer] = answer.rivals()
        if self.queries is not None:
            others = rivals(inquiry, self.goal, self.queries, answer, few=not self._has_few_rows)
        room = SIZES.many_rivals if self._has_few_rows else SIZES.few_rivals
        for rival in (rival for rival in others if _key(rival) not in seen):
            # Plans of one row are few where they must share a witness, so all of those are tried.
            room -= self.queries is None or len(RowIndex(rival.rows)) > 1
            if room < 0:
                return
            seen.add(_key(rival))
            outcome = outcome_of(inquiry, rival.rows)
            effects = self._effects(outcome, limit)
            assert draft.effects
            if effects.harm < draft.effects.harm:
                with suppress(UnsupportedSQLError):  # as where an action would fail
                    if better := self._confirmed(replace(rival, loss=answer.loss), outcome):
                        yield (draft := self._weighed(better, effects))
            if not (draft.effects and draft.effects.harm):
                return

    def _effects(self, outcome: Outcome, limit: int) -> SideEffects:
        goal = self.goal
        return side_effects(goal.view, goal.targeted, outcome.rows, limit, outcome.overwrites)

    def _weighed(self, draft: Draft, effects: SideEffects) -> Draft:
        goal, targeted = self.goal, None
        if effects.harm >= MANY_ROWS and self.request.side_effects:
            most = effects.harm // DWARFS
            count = goal.at_least or count_of(goal.view, goal.some_targeted(most + 1))
            targeted = count if count <= most else None
        return replace(draft, effects=effects, targeted=targeted)

    def _confirmed(self, answer: Answer, outcome: Outcome) -> Draft | None:
        """None if the database shows that the answer does not do what it claims."""
        request, rows, limit = self.request, answer.rows, self.inquiry.max_witnesses
        is_known = not rows or (answer.confirmed and not outcome.marks)
        is_met = is_known or self.goal.is_met(rows, self.queries, outcome.marks)
        if not is_met or rows_lost(request.keep, rows, limit):
            return None
        if not request.spare:
            return self._written(answer, outcome, None)
        lost = rows_lost(request.spare, rows, limit)
        return self._written(answer, outcome, lost) if lost <= (answer.loss or 0) else None

    def _written(self, answer: Answer, outcome: Outcome, spared_lost: int | None) -> Draft:
        inquiry, goal, request = self.inquiry, self.goal, self.request
        backend, rules = inquiry.backend, inquiry.rules
        staging = staged(inquiry, outcome)
        script = write_script(backend, staging.batches, answer.kept)
        watched = [*request.keep, *request.spare, *[goal.view] * request.minimize_view]
        on_actions = check_set_actions(
            [*outcome.overwritten], outcome.deleted, goal, watched, is_flat=self.queries is not None
        )
        notes = [*staging.notes, *notes_on_triggers(backend, script)]
        notes += [*note_on_indirect(backend, answer), *note_on_nulls(goal, answer, request.target)]
        notes += on_actions
        if rules.foreign_keys != "ignore" and (request.side_effects or self._has_few_rows):
            known = partial(rules.keys_to, backend)
            stated = [key for keys in rules.references.values() for key in keys]
            notes += likely_references(backend, outcome.deleted, outcome.rows, known, stated)
        return Draft(
            answer, outcome, script, request.readers_of(outcome.tables), notes, spared_lost
        )


def _key(answer: Answer) -> frozenset[tuple[Table, bytes]]:
    return frozenset((table, ids.tobytes()) for table, ids in answer.rows.items())

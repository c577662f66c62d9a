"""From the rows of a solver's answer to statements, side effects and the gentlest equal plan."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

from ..base.budget import Budget
from ..base.errors import DatabaseError, LimitError, OutOfTimeError, UnsupportedSQLError
from ..base.immutable import immutable
from ..base.sizes import SIZES
from ..lineage.exactness import ViewRows
from ..lineage.horn.recursion_limits import is_small
from ..methods.answer import Answer, not_confirmed
from ..methods.request import Request
from ..methods.rivals import rivals
from ..plan.cascades import PlannedCascade
from ..plan.confirm import Goal, may_explode, rows_lost
from ..plan.goals import Goals
from ..plan.orphans import likely_references
from ..plan.other_views import OtherView
from ..plan.outcome import Outcome, outcome_of
from ..plan.reasons import needed_rows
from ..plan.script import Script, write_script
from ..plan.set_actions import check_set_actions
from ..plan.side_effects import SideEffects, may_gain_or_change, side_effects
from ..plan.stages import staged
from ..query.view import ViewQuery
from ..snapshot.inquiry import Inquiry
from ..snapshot.row_index import RowIndex
from ..sql.schema import RowIds, Table
from .notes import (
    DWARFS,
    MANY_ROWS,
    note_on_nulls,
    notes_on_triggers,
    warning_on_cascade,
    warning_on_indirect,
    warning_on_other_view,
    warning_on_side_effects,
    warnings_on_statements,
)

# About how fast side effects are counted beneath a recursion. A longer count is not even begun.
_RECURSIVE_ROWS_A_SECOND = 300_000


@immutable
class Draft:
    """A confirmed answer, which no longer needs the snapshot.

    Attributes:
        spared_lost: How many rows the views of `--spare` lose, if there are any such views.
        effects: None where they were not counted.
        disturbed: How many rows the views of `--keep` and `--spare` gain, or have changed.
    """

    answer: Answer
    outcome: Outcome
    script: Script
    other_views: Sequence[OtherView]
    notes: Sequence[str]
    warnings: Sequence[str]
    spared_lost: int | None
    effects: SideEffects | None = None
    disturbed: int = 0


class Harm(NamedTuple):
    """What breaks the tie between equally cheap plans, in this order. See `Draft`."""

    lost_or_gained: int
    disturbed: int
    changed: int


@immutable
class Drafter:
    """Makes drafts for one question. `goals` are the request's, with any queries."""

    inquiry: Inquiry
    goals: Goals
    request: Request

    def draft(self, answer: Answer) -> Draft:
        with self.inquiry.finishing("confirming the plan"):
            outcome = outcome_of(self.inquiry, answer.rows)
            if draft := self._confirmed(answer, outcome):
                return draft
        raise not_confirmed("plan")

    def gentlest(self, draft: Draft) -> Draft:
        """`draft`, or a plan that costs the same and does less `Harm`, with its side effects.

        Call this last, because running out of time here ends the snapshot.
        """
        inquiry, wanted = self.inquiry, self.request.side_effects
        may_tie = draft.answer.optimal and (self.goals.bystanders or self._watched)
        must_weigh = wanted or (may_tie and inquiry.size <= SIZES.rows_always_weighed)
        if not (must_weigh or self._watched):
            return draft
        seconds = max(
            SIZES.side_effect_seconds, SIZES.side_effect_patience * inquiry.budget.elapsed
        )
        limit = min(inquiry.max_witnesses, int(seconds * _RECURSIVE_ROWS_A_SECOND))
        reason, unchecked = "that would take far longer than planning.", self._watched
        inquiry.budget.report("counting side effects")
        try:
            with inquiry.backend.deadline(Budget(seconds)):
                draft, unchecked = self._warned(draft, self._in_watched(draft.outcome, limit)), []
                if self._can_be_stopped and (must_weigh or draft.disturbed):
                    draft = self._weighed(draft, self._effects(draft.outcome, limit))
            if may_tie and self._may_improve(draft):
                with inquiry.backend.deadline(Budget(2 * seconds)), suppress(UnsupportedSQLError):
                    for better in self._gentler(draft, limit):
                        draft = better
        except (OutOfTimeError, LimitError):
            may_gain = any(map(may_gain_or_change, self.goals.views))
            only_loses = self.request.minimize_view and not may_gain
            if only_loses and not draft.effects:  # then the search has counted them
                own = (draft.answer.loss or 0) - (draft.spared_lost or 0)
                draft = replace(draft, effects=SideEffects(own))
            elif draft.effects and wanted:
                note = "Not all equally cheap plans were weighed for their side effects."
                draft = replace(draft, notes=[*draft.notes, note])
        except DatabaseError as error:
            if not inquiry.backend.recovers_from(error):
                raise
            reason = f"the view fails on some row, now or after this plan. {error}"
        notes = [f"Changes in {view.title} were not counted: {reason}" for view, _ in unchecked]
        if wanted and not draft.effects:
            notes.append(f"The side effects were not counted: {reason}")
        return replace(
            draft, effects=draft.effects if wanted else None, notes=[*draft.notes, *notes]
        )

    @cached_property
    def _watched(self) -> list[tuple[ViewQuery, str]]:
        """The other views that a plan could add rows to or change, each with its option."""
        options = {"--keep": self.request.keep, "--spare": self.request.spare}
        return [
            (v, name) for name, views in options.items() for v in views if may_gain_or_change(v)
        ]

    @property
    def _has_few_rows(self) -> bool:
        return self.inquiry.size <= SIZES.rows_for_many_rivals

    @property
    def _can_be_stopped(self) -> bool:
        """Whether counting the side effects can be interrupted, or is sure to be quick."""
        if self.inquiry.backend.can_interrupt or not self.goals.bystanders:
            return True
        return not may_explode(self.goals.queries or ()) and all(map(is_small, self.goals.views))

    def _may_improve(self, draft: Draft) -> bool:
        """Under `--minimize view`, no plan loses or gains fewer rows."""
        if not draft.effects:
            return False
        harm = _harm(draft.effects, draft.disturbed)
        return any(harm[1:] if self.request.minimize_view else harm)

    def _gentler(self, draft: Draft, limit: int) -> Iterator[Draft]:
        """Ever better drafts, each complete before the next is looked for."""
        inquiry, answer, seen = self.inquiry, draft.answer, {_key(draft.answer)}
        others, queries = iter(answer.rivals()), self.goals.queries
        if queries is not None:
            bystanders = [ViewRows(view, by_row=True) for view, _ in self._watched]
            bystanders += [
                ViewRows(g.view, g.targeted).others for g in self.goals.bystanders if g.targeted
            ]
            others = rivals(inquiry, queries, answer, bystanders, few=not self._has_few_rows)
        room = SIZES.many_rivals if self._has_few_rows else SIZES.few_rivals
        while self._may_improve(draft) and (rival := next(others, None)):
            # Plans of one row are few where they must share a witness, so all of those are tried.
            is_one_of_many = queries is None or len(RowIndex(rival.rows)) > 1
            if is_one_of_many and not room:
                return
            if _key(rival) in seen:
                continue
            seen.add(_key(rival))
            if better := self._if_gentler(replace(rival, loss=answer.loss), draft, limit):
                yield (draft := better)
                if queries is None and len(RowIndex(rival.rows)) > 1:
                    others = chain(rival.rivals(), others)
            else:
                room -= is_one_of_many

    def _if_gentler(self, rival: Answer, draft: Draft, limit: int) -> Draft | None:
        """The draft of `rival`. None if it does as much harm, does not work, or is refused."""
        assert draft.effects
        outcome, harm = outcome_of(self.inquiry, rival.rows), _harm(draft.effects, draft.disturbed)
        try:
            if (effects := self._effects(outcome, limit)).harm > harm.lost_or_gained:
                return None
            watched = self._in_watched(outcome, limit)
            if _harm(effects, _disturbed(watched)) >= harm:
                return None
            better = self._confirmed(rival, outcome)
        except UnsupportedSQLError:  # as where an ON DELETE action would fail
            return None
        except DatabaseError as error:  # as where the view would divide by zero
            if not self.inquiry.backend.recovers_from(error):
                raise
            return None
        own_loss = effects.harm if self.request.minimize_view else 0
        if not better or own_loss + (better.spared_lost or 0) > (rival.loss or 0):
            return None
        return self._weighed(self._warned(better, watched), effects)

    def _effects(self, outcome: Outcome, limit: int) -> SideEffects:
        return self.goals.side_effects(outcome.rows, limit, outcome.overwrites)

    def _in_watched(self, outcome: Outcome, limit: int) -> list[SideEffects]:
        return [
            side_effects(view, Goal.at_nothing(view).conditions, outcome.rows, limit)
            for view, _ in self._watched
        ]

    def _warned(self, draft: Draft, in_watched: Sequence[SideEffects]) -> Draft:
        warnings = [*draft.warnings]
        for (view, option), effects in zip(self._watched, in_watched, strict=True):
            warnings += warning_on_other_view(view, effects, option)
        return replace(draft, warnings=warnings, disturbed=_disturbed(in_watched))

    def _weighed(self, draft: Draft, effects: SideEffects) -> Draft:
        inquiry, request, warnings = self.inquiry, self.request, [*draft.warnings]
        if effects.harm >= MANY_ROWS and request.side_effects:
            most = effects.harm // DWARFS
            targeted = (goal.some_targeted(most + 1) for goal in self.goals.by_view)
            count = request.at_least or sum(map(inquiry.backend.count, targeted))
            if 0 < count <= most:
                is_least = request.minimize_view
                warnings += warning_on_side_effects(inquiry, effects, count, is_least=is_least)
        return replace(draft, effects=effects, warnings=warnings)

    def _confirmed(self, answer: Answer, outcome: Outcome) -> Draft | None:
        """None if the database shows that the answer does not do what it claims."""
        request, rows, limit = self.request, answer.rows, self.inquiry.max_witnesses
        is_known = not rows or (answer.confirmed and not outcome.marks)
        is_met = is_known or self.goals.is_met(rows, outcome.marks)
        if not is_met or rows_lost(request.keep, rows, limit):
            return None
        if not request.spare:
            return self._written(answer, outcome, None)
        lost = rows_lost(request.spare, rows, limit)
        return self._written(answer, outcome, lost) if lost <= (answer.loss or 0) else None

    def _written(self, answer: Answer, outcome: Outcome, spared_lost: int | None) -> Draft:
        inquiry, goals, request = self.inquiry, self.goals, self.request
        backend, rules = inquiry.backend, inquiry.rules
        staging = staged(inquiry, outcome)
        arcs = {k: v for k, v in staging.references.items() if k in inquiry.cascading(k.parent)}
        cascade = PlannedCascade.of(outcome.rows, arcs, self._rows_behind_the_target)
        needs = {}
        if goals.each[1:] and answer.rows:
            names = (target.name for target in request.targets)
            needs = dict(zip(names, needed_rows(inquiry, goals, cascade, answer.read), strict=True))
        script = write_script(backend, cascade.labelled(staging.batches, needs), answer.kept)
        watched = [*request.keep, *request.spare, *goals.views * request.minimize_view]
        on_actions = check_set_actions([*outcome.overwritten], outcome.deleted, goals, watched)
        notes = [*staging.notes, *notes_on_triggers(backend, script)]
        notes += [*note_on_nulls(goals.first, answer, request.targets[0]), *on_actions]
        if rules.foreign_keys != "ignore" and (request.side_effects or self._has_few_rows):
            known = partial(rules.keys_to, backend)
            stated = [key for keys in rules.references.values() for key in keys]
            notes += likely_references(backend, outcome.deleted, outcome.rows, known, stated)
        warnings = [*warning_on_indirect(backend, answer), *warning_on_cascade(inquiry, cascade)]
        warnings += warnings_on_statements(goals, request.targets, answer.rows)
        readers = request.readers_of(outcome.tables)
        return Draft(answer, outcome, script, readers, notes, warnings, spared_lost)

    def _rows_behind_the_target(self) -> RowIds:
        """Where they are too many to list, none. They only decide which row a summary names."""
        from ..methods.gates.deletion import rows_behind

        most = min(self.inquiry.max_witnesses, SIZES.rival_witnesses)
        with suppress(LimitError, UnsupportedSQLError):
            return rows_behind(replace(self.inquiry, max_witnesses=most), self.goals)
        return {}


def _harm(effects: SideEffects, disturbed: int) -> Harm:
    return Harm(effects.harm, disturbed, effects.changed)


def _disturbed(in_watched: Iterable[SideEffects]) -> int:
    return sum(effects.gained + effects.changed for effects in in_watched)


def _key(answer: Answer) -> frozenset[tuple[Table, bytes]]:
    return frozenset((table, ids.tobytes()) for table, ids in answer.rows.items())

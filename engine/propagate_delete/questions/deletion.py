"""From a target to a confirmed `Plan`: the question behind `plan` and `resilience`."""

from dataclasses import replace
from typing import Any

from ..apply.live_plan import Later, LivePlan
from ..apply.staleness import Recheck
from ..base.errors import CheckFailedError, InputError, NoPlanError
from ..lineage.presence import absent, check_each_present
from ..methods.answer import Answer, NoWitness
from ..methods.chooser import choosing
from ..methods.deletion import cheapest
from ..methods.problem import DeletionProblem
from ..methods.request import Request
from ..plan.confirm import Goal
from ..plan.goals import VIEW_AND_ROW, Goals
from ..plan.labels import labeller
from ..plan.outcome import Outcome
from ..plan.script import Script
from ..query.target import Target
from ..results.plan import Plan
from ..snapshot.display import targeted_columns, view_columns
from ..snapshot.inquiry import Inquiry
from ..snapshot.row_index import RowIndex, gathered
from .drafts import Drafter
from .notes import (
    note_on_early_stop,
    note_on_idle_statements,
    notes_on,
    notes_on_references,
    warnings_on,
)


def checked_plan(inquiry: Inquiry, request: Request, later: Later) -> Plan:
    """`make_plan` for `--check`, with the numbers of targeted rows. None is no error.

    Raises:
        CheckFailedError: There are some, and no plan is known that removes them.
    """
    with inquiry.reading("counting the targeted rows"):
        matched = {
            target.name or goal.view.title: inquiry.backend.count(goal.every_targeted())
            for goal, target in zip(request.goals.each, request.targets, strict=True)
        }
    try:
        return replace(make_plan(inquiry, request, later, may_lack_rows=True), matched=matched)
    except (NoPlanError, InputError) as error:
        if not any(matched.values()):
            raise
        raise CheckFailedError(str(error), matched) from error


def make_plan(
    inquiry: Inquiry, request: Request, later: Later, *, may_lack_rows: bool = False
) -> Plan:
    """A targeted row that is not in the view is an error, unless it `may_lack_rows`.

    A DELETE statement always may.
    """
    targets, others = request.targets, [*request.keep, *request.spare]
    may_lack_rows |= bool(targets[0].name)
    must_be_there = Target() if may_lack_rows else targets[0]
    on_references = notes_on_references(inquiry)
    with choosing(request.solver) as chooser:
        with inquiry.reading("reading the view"):
            check_each_present(inquiry.view, must_be_there)
            problem = DeletionProblem.of(inquiry, request, chooser)
        try:
            answer = cheapest(problem)
        except NoWitness:
            answer = _nothing_to_do(inquiry, request.goals.first, must_be_there, may_lack_rows)

    goals = problem.goals
    on_search = note_on_early_stop(inquiry.budget, is_proven=answer.optimal)
    drafter = Drafter(inquiry, goals, request)
    draft = drafter.draft(answer)
    on_views = [
        *note_on_idle_statements(inquiry, goals, targets, draft.script),
        *notes_on(inquiry, *targets, kept=others, deletes=True),
    ]
    # Weighing may end the snapshot, so the plan is described first, and again if a rival wins.
    first, words = draft, described(inquiry, request, goals, draft.script, draft.outcome)
    draft = drafter.gentlest(draft)
    if draft.script is not first.script:
        words = described(inquiry, request, goals, draft.script, draft.outcome)
    answer, script, effects = draft.answer, draft.script, draft.effects
    warnings = [*warnings_on([*inquiry.views, *others]), *draft.warnings]
    recheck = None
    if goals.flat is None and answer.rows:
        recheck = gate_recheck(request, answer.digest, is_fragile=answer.is_fragile)
    bound = answer.lower_bound
    return Plan(
        cost=inquiry.prices.amount(answer.cost),
        optimal=answer.optimal,
        lower_bound=bound if request.counts_loss else inquiry.prices.amount(bound),
        method=answer.method,
        route=chooser.route,
        notes=(
            *warnings,
            *on_search,
            *inquiry.prices.notes,
            *on_references,
            *draft.notes,
            *on_views,
        ),
        warnings=tuple(warnings),
        work=inquiry.work,
        script=script,
        counted=effects,
        source=LivePlan(later, request.promise(goals, effects, draft.spared_lost, recheck), script),
        spared_lost=draft.spared_lost,
        indirect=len(RowIndex(answer.indirect)),
        readers=draft.other_views,
        **words,
    )


def described(
    inquiry: Inquiry, request: Request, goals: Goals, script: Script, outcome: Outcome
) -> dict[str, Any]:
    """The attributes of a `Plan` that put its question and its rows in words."""
    view, (target, *more), overwritten = inquiry.view, request.targets, outcome.overwritten
    events = {(step.table, step.event) for step in script.steps}
    events |= {(key.child, "UPDATE") for key in overwritten}
    columns = tuple(column.name for column in view.columns)
    shown = view_columns(view, targeted_columns(view, target))
    if goals.views[1:]:
        columns, shown = VIEW_AND_ROW, ()
    return {
        "minimized": "view" if request.minimize_view else "source",
        "columns": columns,
        "target": f"the rows that {1 + len(more)} statements name" if more else target.text,
        "deletes": tuple(own.name for own in request.targets if own.name),
        "direct": request.direct,
        "at_least": request.at_least,
        "spared": tuple(other.title for other in request.spare),
        "until": target.until_text,
        "shown_columns": shown,
        "triggers": sum(len(inquiry.backend.triggers(*event)) for event in events),
        "detached": len(RowIndex(gathered((key.child, ids) for key, ids in overwritten.items()))),
        "labels": labeller(inquiry, [query.branch for query in goals.queries or ()], script),
    }


def gate_recheck(request: Request, digest: int | None, *, is_fragile: bool) -> Recheck:
    from ..methods.gates.deletion import GateQuestion, GateRecheck

    return GateRecheck(GateQuestion(request.goals, request), digest, is_fragile)


def _nothing_to_do(inquiry: Inquiry, goal: Goal, target: Target, may_lack_rows: bool) -> Answer:
    """The empty plan, or the error, when no targeted row is there or all meet `until`."""
    if target.is_given:
        with inquiry.finishing("looking for the target"):
            if not goal.until or Goal(goal.view, goal.conditions).is_met({}, None):
                raise absent(goal.view, target) from None
    if goal.at_least and not may_lack_rows:
        reason = "every targeted row meets --until" if goal.until else "the view is empty"
        raise NoPlanError(f"No plan exists: --at-least asks for rows, but {reason}.") from None
    return Answer({}, 0, 0, True, "reduction")

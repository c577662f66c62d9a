"""From a target to a confirmed `Plan`: the question behind `plan` and `resilience`."""

from collections.abc import Sequence
from typing import Any

from ..apply.live_plan import Later, LivePlan
from ..apply.staleness import Recheck
from ..base.errors import NoPlanError
from ..lineage.presence import absent, check_each_present
from ..methods.answer import Answer, NoWitness
from ..methods.chooser import choosing
from ..methods.deletion import cheapest
from ..methods.problem import DeletionProblem
from ..methods.request import Request
from ..plan.confirm import Goal
from ..plan.labels import labeller
from ..plan.outcome import Outcome
from ..plan.script import Script
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..query.target import Target
from ..results.plan import Plan
from ..snapshot.display import targeted_columns, view_columns
from ..snapshot.inquiry import Inquiry
from ..snapshot.row_index import RowIndex, gathered
from .drafts import Drafter
from .notes import note_on_early_stop, notes_on, notes_on_references, warnings_on


def make_plan(inquiry: Inquiry, request: Request, later: Later) -> Plan:
    view, target = inquiry.view, request.target
    goal = Goal(view, target.conditions, request.at_least, target.until)
    on_references = notes_on_references(inquiry)
    with choosing(request.solver) as chooser:
        with inquiry.reading("reading the view"):
            check_each_present(view, target)
            problem = DeletionProblem.of(inquiry, goal, request, chooser)
        try:
            answer = cheapest(problem)
        except NoWitness:
            answer = _nothing_to_do(inquiry, goal, target)

    queries = problem.queries
    on_search = note_on_early_stop(inquiry.budget, is_proven=answer.optimal)
    drafter = Drafter(inquiry, goal, request, queries)
    draft = drafter.draft(answer)
    on_views = notes_on(inquiry, target, [*request.keep, *request.spare], deletes=True)
    # Weighing may end the snapshot, so the plan is described first, and again if a rival wins.
    first, words = draft, described(inquiry, request, queries, draft.script, draft.outcome)
    draft = drafter.gentlest(draft)
    if draft.script is not first.script:
        words = described(inquiry, request, queries, draft.script, draft.outcome)
    answer, script, effects = draft.answer, draft.script, draft.effects
    warnings = [*warnings_on([view, *request.keep, *request.spare]), *draft.warnings]
    recheck = None
    if queries is None and answer.rows:
        recheck = gate_recheck(goal, request, answer.digest, is_fragile=answer.is_fragile)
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
        source=LivePlan(
            later, request.promise(goal, effects, draft.spared_lost, recheck), queries, script
        ),
        spared_lost=draft.spared_lost,
        indirect=len(RowIndex(answer.indirect)),
        readers=draft.other_views,
        **words,
    )


def described(
    inquiry: Inquiry,
    request: Request,
    queries: Sequence[ConjunctiveQuery] | None,
    script: Script,
    outcome: Outcome,
) -> dict[str, Any]:
    """The attributes of a `Plan` that put its question and its rows in words."""
    view, target, overwritten = inquiry.view, request.target, outcome.overwritten
    events = {(step.table, step.event) for step in script.steps}
    events |= {(key.child, "UPDATE") for key in overwritten}
    return {
        "minimized": "view" if request.minimize_view else "source",
        "columns": tuple(column.name for column in view.columns),
        "target": target.text,
        "at_least": request.at_least,
        "spared": tuple(other.title for other in request.spare),
        "until": target.until_text,
        "shown_columns": view_columns(view, targeted_columns(view, target)),
        "triggers": sum(len(inquiry.backend.triggers(*event)) for event in events),
        "detached": len(RowIndex(gathered((key.child, ids) for key, ids in overwritten.items()))),
        "labels": labeller(inquiry, [query.branch for query in queries or ()], script),
    }


def gate_recheck(goal: Goal, request: Request, digest: int | None, *, is_fragile: bool) -> Recheck:
    from ..methods.gates.deletion import GateQuestion, GateRecheck

    return GateRecheck(GateQuestion(goal, request), digest, is_fragile)


def _nothing_to_do(inquiry: Inquiry, goal: Goal, target: Target) -> Answer:
    """The empty plan, or the error, when no targeted row is there or all meet `until`."""
    if target.is_given:
        with inquiry.finishing("looking for the target"):
            if not goal.until or Goal(goal.view, goal.conditions).is_met({}, None):
                raise absent(goal.view, target) from None
    if goal.at_least:
        reason = "every targeted row meets --until" if goal.until else "the view is empty"
        raise NoPlanError(f"No plan exists: --at-least asks for rows, but {reason}.") from None
    return Answer({}, 0, 0, True, "reduction")

"""From a target to a confirmed `Plan`: the question behind `plan` and `resilience`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ..apply.live_plan import Later, LivePlan
from ..apply.staleness import Recheck
from ..base.errors import NoPlanError
from ..lineage.exactness import NotConjunctive, ViewRows, all_exact
from ..lineage.presence import absent, check_each_present
from ..methods.answer import Answer, NoWitness, Requirements
from ..methods.network.single_row import by_single_row
from ..methods.request import Request
from ..methods.strategy import Solver, check_cascades_are_joins, require_flow
from ..methods.trimming import trimmed
from ..plan.confirm import Goal
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..query.target import Target
from ..query.view import ViewQuery
from ..results.plan import Plan
from ..snapshot.display import naming_columns, targeted_columns, view_columns
from ..snapshot.inquiry import Inquiry
from ..snapshot.row_index import RowIndex
from .drafts import Drafter
from .notes import (
    note_on_early_stop,
    notes_on,
    notes_on_references,
    warning_on_cascade,
    warning_on_side_effects,
)


def make_plan(inquiry: Inquiry, request: Request, later: Later) -> Plan:
    view, target = inquiry.view, request.target
    goal = Goal(view, target.conditions, request.at_least, target.until)
    on_references, queries = notes_on_references(inquiry), None
    try:
        with inquiry.reading("reading the view"):
            check_each_present(view, target)
            flat, requirements = _flattened(goal, request, inquiry.max_witnesses)
            check_cascades_are_joins(inquiry, flat)
        answer = _answer(inquiry, goal, queries := flat, requirements, request.solver)
    except NotConjunctive as obstacle:
        require_flow(request.solver, obstacle.reason)
        answer = _on_gates(inquiry, goal, request)
    except NoWitness:
        answer = _nothing_to_do(inquiry, goal, target)

    on_search = note_on_early_stop(inquiry.budget, is_proven=answer.optimal)
    drafter = Drafter(inquiry, goal, request, queries)
    draft = drafter.draft(answer)
    on_views = notes_on(inquiry, target, [*request.keep, *request.spare], deletes=True)
    draft = drafter.gentlest(draft)
    answer, script, effects = draft.answer, draft.script, draft.effects
    warnings = warning_on_cascade(inquiry, script)
    if effects and draft.targeted:
        warnings += warning_on_side_effects(effects, draft.targeted, is_least=request.minimize_view)
    recheck = None
    if queries is None and answer.rows:
        recheck = gate_recheck(goal, request, answer.digest, is_fragile=answer.is_fragile)
    bound = answer.lower_bound
    return Plan(
        cost=inquiry.prices.amount(answer.cost),
        optimal=answer.optimal,
        lower_bound=bound if request.counts_loss else inquiry.prices.amount(bound),
        method=answer.method,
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
        **described(view, request, queries),
    )


def described(
    view: ViewQuery, request: Request, queries: Sequence[ConjunctiveQuery] | None
) -> dict[str, Any]:
    """The attributes of a `Plan` that put its question and its rows in words."""
    target, joins = request.target, [query.branch for query in queries or ()]
    return {
        "minimized": "view" if request.minimize_view else "source",
        "columns": tuple(column.name for column in view.columns),
        "target": target.text,
        "at_least": request.at_least,
        "spared": tuple(other.title for other in request.spare),
        "until": target.until_text,
        "shown_columns": view_columns(view, targeted_columns(view, target)),
        "naming_columns": partial(naming_columns, view, joins),
    }


def gate_recheck(goal: Goal, request: Request, digest: int | None, *, is_fragile: bool) -> Recheck:
    from ..methods.gates.deletion import GateQuestion, GateRecheck

    return GateRecheck(GateQuestion(goal, request), digest, is_fragile)


def _on_gates(inquiry: Inquiry, goal: Goal, request: Request) -> Answer:
    from ..methods.gates.deletion import GateQuestion

    try:
        return GateQuestion(goal, request).answer(inquiry)
    except NoWitness:
        return _nothing_to_do(inquiry, goal, request.target)


def _nothing_to_do(inquiry: Inquiry, goal: Goal, target: Target) -> Answer:
    """No targeted row is there, or none that fails `until`."""
    if target.is_given:
        with inquiry.finishing("looking for the target"):
            if not goal.until or Goal(goal.view, goal.conditions).is_met({}, None):
                raise absent(goal.view, target) from None
    if goal.at_least:
        reason = "every targeted row meets --until" if goal.until else "the view is empty"
        raise NoPlanError(f"No plan exists: --at-least asks for rows, but {reason}.") from None
    return Answer({}, 0, 0, True, "reduction")


def _flattened(
    goal: Goal, request: Request, limit: int
) -> tuple[list[ConjunctiveQuery], Requirements | None]:
    """The targeted rows, and whatever the plan must mind besides its cost."""
    kept, counted = (
        [ViewRows(view, by_row=True) for view in views] for views in (request.keep, request.spare)
    )
    if request.minimize_view and goal.targeted:
        if not goal.view.is_monotone:
            raise NotConjunctive("--minimize view")
        counted.append(ViewRows(goal.view, goal.targeted).others)
    queries, *unions = all_exact([goal.rows, *kept, *counted], limit)
    if not (request.counts_loss or kept or request.at_least):
        return queries, None
    flat = [(rows.view, union) for rows, union in zip(kept + counted, unions, strict=True)]
    losses = flat[len(kept) :] if request.counts_loss else None
    return queries, Requirements(flat[: len(kept)], losses, request.at_least)


def _answer(
    inquiry: Inquiry,
    goal: Goal,
    queries: Sequence[ConjunctiveQuery],
    requirements: Requirements | None,
    solver: Solver,
) -> Answer:
    if inquiry.is_recursive([*queries, *(requirements.queries if requirements else ())]):
        from ..methods.horn import recursive_answer

        return recursive_answer(inquiry, queries, requirements, solver)
    if requirements and requirements.counted is None and not requirements.keep:
        from ..methods.network.cheapest_rows import cheapest_rows

        if found := cheapest_rows(inquiry, queries, goal.at_least or 0, solver):
            return found
    if requirements:
        from ..methods.matrix.least_damage import least_damage

        answer = least_damage(inquiry, queries, requirements, solver)
    else:
        may_be_one = solver == "auto" and len(queries) == 1
        if may_be_one and (single := by_single_row(inquiry, goal, queries[0])):
            answer = single
        else:
            from ..methods.least_cost import least_cost

            answer = least_cost(inquiry, queries, solver)
    was_split = len(queries) == 1 and not (requirements and requirements.at_least)
    return trimmed(inquiry, queries[0], answer) if was_split else answer

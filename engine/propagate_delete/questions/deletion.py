"""From a target to a confirmed `Plan`: the question behind `plan` and `resilience`."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial

from ..apply.live_plan import LivePlan
from ..apply.staleness import Promise, Recheck
from ..budget import Budget
from ..errors import (
    DatabaseError,
    LimitError,
    NoPlanError,
    OutOfTimeError,
    UnsupportedSQLError,
)
from ..lineage.display import targeted_columns, view_columns
from ..lineage.exactness import NotConjunctive, ViewRows, all_exact
from ..lineage.inquiry import Inquiry
from ..lineage.presence import absent, check_each_present
from ..lineage.recursion_limits import is_small
from ..lineage.row_index import RowIndex
from ..plan.confirm import Goal, may_explode
from ..plan.script import write_script
from ..plan.set_actions import check_set_actions
from ..plan.side_effects import SideEffects, keeps, side_effects
from ..plan.stages import staged
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..query.target import Target
from ..query.view import ViewQuery
from ..results.plan import Plan
from ..schema import RowIds
from .answer import Answer, NoWitness, Requirements
from .cheapest_rows import cheapest_rows
from .least_cost import least_cost
from .notes import note_on_indirect, note_on_nulls, notes_on
from .single_row import by_single_row
from .strategy import Solver, require_flow
from .trimming import trimmed

# Side effects may take this many times as long as planning did, and at least so many seconds.
_SIDE_EFFECT_PATIENCE = 5
_SIDE_EFFECT_SECONDS = 3
# About how fast they are counted beneath a recursion. One that is larger is not even begun.
_RECURSIVE_ROWS_A_SECOND = 300_000


@dataclass(frozen=True)
class Request:
    target: Target
    solver: Solver
    minimize_view: bool
    keep: Sequence[ViewQuery]
    at_least: int | None
    side_effects: bool


def make_plan(
    inquiry: Inquiry, request: Request, reopen: Callable[[], AbstractContextManager[Inquiry]]
) -> Plan:
    """`reopen` gives an inquiry in a later snapshot, for what the plan is asked to do then."""
    view, target, backend = inquiry.view, request.target, inquiry.backend
    limit = inquiry.max_witnesses
    goal = Goal(view, target.conditions, request.at_least, target.until)
    queries, recheck = None, None
    try:
        with inquiry.reading("reading the view"):
            check_each_present(view, target)
            queries, requirements = _flattened(goal, request, limit)
        answer = _answer(inquiry, goal, queries, requirements, request.solver)
    except NotConjunctive as obstacle:
        require_flow(request.solver, obstacle.reason)
        answer, recheck = _on_gates(inquiry, goal, request)
    except NoWitness:
        answer = _nothing_to_do(inquiry, goal, target)

    with inquiry.finishing("confirming the plan"):
        is_met = answer.confirmed or not answer.rows or goal.is_met(answer.rows, queries)
        if not (is_met and keeps(request.keep, answer.rows, limit)):
            raise UnsupportedSQLError(
                "The database does not confirm the plan, so none is given. This happens if the "
                "view is not deterministic; otherwise it is a bug."
            )
        staging = staged(inquiry, answer.rows)
        script = write_script(backend, staging.batches, answer.kept)
        watched = [*request.keep, view] if request.minimize_view else request.keep
        on_actions = check_set_actions(
            staging.overwriting, answer.rows, goal, watched, is_flat=queries is not None
        )
        on_indirect = [*note_on_indirect(backend, answer), *note_on_nulls(goal, answer, target)]
    notes = [*inquiry.prices.notes, *staging.notes, *_trigger_notes(inquiry, answer.rows)]
    notes += [*on_indirect, *on_actions, *notes_on(inquiry, target, request.keep, deletes=True)]

    effects = None
    if request.side_effects:  # last, because running out of time here ends the snapshot
        reason = "that would take far longer than planning."
        try:
            effects = _side_effects_in_time(inquiry, goal, answer, queries)
        except DatabaseError as error:
            if not backend.recovers_from(error):
                raise
            reason = f"the view fails on some row, now or after this plan. {error}"
        if effects is None:
            notes.append(f"The side effects were not counted: {reason}")
    bound = answer.lower_bound
    return Plan(
        cost=inquiry.prices.amount(answer.cost),
        optimal=answer.optimal,
        lower_bound=bound if request.minimize_view else inquiry.prices.amount(bound),
        method=answer.method,
        minimized="view" if request.minimize_view else "source",
        columns=tuple(column.name for column in view.columns),
        target=target.text,
        at_least=request.at_least,
        notes=tuple(notes),
        work=inquiry.work,
        script=script,
        counted=effects,
        source=LivePlan(
            reopen, Promise(goal, target, request.keep, effects, recheck), queries, script
        ),
        shown_columns=view_columns(view, targeted_columns(view, target)),
        until=target.until_text,
        indirect=len(RowIndex(answer.indirect)),
    )


def _on_gates(inquiry: Inquiry, goal: Goal, request: Request) -> tuple[Answer, Recheck | None]:
    from .on_gates.deletion import GateQuestion

    question = GateQuestion(goal, request.keep, request.minimize_view, request.solver)
    try:
        answer = question.answer(inquiry)
    except NoWitness:
        return _nothing_to_do(inquiry, goal, request.target), None
    return answer, partial(question.breach, answer)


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
    kept = [ViewRows(view, by_row=True) for view in request.keep]
    others: list[ConjunctiveQuery] | None = [] if request.minimize_view else None
    if request.minimize_view and goal.targeted:
        if not goal.view.is_monotone:
            raise NotConjunctive("--minimize view")
        untargeted = ViewRows(goal.view, goal.targeted).others
        queries, *to_keep, others = all_exact([goal.rows, *kept, untargeted], limit)
    else:
        queries, *to_keep = all_exact([goal.rows, *kept], limit)
    if not (request.minimize_view or kept or request.at_least):
        return queries, None
    keep = list(zip(request.keep, to_keep, strict=True))
    return queries, Requirements(keep, others, request.at_least)


def _answer(
    inquiry: Inquiry,
    goal: Goal,
    queries: Sequence[ConjunctiveQuery],
    requirements: Requirements | None,
    solver: Solver,
) -> Answer:
    if inquiry.is_recursive([*queries, *(requirements.queries if requirements else ())]):
        from .recursive import recursive_answer

        return recursive_answer(inquiry, queries, requirements, solver)
    only_some = requirements and requirements.others is None and not requirements.keep
    if only_some and (found := cheapest_rows(inquiry, queries, goal.at_least or 0, solver)):
        return found
    if requirements:
        from .least_damage import least_damage

        answer = least_damage(inquiry, queries, requirements, solver)
    else:
        may_be_one = solver == "auto" and len(queries) == 1
        single = by_single_row(inquiry, goal, queries[0]) if may_be_one else None
        answer = single or least_cost(inquiry, queries, solver)
    was_split = len(queries) == 1 and not (requirements and requirements.at_least)
    return trimmed(inquiry, queries[0], answer) if was_split else answer


def _trigger_notes(inquiry: Inquiry, rows: RowIds) -> list[str]:
    return [
        f"Deleting from {table.name} fires the trigger {name}, whose effects are not in this plan."
        for table in rows
        for name in inquiry.backend.triggers(table, "DELETE")
    ]


def _side_effects_in_time(
    inquiry: Inquiry, goal: Goal, answer: Answer, queries: Sequence[ConjunctiveQuery] | None
) -> SideEffects | None:
    backend = inquiry.backend
    if (
        goal.targeted
        and not backend.can_interrupt
        and (may_explode(queries or ()) or not is_small(goal.view))
    ):
        return None
    inquiry.budget.report("counting side effects")
    seconds = max(_SIDE_EFFECT_SECONDS, _SIDE_EFFECT_PATIENCE * inquiry.budget.elapsed)
    limit = min(inquiry.max_witnesses, int(seconds * _RECURSIVE_ROWS_A_SECOND))
    try:
        with backend.deadline(Budget(seconds)):
            return side_effects(goal.view, goal.targeted, answer.rows, limit)
    except (OutOfTimeError, LimitError):
        return None if answer.loss is None else SideEffects(answer.loss)

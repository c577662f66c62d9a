"""What comparing a plan with others, or `--impact`, adds to it. Each has a snapshot of its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ..backends.base import Backend
from ..base.errors import InputError, NoPlanError, OutOfTimeError
from ..query.options import sql_name
from ..query.view import ViewQuery
from ..questions.notes import DIRECT_FORBIDS
from ..results.plan import Alternative, Impact, Plan
from .view_spec import ViewSpec

# However many there are to share the time limit.
_LEAST_SECONDS = 3


def with_alternatives(
    plan: Plan, views: Sequence[ViewQuery], solve: Callable[[str, float], Plan], seconds: float
) -> Plan:
    """`solve` gives the plan under `--only` of a table, within a time limit."""
    tables = sorted({table for view in views for table in view.tables}, key=lambda own: own.name)
    found, notes = [], []
    for table in tables:
        try:
            own = solve(sql_name(views[0].backend, table), _share(seconds, len(tables)))
        except (OutOfTimeError, InputError) as error:
            found.append(Alternative(table.name, None, None, optimal=False))
            notes.append(f"No plan was found under --only {table.name}: {error}")
        except NoPlanError:
            found.append(Alternative(table.name, None, None))
        else:
            harm = own.counted.harm if own.counted else None
            found.append(Alternative(table.name, own.cost, harm, own.optimal))
    return replace(plan, alternatives=tuple(found), notes=(*plan.notes, *notes))


def with_direct_cost(plan: Plan, solve: Callable[[], Plan]) -> Plan:
    """The warning on a plan that is not direct, with the cost of the one that `solve` gives."""
    try:
        direct = solve()
        fact = f", at a cost of {'' if direct.optimal else 'at most '}{direct.cost:,}"
    except (OutOfTimeError, InputError):
        return plan
    except NoPlanError:
        fact = ", and then there is no plan"

    def completed(notes: Sequence[str]) -> tuple[str, ...]:
        return tuple(note.replace(DIRECT_FORBIDS, DIRECT_FORBIDS + fact) for note in notes)

    return replace(plan, notes=completed(plan.notes), warnings=completed(plan.warnings))


def with_impact(plan: Plan, backend: Backend, spec: ViewSpec, seconds: float) -> Plan:
    def bound(spec: ViewSpec) -> ViewQuery:
        return spec.bound(backend).view

    found, notes = [], []
    for other in plan.readers:
        bind = partial(bound, ViewSpec(other.definition, spec.definitions, spec.written_in))
        try:
            effects = plan.source.effects_on(bind, _share(seconds, len(plan.readers)))
        except (OutOfTimeError, InputError) as error:
            found.append(Impact(other.name, None, None, None))
            notes.append(f"The impact on {other.name} was not counted: {error}")
        else:
            found.append(Impact(other.name, effects.count, effects.gained, effects.changed))
    return replace(plan, impact=tuple(found), notes=(*plan.notes, *notes))


def _share(seconds: float, parts: int) -> float:
    return max(seconds / parts, min(seconds, _LEAST_SECONDS))

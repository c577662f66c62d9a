"""What `--alternatives` and `--impact` add to a plan. Each count has a snapshot of its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from ..backends.base import Backend
from ..base.errors import InputError, NoPlanError, OutOfTimeError
from ..query.options import sql_name
from ..query.view import ViewQuery
from ..results.plan import Alternative, Impact, Plan
from ..sql.schema import Table
from .view_spec import ViewSpec

# However many there are to share the time limit.
_LEAST_SECONDS = 3


def with_alternatives(
    plan: Plan, view: ViewQuery, solve: Callable[[str, float], Plan], seconds: float
) -> Plan:
    """`solve` gives the plan under `--only` of a table, within a time limit."""
    tables: Sequence[Table] = sorted(view.tables, key=lambda table: table.name)
    found, notes = [], []
    for table in tables:
        try:
            own = solve(sql_name(view.backend, table), _share(seconds, len(tables)))
        except (OutOfTimeError, InputError) as error:
            found.append(Alternative(table.name, None, None, optimal=False))
            notes.append(f"No plan was found under --only {table.name}: {error}")
        except NoPlanError:
            found.append(Alternative(table.name, None, None))
        else:
            harm = own.counted.harm if own.counted else None
            found.append(Alternative(table.name, own.cost, harm, own.optimal))
    return replace(plan, alternatives=tuple(found), notes=(*plan.notes, *notes))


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

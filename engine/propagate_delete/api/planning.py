"""From what `plan` or `resilience` is asked, or a saved plan was, to a `Plan`."""

from __future__ import annotations

import math
import os
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

from ..apply.live_plan import Later
from ..base.arguments import PATH, check_type
from ..base.budget import Budget
from ..base.choices import DEFAULT_TIME_LIMIT, Minimize, Solver
from ..base.errors import InputError
from ..base.immutable import immutable
from ..methods.request import Request
from ..plan.confirm import Goal
from ..plan.goals import Goals
from ..plan.other_views import OtherView, other_views
from ..questions.deletion import checked_plan, make_plan
from ..results.plan import Plan
from ..snapshot.inquiry import Inquiry
from ..sql.schema import Table
from .asking import Asker, Common, check_choice, check_count, check_flags
from .comparisons import with_alternatives, with_direct_cost, with_impact
from .view_spec import PlanSpec

# How long a plan that is not direct may take to find out what a direct one would cost.
_SECONDS_FOR_A_DIRECT_PLAN = 2


@immutable
class Extras:
    """What is done once there is a plan."""

    alternatives: bool = False
    impact: bool = False
    save: str | os.PathLike[str] | None = None
    output: str | os.PathLike[str] | None = None


_NO_EXTRAS = Extras()


def planned(asker: Asker, asked: PlanSpec, common: Common, extras: Extras = _NO_EXTRAS) -> Plan:
    """The plan, with all that was asked for besides."""
    _check(asker, asked, extras)
    if asked.direct is None:
        asked = replace(asked, direct=bool(asker.spec.deletes))
    seconds = common.get("time_limit", DEFAULT_TIME_LIMIT) or math.inf
    started = Budget()

    def again(plan: Plan, asker: Asker, asked: PlanSpec, seconds: float) -> Plan:
        own = replace(asked, target=asked.target.as_read(plan.source.promise.target), check=False)
        return planned(asker, own, {**common, "time_limit": seconds, "report": None})

    def under_only(plan: Plan, table: str, seconds: float) -> Plan:
        other = Asker(asker.backend, replace(asker.spec, only=[table]), asker.encoding)
        return again(plan, other, asked.under_only(table), seconds)

    def completed(plan: Plan) -> Plan:
        if plan.indirect and started.elapsed < _SECONDS_FOR_A_DIRECT_PLAN:
            direct = replace(asked, direct=True, side_effects=False)
            find = partial(again, plan, asker, direct, min(seconds, _SECONDS_FOR_A_DIRECT_PLAN))
            plan = with_direct_cost(plan, find)
        if extras.alternatives:
            plan = with_alternatives(plan, asker.bound.views, partial(under_only, plan), seconds)
        if extras.impact:
            plan = with_impact(plan, asker.backend, asker.spec, seconds)
        if extras.output is not None:
            written = plan.write_files(extras.output)
            plan = replace(plan, written=written, notes=(*plan.notes, *written.notes))
        if extras.save:
            plan.save(extras.save)
        return plan

    def question(inquiry: Inquiry) -> Plan:
        make = checked_plan if asked.check else make_plan
        return make(inquiry, *_request(asker, inquiry, asked, common))

    return asker.ask(common, question, then=completed)


def _check(asker: Asker, asked: PlanSpec, extras: Extras) -> None:
    check_flags(side_effects=asked.side_effects, direct=asked.direct, check=asked.check)
    check_flags(alternatives=extras.alternatives, impact=extras.impact)
    check_type("save=", extras.save, PATH | None, "the path of a .json file")
    check_type("output=", extras.output, PATH | None, "the path of a folder")
    check_choice("objective", asked.minimize, Minimize)
    check_choice("solver", asked.solver, Solver)
    check_count("--at-least", asked.at_least)
    if asker.spec.deletes[1:] and (asked.at_least or asked.target.until is not None):
        raise InputError(
            "--at-least and --until speak of one view, and there are several DELETE statements. "
            "Give one, or choose it with --view."
        )
    if extras.save:
        from ..apply.saved_plan import SAVED_PLAN

        SAVED_PLAN.check_destination(extras.save)
    if extras.output is not None:
        from ..apply.output import check_output

        check_output(asker.backend, extras.output)


def loaded(asker: Asker, asked: PlanSpec, document: dict[str, Any]) -> Plan:
    from .saved_question import resumed

    common: Common = {"time_limit": None, "max_witnesses": document["question"]["max_witnesses"]}
    return asker.ask(
        common, lambda own: resumed(document, own, *_request(asker, own, asked, common))
    )


def _request(
    asker: Asker, inquiry: Inquiry, asked: PlanSpec, common: Common
) -> tuple[Request, Later]:
    backend, spec, bound = asker.backend, asker.spec, asker.bound
    with backend.deadline(inquiry.budget):
        kept = [view.kept(backend, inquiry.max_witnesses) for view in asked.keep]
        spared = [view.kept(backend, inquiry.max_witnesses) for view in asked.spare]
    targets = asker.targets(inquiry, asked.target)
    pairs = zip(inquiry.views, targets, strict=True)
    goals = Goals([Goal(v, t.conditions, asked.at_least, t.until, t.of_a_table) for v, t in pairs])

    def question() -> dict[str, Any]:
        from .saved_question import to_json

        found = to_json(spec, replace(asked, target=asked.target.as_read(targets[0])), bound)
        return found | {"max_witnesses": int(inquiry.max_witnesses)}

    def readers_of(tables: Collection[Table]) -> list[OtherView]:
        own = [delete.all_rows(backend.dialect) for delete in spec.deletes] or [spec.definition]
        return other_views(backend, tables, spec.definitions, *own)

    request = Request(
        goals,
        targets,
        asked.solver,
        asked.minimize == "view",
        kept,
        spared,
        bool(asked.direct),
        asked.side_effects,
        readers_of,
    )
    later: Common = {**common, "time_limit": None, "progress": None}
    return request, Later(partial(asker.inquiry, later), question)

"""From what `plan` or `resilience` is asked, or a saved plan was, to a `Plan`."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from functools import partial
from typing import Any

from ..apply.live_plan import Later
from ..base.choices import DEFAULT_TIME_LIMIT, Minimize, Solver
from ..methods.request import Request
from ..plan.other_views import other_views
from ..questions.deletion import make_plan
from ..results.plan import Plan
from ..snapshot.inquiry import Inquiry
from .asking import Asker, Common, check_choice, check_count
from .comparisons import with_alternatives, with_impact
from .view_spec import PlanSpec


def planned(
    asker: Asker,
    asked: PlanSpec,
    common: Common,
    *,
    alternatives: bool = False,
    impact: bool = False,
    save: str | os.PathLike[str] | None = None,
) -> Plan:
    """The plan, with all that was asked for besides."""
    check_choice("objective", asked.minimize, Minimize)
    check_choice("solver", asked.solver, Solver)
    check_count("--at-least", asked.at_least)
    if save:
        from ..apply.saved_plan import SAVED_PLAN

        SAVED_PLAN.check_destination(save)
    seconds = common.get("time_limit", DEFAULT_TIME_LIMIT) or math.inf

    def under_only(plan: Plan, table: str, seconds: float) -> Plan:
        other = Asker(asker.backend, replace(asker.spec, only=[table]), asker.encoding)
        target = asked.target.as_read(plan.source.promise.target)
        own = replace(asked.under_only(table), target=target)
        return planned(other, own, {**common, "time_limit": seconds, "report": None})

    def completed(plan: Plan) -> Plan:
        if alternatives:
            plan = with_alternatives(plan, asker.bound.view, partial(under_only, plan), seconds)
        if impact:
            plan = with_impact(plan, asker.backend, asker.spec, seconds)
        if save:
            plan.save(save)
        return plan

    return asker.ask(
        common, lambda own: make_plan(own, *_request(asker, own, asked, common)), then=completed
    )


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
    target = asker.target(inquiry, asked.target)

    def question() -> dict[str, Any]:
        from .saved_question import to_json

        found = to_json(spec, replace(asked, target=asked.target.as_read(target)), bound)
        return found | {"max_witnesses": int(inquiry.max_witnesses)}

    request = Request(
        target,
        asked.solver,
        asked.minimize == "view",
        kept,
        spared,
        asked.at_least,
        asked.side_effects,
        lambda tables: other_views(backend, tables, spec.definitions, spec.definition),
    )
    later: Common = {**common, "time_limit": None, "progress": None}
    return request, Later(partial(asker.inquiry, later), question)

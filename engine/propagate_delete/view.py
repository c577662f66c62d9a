"""The questions that can be asked of a view. Each imports its own solvers, to start fast."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, TypeVar, Unpack, get_args

from . import limits
from .apply.live_plan import Later
from .backends.base import Backend
from .budget import Budget, Progress
from .choices import DEFAULT_TIME_LIMIT, Minimize, Solver
from .comparisons import with_alternatives, with_impact
from .errors import InputError, OutOfTimeError, did_you_mean
from .interrupts import interruptible
from .lineage.inquiry import Inquiry
from .lineage.keys import check_stated
from .lineage.recursion_limits import check_recursions_end, may_never_end
from .lineage.references import check_unique
from .lineage.soft_deletes import check_hidden
from .plan.other_views import other_views
from .query.parse.definitions import ViewFile
from .query.target import Target
from .questions.deletion import make_plan
from .questions.request import Request
from .questions.targets import TargetSpec, Tuple
from .results.base import Result
from .results.plan import Plan
from .view_source import ViewSource
from .view_spec import BoundView, PlanSpec, ViewSpec

if TYPE_CHECKING:
    from .results.causes import Causes
    from .results.explanation import Explanation
    from .results.responsibility import Responsibility
    from .results.robustness import Robustness
    from .results.witness import Witness


R = TypeVar("R", bound=Result)

OtherViews: TypeAlias = "ViewSource | View | Iterable[ViewSource | View]"


class Common(TypedDict, total=False):
    """Keyword arguments that every question takes.

    Attributes:
        time_limit: In seconds; None for no limit. On expiry the best answer so far is returned.
        max_witnesses: How many witnesses may be listed where no network will do.
        progress: Called with a few words each time the work enters another phase.
        report: A `.html` file to which the result is written as a page.
    """

    time_limit: float | None
    max_witnesses: int
    progress: Progress | None
    report: str | os.PathLike[str] | None


class View:
    """A view on an open database. Use `Database.view` to get one.

    A target is some tuples, or a `where` predicate over the view's columns, or a CSV file of
    tuples. Where it is optional and absent, the question is about the view being non-empty.
    """

    def __init__(
        self,
        backend: Backend,
        spec: ViewSpec,
        read: Callable[[ViewSource], tuple[ViewFile, str]],
        encoding: str | None,
        time_limit: float | None = None,
    ) -> None:
        self._backend, self._spec, self._read, self._encoding = backend, spec, read, encoding
        self._version: Hashable = object()
        self._bound: BoundView
        with self._inquiry({"time_limit": time_limit}, runs_view=False):
            pass

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(column.name for column in self._bound.view.columns)

    def plan(
        self,
        *tuples: Tuple,
        where: str | None = None,
        tuples_from: str | os.PathLike[str] | None = None,
        minimize: Minimize = "source",
        keep: OtherViews = (),
        spare: OtherViews = (),
        at_least: int | None = None,
        solver: Solver = "auto",
        side_effects: bool = True,
        until: str | None = None,
        alternatives: bool = False,
        impact: bool = False,
        save: str | os.PathLike[str] | None = None,
        **common: Unpack[Common],
    ) -> Plan:
        """The cheapest deletion that removes the targeted rows.

        Args:
            minimize: "view" loses the fewest other view rows, and breaks ties by cost.
            keep: Other views, of which no row may be lost.
            spare: Other views, of which as few rows as possible are lost before cost counts.
            at_least: Remove at least so many of the targeted rows, rather than all.
            side_effects: Whether to count the other view rows that the plan removes.
            until: A predicate, read after the deletion. A targeted row that meets it may stay.
            alternatives: Also find the best plan for each table of the view alone.
            impact: Also count the rows that other views lose, gain or change.
            save: A `.json` file to which the plan is written, as by `Plan.save`.
        """
        if not tuples and where is None and tuples_from is None and until is None:
            raise InputError(
                "A plan needs a target: --tuple, --where, --tuples-from or --until. "
                "To empty the view, ask for its resilience."
            )
        given = TargetSpec(tuples, where, tuples_from, until)
        kept, spared = self._others(keep), self._others(spare)
        asked = PlanSpec(given, minimize, kept, at_least, solver, side_effects, spared)
        return self._delivered(asked, alternatives, impact, save, common)

    def resilience(
        self,
        *,
        minimize: Minimize = "source",
        keep: OtherViews = (),
        spare: OtherViews = (),
        at_least: int | None = None,
        solver: Solver = "auto",
        side_effects: bool = True,
        until: str | None = None,
        alternatives: bool = False,
        impact: bool = False,
        save: str | os.PathLike[str] | None = None,
        **common: Unpack[Common],
    ) -> Plan:
        """The cheapest deletion that empties the view. The arguments are those of `plan`."""
        given = TargetSpec(until=until)
        kept, spared = self._others(keep), self._others(spare)
        asked = PlanSpec(given, minimize, kept, at_least, solver, side_effects, spared)
        return self._delivered(asked, alternatives, impact, save, common)

    def explain(
        self,
        *tuples: Tuple,
        where: str | None = None,
        tuples_from: str | os.PathLike[str] | None = None,
        **common: Unpack[Common],
    ) -> Explanation:
        """The view as a conjunctive query, its complexity classes, and why."""
        from .questions.explain import explain

        given = TargetSpec(tuples, where, tuples_from)
        return self._ask(common, lambda inquiry: explain(inquiry, self._target(inquiry, given)))

    def responsibility(
        self,
        *tuples: Tuple,
        of: str,
        where: str | None = None,
        tuples_from: str | os.PathLike[str] | None = None,
        solver: Solver = "auto",
        **common: Unpack[Common],
    ) -> Responsibility:
        """How responsible the rows `of`, written as for `protect`, are for the target."""
        from .questions.responsibility import responsibility

        _check_choice("solver", solver, Solver)

        def question(inquiry: Inquiry) -> Responsibility:
            suspects = self._bound.options.rows(of, "--of")
            target = self._target(inquiry, TargetSpec(tuples, where, tuples_from))
            return responsibility(inquiry, target, suspects, of, solver)

        return self._ask(common, question, deletes=False)

    def causes(
        self,
        *tuples: Tuple,
        where: str | None = None,
        tuples_from: str | os.PathLike[str] | None = None,
        top: int | None = None,
        max: bool = False,
        solver: Solver = "auto",
        **common: Unpack[Common],
    ) -> Causes:
        """Every cause of the target by responsibility; or the `top` few; or those at the `max`."""
        from .questions.responsibility import causes

        _check_choice("solver", solver, Solver)
        _check_count("--top", top)
        if top is not None and max:
            raise InputError("Give --top or --max, not both.")

        def question(inquiry: Inquiry) -> Causes:
            target = self._target(inquiry, TargetSpec(tuples, where, tuples_from))
            return causes(inquiry, target, solver, top, max)

        return self._ask(common, question, deletes=False)

    def robustness(
        self, *, top: int | None = None, solver: Solver = "auto", **common: Unpack[Common]
    ) -> Robustness:
        """The view's rows by the cost of removing each, dearest first."""
        from .questions.robustness import robustness

        _check_choice("solver", solver, Solver)
        _check_count("--top", top)
        return self._ask(common, lambda inquiry: robustness(inquiry, solver, top))

    def witness(
        self,
        *tuples: Tuple,
        where: str | None = None,
        tuples_from: str | os.PathLike[str] | None = None,
        solver: Solver = "auto",
        **common: Unpack[Common],
    ) -> Witness:
        """The cheapest source rows on which the view still has the targeted rows, or all its rows.

        They hold the parents that foreign keys need. Protected rows are always there, at no cost.
        """
        from .questions.witness import witness

        _check_choice("solver", solver, Solver)

        def question(inquiry: Inquiry) -> Witness:
            bound, given = self._bound, TargetSpec(tuples, where, tuples_from)
            with self._backend.deadline(inquiry.budget):
                view = self._spec.unprotected(self._backend) if bound.view.protected else bound.view
                target = given.rows(view, bound.options, self._encoding)
            own = replace(inquiry, view=view, rules=replace(inquiry.rules, marks={}))
            return witness(own, target, replace(bound.rules, marks={}), solver)

        return self._ask(common, question, deletes=False)

    def __repr__(self) -> str:
        return f"<View {self._bound.view.name}({', '.join(self.columns)})>"

    def _delivered(
        self,
        asked: PlanSpec,
        alternatives: bool,
        impact: bool,
        save: str | os.PathLike[str] | None,
        common: Common,
    ) -> Plan:
        """The plan, with all that was asked for besides."""
        _check_choice("objective", asked.minimize, Minimize)
        _check_choice("solver", asked.solver, Solver)
        _check_count("--at-least", asked.at_least)
        if save:
            from .apply.saved_plan import SAVED_PLAN

            SAVED_PLAN.check_destination(save)
        seconds = common.get("time_limit", DEFAULT_TIME_LIMIT) or math.inf

        def under_only(plan: Plan, table: str, seconds: float) -> Plan:
            view = View(
                self._backend, replace(self._spec, only=[table]), self._read, self._encoding
            )
            target = asked.target.as_read(plan.source.promise.target)
            own = replace(asked.under_only(table), target=target)
            limited: Common = {**common, "time_limit": seconds, "report": None}
            return view._delivered(own, False, False, None, limited)

        def completed(plan: Plan) -> Plan:
            if alternatives:
                plan = with_alternatives(plan, self._bound.view, partial(under_only, plan), seconds)
            if impact:
                plan = with_impact(plan, self._backend, self._spec, seconds)
            if save:
                plan.save(save)
            return plan

        return self._ask(
            common, lambda own: make_plan(own, *self._request(own, asked, common)), then=completed
        )

    def _resumed(self, document: dict[str, Any], asked: PlanSpec) -> Plan:
        from .saved_question import resumed

        common: Common = {
            "time_limit": None,
            "max_witnesses": document["question"]["max_witnesses"],
        }
        return self._ask(
            common, lambda own: resumed(document, own, *self._request(own, asked, common))
        )

    def _request(self, inquiry: Inquiry, asked: PlanSpec, common: Common) -> tuple[Request, Later]:
        backend, spec, bound = self._backend, self._spec, self._bound
        with backend.deadline(inquiry.budget):
            kept = [view.kept(backend, inquiry.max_witnesses) for view in asked.keep]
            spared = [view.kept(backend, inquiry.max_witnesses) for view in asked.spare]
        target = self._target(inquiry, asked.target)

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
        return request, Later(partial(self._inquiry, later), question)

    def _others(self, views: OtherViews) -> list[ViewSpec]:
        """Other views under this one's rules. They may be, or use, views of this one's file."""
        specs = []
        for view in [views] if isinstance(views, str | os.PathLike | View) else views or ():
            if isinstance(view, View):
                definition, definitions = view._spec.definition, view._spec.definitions
            else:
                file, origin = self._read(view)
                definition = file.meant(None, origin)
                definitions = [*self._spec.definitions, *file.definitions]
            specs.append(replace(self._spec, definition=definition, definitions=definitions))
        return specs

    def _target(self, inquiry: Inquiry, given: TargetSpec) -> Target:
        with self._backend.deadline(inquiry.budget):
            target = given.read(self._bound.view, self._bound.options, self._encoding)
            if target.until:
                check_hidden(self._backend, target.until, inquiry.rules.live_marks, "--until")
            return target

    def _ask(
        self,
        common: Common,
        question: Callable[[Inquiry], R],
        *,
        deletes: bool = True,
        then: Callable[[R], R] = lambda result: result,
    ) -> R:
        """`then` adds to the result once the snapshot has ended."""
        if report := common.get("report"):
            from .report.files import REPORT

            REPORT.check_destination(report)
        try:
            with self._inquiry(common, deletes=deletes) as inquiry:
                result = question(inquiry)
        except OutOfTimeError as error:
            raise OutOfTimeError(f"{error}{may_never_end(self._bound.view)}") from None
        result = then(result)
        if report:
            inquiry.budget.report("writing the report")
            result.to_html(report)
        return result

    @contextmanager
    def _inquiry(
        self, common: Common, *, deletes: bool = True, runs_view: bool = True
    ) -> Iterator[Inquiry]:
        """A snapshot, with the view bound to the catalog as it is there."""
        if unknown := common.keys() - Common.__annotations__:
            raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
        seconds = common.get("time_limit", DEFAULT_TIME_LIMIT)
        if seconds is not None and not seconds > 0:
            raise InputError(f"--time-limit must be a positive number of seconds, not {seconds}.")
        max_witnesses = common.get("max_witnesses", limits.WITNESSES)
        _check_count("--max-witnesses", max_witnesses)
        budget = Budget(seconds or math.inf, common.get("progress"))
        with (
            limits.bounded_recursion(),
            self._backend.snapshot(),
            self._backend.watchdog.awake(),
            interruptible(),
        ):
            if self._backend.clock:
                self._backend.clock.forget()
            if (version := self._backend.catalog_version()) != self._version:
                with self._backend.deadline(budget):
                    self._bound, self._version = self._spec.asked_about(self._backend), version
            view, rules = self._bound.view, self._bound.rules
            if not deletes:
                rules = replace(rules, foreign_keys=None).limited_to(self._backend, view.tables)
            inquiry = Inquiry(view, rules, budget, max_witnesses)
            if runs_view and deletes and (keys := rules.stated_keys(self._backend, view.tables)):
                with inquiry.reading("checking the references"):
                    check_unique(self._backend, keys)
            if rules.dependencies or rules.costs:
                with inquiry.reading("checking dependencies and costs"):
                    check_stated(self._backend, rules.dependencies)
                    _ = inquiry.prices
            if runs_view and inquiry.view.is_recursive:
                with inquiry.reading("checking that the recursion ends"):
                    check_recursions_end(inquiry.view, max_witnesses)
            yield inquiry


def _check_choice(what: str, given: str, choices: object) -> None:
    if given not in get_args(choices):
        raise InputError(
            f"There is no {what} {given}.{did_you_mean(str(given), get_args(choices))}"
        )


def _check_count(option: str, count: int | None) -> None:
    if count is not None and (not isinstance(count, Integral) or not 1 <= count < 2**62):
        raise InputError(f"{option} must be a whole number of at least 1, not {count!r}.")

"""Opens the snapshot in which a question is asked, with its view bound to the catalog there."""

import math
import os
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from numbers import Integral, Real
from types import NoneType
from typing import TypedDict, TypeVar, get_args

import numpy as np

from ..backends.base import Backend
from ..base import limits
from ..base.arguments import PATH, check_type
from ..base.budget import Budget, Progress
from ..base.choices import DEFAULT_TIME_LIMIT
from ..base.errors import InputError, OutOfTimeError, did_you_mean
from ..base.interrupts import interruptible
from ..lineage.horn.recursion_limits import check_recursions_end, may_never_end
from ..query.duplicate_search import doubted_keys
from ..query.target import Target
from ..results.base import Result
from ..snapshot.inquiry import Inquiry
from ..snapshot.keys import check_stated
from ..snapshot.references import check_unique
from ..snapshot.soft_deletes import check_hidden
from .targets import TargetSpec
from .view_spec import BoundView, ViewSpec

R = TypeVar("R", bound=Result)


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


class Asker:
    """Asks about one view. `encoding` is that of the user's files."""

    def __init__(
        self,
        backend: Backend,
        spec: ViewSpec,
        encoding: str | None,
        time_limit: float | None = None,
    ) -> None:
        self.backend, self.spec, self.encoding = backend, spec, encoding
        self._version: Hashable = object()
        self.bound: BoundView
        with self.inquiry({"time_limit": time_limit}, runs_view=False):
            pass

    def target(self, inquiry: Inquiry, given: TargetSpec) -> Target:
        return self.targets(inquiry, given)[0]

    def targets(self, inquiry: Inquiry, given: TargetSpec) -> list[Target]:
        """One for each DELETE statement, or else just one."""
        views, options = self.bound.views, self.bound.options
        with self.backend.deadline(inquiry.budget):
            targets = [target := given.read(views[0], options, self.encoding)]
            if target.until:
                check_hidden(self.backend, target.until, inquiry.rules.live_marks, "--until")
            if self.spec.deletes:
                from .deletes import target_of

                pairs = zip(self.spec.deletes, views, strict=True)
                stated = (target_of(delete, view, options) for delete, view in pairs)
                targets = [replace(t, until=target.until, until_text=given.until) for t in stated]
            return targets

    def ask(
        self,
        common: Common,
        question: Callable[[Inquiry], R],
        *,
        deletes: bool = True,
        then: Callable[[R], R] = lambda result: result,
    ) -> R:
        """`then` adds to the result once the snapshot has ended."""
        check_type("report=", common.get("report"), PATH | None, "the path of a .html file")
        if report := common.get("report"):
            from ..report.files import REPORT

            REPORT.check_destination(report)
        try:
            with self.inquiry(common, deletes=deletes) as inquiry:
                result = question(inquiry)
        except OutOfTimeError as error:
            raise OutOfTimeError(f"{error}{may_never_end(self.bound.view)}") from None
        result = then(result)
        if report:
            inquiry.budget.report("writing the report")
            result.to_html(report)
        return result

    @contextmanager
    def inquiry(
        self, common: Common, *, deletes: bool = True, runs_view: bool = True
    ) -> Iterator[Inquiry]:
        """A snapshot, with the view bound to the catalog as it is there."""
        if unknown := common.keys() - Common.__annotations__:
            raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
        seconds = common.get("time_limit", DEFAULT_TIME_LIMIT)
        if seconds is not None and not (isinstance(seconds, Real | Decimal) and float(seconds) > 0):
            raise InputError(f"--time-limit must be a positive number of seconds, not {seconds!r}.")
        max_witnesses = common.get("max_witnesses", limits.WITNESSES)
        check_count("--max-witnesses", max_witnesses)
        check_type("max_witnesses=", max_witnesses, Integral, "a whole number")
        if not callable(progress := common.get("progress")):
            check_type("progress=", progress, NoneType, "a function")
        budget = Budget(float(seconds or math.inf), progress)
        with (
            limits.bounded_recursion(),
            self.backend.snapshot(),
            self.backend.watchdog.awake(),
            interruptible(),
        ):
            if self.backend.clock:
                self.backend.clock.forget()
            self._bind(budget)
            with self.backend.deadline(budget):
                in_doubt = (key for own in self.bound.views for key in doubted_keys(own.query))
                is_damaged = runs_view and self.backend.verify_keys(in_doubt)
            if is_damaged:
                self._bind(budget)
            (view, *others), rules = self.bound.views, self.bound.rules
            if not deletes:
                rules = replace(rules, foreign_keys=None).limited_to(self.backend, view.tables)
            inquiry = Inquiry(view, rules, budget, max_witnesses, others=others)
            if runs_view and deletes and (keys := rules.stated_keys(self.backend, inquiry.tables)):
                with inquiry.reading("checking the references"):
                    check_unique(self.backend, keys)
            if rules.dependencies or rules.costs:
                with inquiry.reading("checking dependencies and costs"):
                    check_stated(self.backend, rules.dependencies)
                    _ = inquiry.prices
            for own in inquiry.views:
                if runs_view and own.is_recursive:
                    with inquiry.reading("checking that the recursion ends"):
                        check_recursions_end(own, max_witnesses)
            yield inquiry

    def _bind(self, budget: Budget) -> None:
        if (version := self.backend.catalog_version()) != self._version:
            with self.backend.deadline(budget):
                self.bound, self._version = self.spec.asked_about(self.backend), version


def check_choice(what: str, given: str, choices: object) -> None:
    if not isinstance(given, str) or given not in get_args(choices):
        raise InputError(
            f"There is no {what} {given}.{did_you_mean(str(given), get_args(choices))}"
        )


def check_flags(**flags: object) -> None:
    """A text such as "no" would count as true."""
    for name, value in flags.items():
        check_type(f"{name}=", value, Integral | np.bool_ | None, "True or False")


def check_count(option: str, count: int | None) -> None:
    if count is not None and (not isinstance(count, Integral) or not 1 <= count < 2**62):
        raise InputError(f"{option} must be a whole number of at least 1, not {count!r}.")

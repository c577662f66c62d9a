"""The questions that can be asked of a view. Each imports its own solvers, to start fast."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias, Unpack

from ..backends.base import Backend
from ..base.arguments import PATH, check_type, listed
from ..base.choices import Minimize, Solver
from ..base.errors import InputError
from ..query.parse.definitions import ViewFile
from ..results.plan import Plan
from ..snapshot.inquiry import Inquiry
from .asking import Asker, Common, check_choice, check_count, check_flags
from .planning import Extras, planned
from .targets import TargetSpec, Tuple
from .view_source import NO_TARGET, ViewSource
from .view_spec import PlanSpec, ViewSpec

if TYPE_CHECKING:
    from ..results.causes import Causes
    from ..results.explanation import Explanation
    from ..results.responsibility import Responsibility
    from ..results.robustness import Robustness
    from ..results.witness import Witness


OtherViews: TypeAlias = "ViewSource | View | Iterable[ViewSource | View]"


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
        self._asker, self._read = Asker(backend, spec, encoding, time_limit), read

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(column.name for column in self._asker.bound.view.columns)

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
        direct: bool | None = None,
        check: bool = False,
        output: str | os.PathLike[str] | None = None,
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
            direct: Choose only rows that targeted rows are made of. By default a DELETE does.
            check: Count the targeted rows as `Plan.matched`. It is no error if there are none.
            output: A folder for the files of `data`, as by `Plan.write_files`.
        """
        given = TargetSpec(tuples, where, tuples_from, until)
        if not (given.picks_rows or until is not None or self._asker.spec.deletes):
            raise InputError(NO_TARGET)
        kept, spared = self._others("keep=", keep), self._others("spare=", spare)
        asked = PlanSpec(
            given, minimize, kept, at_least, solver, side_effects, spared, direct, check
        )
        return planned(self._asker, asked, common, Extras(alternatives, impact, save, output))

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
        direct: bool | None = None,
        check: bool = False,
        output: str | os.PathLike[str] | None = None,
        **common: Unpack[Common],
    ) -> Plan:
        """The cheapest deletion that empties the view. The arguments are those of `plan`."""
        given = TargetSpec(until=until)
        kept, spared = self._others("keep=", keep), self._others("spare=", spare)
        asked = PlanSpec(
            given, minimize, kept, at_least, solver, side_effects, spared, direct, check
        )
        return planned(self._asker, asked, common, Extras(alternatives, impact, save, output))

    def explain(
        self,
        *tuples: Tuple,
        where: str | None = None,
        tuples_from: str | os.PathLike[str] | None = None,
        **common: Unpack[Common],
    ) -> Explanation:
        """The view as a conjunctive query, its complexity classes, and why."""
        from ..questions.explain import explain

        given = TargetSpec(tuples, where, tuples_from)
        return self._asker.ask(
            common, lambda inquiry: explain(inquiry, self._asker.target(inquiry, given))
        )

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
        from ..questions.responsibility import responsibility

        check_choice("solver", solver, Solver)
        check_type("of=", of, str, 'a string like "orders: id = 7"')

        def question(inquiry: Inquiry) -> Responsibility:
            suspects = self._asker.bound.options.rows(of, "--of")
            target = self._asker.target(inquiry, TargetSpec(tuples, where, tuples_from))
            if suspects.table in inquiry.view.protected:
                bound = self._asker.spec.bound(inquiry.backend, traced=suspects.table)
                inquiry = replace(inquiry, view=bound.view)
            return responsibility(inquiry, target, suspects, of, solver)

        return self._asker.ask(common, question, deletes=False)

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
        from ..questions.responsibility import causes

        check_choice("solver", solver, Solver)
        check_count("--top", top)
        check_flags(max=max)
        if top is not None and max:
            raise InputError("Give --top or --max, not both.")

        def question(inquiry: Inquiry) -> Causes:
            target = self._asker.target(inquiry, TargetSpec(tuples, where, tuples_from))
            return causes(inquiry, target, solver, top, max)

        return self._asker.ask(common, question, deletes=False)

    def robustness(
        self, *, top: int | None = None, solver: Solver = "auto", **common: Unpack[Common]
    ) -> Robustness:
        """The view's rows by the cost of removing each, dearest first."""
        from ..questions.robustness import robustness

        check_choice("solver", solver, Solver)
        check_count("--top", top)
        return self._asker.ask(common, lambda inquiry: robustness(inquiry, solver, top))

    def witness(
        self,
        *tuples: Tuple,
        where: str | None = None,
        tuples_from: str | os.PathLike[str] | None = None,
        solver: Solver = "auto",
        direct: bool | None = None,
        **common: Unpack[Common],
    ) -> Witness:
        """The cheapest source rows on which the view still has the targeted rows, or all its rows.

        They hold the parents that foreign keys need. Protected rows are always there, at no cost.
        If it is `direct`, each targeted row is made of the rows that it is made of now.
        """
        from ..questions.witness import witness

        check_choice("solver", solver, Solver)
        check_flags(direct=direct)

        def question(inquiry: Inquiry) -> Witness:
            asker, given = self._asker, TargetSpec(tuples, where, tuples_from)
            bound = asker.bound
            with asker.backend.deadline(inquiry.budget):
                view = asker.spec.unprotected(asker.backend) if bound.view.protected else bound.view
                target = given.rows(view, bound.options, asker.encoding)
            own = replace(inquiry, view=view, rules=replace(inquiry.rules, marks={}))
            return witness(own, target, replace(bound.rules, marks={}), solver, direct=bool(direct))

        return self._asker.ask(common, question, deletes=False)

    def __repr__(self) -> str:
        return f"<View {self._asker.bound.view.name}({', '.join(self.columns)})>"

    def _others(self, argument: str, views: OtherViews) -> list[ViewSpec]:
        """Other views under this one's rules. They may be, or use, views of this one's file."""
        specs = []
        for view in (
            [views] if isinstance(views, View) else listed(argument, views, PATH | View, "views")
        ):
            if isinstance(view, View):
                definition, definitions = view._asker.spec.definition, view._asker.spec.definitions
            else:
                file, origin = self._read(view)
                definition = file.meant(None, origin)
                definitions = [*self._asker.spec.definitions, *file.definitions]
            specs.append(self._asker.spec.of(definition, definitions))
        return specs

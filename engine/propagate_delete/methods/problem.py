"""The input of a deletion's tactics, and the properties by which each tells whether it applies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

from ..base.budget import Budget
from ..base.immutable import immutable
from ..lineage.exactness import NotConjunctive, ViewRows, all_exact
from ..lineage.matrix.witnesses import Listed
from ..plan.confirm import Goal
from ..plan.goals import Goals
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..snapshot.inquiry import Inquiry
from ..snapshot.joins import has_witness
from ..theory.shape import independent_parts
from .answer import Requirements
from .chooser import Chooser, Problem
from .request import Request
from .strategy import Strategy, check_cascades_are_joins, deletable_atoms, resilience_strategy


@immutable
class DeletionProblem(Problem):
    """A whole question, or a piece of one with its share of the `budget`."""

    goals: Goals
    request: Request
    chooser: Chooser
    budget: Budget
    requirements: Requirements | None = None
    listed: Sequence[Listed] = ()  # the queries of a join, each with its deletable atoms
    extent: Literal["whole", "branches", "part"] = "whole"

    @classmethod
    def of(cls, inquiry: Inquiry, request: Request, chooser: Chooser) -> DeletionProblem:
        problem = cls(inquiry, None, request.goals, request, chooser, inquiry.budget)
        with chooser.flattening():
            goals, wanted = _flattened(request, inquiry.max_witnesses)
            check_cascades_are_joins(inquiry, goals.queries or ())
            problem = replace(problem, goals=goals, queries=goals.queries, requirements=wanted)
        joins = (problem.queries or ()) if problem.is_join else ()
        return replace(problem, listed=[(own, deletable_atoms(inquiry, own)) for own in joins])

    @property
    def goal(self) -> Goal:
        """The first goal that has a query. If the problem has just one query, it is this one's."""
        return next((goal for goal, own in self.goals.with_queries() if own), self.goals.first)

    @cached_property
    def is_recursive(self) -> bool:
        others = self.requirements.queries if self.requirements else ()
        return self.inquiry.is_recursive([*(self.queries or ()), *others])

    @property
    def is_plain(self) -> bool:
        """Whether it is a join, and only the cost counts."""
        return self.is_join and not self.requirements

    @property
    def is_constrained(self) -> bool:
        return self.is_join and bool(self.requirements)

    @property
    def is_quota(self) -> bool:
        """Whether `--at-least` is all that is asked besides the cost."""
        return self.is_constrained and not (self.request.keep or self.request.counts_loss)

    @property
    def is_one_query(self) -> bool:
        return self.is_plain and self.extent == "whole" and len(self.listed) == 1

    @property
    def is_union(self) -> bool:
        return self.is_plain and self.extent == "whole" and len(self.listed) != 1

    @property
    def is_product(self) -> bool:
        """Whether one query has several independent parts, or one that cannot be emptied."""
        is_query = self.is_plain and self.extent != "part" and len(self.listed) == 1
        return is_query and (len(self.parts) > 1 or not self.listed[0][1])

    @property
    def is_indivisible(self) -> bool:
        """Whether it is plain, and no product. Each part of that has a strategy of its own."""
        return self.is_plain and not self.is_product

    @property
    def has_layers(self) -> bool:
        return bool(self.strategy and self.strategy.strata)

    @property
    def is_pair(self) -> bool:
        return bool(self.strategy and len(self.strategy.endogenous) == 2)

    @cached_property
    def parts(self) -> list[ConjunctiveQuery]:
        return sorted(independent_parts(self.listed[0][0]), key=lambda part: len(part.atoms))

    @cached_property
    def strategy(self) -> Strategy | None:
        """How the problem's one query can be solved. None for any other kind of problem."""
        if not self.is_indivisible or len(self.listed) != 1:
            return None
        with self.inquiry.reading("looking for keys"):
            return resilience_strategy(self.inquiry, self.parts[0], self.listed[0][1])


def _flattened(request: Request, limit: int) -> tuple[Goals, Requirements | None]:
    """The goals with their queries, and whatever the plan must mind besides its cost."""
    goals, backend = request.goals, request.goals.first.view.backend
    kept, counted = (
        [ViewRows(view, by_row=True) for view in views] for views in (request.keep, request.spare)
    )
    for goal in goals.bystanders if request.minimize_view else ():
        if not goal.view.is_monotone:
            raise NotConjunctive("--minimize view")
        if goal.targeted:
            counted.append(ViewRows(goal.view, goal.targeted).others)
    found = all_exact([*(goal.rows for goal in goals.each), *kept, *counted], limit)
    targeted, unions = found[: len(goals.each)], found[len(goals.each) :]
    if targeted[1:]:
        targeted = [
            [q for q in own if q.is_recursive or has_witness(backend, [q])] for own in targeted
        ]
    goals = replace(goals, flat=targeted)
    if not (request.counts_loss or kept or goals.first.at_least):
        return goals, None
    flat = [(rows.view, union) for rows, union in zip(kept + counted, unions, strict=True)]
    losses = flat[len(kept) :] if request.counts_loss else None
    return goals, Requirements(flat[: len(kept)], losses, goals.first.at_least)

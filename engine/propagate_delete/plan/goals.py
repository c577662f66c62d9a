"""All that one plan must do: one goal, or one for each of several DELETE statements."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from .. import sql
from ..base.immutable import immutable
from ..lineage.exactness import exact_queries
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..query.view import ViewQuery
from ..snapshot.display import shown_view_row, view_columns
from ..snapshot.remaining import Write
from ..sql.schema import RowIds
from .confirm import Goal
from .side_effects import SideEffects, side_effects

Queries = Sequence[ConjunctiveQuery]

VIEW_AND_ROW = ("view", "row")
"""The columns of the side effects' sample, where the goals are on several views."""


@immutable
class Goals:
    """The goals that one plan must meet together. Only a lone goal has `at_least` or `until`.

    Attributes:
        flat: The targeted rows of each as conjunctive queries, if those of all are.
    """

    each: Sequence[Goal]
    flat: Sequence[Queries] | None = None

    @property
    def first(self) -> Goal:
        return self.each[0]

    @property
    def queries(self) -> Queries | None:
        return None if self.flat is None else [query for own in self.flat for query in own]

    def with_queries(self) -> Iterator[tuple[Goal, Queries | None]]:
        return ((goal, self.flat[n] if self.flat else None) for n, goal in enumerate(self.each))

    def flattened(self, limit: int) -> Goals:
        """With `flat` as it is in the open snapshot. Raises `NotConjunctive`."""
        return replace(self, flat=[exact_queries(goal.rows, limit) for goal in self.each])

    def is_met(self, rows: RowIds, marks: Sequence[Write] = ()) -> bool:
        return all(goal.is_met(rows, queries, marks) for goal, queries in self.with_queries())

    @cached_property
    def by_view(self) -> list[Goal]:
        """One goal for each view, which targets the rows that any of its goals does."""
        groups: dict[int, list[Goal]] = {}
        for goal in self.each:
            groups.setdefault(id(goal.view), []).append(goal)
        return [_merged(goals) if goals[1:] else goals[0] for goals in groups.values()]

    @property
    def views(self) -> list[ViewQuery]:
        return [goal.view for goal in self.by_view]

    @property
    def bystanders(self) -> list[Goal]:
        """Those of `by_view` whose views also have untargeted rows, which a plan could harm."""
        return [goal for goal in self.by_view if goal.can_have_side_effects and not goal.on_a_table]

    def side_effects(self, rows: RowIds, limit: int, writes: Sequence[Write]) -> SideEffects:
        each = [side_effects(g.view, g.targeted, rows, limit, writes) for g in self.bystanders]
        if len(self.views) == 1 and each:
            return each[0]
        sample = (
            (
                view.title,
                shown_view_row([c.name for c in view.columns], row, view_columns(view, ())),
            )
            for view, effects in zip((g.view for g in self.bystanders), each, strict=True)
            for row in effects.sample
        )
        return SideEffects(
            sum(effects.count for effects in each),
            tuple(sample),
            sum(effects.gained for effects in each),
            sum(effects.changed for effects in each),
        )


def _merged(goals: Sequence[Goal]) -> Goal:
    each = [goal.conditions for goal in goals]
    return replace(goals[0], conditions=[sql.any_of(map(sql.all_of, each))] if all(each) else [])

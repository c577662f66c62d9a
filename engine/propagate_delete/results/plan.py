"""The result of `plan` and `resilience`."""

import os
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from ..apply.live_plan import LivePlan
from ..lineage.inquiry import Work
from ..plan.script import Deletion, Script
from ..plan.side_effects import SideEffects
from ..solve.solution import Method
from .base import Amount, Result, json_row, json_value, proof
from .frames import Series, source_rows


@dataclass(frozen=True)
class TableCount:
    """How many rows of a table go, and how many of those only because of a foreign key."""

    table: str
    rows: int
    cascaded: int


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Result):
    """Source rows whose deletion removes the target. It outlives its connection.

    Attributes:
        optimal: Whether it is proven that no plan is better.
        lower_bound: No plan costs less; or, if the view's loss was `minimized`, loses fewer rows.
        columns: The names of the view's columns.
        target: The target in words. Empty for `resilience`.
        notes: What the user should know before running the plan.
        counted: The side effects, if they were counted while planning.
        at_least: How many of the targeted rows are to go, if not all.
        shown_columns: The positions of the columns by which a summary names the view's rows.
        until: The predicate that a targeted row may meet instead of going.
        indirect: How many rows go only to move a threshold, a rank or a negation.
    """

    cost: Amount
    optimal: bool
    lower_bound: Amount
    method: Method
    minimized: Literal["source", "view"]
    columns: tuple[str, ...]
    target: str
    notes: tuple[str, ...]
    work: Work
    script: Script
    counted: SideEffects | None
    source: LivePlan = field(repr=False)
    at_least: int | None = None
    shown_columns: tuple[int, ...] = ()
    until: str | None = None
    indirect: int = 0

    @property
    def deletions(self) -> list[Deletion]:
        return self.script.deletions

    @property
    def statements(self) -> list[str]:
        """DELETE statements, to be run in this order, each on its own."""
        return self.script.statements

    @property
    def tables(self) -> list[TableCount]:
        rows: Counter[str] = Counter()
        cascaded: Counter[str] = Counter()
        for step in self.script.steps:
            rows[step.table.name] += len(step.rows)
            cascaded[step.table.name] += int(step.cascaded.sum())
        return [TableCount(table, count, cascaded[table]) for table, count in rows.items()]

    def sql(self) -> str:
        """The statements as a script, in one transaction where the database allows it."""
        return self.script.sql()

    def side_effects(self) -> SideEffects:
        """The other view rows that the plan removes, counted now if planning did not."""
        return self.counted or self.source.side_effects()

    def apply(
        self, undo: str | os.PathLike[str] | None = None, *, allow_partial_undo: bool = False
    ) -> Path | None:
        """Delete the rows, and return the path of the undo script if one was written.

        A plan that must commit in stages always writes one. A plan that the script could not
        take back whole is refused, unless you `allow_partial_undo`.

        Raises:
            NotAppliedError: The plan is stale or could not run. The database is as it was,
                unless this is a `NotRestoredError`.
        """
        return self.source.apply(
            None if undo is None else Path(undo), allow_partial_undo=allow_partial_undo
        )

    def to_dict(self) -> dict[str, Any]:
        effects = self.counted
        return {
            "cost": json_value(self.cost),
            "optimal": self.optimal,
            "lower_bound": json_value(self.lower_bound),
            "method": self.method,
            "deletions": [json_row(deletion) for deletion in self.deletions],
            "statements": self.statements,
            "side_effects": effects and _json_effects(effects),
            **({"notes": list(self.notes)} if self.notes else {}),
        }

    def _series(self, table: str | None) -> list[Series]:
        return source_rows(self.deletions, table, copies="int64", cascaded="bool")

    def __repr__(self) -> str:
        rows = ", ".join(f"{count.rows:,} from {count.table}" for count in self.tables)
        status = proof(self.optimal, self.lower_bound)
        return f"<Plan: delete {rows or 'nothing'}; cost {self.cost}, {status} ({self.method})>"


def _json_effects(effects: SideEffects) -> dict[str, Any]:
    others = {"gained": effects.gained, "changed": effects.changed}
    return {
        "count": effects.count,
        "sample": json_value(effects.sample),
        **{name: count for name, count in others.items() if count},
    }

"""The result of `plan` and `resilience`."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ..apply.live_plan import LivePlan
from ..base.arguments import PATH, check_type
from ..plan.other_views import OtherView
from ..plan.script import Deletion, Script
from ..plan.side_effects import SideEffects
from ..snapshot.inquiry import Work
from ..solve.solution import Method
from ..sql.schema import Table
from .base import Amount, Solved, json_proof, json_row, json_value, proof
from .frames import Series, source_rows

if TYPE_CHECKING:
    from ..apply.output import WrittenFile, WrittenFiles


@dataclass(frozen=True)
class TableCount:
    """How many rows of a table go, and how many of those only because of a foreign key.

    Under `--soft-delete` they stay, and `mark` is the column that is written.
    """

    table: str
    rows: int
    cascaded: int
    mark: str | None = None


@dataclass(frozen=True)
class Alternative:
    """The best plan that chooses rows of one table alone. The cost is None if there is none.

    Attributes:
        side_effects: How many other view rows it loses or gains; None if they were not counted.
    """

    table: str
    cost: Amount | None
    side_effects: int | None
    optimal: bool = True


@dataclass(frozen=True)
class Impact:
    """What a plan does to the rows of another view. None where that could not be counted."""

    view: str
    lost: int | None
    gained: int | None
    changed: int | None


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Solved):
    """Source rows whose deletion removes the target. It outlives its connection.

    Attributes:
        optimal: Whether it is proven that no plan is better.
        lower_bound: No plan costs less; or loses fewer rows, if the view's loss was `minimized` or
            other views were `spared`.
        columns: The names of the view's columns.
        target: The target in words. Empty for `resilience`.
        notes: What the user should know before running the plan.
        counted: The side effects, if they were counted while planning.
        at_least: How many of the targeted rows are to go, if not all.
        shown_columns: The positions of the columns by which a summary names the view's rows.
        until: The predicate that a targeted row may meet instead of going.
        indirect: How many rows go only to move a threshold, a rank or a negation.
        warnings: Those of the notes that say that the plan does far more than was asked, that it
            changes a kept view, or that a translated view may not mean what it did.
        labels: Gives a table's first chosen rows, each with the text by which a summary names it.
        detached: How many rows stay, and have their reference to a deleted row overwritten.
        triggers: How many triggers fire.
        alternatives, impact: None unless they were asked for.
        spared_lost: How many rows the `spared` views lose together. None if there are none.
        deletes: The names of the DELETE statements that it answers, after their tables or views.
        direct: Whether only a direct plan was allowed.
        matched: Under `check`, how many rows each statement, or the view, targets.
        written: Under `output`, the files.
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
    warnings: tuple[str, ...] = ()
    labels: Callable[[Table], Sequence[tuple[Deletion, str]]] = field(kw_only=True)
    detached: int = field(kw_only=True)
    triggers: int = field(kw_only=True)
    readers: Sequence[OtherView] = ()
    alternatives: tuple[Alternative, ...] | None = None
    impact: tuple[Impact, ...] | None = None
    spared: tuple[str, ...] = ()
    spared_lost: int | None = None
    deletes: tuple[str, ...] = ()
    direct: bool = False
    matched: Mapping[str, int] | None = None
    written: WrittenFiles | None = None

    @property
    def other_views(self) -> list[str]:
        """The names of the other views that read a table which the plan changes."""
        return [view.name for view in self.readers]

    @property
    def deletions(self) -> list[Deletion]:
        return self.script.deletions

    @property
    def statements(self) -> list[str]:
        """DELETE and UPDATE statements, to be run in this order, each on its own."""
        return self.script.statements

    @property
    def tables(self) -> list[TableCount]:
        rows: Counter[str] = Counter()
        cascaded: Counter[str] = Counter()
        marks = {step.table.name: step.mark.name for step in self.script.steps if step.mark}
        for step in self.script.deleting:
            rows[step.table.name] += len(step.rows)
            cascaded[step.table.name] += int(step.cascaded.sum())
        return [TableCount(name, n, cascaded[name], marks.get(name)) for name, n in rows.items()]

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
        check_type("undo=", undo, PATH | None, "the path for the undo script")
        check_type("allow_partial_undo=", allow_partial_undo, int, "True or False")
        return self.source.apply(
            None if undo is None else Path(undo), allow_partial_undo=allow_partial_undo
        )

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the plan to a file for review, which `Database.apply` carries out.

        Raises:
            InputError: `path` cannot be written, or is a file other than an earlier saved plan.
        """
        from ..apply.saved_plan import save

        check_type("save", path, PATH, "the path of a .json file")
        more = {"warnings": list(self.warnings), "indirect": self.indirect}
        save(path, self._proof | self._effects | more, self.source)
        return Path(path)

    def write_files(self, directory: str | os.PathLike[str]) -> WrittenFiles:
        """Write each file of `data` as the plan leaves it, and its removed rows under `removed/`.

        Raises:
            InputError: They cannot be written there, or would not be right. Nothing is written.
        """
        from ..apply.output import write_output

        check_type("write_files", directory, PATH, "the path of a folder")
        return write_output(self.source.backend, self.script, directory)

    def to_dict(self) -> dict[str, Any]:
        deletions = [json_row(deletion) for deletion in self.deletions]
        found = self._proof | {"deletions": deletions, "statements": self.statements}
        if self.matched is not None:
            found["matched"] = dict(self.matched)
        if self.written:
            found["files"] = [*map(_json_file, self.written.files)]
        return found | self._effects

    @property
    def _proof(self) -> dict[str, Any]:
        return json_proof(self.cost, self.optimal, self.lower_bound, self.method)

    @property
    def _effects(self) -> dict[str, Any]:
        found: dict[str, Any] = {"side_effects": self.counted and _json_effects(self.counted)}
        if self.spared_lost is not None:
            found["spared_lost"] = self.spared_lost
        if self.alternatives is not None:
            found["alternatives"] = list(map(_json_alternative, self.alternatives))
        if self.impact is not None:
            found["impact"] = list(map(asdict, self.impact))
        return found | self._json_ending()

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


def _json_file(file: WrittenFile) -> dict[str, Any]:
    paths = {"path": str(file.path), "removed_path": file.removed_path and str(file.removed_path)}
    return asdict(file) | paths


def _json_alternative(plan: Alternative) -> dict[str, Any]:
    found = {"table": plan.table, "cost": json_value(plan.cost), "side_effects": plan.side_effects}
    return found if plan.optimal else found | {"optimal": False}

"""The result of `robustness`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..lineage.inquiry import Work
from .base import Amount, Result, json_value


@dataclass(frozen=True)
class RobustRow:
    """A view row and the cost of removing it. The cost is None if nothing can."""

    row: tuple[object, ...]
    cost: Amount | None
    optimal: bool


@dataclass(frozen=True, eq=False, repr=False)
class Robustness(Result):
    """View rows, dearest first."""

    rows: tuple[RobustRow, ...]
    columns: tuple[str, ...]
    notes: tuple[str, ...]
    work: Work

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[RobustRow]:
        return iter(self.rows)

    def __getitem__(self, index: int) -> RobustRow:
        return self.rows[index]

    def to_dict(self) -> dict[str, Any]:
        rows = [
            {"row": json_value(r.row), "cost": json_value(r.cost), "optimal": r.optimal}
            for r in self.rows
        ]
        return {"rows": rows, **({"notes": list(self.notes)} if self.notes else {})}

    def __repr__(self) -> str:
        return f"<Robustness: {len(self.rows):,} view rows>"

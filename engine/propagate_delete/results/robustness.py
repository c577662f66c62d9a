"""The result of `robustness`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..base.errors import InputError
from ..snapshot.inquiry import Work
from .base import Amount, Solved, json_value
from .frames import Series


@dataclass(frozen=True)
class RobustRow:
    """A view row and the cost of removing it. The cost is None if nothing can."""

    row: tuple[object, ...]
    cost: Amount | None
    optimal: bool


@dataclass(frozen=True, eq=False, repr=False)
class Robustness(Solved):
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
        return {"rows": rows, **self._json_ending()}

    def _series(self, table: str | None) -> list[Series]:
        if table is not None:
            raise InputError("These are rows of the view, not of a table. Leave the table out.")
        return [
            *(Series(name, [r.row[i] for r in self.rows]) for i, name in enumerate(self.columns)),
            Series("cost", [r.cost for r in self.rows]),
            Series("optimal", [r.optimal for r in self.rows], "bool"),
        ]

    def __repr__(self) -> str:
        return f"<Robustness: {len(self.rows):,} view rows>"

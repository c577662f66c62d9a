"""The result of `causes`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..snapshot.inquiry import Work
from .base import Amount, Solved, degree, json_degree, json_value
from .frames import Series, source_rows


@dataclass(frozen=True)
class Cause:
    """A row with its copies, and the cost of its cheapest known contingency set."""

    table: str
    row: dict[str, object]
    cost: Amount
    optimal: bool

    @property
    def responsibility(self) -> float:
        return degree(self.cost)


@dataclass(frozen=True, eq=False, repr=False)
class Causes(Solved):
    """Causes, most responsible first. `unranked` rows were not examined in time."""

    count: int
    unranked: int
    target: str
    notes: tuple[str, ...]
    work: Work
    load: Callable[[], list[Cause]]
    shown_columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each table, the columns by which a summary names a wide row."""

    @cached_property
    def causes(self) -> list[Cause]:
        return self.load()

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Cause]:
        return iter(self.causes)

    def __getitem__(self, index: int) -> Cause:
        return self.causes[index]

    def to_dict(self) -> dict[str, Any]:
        causes = [
            {
                "table": cause.table,
                "row": json_value(cause.row),
                "responsibility": json_degree(cause.cost),
                "cost": json_value(cause.cost),
                "optimal": cause.optimal,
            }
            for cause in self.causes
        ]
        return {
            "causes": causes,
            **({"unranked": self.unranked} if self.unranked else {}),
            **self._json_ending(),
        }

    def _series(self, table: str | None) -> list[Series]:
        return source_rows(self.causes, table, responsibility="double", cost=None, optimal="bool")

    def __repr__(self) -> str:
        late = f", {self.unranked:,} not examined in time" if self.unranked else ""
        return f"<Causes: {self.count:,} rows{late}>"

"""The result of `responsibility`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..plan.script import Deletion
from ..snapshot.inquiry import Work
from ..solve.solution import Method
from .base import Amount, Solved, degree, json_degree, json_proof, json_row, proof
from .frames import Series, source_rows


@dataclass(frozen=True, eq=False, repr=False)
class Responsibility(Solved):
    """How responsible the rows `of` are for `target`. The cost is None if they are no cause."""

    cost: Amount | None
    optimal: bool
    lower_bound: Amount | None
    method: Method
    of: str
    target: str
    notes: tuple[str, ...]
    work: Work
    load: Callable[[], list[Deletion]]
    shown_columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each table, the columns by which a summary names a wide row."""

    @property
    def responsibility(self) -> float:
        """1 / (1 + cost), or 0."""
        return degree(self.cost)

    @cached_property
    def contingency(self) -> list[Deletion]:
        """Without these rows the result still holds, but not without the suspects as well."""
        return self.load()

    def to_dict(self) -> dict[str, Any]:
        return {
            "responsibility": json_degree(self.cost),
            **json_proof(self.cost, self.optimal, self.lower_bound, self.method),
            "contingency": [json_row(row) for row in self.contingency],
            **self._json_ending(),
        }

    def _series(self, table: str | None) -> list[Series]:
        return source_rows(self.contingency, table, copies="int64")

    def __repr__(self) -> str:
        if self.cost is None:
            return f"<Responsibility of {self.of}: 0, no cause>"
        status = proof(self.optimal, self.lower_bound)
        return (
            f"<Responsibility of {self.of}: {self.responsibility:.4g}; cost {self.cost}, {status}>"
        )

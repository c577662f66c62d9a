"""The result of `witness`."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..plan.inserts import Inserts
from ..plan.script import Deletion
from ..snapshot.inquiry import Work
from ..solve.solution import Method
from .base import Amount, Solved, json_proof, json_row, proof
from .frames import Series, source_rows


@dataclass(frozen=True)
class TableShare:
    """How many rows of a table a witness has. Some are there only as `parents`, or `protected`."""

    table: str
    rows: int
    parents: int
    protected: int


@dataclass(frozen=True, eq=False, repr=False)
class Witness(Solved):
    """Source rows on which the view still shows the target. It outlives its connection.

    Attributes:
        lower_bound: No such rows cost less.
        target: The target in words. Empty for all rows of the view.
        shown: How many distinct rows of the view are targeted.
    """

    cost: Amount
    optimal: bool
    lower_bound: Amount
    method: Method
    target: str
    shown: int
    notes: tuple[str, ...]
    work: Work
    inserts: Inserts

    @cached_property
    def rows(self) -> list[Deletion]:
        """Parents first. One that is `cascaded` is there only because of a foreign key."""
        return self.inserts.rows()

    @property
    def statements(self) -> list[str]:
        """INSERT statements, to be run in this order."""
        return self.inserts.statements

    @property
    def tables(self) -> list[TableShare]:
        rows, parents, protected = Counter[str](), Counter[str](), Counter[str]()
        for step in self.inserts.steps:
            rows[step.table.name] += len(step.rows)
            parents[step.table.name] += int(step.cascaded.sum())
            protected[step.table.name] += len(step.rows) * step.protected
        return [TableShare(name, n, parents[name], protected[name]) for name, n in rows.items()]

    def sql(self) -> str:
        """The statements as a script."""
        return self.inserts.sql()

    def to_dict(self) -> dict[str, Any]:
        return {
            **json_proof(self.cost, self.optimal, self.lower_bound, self.method),
            "rows": [json_row(row) for row in self.rows],
            "statements": self.statements,
            **self._json_ending(),
        }

    def _series(self, table: str | None) -> list[Series]:
        return source_rows(self.rows, table, copies="int64", cascaded="bool")

    def __repr__(self) -> str:
        rows = ", ".join(f"{share.rows:,} of {share.table}" for share in self.tables)
        status = proof(self.optimal, self.lower_bound)
        return f"<Witness: {rows or 'no rows'}; cost {self.cost}, {status} ({self.method})>"

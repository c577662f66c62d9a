"""The result of `explain`."""

from dataclasses import dataclass
from typing import Any, Literal

from ..base.errors import InputError
from ..snapshot.inquiry import Work
from .base import Result
from .frames import Series

Role = Literal["endogenous", "protected", "dominated", "predicate"]


@dataclass(frozen=True)
class AtomRole:
    """An atom of the hypergraph, with its variables after the induced rewrites."""

    name: str
    variables: tuple[str, ...]
    role: Role
    dominated_by: tuple[str, ...] = ()


@dataclass(frozen=True)
class Verdict:
    """The class of one problem, with the triad that makes it hard or the order of its network."""

    complexity: Literal["PTIME", "NP-complete", "unknown"]
    triad: tuple[str, ...] | None = None
    order: tuple[str, ...] | None = None
    atoms: tuple[AtomRole, ...] = ()
    reasons: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {"complexity": self.complexity, "triad": self.triad and list(self.triad)}


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Result):
    """`deletion` and `responsibility` have the view's columns bound; `resilience` has not.

    `head_dominated` is None for a view on which it is not defined.
    """

    query: str
    deletion: Verdict
    resilience: Verdict
    responsibility: Verdict
    head_dominated: bool | None
    head_domination: str
    notes: tuple[str, ...]
    work: Work

    @property
    def verdicts(self) -> dict[str, Verdict]:
        return {
            "deletion": self.deletion,
            "resilience": self.resilience,
            "responsibility": self.responsibility,
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "query": self.query,
            **{name: verdict.to_dict() for name, verdict in self.verdicts.items()},
            "head_dominated": self.head_dominated,
        }

    def _series(self, table: str | None) -> list[Series]:
        if table is not None:
            raise InputError("An explanation has no rows of any table. Leave the table out.")
        verdicts = self.verdicts.values()
        return [
            Series("question", list(self.verdicts), "string"),
            Series("complexity", [verdict.complexity for verdict in verdicts], "string"),
            Series("triad", [verdict.to_dict()["triad"] for verdict in verdicts]),
        ]

    def __repr__(self) -> str:
        classes = ", ".join(
            f"{name} {verdict.complexity}" for name, verdict in self.verdicts.items()
        )
        return f"<Explanation of {self.query}: {classes}>"

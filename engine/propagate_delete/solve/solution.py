"""What every solver returns."""

from collections.abc import Iterable
from dataclasses import field, replace
from typing import Literal, TypeAlias

from ..base.arrays import NOTHING, BoolArray, IntArray
from ..base.immutable import immutable

Method: TypeAlias = Literal["reduction", "flow", "cpsat"]


@immutable
class Solution:
    """Rows to delete, none of them needless, and a proven bound on the cheapest such set.

    Attributes:
        rows: Ascending, and closed under cascades.
        unproven: The rows, chosen or not, of the independent parts not solved to optimality.
    """

    rows: IntArray
    cost: int
    lower_bound: int
    method: Method
    unproven: IntArray = field(default_factory=lambda: NOTHING)

    @property
    def optimal(self) -> bool:
        return self.cost == self.lower_bound


Objective: TypeAlias = tuple[int, int]
"""The number of counted view rows that a deletion loses, then its cost. Less is better."""


@immutable
class Incumbent:
    """The best deletion so far, and a `bound` that none beats, or None if none is feasible."""

    deleted: BoolArray | None
    objective: Objective | None
    bound: Objective | None
    method: Method

    @property
    def proven(self) -> bool:
        return self.objective == self.bound

    def offered(self, deleted: BoolArray, objective: Objective) -> "Incumbent":
        is_better = self.objective is None or objective < self.objective
        return replace(self, deleted=deleted, objective=objective) if is_better else self


def strongest(methods: Iterable[Method]) -> Method:
    """The method to report for an answer that took all of `methods`."""
    return max(methods, key=("reduction", "flow", "cpsat").index, default="reduction")

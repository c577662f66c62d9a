"""What every solver returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from ..arrays import NOTHING, IntArray

Method: TypeAlias = Literal["reduction", "flow", "cpsat"]


@dataclass(frozen=True)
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


def strongest(methods: Iterable[Method]) -> Method:
    """The method to report for an answer that took all of `methods`."""
    return max(methods, key=("reduction", "flow", "cpsat").index, default="reduction")

"""Lists other deletions that cost no more than a cheapest one."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ..base.arrays import PROTECTED, BoolArray, IntArray
from ..base.graphs import descendants
from .subtrees import PricedRows

_Branch: TypeAlias = tuple[BoolArray, BoolArray]
"""The rows deleted so far, and those that are to stay."""


def cheapest_deletions(
    rows: PricedRows,
    intact: Callable[[BoolArray], Sequence[int] | None],
    cost: int,
    rank: IntArray,
    steps: int,
) -> Iterator[BoolArray]:
    """Deletions of just this `cost` that leave no witness, each once, those of one row first.

    It branches on the rows of a witness, highest `rank` first. A later branch spares the rows of
    the earlier ones.

    Args:
        intact: The rows of some witness that a deletion leaves, or None.
        steps: How many deletions of several rows to try.
    """

    def branches(deleted: BoolArray, spared: BoolArray, witness: Sequence[int]) -> list[_Branch]:
        found, spared = [], spared.copy()
        for row in sorted(set(witness), key=lambda row: (-rank[row], row)):
            more = deleted.copy()
            more[row] = True
            more = descendants(more, rows.parents, rows.children)
            if not (more & spared).any() and rows.cost[more].sum() <= cost:
                found.append((more, spared.copy()))
            spared[row] = True
        return found

    nothing = np.zeros(len(rank), dtype=bool)
    pending: list[_Branch] = []
    for deleted, spared in branches(nothing, rows.cost == PROTECTED, intact(nothing) or ()):
        if intact(deleted) is None:
            yield from [deleted] * int(rows.cost[deleted].sum() == cost)
        else:
            pending.insert(0, (deleted, spared))
    for _ in range(steps):
        if not pending:
            return
        deleted, spared = pending.pop()
        if (witness := intact(deleted)) is not None:
            pending += reversed(branches(deleted, spared, witness))
        elif rows.cost[deleted].sum() == cost:
            yield deleted

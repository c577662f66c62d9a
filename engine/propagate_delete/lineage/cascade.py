"""Follows foreign keys from some rows to all that would be deleted with them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .. import sql
from ..arrays import NOTHING, IntArray, marked
from ..backends.base import Backend
from ..graphs import descendants
from ..immutable import immutable
from ..schema import CHILD, ForeignKey, RowIds
from .inquiry import Inquiry
from .row_index import RowIndex, gathered

_LEAST_GENERATIONS = 4
# About how fast a database joins a table to its parents and sends the pairs.
_ROWS_A_SECOND = 1_000_000


@immutable
class Cascade:
    """Rows with their own costs. Deleting `parents[i]` deletes `children[i]`."""

    index: RowIndex
    cost: IntArray
    parents: IntArray
    children: IntArray


def fetch_cascade(inquiry: Inquiry, rows: RowIds) -> Cascade:
    """`rows` and their descendants, with one query for each key and generation.

    A key that leads on for many generations is read whole instead, once that would have been as
    fast, and then followed in memory.
    """
    seen, frontier = dict(rows), rows
    walks: dict[ForeignKey, _Walk] = {}
    while frontier:
        reached = []
        # A protected row is never deleted, so what references it does not matter.
        for table in (table for table in frontier if table not in inquiry.rules.protected):
            for key in inquiry.cascading(table):
                walk = walks.setdefault(key, _Walk(key))
                room = inquiry.max_witnesses - sum(other.count for other in walks.values())
                reached.append((key.child, walk.step(inquiry, frontier[table], room + 1)))
                count = sum(other.count for other in walks.values())
                inquiry.check_size(count, "foreign key references")
        if whole := [walk for walk in walks.values() if walk.whole]:
            reached += _closure(gathered([*seen.items(), *reached]), whole).items()
        if frontier := _without(gathered(reached), seen):
            seen = gathered([*seen.items(), *frontier.items()])
    index = RowIndex(seen)
    parents, children = _numbered(index, [(key, *walk.found(seen)) for key, walk in walks.items()])
    inquiry.check_size(len(parents), "foreign key references")
    costs = (inquiry.prices.of(table, ids) for table, ids in seen.items())
    return Cascade(index, np.concatenate([NOTHING, *costs]), parents, children)


def fetch_ancestors(inquiry: Inquiry, rows: RowIds) -> RowIds:
    """Under `--only`, the nearest rows that may be chosen and whose cascades take any of `rows`."""
    backend, rules = inquiry.backend, inquiry.rules
    reached = rules.reached(backend, rules.only - rules.protected) - rules.protected
    keys = [key for table in reached for key in inquiry.cascading(table)]
    keys = [key for key in keys if key.child in reached - rules.only]
    seen = frontier = rows
    while frontier:
        above = gathered(
            (key.parent, references(backend, key, None, children=frontier[key.child])[0])
            for key in keys
            if key.child in frontier
        )
        frontier = _without(above, seen)
        seen = gathered([*seen.items(), *frontier.items()])
    return {table: ids for table, ids in seen.items() if table in rules.only}


def _without(rows: RowIds, others: RowIds) -> RowIds:
    return gathered(
        (table, np.setdiff1d(ids, others.get(table, NOTHING), assume_unique=True))
        for table, ids in rows.items()
    )


def references(
    backend: Backend,
    key: ForeignKey,
    parents: IntArray | None,
    limit: int | None = None,
    children: IntArray | None = None,
) -> tuple[IntArray, IntArray]:
    """The ids of each of these parent rows, or of any, and of a row that references it."""
    ids = {
        "parent": backend.row_id(key.parent, "_parent"),
        "child": backend.row_id(key.child, CHILD),
    }
    conditions = backend.references(key, "_parent")
    sources = [
        backend.scan(key.parent_part or key.parent, "_parent"),
        backend.scan(key.child_part or key.child, CHILD),
    ]
    for name, wanted in {"parent": parents, "child": children}.items():
        if wanted is not None:
            conditions.append(backend.among(ids[name], wanted))
    above, below = backend.integers(sql.select(ids, sources, conditions, limit=limit))
    return above, below


@dataclass
class _Walk:
    """The references that have been fetched along one key.

    Attributes:
        whole: All its references, whatever their parents, once they have been read.
    """

    key: ForeignKey
    generations: list[tuple[IntArray, IntArray]] = field(default_factory=list)
    count: int = 0
    seconds: float = 0.0
    whole: tuple[IntArray, IntArray] | None = None
    may_read_whole: bool = True

    def step(self, inquiry: Inquiry, parents: IntArray, limit: int) -> IntArray:
        """The children of `parents`; or none, if they are to be found in `whole`."""
        is_long = len(self.generations) >= _LEAST_GENERATIONS
        if self.may_read_whole and is_long and self.seconds * _ROWS_A_SECOND > self.key.child.size:
            every = references(inquiry.backend, self.key, None, inquiry.max_witnesses + 1)
            self.whole = every if len(every[0]) <= inquiry.max_witnesses else None
            self.may_read_whole = False
        if self.whole:
            return NOTHING
        started = time.monotonic()
        self.generations.append(found := references(inquiry.backend, self.key, parents, limit))
        self.seconds += time.monotonic() - started
        self.count += len(found[1])
        return found[1]

    def found(self, rows: RowIds) -> tuple[IntArray, IntArray]:
        """The references to `rows`, among which are all parents that were asked for."""
        if not self.whole:
            parents, children = map(np.concatenate, zip(*self.generations, strict=True))
            return parents, children
        wanted = np.isin(self.whole[0], rows[self.key.parent])
        return self.whole[0][wanted], self.whole[1][wanted]


def _closure(rows: RowIds, walks: Sequence[_Walk]) -> RowIds:
    """`rows` and what they lead to along keys that have been read whole."""
    arcs = [(walk.key, *walk.whole) for walk in walks if walk.whole]
    ends = [end for key, a, b in arcs for end in ((key.parent, a), (key.child, b))]
    index = RowIndex(gathered([*rows.items(), *ends]))
    start = marked(index.all_numbers(rows), len(index))
    return index.rows(np.flatnonzero(descendants(start, *_numbered(index, arcs))))


def _numbered(
    index: RowIndex, arcs: Sequence[tuple[ForeignKey, IntArray, IntArray]]
) -> tuple[IntArray, IntArray]:
    return (
        np.concatenate([NOTHING, *(index.numbers(key.parent, ids) for key, ids, _ in arcs)]),
        np.concatenate([NOTHING, *(index.numbers(key.child, ids) for key, _, ids in arcs)]),
    )

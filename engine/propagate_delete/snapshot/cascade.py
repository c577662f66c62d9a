"""Follows foreign keys from some rows: down to all that go with them, or up to all they need."""

import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

import numpy as np
from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..base.arrays import NOTHING, IntArray
from ..base.graphs import descendants
from ..base.immutable import immutable
from ..base.sizes import SIZES
from ..sql.schema import CHILD, ForeignKey, RowIds, Table
from .inquiry import Inquiry
from .row_index import RowIndex, gathered

T = TypeVar("T")
Pairs: TypeAlias = tuple[IntArray, IntArray]
KeysAt: TypeAlias = Callable[[Table], Sequence[ForeignKey]]

Arcs: TypeAlias = dict[ForeignKey, Pairs]
"""For each key, parents and their children, by their numbers."""


@immutable
class Cascade:
    """Rows with their own costs. Deleting `parents[i]` deletes `children[i]`."""

    index: RowIndex
    cost: IntArray
    parents: IntArray
    children: IntArray

    def taking(self, rows: RowIds) -> RowIds:
        """`rows`, and all that go with them."""
        deleted = descendants(self.index.mask(rows), self.parents, self.children)
        return self.index.rows(np.flatnonzero(deleted))


def fetch_cascade(inquiry: Inquiry, rows: RowIds) -> Cascade:
    """Fetch `rows` and all rows that foreign keys would delete with them, with their costs."""

    def keys_at(table: Table) -> list[ForeignKey]:
        """A protected row is never deleted, so what references it does not matter."""
        return [] if table in inquiry.rules.protected else inquiry.cascading(table)

    index, arcs = follow(inquiry, rows, keys_at)
    costs = (inquiry.prices.of(table, ids) for table, ids in index.ids.items())
    return Cascade(index, np.concatenate([NOTHING, *costs]), *ends_of(arcs.values()))


def fetch_ancestors(inquiry: Inquiry, rows: RowIds, *, nearest: bool = True) -> RowIds:
    """Under `--only`, rows that may be chosen and whose cascades take any of `rows`."""
    rules = inquiry.rules
    reached = rules.reached(inquiry.backend, rules.only - rules.protected) - rules.protected
    keys = [key for table in reached for key in inquiry.cascading(table)]
    keys = [key for key in keys if key.child in (reached - rules.only if nearest else reached)]
    index, _ = follow(inquiry, rows, lambda t: [k for k in keys if k.child == t], upward=True)
    return {table: ids for table, ids in index.ids.items() if table in rules.only}


def follow(
    inquiry: Inquiry, rows: RowIds, keys_at: KeysAt, *, upward: bool = False
) -> tuple[RowIndex, Arcs]:
    """`rows` and all that their keys lead to, with one query for each key and generation.

    A key that leads on for many generations is read whole instead, once that would have been as
    fast, and then followed in memory.
    """
    seen, frontier = dict(rows), rows
    walks: dict[ForeignKey, _Walk] = {}
    while frontier:
        reached = []
        for near, key in [(ids, key) for table, ids in frontier.items() for key in keys_at(table)]:
            walk = walks.setdefault(key, _Walk(key, upward))
            room = inquiry.max_witnesses - sum(other.count for other in walks.values())
            reached.append((walk.tables[1], walk.step(inquiry, near, room + 1)))
            count = sum(other.count for other in walks.values())
            inquiry.check_size(count, "foreign key references")
        if whole := [walk for walk in walks.values() if walk.whole]:
            reached += _closure(gathered([*seen.items(), *reached]), whole).items()
        if frontier := _without(gathered(reached), seen):
            seen = gathered([*seen.items(), *frontier.items()])
    index = RowIndex(seen)
    arcs = {key: w.turned(w.numbered(index, w.found(seen))) for key, w in walks.items()}
    inquiry.check_size(sum(len(parents) for parents, _ in arcs.values()), "foreign key references")
    return index, arcs


def ends_of(arcs: Collection[Pairs]) -> Pairs:
    """Join several lists of arcs into one array of first ends and one of second ends."""
    firsts, seconds = (np.concatenate([NOTHING, *(own[end] for own in arcs)]) for end in (0, 1))
    return firsts, seconds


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
) -> Pairs:
    """The ids of each of these parent rows, or of any, and of a row that references it."""
    ids = {
        "parent": backend.row_id(key.parent, "_parent"),
        "child": backend.row_id(key.child, CHILD),
    }
    conditions = backend.references(key, "_parent")
    for name, wanted in {"parent": parents, "child": children}.items():
        if wanted is not None:
            conditions.append(backend.among(ids[name], wanted))
    query = sql.select(ids, scans_of(backend, key), conditions, limit=limit)
    above, below = backend.integers(query)
    return above, below


def scans_of(backend: Backend, key: ForeignKey) -> list[exp.Expr]:
    """The parent as `_parent`, and the child as `CHILD`."""
    parent, child = key.parent_part or key.parent, key.child_part or key.child
    return [backend.scan(parent, "_parent"), backend.scan(child, CHILD)]


@dataclass
class _Walk:
    """The references that have been fetched along one key, from their near ends to their far ones.

    Attributes:
        whole: All its references, whatever their near ends, once they have been read.
    """

    key: ForeignKey
    upward: bool
    generations: list[Pairs] = field(default_factory=list)
    count: int = 0
    seconds: float = 0.0
    whole: Pairs | None = None
    may_read_whole: bool = True

    @property
    def tables(self) -> tuple[Table, Table]:
        return self.turned((self.key.parent, self.key.child))

    def turned(self, pair: tuple[T, T]) -> tuple[T, T]:
        """Reorder a (parent, child) pair as (near end, far end), or the other way round."""
        return (pair[1], pair[0]) if self.upward else pair

    def step(self, inquiry: Inquiry, near: IntArray, limit: int) -> IntArray:
        """Fetch the rows that the `near` ones lead to. Gives none once the key is read `whole`."""
        is_long = len(self.generations) >= SIZES.cascade_generations
        is_slow = self.seconds * SIZES.cascade_rows_a_second > self.key.child.size
        if self.may_read_whole and is_long and is_slow:
            every = self._fetched(inquiry, None, inquiry.max_witnesses + 1)
            self.whole = every if len(every[0]) <= inquiry.max_witnesses else None
            self.may_read_whole = False
        if self.whole:
            return NOTHING
        started = time.monotonic()
        self.generations.append(found := self._fetched(inquiry, near, limit))
        self.seconds += time.monotonic() - started
        self.count += len(found[1])
        return found[1]

    def found(self, rows: RowIds) -> Pairs:
        """The references whose near end is among `rows`, which hold all that `step` was given."""
        if not self.whole:
            return ends_of(self.generations)
        wanted = np.isin(self.whole[0], rows[self.tables[0]])
        return self.whole[0][wanted], self.whole[1][wanted]

    def numbered(self, index: RowIndex, ids: Pairs) -> Pairs:
        near, far = map(index.numbers, self.tables, ids)
        return near, far

    def _fetched(self, inquiry: Inquiry, near: IntArray | None, limit: int) -> Pairs:
        parents, children = self.turned((near, None))
        return self.turned(references(inquiry.backend, self.key, parents, limit, children))


def _closure(rows: RowIds, walks: Sequence[_Walk]) -> RowIds:
    """`rows` and what they lead to along keys that have been read whole."""
    read = [(walk, walk.whole) for walk in walks if walk.whole]
    ends = [end for walk, ids in read for end in zip(walk.tables, ids, strict=True)]
    index = RowIndex(gathered([*rows.items(), *ends]))
    arcs = ends_of([walk.numbered(index, ids) for walk, ids in read])
    return index.rows(np.flatnonzero(descendants(index.mask(rows), *arcs)))

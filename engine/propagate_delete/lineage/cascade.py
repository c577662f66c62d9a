"""Follows foreign keys from some rows to all that would be deleted with them."""

from dataclasses import dataclass

import numpy as np

from .. import sql
from ..arrays import NOTHING, IntArray, distinct
from ..backends.base import Backend
from ..schema import ForeignKey, RowIds
from .inquiry import Inquiry
from .row_index import RowIndex, gathered
from .rules import key_values


@dataclass(frozen=True)
class Cascade:
    """Rows with their own costs. Deleting `parents[i]` deletes `children[i]`."""

    index: RowIndex
    cost: IntArray
    parents: IntArray
    children: IntArray


def fetch_cascade(inquiry: Inquiry, rows: RowIds) -> Cascade:
    """`rows` and their descendants. It takes one query for each key and generation."""
    seen, frontier = dict(rows), rows
    edges: list[tuple[ForeignKey, IntArray, IntArray]] = []
    count = 0
    while frontier:
        reached = []
        # A protected row is never deleted, so what references it does not matter.
        for table in (table for table in frontier if table not in inquiry.rules.protected):
            for key in inquiry.cascading(table):
                room = inquiry.max_witnesses - count + 1
                parents, children = references(inquiry.backend, key, frontier[table], room)
                count += len(parents)
                inquiry.check_size(count, "foreign key references")
                edges.append((key, parents, children))
                known = seen.get(key.child, NOTHING)
                reached.append(
                    (key.child, np.setdiff1d(distinct(children), known, assume_unique=True))
                )
        frontier = gathered(reached)
        if frontier:
            seen = gathered([*seen.items(), *frontier.items()])

    index = RowIndex(seen)
    return Cascade(
        index,
        np.concatenate([NOTHING, *(inquiry.prices.of(table, ids) for table, ids in seen.items())]),
        np.concatenate([NOTHING, *(index.numbers(key.parent, ids) for key, ids, _ in edges)]),
        np.concatenate([NOTHING, *(index.numbers(key.child, ids) for key, _, ids in edges)]),
    )


def references(
    backend: Backend, key: ForeignKey, parents: IntArray, limit: int | None = None
) -> tuple[IntArray, IntArray]:
    """The ids of each of these parent rows and of a row that references it, pair by pair."""
    ids = {
        "parent": backend.row_id(key.parent, "parent"),
        "child": backend.row_id(key.child, "child"),
    }
    conditions = list(map(sql.equal, *key_values(backend, key, "parent", "child")))
    sources = [
        backend.scan(key.parent_part or key.parent, "parent"),
        backend.scan(key.child_part or key.child, "child"),
    ]
    conditions.append(backend.among(ids["parent"], parents))
    found, children = backend.integers(sql.select(ids, sources, conditions, limit=limit))
    return found, children

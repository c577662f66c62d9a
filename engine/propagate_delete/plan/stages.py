"""Orders a plan's rows so that none is deleted while another still references it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import NOTHING, BoolArray, IntArray, distinct, marked
from ..backends.writer import Writer
from ..graphs import cycle_labels, heights
from ..lineage.cascade import references
from ..lineage.inquiry import Inquiry
from ..lineage.row_index import RowIndex
from ..schema import ForeignKey, RowIds
from .script import Batch

# Up to this depth, rows of one table that reference each other get a statement for each level.
_MOST_LEVELS = 8


@dataclass(frozen=True)
class Staging:
    """The batches in the order to run, and what becomes of the referencing rows left behind."""

    batches: list[Batch]
    notes: list[str]
    overwriting: list[ForeignKey]


def staged(inquiry: Inquiry, rows: RowIds) -> Staging:
    backend, index = inquiry.backend, RowIndex(rows)
    arcs: dict[ForeignKey, tuple[IntArray, IntArray]] = {}
    implied, notes = [NOTHING], []
    left_behind: Counter[ForeignKey] = Counter()
    for table, ids in rows.items():
        for key in backend.references_to(table):
            if key.obstacle and inquiry.rules.foreign_keys == "ignore":
                notes.append(f"The plan does not follow {key}, as {key.obstacle}.")
                continue
            above, below = references(backend, key, ids)
            planned = np.isin(below, rows.get(key.child, NOTHING))
            parents = index.numbers(table, above[planned])
            children = index.numbers(key.child, below[planned])
            if len(parents):
                arcs[key] = parents, children
            left_behind[key] += int((~planned).sum())
            if key in inquiry.cascading(table):
                assert planned.all(), "a plan is closed under cascades"
                implied.append(children[children != parents])

    table_of = np.repeat(np.arange(len(rows)), [len(ids) for ids in rows.values()])
    stage, in_ring = _stages(table_of, arcs, backend.writer)
    batches = _batches(index, stage, in_ring, marked(np.concatenate(implied), len(index)))
    notes += [_note(key, count) for key, count in (+left_behind).items()]
    ring_keys = [key for key, (a, b) in arcs.items() if (stage[a] == stage[b]).any()]
    notes += backend.writer.notes_on_rings(ring_keys)
    return Staging(batches, notes, [key for key in +left_behind if key.overwrites])


def _stages(
    table_of: IntArray, arcs: dict[ForeignKey, tuple[IntArray, IntArray]], writer: Writer
) -> tuple[IntArray, BoolArray]:
    """Each row's stage, and whether it is in a ring: a batch that holds rows and their parents.

    Tables go whole, children first. Those that reference themselves or each other form a group,
    which goes level by level. Rows on a cycle have no level and go last, as a ring. Where the
    database allows it, so do many levels at once.
    """
    parents = np.concatenate([NOTHING, *(parents for parents, _ in arcs.values())])
    children = np.concatenate([NOTHING, *(children for _, children in arcs.values())])
    tables = int(table_of.max(initial=-1)) + 1
    links = distinct(table_of[parents] * tables + table_of[children])
    above, below = np.divmod(links, max(tables, 1))
    group = cycle_labels(tables, above, below)
    group_of = group[table_of]
    inner = group_of[parents] == group_of[children]

    level = heights(len(table_of), parents[inner], children[inner])
    if level.max(initial=0) > _MOST_LEVELS:
        level //= min(map(writer.levels_at_once, arcs))
    depth, start = np.zeros(tables, dtype=np.int64), np.zeros(tables, dtype=np.int64)
    np.maximum.at(depth, group_of, level + 1)
    outer = group[above] != group[below]
    above, below = group[above[outer]], group[below[outer]]
    for _ in range(tables):
        np.maximum.at(start, above, start[below] + depth[below])
    stage = start[group_of] + level

    place = stage * tables + group_of
    return stage, np.isin(place, place[parents[stage[parents] == stage[children]]])


def _batches(
    index: RowIndex, stage: IntArray, in_ring: BoolArray, cascaded: BoolArray
) -> list[Batch]:
    turn = 2 * stage + in_ring
    order = np.argsort(turn, kind="stable")
    turns: Sequence[IntArray] = np.split(order, np.flatnonzero(np.diff(turn[order])) + 1)
    batches = []
    for numbers in (numbers for numbers in turns if len(numbers)):
        first, done = numbers[0], 0
        for table, ids in index.rows(numbers).items():
            own, done = numbers[done : done + len(ids)], done + len(ids)
            batches.append(
                Batch(table, ids, cascaded[own], int(stage[first]), bool(in_ring[first]))
            )
    return batches


def _note(key: ForeignKey, count: int) -> str:
    rows = f"{count:,} row{'s' * (count != 1)} of {key.child.name}"
    if key.on_delete == "refuse":
        return (
            f"The database will reject this plan while it enforces foreign keys: {rows} would "
            f"reference a deleted row of {key.parent.name}. Use --foreign-keys cascade."
        )
    return (
        f"ON DELETE {key.on_delete.upper()} will change {', '.join(key.child_columns)} in {rows}."
    )

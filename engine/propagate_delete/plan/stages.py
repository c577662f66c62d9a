"""Orders a plan's rows so that none is deleted while another still references it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..backends.writer import Writer
from ..base.arrays import NOTHING, BoolArray, IntArray, distinct, marked
from ..base.graphs import cycle_labels, heights
from ..base.immutable import immutable
from ..base.sizes import SIZES
from ..snapshot.cascade import Arcs, ends_of, references
from ..snapshot.inquiry import Inquiry
from ..snapshot.row_index import RowIndex
from ..sql.schema import ForeignKey, Table
from .outcome import Outcome
from .script import Batch
from .set_actions import check_children_must_go


@immutable
class Staging:
    """The batches in the order to run, what becomes of the referencing rows left behind, and the
    references among the planned rows, numbered as by `RowIndex(outcome.rows)`.
    """

    batches: list[Batch]
    notes: list[str]
    references: Arcs


def staged(inquiry: Inquiry, outcome: Outcome) -> Staging:
    """Put a plan's changes in the order in which to run them: updates, and then deletions."""
    rows, deleted, writer = outcome.rows, outcome.deleted, inquiry.backend.writer
    index = RowIndex(rows)
    every, cascaded, notes = _references(inquiry, outcome, index)
    arcs = {key: pairs for key, pairs in every.items() if key.parent in deleted}
    stage, in_ring = np.zeros(len(index), dtype=np.int64), np.zeros(len(index), dtype=bool)
    if arcs:
        table_of = _tables(index)
        arcs = _ordering(arcs, table_of)
        stage, in_ring = _stages(table_of, arcs, writer)
    batches = [b for b in _batches(index, stage, in_ring, cascaded) if b.table in deleted]
    if not any(key.is_declared for key in arcs):  # then nothing forces a commit on the way
        batches = [replace(batch, stage=0) for batch in batches]
    ring_keys = [key for key, (a, b) in arcs.items() if (stage[a] == stage[b]).any()]
    notes += [_note(key, len(ids)) for key, ids in outcome.overwritten.items()]
    notes += writer.notes_on_rings(ring_keys)
    notes += [_note_on_damage(table) for table in rows if table.damaged]

    first = -any(key.stated and key.is_declared for key in outcome.overwritten)
    updates = []
    for table, ids, values in outcome.updates():
        mark = inquiry.rules.marks.get(table)
        marks = bool(mark and mark.column in values)
        follows = cascaded[index.numbers(table, ids)] if marks else np.ones(len(ids), dtype=bool)
        updates.append(Batch(table, ids, follows, first, values=values))
        if obstacle := writer.obstacle_to_update(table, ids, values):
            notes.append(f"The database will reject this plan: {obstacle}.")
    return Staging([*updates, *batches], notes, every)


def parents_first(writer: Writer, index: RowIndex, arcs: Arcs, cascaded: BoolArray) -> list[Batch]:
    """The batches in which to insert these rows."""
    batches = _batches(index, *_stages(_tables(index), arcs, writer), cascaded)
    return sorted(batches, key=lambda batch: (-batch.stage, batch.in_ring))


def _tables(index: RowIndex) -> IntArray:
    return np.repeat(np.arange(len(index.ids)), [len(ids) for ids in index.ids.values()])


def _references(
    inquiry: Inquiry, outcome: Outcome, index: RowIndex
) -> tuple[Arcs, BoolArray, list[str]]:
    """The references among planned rows, which rows go by a cascade, and notes on orphans."""
    backend, rows, deleted = inquiry.backend, outcome.rows, outcome.deleted
    arcs: Arcs = {}
    implied, notes = [NOTHING], []
    for table, ids in rows.items():
        cascading = inquiry.cascading(table)
        for key in inquiry.rules.keys_to(backend, table) if table in deleted else cascading:
            if key.obstacle and inquiry.rules.foreign_keys == "ignore":
                notes.append(f"The plan does not follow {key}, as {key.obstacle}.")
                continue
            if key.overwrites and key.child not in deleted:
                continue
            above, below = references(backend, key, ids)
            going = deleted if table in deleted else rows
            planned = np.isin(below, going.get(key.child, NOTHING))
            parents = index.numbers(table, above[planned])
            children = index.numbers(key.child, below[planned])
            if len(parents):
                arcs[key] = parents, children
            if key in cascading:
                assert planned.all(), "a plan is closed under cascades"
                check_children_must_go(backend, key, below, rows)
                implied.append(children[children != parents])
            elif not (planned.all() or key.overwrites):
                notes.append(_note(key, int((~planned).sum())))
    return arcs, marked(np.concatenate(implied), len(index)), notes


def _ordering(arcs: Arcs, table_of: IntArray) -> Arcs:
    """Drop the stated keys on a cycle of tables. The database does not enforce their order."""
    ends = {key: (table_of[above[0]], table_of[below[0]]) for key, (above, below) in arcs.items()}
    above, below = np.array([*ends.values()], dtype=np.int64).reshape(-1, 2).T
    group = cycle_labels(int(table_of.max(initial=-1)) + 1, above, below)
    return {
        key: arcs[key] for key, (a, b) in ends.items() if key.is_declared or group[a] != group[b]
    }


def _stages(table_of: IntArray, arcs: Arcs, writer: Writer) -> tuple[IntArray, BoolArray]:
    """Each row's stage, and whether it is in a ring: a batch that holds rows and their parents.

    Tables go whole, children first. Those that reference themselves or each other form a group,
    which goes level by level. Rows on a cycle have no level and go last, as a ring. Where the
    database allows it, so do many levels at once.
    """
    parents, children = ends_of(arcs.values())
    tables = int(table_of.max(initial=-1)) + 1
    links = distinct(table_of[parents] * tables + table_of[children])
    above, below = np.divmod(links, max(tables, 1))
    group = cycle_labels(tables, above, below)
    group_of = group[table_of]
    inner = group_of[parents] == group_of[children]

    level = heights(len(table_of), parents[inner], children[inner])
    if level.max(initial=0) > SIZES.statement_levels:
        level //= min(
            (writer.levels_at_once(k) for k in arcs if k.is_declared), default=len(level) + 1
        )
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


def _note_on_damage(table: Table) -> str:
    return (
        f"A unique index on {', '.join(table.damaged)} of {table.name} is damaged: it has let "
        "duplicates in. The plan does not rely on it, but it may reject the rows of an undo. "
        "Once the duplicates are gone, rebuild it with REINDEX."
    )


def _note(key: ForeignKey, count: int) -> str:
    rows = f"{count:,} row{'s' * (count != 1)} of {key.child.name}"
    columns = key.overwritten_columns
    if key.stated:
        return f"The plan first sets {', '.join(columns)} to NULL in {rows}, at no cost."
    if key.overwrites:
        return f"ON DELETE {key.on_delete.upper()} will change {', '.join(columns)} in {rows}."
    left = f"{rows} would reference a deleted row of {key.parent.name}. Use --foreign-keys cascade."
    if not key.is_declared:
        return f"This plan leaves orphans: {left}"
    return f"The database will reject this plan while it enforces foreign keys: {left}"

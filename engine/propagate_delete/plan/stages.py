"""Orders a plan's rows so that none is deleted while another still references it."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..arrays import NOTHING, IntArray, marked
from ..lineage.cascade import references
from ..lineage.inquiry import Inquiry
from ..lineage.row_index import RowIndex
from ..schema import ForeignKey, RowIds
from .script import Batch


@dataclass(frozen=True)
class Staging:
    """The batches in the order to run, and what becomes of the referencing rows left behind."""

    batches: list[Batch]
    notes: list[str]
    overwriting: list[ForeignKey]


def staged(inquiry: Inquiry, rows: RowIds) -> Staging:
    index = RowIndex(rows)
    parents, children, implied = [NOTHING], [NOTHING], [NOTHING]
    left_behind: Counter[ForeignKey] = Counter()
    for table, ids in rows.items():
        for key in inquiry.backend.references_to(table):
            above, below = references(inquiry.backend, key, ids)
            planned = np.isin(below, rows.get(key.child, NOTHING))
            parents.append(index.numbers(table, above[planned]))
            children.append(index.numbers(key.child, below[planned]))
            left_behind[key] += int((~planned).sum())
            if key in inquiry.cascading(table):
                assert planned.all(), "a plan is closed under cascades"
                implied.append(children[-1][children[-1] != parents[-1]])

    table_of = np.repeat(np.arange(len(rows)), [len(ids) for ids in rows.values()])
    stage = _stages(table_of, np.concatenate(parents), np.concatenate(children))
    cascaded = marked(np.concatenate(implied), len(index))
    # Only within a ring does a row share its stage with a row that references it.
    ring = bool((stage[np.concatenate(parents)] == stage[np.concatenate(children)]).any())
    last = stage.max(initial=-1)
    batches = [
        Batch(table, ids, cascaded[index.numbers(table, ids)], number, ring and number == last)
        for number in range(int(stage.max(initial=-1)) + 1)
        for table, ids in index.rows(np.flatnonzero(stage == number)).items()
    ]
    notes = [_note(key, count) for key, count in (+left_behind).items()]
    return Staging(batches, notes, [key for key in +left_behind if key.on_delete != "refuse"])


def _stages(table_of: IntArray, parents: IntArray, children: IntArray) -> IntArray:
    """Peel off the rows that nothing references, whole tables at a time wherever that can be.

    Rows that reference each other in a ring come last, together.
    """
    stage, waiting = np.zeros(len(table_of), dtype=np.int64), np.ones(len(table_of), dtype=bool)
    while len(parents):
        referenced = marked(parents, len(stage))
        ready = waiting & ~np.isin(table_of, table_of[referenced])
        if not ready.any():
            ready = waiting & ~referenced
        if not ready.any():
            break
        waiting &= ~ready
        stage += waiting
        parents, children = parents[waiting[children]], children[waiting[children]]
    return stage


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

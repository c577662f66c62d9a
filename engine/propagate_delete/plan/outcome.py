"""What a plan changes in rows that stay: marks, and references that are overwritten."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress

import numpy as np
from sqlglot import exp

from ..base.arrays import NOTHING, IntArray, distinct
from ..base.immutable import immutable
from ..snapshot.cascade import references
from ..snapshot.inquiry import Inquiry
from ..snapshot.remaining import Write, unmarked
from ..snapshot.row_index import gathered
from ..sql.schema import Column, ForeignKey, RowIds, Table


@immutable
class Outcome:
    """All that carrying out a plan does to the tables.

    Attributes:
        rows: The planned rows, deleted or marked.
        marks: For the tables under `--soft-delete`.
        overwritten: The rows that stay though their parent goes, by the key that overwrites them.
    """

    rows: RowIds
    marks: Sequence[Write]
    overwritten: Mapping[ForeignKey, IntArray]

    @property
    def deleted(self) -> RowIds:
        return unmarked(self.rows, self.marks)

    @property
    def overwrites(self) -> list[Write]:
        """What the keys' actions write, as far as those values are constant."""
        return [
            Write(key.child, ids, name, value)
            for key, ids in self.overwritten.items()
            for name, value in key.written.items()
        ]

    @property
    def detached(self) -> list[Write]:
        """The `overwrites` that are the plan's own work, and not the database's."""
        stated = {key: ids for key, ids in self.overwritten.items() if key.stated}
        return Outcome({}, (), stated).overwrites

    @property
    def tables(self) -> list[Table]:
        return [*dict.fromkeys([*self.rows, *(key.child for key in self.overwritten)])]

    def updates(self) -> Iterator[tuple[Table, IntArray, dict[Column, exp.Expr]]]:
        """The plan's own writes, with each row in one group of rows that get the same values."""
        writes = [*self.detached, *self.marks]
        for table, ids in gathered((write.table, write.ids) for write in writes).items():
            own = [write for write in writes if write.table == table]
            gets = np.column_stack([np.isin(ids, write.ids) for write in own])
            for kind in np.unique(gets, axis=0):
                values = {table.column(w.column): w.value for w in compress(own, kind)}
                yield table, ids[(gets == kind).all(axis=1)], values


def outcome_of(inquiry: Inquiry, rows: RowIds) -> Outcome:
    backend, rules = inquiry.backend, inquiry.rules
    marks = [
        Write(table, ids, mark.column.name, mark.value)
        for table, ids in rows.items()
        if (mark := rules.marks.get(table))
    ]
    deleted = unmarked(rows, marks)
    overwritten = {}
    for key in (key for table in deleted for key in rules.keys_to(backend, table)):
        if key.overwrites and not (key.obstacle and rules.foreign_keys == "ignore"):
            children = distinct(references(backend, key, deleted[key.parent])[1])
            if len(staying := np.setdiff1d(children, deleted.get(key.child, NOTHING))):
                overwritten[key] = staying
    return Outcome(rows, marks, overwritten)

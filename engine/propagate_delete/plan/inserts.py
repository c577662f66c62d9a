"""From the ids of a witness's rows to the rows themselves, and the statements that insert them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..backends.writer import Writer
from ..base.arrays import BoolArray
from ..base.immutable import immutable
from ..snapshot.needs import Needs
from ..snapshot.row_index import RowIndex
from .script import Deletion, Script, spelled
from .stages import parents_first
from .steps import Step


@dataclass(frozen=True)
class Insert(Step):
    """Rows that are `protected` may be there already, and are then skipped."""

    protected: bool = False

    @cached_property
    def statement(self) -> str:
        return (self.writer.insert_missing if self.protected else self.writer.insert)(self.rows)


@immutable
class Inserts:
    """A witness's INSERT statements, parents first. They need no open connection."""

    steps: Sequence[Insert]

    def rows(self, most: int | None = None) -> list[Deletion]:
        """The witness's rows: all of them, or the first few of each statement."""
        return [
            replace(row, protected=True) if step.protected else row
            for step in self.steps
            for script in [Script(((step,),))]
            for row in (script.sample(most) if most else script.deletions)
        ]

    @property
    def statements(self) -> list[str]:
        return spelled(self.steps)

    def sql(self) -> str:
        """A transaction only where rows of several tables need each other, so that it must."""
        if not self.steps:
            return "-- Nothing to insert."
        writer, texts = self.steps[0].writer, self.statements
        if len({step.table for step in self.steps if step.in_ring}) > 1:
            texts = [writer.opening, *texts, "COMMIT;"]
        text = "\n".join(texts)
        return text if text.isascii() else writer.in_utf8 + text


def write_inserts(writer: Writer, needs: Needs, kept: BoolArray, is_parent: BoolArray) -> Inserts:
    """Copy the `kept` rows out of the open snapshot, with one query for each table."""
    ids = needs.rows(kept)
    captured = {table: writer.capture(table, own) for table, own in ids.items()}

    def steps(mask: BoolArray, *, protected: bool) -> Iterator[Insert]:
        index, arcs = RowIndex(needs.rows(mask)), needs.arcs_among(mask)
        for batch in parents_first(writer, index, arcs, is_parent[mask]):
            rows = captured[batch.table].take(np.searchsorted(ids[batch.table], batch.ids))
            yield Insert(writer, rows, batch.cascaded, batch.in_ring, protected=protected)

    given = steps(kept & needs.is_protected, protected=True)
    return Inserts([*given, *steps(kept & ~needs.is_protected, protected=False)])

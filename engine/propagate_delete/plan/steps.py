"""One statement of a plan, with a copy of its rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NoReturn, Self

import numpy as np
from sqlglot import exp

from ..backends.base import Backend
from ..backends.reader import Event
from ..backends.rows import Change, Rows, Text
from ..backends.writer import Writer
from ..base.arrays import BoolArray, IntArray, distinct
from ..base.errors import NotAppliedError
from ..sql.schema import Column, Table


@dataclass(frozen=True)
class Step:
    """The rows that one statement deletes, copied out.

    Attributes:
        kept: How many further copies of each row stay: those with the lowest ids.
        needs: Under several DELETE statements, the name of each and the rows that go for it.
    """

    writer: Writer
    rows: Rows
    cascaded: BoolArray
    in_ring: bool = False
    kept: int = 0
    needs: Mapping[str, BoolArray] = field(default_factory=dict)

    event: ClassVar[Event] = "DELETE"
    undo_event: ClassVar[Event] = "INSERT"

    @property
    def mark(self) -> Column | None:
        """The column in which the rows are marked, instead of being deleted."""
        return None

    @property
    def is_deletion(self) -> bool:
        """Whether its rows are among the plan's deletions, and are not merely detached."""
        return True

    @property
    def table(self) -> Table:
        return self.rows.table

    @cached_property
    def all_copies(self) -> Rows:
        """The rows that go, and their copies that stay."""
        return self.rows.with_more_copies(self.kept)

    @cached_property
    def statement(self) -> str:
        return self.writer.delete(self.rows, self.kept)

    def take(self, places: IntArray) -> Self:
        needs = {name: mask[places] for name, mask in self.needs.items()}
        return replace(
            self, rows=self.rows.take(places), cascaded=self.cascaded[places], needs=needs
        )

    def fixed(self) -> Step:
        """The step as it is applied, within a snapshot."""
        return self

    def undo_statements(self, path: Sequence[str]) -> list[str]:
        if self.kept:
            return [self.writer.restore_surplus(self.rows, self.kept, path)]
        return [self.writer.restore(self.rows, path)]

    def locate(self, backend: Backend) -> IntArray:
        """The rows that the statement would delete now, if they are the planned ones."""
        return self._locate(backend.writer)

    def _locate(self, writer: Writer) -> IntArray:
        [found] = writer.reader.integers(self.writer.find(self.rows))
        ids = distinct(found)
        if not self.kept:
            self.check_count(len(ids))
        elif len(ids) != len(self.all_copies):
            self._stale(f"it has {len(ids):,} copies of planned rows, not {len(self.all_copies):,}")
        now = self._unchanged(writer, ids)
        return ids[now.earlier_copies() >= self.kept] if self.kept else ids

    def is_done(self, backend: Backend) -> bool:
        """Whether the rows have gone, and the kept copies have not."""
        left = backend.count(backend.writer.find(self.rows))
        return left == len(self.all_copies) - len(self.rows)

    def check_count(self, matched: int) -> None:
        if matched != len(self.rows):
            self._stale(f"its statement matches {matched:,} of its rows, not {len(self.rows):,}")

    def check_values(self, writer: Writer, ids: IntArray) -> None:
        """The rows with the located `ids`, and their kept copies, are as planned for `writer`."""
        if not self.kept:
            self._unchanged(writer, ids)
        elif not np.array_equal(self._locate(writer), ids):
            self._stale("a copy of a planned row has been replaced")

    def _unchanged(self, writer: Writer, ids: IntArray) -> Rows:
        now = writer.capture(self.table, ids)
        if not now.same_as(self.all_copies):
            self._stale("a planned row is not as it was")
        return now

    def _stale(self, change: str) -> NoReturn:
        raise NotAppliedError(
            f"{self.table.name} has changed since the plan was made: {change}. Make a new plan."
        )


@dataclass(frozen=True, kw_only=True)
class Update(Step):
    """Rows that stay, and get these `values`: a mark, or NULL in place of a reference.

    Attributes:
        texts: What the columns will hold, once the step is `fixed`.
    """

    values: Mapping[Column, exp.Expr]
    texts: Mapping[Column, Text] | None = None

    event: ClassVar[Event] = "UPDATE"
    undo_event: ClassVar[Event] = "UPDATE"

    @property
    def nulled(self) -> list[Column]:
        return [column for column, value in self.values.items() if isinstance(value, exp.Null)]

    @property
    def mark(self) -> Column | None:
        return next((column for column in self.values if column not in self.nulled), None)

    @property
    def is_deletion(self) -> bool:
        return self.mark is not None

    @cached_property
    def statement(self) -> str:
        return self.writer.update(self.rows, self.values, self.kept)

    def fixed(self) -> Update:
        """With a constant in place of the clock, so that the undo script can be written first."""
        values, texts = dict(self.values), dict.fromkeys(self.values)
        if mark := self.mark:
            values[mark], texts[mark] = self.writer.fixed(values[mark], mark)
        return replace(self, values=values, texts=texts)

    def undo_statements(self, path: Sequence[str]) -> list[str]:
        assert self.texts is not None
        before = self.all_copies
        change = Change(before, before.overwritten(self.texts), (*self.values,))
        return self.writer.revert(change, path)

"""Rows copied out of a database as text that loses nothing."""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import Any, TypeAlias

import numpy as np
from sqlglot import exp

from ..base.arrays import IntArray
from ..base.immutable import immutable
from ..sql.schema import Column, Table

Text: TypeAlias = str | None
"""One value as its codec writes it. None is NULL."""


@immutable
class Codec:
    """How the values of one type become text and come back.

    Attributes:
        write: SQL for a value's text. It is the same whatever the session's settings, and differs
            for values that can be told apart.
        read: SQL for the value that a text stands for.
        python: The Python value of a text, or the text where no Python type holds all of it.
        comparable: Whether `=` matches what `read` makes of these texts and no other value. If
            not, statements compare the texts' bytes.
        constant: The SQL of a plain constant that `=` matches with this text's value alone, if
            there is one. It stays exact in a list with any others of the type.
        listed_as: The type that such a constant must be told in a list of rows, if it must.
        proven: False if `write` might give two values one text. The database then checks.
    """

    write: Callable[[exp.Expr], exp.Expr]
    read: Callable[[exp.Expr], exp.Expr] = lambda text: text
    python: Callable[[Any], Any] = str
    comparable: Callable[[Sequence[Text]], bool] = lambda texts: False
    constant: Callable[[str], str | None] = lambda text: None
    listed_as: str = ""
    proven: bool = True

    def value(self, text: Any) -> Any:
        """Like `python`, but NULL stays None."""
        return None if text is None else self.python(text)


@immutable
class Rows:
    """Rows of one table. They need no connection, and are unpacked when first asked for.

    Attributes:
        codecs: One for each of the table's columns.
        load: Gives each row as a JSON array of its texts, on one line. Identical rows get equal
            strings.
    """

    table: Table
    codecs: tuple[Codec, ...]
    size: int
    load: Callable[[], list[str]]

    def __len__(self) -> int:
        return self.size

    @cached_property
    def records(self) -> list[str]:
        return self.load()

    def take(self, positions: IntArray) -> Rows:
        def load() -> list[str]:
            return list(map(self.records.__getitem__, positions.tolist()))

        return replace(self, size=len(positions), load=load)

    def holding(self, texts: Iterable[Sequence[Text]]) -> Rows:
        """Other rows of the same table, each given by its texts in all the columns."""
        records = list(map(json.dumps, texts))
        return replace(self, size=len(records), load=lambda: records)

    def overwritten(self, texts: Mapping[Column, Text]) -> Rows:
        """These rows with `texts` in those columns. Generated columns, unknown, are NULL."""
        columns = self.table.columns
        new = (
            [texts.get(column)] * len(self) if column in texts or column.generated else old
            for column, old in zip(columns, self.texts(columns), strict=True)
        )
        return self.holding(zip(*new, strict=True))

    def codec(self, column: Column) -> Codec:
        return self.codecs[self.table.columns.index(column)]

    def values(self) -> list[tuple[object, ...]]:
        """The Python values of all the table's columns."""
        columns = (
            [text if text is None else codec.python(text) for text in texts]
            for codec, texts in zip(self.codecs, self.texts(self.table.columns), strict=True)
        )
        return list(zip(*columns, strict=True))

    def texts(self, columns: Sequence[Column]) -> list[list[Text]]:
        """For each of `columns`, its text in every row."""
        # One flat list parses several times faster than a list for each row.
        flat = json.loads("\n".join(self.records).replace("]\n[", ",") or "[]")
        every = self.table.columns
        return [flat[every.index(column) :: len(every)] for column in columns]

    def tuples(self, columns: Sequence[Column]) -> list[tuple[Text, ...]]:
        """For each row, its texts in `columns`."""
        return list(zip(*self.texts(columns), strict=True))

    def grouped(self) -> tuple[Rows, list[int]]:
        """The distinct rows, in the order in which they first occur, and the copies of each."""
        copies = Counter(self.records)
        return replace(self, size=len(copies), load=lambda: list(copies)), list(copies.values())

    def with_more_copies(self, more: int) -> Rows:
        """These rows, and `more` further copies of each distinct one."""
        if not more:
            return self
        records = self.records + self.grouped()[0].records * more
        return replace(self, size=len(records), load=lambda: records)

    def earlier_copies(self) -> IntArray:
        """For each row, how many copies of it come before it."""
        if len(set(self.records)) == len(self):
            return np.zeros(len(self), np.int64)
        counters: defaultdict[str, Iterator[int]] = defaultdict(count)
        return np.fromiter((next(counters[record]) for record in self.records), np.int64, len(self))

    def same_as(self, other: Rows) -> bool:
        """Whether both hold the same values, as often, in any order."""
        if self.records == other.records:
            return True
        columns = stored_columns(self.table)
        return Counter(self.tuples(columns)) == Counter(other.tuples(columns))


@immutable
class Change:
    """The same rows, in the same order, before and after `columns` were overwritten."""

    before: Rows
    after: Rows
    columns: tuple[Column, ...]

    @property
    def table(self) -> Table:
        return self.before.table


def stored_columns(table: Table) -> list[Column]:
    """The columns that an INSERT fills. The generated ones follow from them."""
    return [column for column in table.columns if not column.generated]


def key_columns(table: Table) -> list[Column]:
    """The columns by which statements find a row."""
    return [table.column(name) for name in table.primary_key] or stored_columns(table)

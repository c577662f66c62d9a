"""Rows copied out of a database as text that loses nothing."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

from sqlglot import exp

from ..arrays import IntArray
from ..schema import Column, Table

Text: TypeAlias = str | None
"""One value as its codec writes it. None is NULL."""

Texts: TypeAlias = tuple[Text, ...]


@dataclass(frozen=True)
class Codec:
    """How the values of one type become text and come back.

    Attributes:
        write: SQL for a value's text. It is the same whatever the session's settings, and differs
            for values that can be told apart.
        read: SQL for the value that a text stands for.
        python: The Python value of a text, or the text where no Python type holds all of it.
        comparable: Whether `=` matches what `read` makes of these texts and no other value. If
            not, statements compare the texts' bytes.
        constant: A plain constant that `=` matches with this text's value alone, if there is one.
        proven: False if `write` might give two values one text. The database then checks.
    """

    write: Callable[[exp.Expr], exp.Expr]
    read: Callable[[exp.Expr], exp.Expr]
    python: Callable[[Any], Any] = str
    comparable: Callable[[Sequence[str]], bool] = lambda texts: False
    constant: Callable[[str], exp.Expr | None] = lambda text: None
    proven: bool = True


@dataclass(frozen=True)
class Rows:
    """Rows of one table. They need no connection, and are unpacked when first asked for.

    Attributes:
        codecs: One for each of the table's columns.
        load: Gives each row as a JSON array of its texts. Identical rows get equal strings.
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

    def codec(self, column: Column) -> Codec:
        return self.codecs[self.table.columns.index(column)]

    def values(self) -> list[tuple[object, ...]]:
        """The Python values of all the table's columns."""
        readers = [codec.python for codec in self.codecs]
        return [
            tuple(t if t is None else read(t) for read, t in zip(readers, row, strict=True))
            for row in self._unpacked()
        ]

    def tally(self, columns: Sequence[Column]) -> Counter[Texts]:
        """The distinct texts of `columns`, in the order of the rows, and how often each occurs."""
        places = [self.table.columns.index(column) for column in columns]
        return Counter(tuple(map(row.__getitem__, places)) for row in self._unpacked())

    def _unpacked(self) -> list[list[Text]]:
        rows: list[list[Text]] = json.loads(f"[{','.join(self.records)}]")
        return rows


def stored_columns(table: Table) -> list[Column]:
    """The columns that an INSERT fills. The generated ones follow from them."""
    return [column for column in table.columns if not column.generated]


def key_columns(table: Table) -> list[Column]:
    """The columns by which statements find a row."""
    return [table.column(name) for name in table.primary_key] or stored_columns(table)

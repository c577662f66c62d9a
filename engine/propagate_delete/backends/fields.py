"""How a `TextWriter` compares the columns of copied rows with those of their table.

Each match is exact by construction: a column is compared with `=` where its codec vouches for
that, and by the bytes of its text otherwise.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

from sqlglot import exp

from .. import sql
from ..schema import Column
from .matching import Cell, Form, in_lists, is_readable, one_liner
from .rows import Codec, Rows, Text, key_columns

if TYPE_CHECKING:
    from .statements import TextWriter

PRESENT, PLANNED, _GIVEN = "present", "planned", "given"

# In a query that nobody reads, a list of more constants is slower than a join.
_MOST_UNREAD_CONSTANTS = 200


@dataclass(frozen=True)
class Field:
    """A column of the planned rows."""

    writer: TextWriter
    column: Column
    codec: Codec
    texts: Sequence[Text]

    @cached_property
    def by_value(self) -> bool:
        """In a join, all its values are compared in one form."""
        return self.codec.comparable(self.texts)

    def stored(self, alias: str | None) -> exp.Expr:
        value = self.writer.column(self.column.name, alias)
        return value if self.by_value else self.writer.as_bytes(self.codec.write(value))

    def given(self, text: exp.Expr) -> exp.Expr:
        return self.codec.read(text) if self.by_value else self.writer.as_bytes(text)

    def value(self, given: exp.Expr) -> exp.Expr:
        return given if self.by_value else self.codec.read(self.writer.from_bytes(given))

    def cells(self, alias: str | None) -> list[Cell]:
        """Each value in the plainest form that is exact for it."""
        writer, codec = self.writer, self.codec
        value = writer.column(self.column.name, alias)
        plain = Form(value, listed_as=codec.listed_as)
        by_text = Form(writer.as_bytes(codec.write(value)))

        def cell(text: Text) -> Cell:
            if text is None:
                return Form(None, sql.is_null(value)), ""
            if constant := codec.constant(text):
                return plain, constant
            if codec.comparable([text]):
                return plain, writer.spelled(codec.read(writer.string(text)))
            return by_text, writer.spelled(writer.as_bytes(writer.string(text)))

        cells = {text: cell(text) for text in set(self.texts)}
        return [cells[text] for text in self.texts]


def fields_of(writer: TextWriter, rows: Rows, columns: Sequence[Column]) -> list[Field]:
    return [
        Field(writer, column, rows.codec(column), texts)
        for column, texts in zip(columns, rows.texts(columns), strict=True)
    ]


def match(
    writer: TextWriter,
    rows: Rows,
    alias: str | None,
    also: Sequence[Column] = (),
    *,
    is_read: bool = True,
) -> tuple[list[exp.Expr], exp.Expr]:
    """What to join the table with, if anything, and the condition that picks `rows` from it.

    Args:
        alias: The table's, if nothing is joined. Otherwise that is `PRESENT`.
        also: Columns outside the key, which must still hold what they do in one of `rows`.
        is_read: The statement is for people too.
    """
    table, key = rows.table, key_columns(rows.table)
    rows = rows if table.primary_key else rows.grouped()[0]
    fields = fields_of(writer, rows, [*key, *also])
    is_short = len(rows) == 1 or len(rows) * len(key) <= _MOST_UNREAD_CONSTANTS
    if is_readable(len(rows), len(key)) if is_read else is_short:
        cells = [field.cells(alias) for field in fields]
        keys, listing = cells[: len(key)], partial(writer.row_list, rows)
        if condition := one_liner(table, keys, writer.spelled) or in_lists(keys, listing):
            guards = [in_lists([own], listing) for own in cells[len(key) :]]
            tests = [*sql.conjuncts(condition), *filter(None, guards)]
            return [], sql.all_of(tests) if guards else condition
    return [listed(writer, fields)], sql.all_of(joined(writer, fields))


def listed(writer: TextWriter, fields: Sequence[Field], nth: Sequence[Text] = ()) -> exp.Expr:
    """The rows as a table, in the form in which they are compared, and their `nth` if given."""
    texts = {f"c{i}": field.texts for i, field in enumerate(fields)}
    outputs = {
        name: field.given(writer.column(name, _GIVEN))
        for name, field in zip(texts, fields, strict=True)
    }
    if nth:
        texts["nth"] = nth
        outputs["nth"] = sql.cast(writer.column("nth", _GIVEN), "BIGINT")
    query = sql.select(
        [exp.Alias(this=value, alias=writer.name(name)) for name, value in outputs.items()],
        [writer.listing(texts, _GIVEN)],
    )
    return exp.Subquery(this=query, alias=exp.TableAlias(this=writer.name(PLANNED)))


def joined(writer: TextWriter, fields: Sequence[Field]) -> list[exp.Expr]:
    return [
        sql.equal(
            field.stored(PRESENT), writer.column(f"c{i}", PLANNED), nulls_match=None in field.texts
        )
        for i, field in enumerate(fields)
    ]

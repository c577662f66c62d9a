"""The statements that delete copied rows, find them again and put them back.

Each matches exactly its rows by construction: a column is compared with `=` where its codec
vouches for that, and by the bytes of its text otherwise.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from sqlglot import exp

from .. import sql
from ..schema import Column
from .rows import Change, Codec, Rows, Text, key_columns, stored_columns

if TYPE_CHECKING:
    from .writer import Writer

# Up to these sizes a person can read a statement, and parsing it takes a few milliseconds.
_MOST_ALTERNATIVES = 10
_LONGEST_IN_LIST = 200

_PRESENT, _PLANNED, _GIVEN = "present", "planned", "given"


def delete(writer: Writer, rows: Rows) -> str:
    """A DELETE of `rows`, which must include all their copies."""
    listed, condition = _match(writer, rows, None)
    target = _table(writer, rows.table.short_path, _PRESENT if listed else None)
    return writer.text(exp.Delete(this=target, using=listed, where=exp.Where(this=condition)))


def find(writer: Writer, rows: Rows) -> exp.Query:
    """A query for the ids of the rows that `delete` would delete now."""
    backend = writer.backend
    listed, condition = _match(writer, rows, _PRESENT)
    sources = [backend.scan(rows.table, _PRESENT), *listed]
    return sql.select([backend.row_id(rows.table, _PRESENT)], sources, [condition])


def restore(writer: Writer, rows: Rows, path: Sequence[str]) -> str:
    """An INSERT into `path` of those of `rows` that it lacks, so that it can be run twice.

    The nth copy of a row is missing if the table has fewer than n. Rows are compared whole: one
    whose key has been given to another row since is not skipped in silence, but breaks the key.
    """
    distinct, copies = rows.grouped()
    if len(distinct) < len(rows):
        rows = distinct.take(np.repeat(np.arange(len(distinct)), copies))
    nth: list[Text] = [str(n + 1) for count in copies for n in range(count)]
    columns = stored_columns(rows.table)
    fields = _fields(writer, rows, columns)
    there = sql.select([sql.count()], [_table(writer, path, _PRESENT)], _joined(writer, fields))
    missing = exp.GT(this=_column(writer, "nth", _PLANNED), expression=exp.Subquery(this=there))
    values = [field.value(_column(writer, f"c{i}", _PLANNED)) for i, field in enumerate(fields)]
    query = sql.select(values, [_listed(writer, fields, nth)], [missing])
    target = exp.Schema(
        this=_table(writer, path), expressions=[writer.name(column.name) for column in columns]
    )
    return writer.text(exp.Insert(this=target, expression=query))


def revert(writer: Writer, change: Change, path: Sequence[str]) -> str:
    """An UPDATE of `path` that takes `change` back, in the rows that are still as it left them."""
    matched = _fields(writer, change.after, [*key_columns(change.table), *change.columns])
    earlier = _fields(writer, change.before, change.columns)
    assignments = [
        exp.EQ(
            this=_column(writer, field.column.name, None),
            expression=field.value(_column(writer, f"c{i}", _PLANNED)),
        )
        for i, field in enumerate(earlier, len(matched))
    ]
    update = exp.Update(
        this=_table(writer, path, _PRESENT),
        expressions=assignments,
        from_=exp.From(this=_listed(writer, [*matched, *earlier])),
        where=exp.Where(this=sql.all_of(_joined(writer, matched))),
    )
    return writer.text(update)


@dataclass(frozen=True)
class _Field:
    """A column of the planned rows, and the form in which one statement compares it."""

    writer: Writer
    column: Column
    codec: Codec
    texts: Sequence[Text]
    by_value: bool

    def stored(self, alias: str | None) -> exp.Expr:
        value = _column(self.writer, self.column.name, alias)
        return value if self.by_value else self.writer.as_bytes(self.codec.write(value))

    def given(self, text: exp.Expr) -> exp.Expr:
        return self.codec.read(text) if self.by_value else self.writer.as_bytes(text)

    def value(self, given: exp.Expr) -> exp.Expr:
        return given if self.by_value else self.codec.read(self.writer.from_bytes(given))

    def one_of(self, texts: Sequence[Text], alias: str | None) -> exp.Expr:
        known = [text for text in texts if text is not None]
        column = _column(self.writer, self.column.name, alias)
        stored: exp.Expr = column
        constants = [plain for text in known if (plain := self.codec.constant(text))]
        if len(constants) < len(known):  # A list of mixed types could be widened to a lossy one.
            stored = self.stored(alias)
            constants = [self.given(self.writer.string(text)) for text in known]
        options: list[exp.Expr] = []
        if len(constants) == 1:
            options.append(exp.EQ(this=stored, expression=constants[0]))
        elif constants:
            options.append(exp.In(this=stored, expressions=constants))
        if None in texts:
            options.append(sql.is_null(column))
        return sql.any_of(options)


def _fields(writer: Writer, rows: Rows, columns: Sequence[Column]) -> list[_Field]:
    return [
        _Field(writer, column, rows.codec(column), texts, rows.codec(column).comparable(texts))
        for column, texts in zip(columns, rows.texts(columns), strict=True)
    ]


def _match(writer: Writer, rows: Rows, alias: str | None) -> tuple[list[exp.Expr], exp.Expr]:
    """What to join the table with, if anything, and the condition that picks `rows` from it."""
    keys = rows if rows.table.primary_key else rows.grouped()[0]
    fields = _fields(writer, keys, key_columns(rows.table))
    if len(fields) == 1 and len(keys) <= _LONGEST_IN_LIST:
        return [], fields[0].one_of(fields[0].texts, alias)
    if len(keys) <= _MOST_ALTERNATIVES:
        alternatives = [
            sql.all_of(field.one_of([field.texts[i]], alias) for field in fields)
            for i in range(len(keys))
        ]
        return [], alternatives[0] if len(keys) == 1 else sql.any_of(alternatives)
    return [_listed(writer, fields)], sql.all_of(_joined(writer, fields))


def _listed(writer: Writer, fields: Sequence[_Field], nth: Sequence[Text] = ()) -> exp.Expr:
    """The rows as a table, in the form in which they are compared, and their `nth` if given."""
    texts = {f"c{i}": field.texts for i, field in enumerate(fields)}
    outputs = {
        name: field.given(_column(writer, name, _GIVEN))
        for name, field in zip(texts, fields, strict=True)
    }
    if nth:
        texts["nth"] = nth
        outputs["nth"] = writer.backend.cast(_column(writer, "nth", _GIVEN), "BIGINT")
    query = sql.select(
        [exp.Alias(this=value, alias=writer.name(name)) for name, value in outputs.items()],
        [writer.listing(texts, _GIVEN)],
    )
    return exp.Subquery(this=query, alias=exp.TableAlias(this=writer.name(_PLANNED)))


def _joined(writer: Writer, fields: Sequence[_Field]) -> list[exp.Expr]:
    return [
        sql.equal(
            field.stored(_PRESENT),
            _column(writer, f"c{i}", _PLANNED),
            nulls_match=None in field.texts,
        )
        for i, field in enumerate(fields)
    ]


def _column(writer: Writer, name: str, alias: str | None) -> exp.Column:
    return exp.Column(this=writer.name(name), table=writer.name(alias) if alias else None)


def _table(writer: Writer, path: Sequence[str], alias: str | None = None) -> exp.Table:
    parts = dict(zip(("this", "db", "catalog"), map(writer.name, reversed(path)), strict=False))
    return exp.Table(**parts, alias=exp.TableAlias(this=writer.name(alias)) if alias else None)

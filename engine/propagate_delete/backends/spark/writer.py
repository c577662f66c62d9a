"""Spells DELETE and UPDATE statements for Spark, and runs none.

Their conditions hold only constants: Delta Lake allows no subquery there.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from sqlglot import exp

from ... import sql
from ...errors import NotAppliedError
from ...schema import Column, Table
from ..marks import Mark
from ..reader import Event
from ..rows import Codec, Rows, Text
from ..writer import Writer
from . import spelling
from .codecs import codec_of
from .columns import type_of

NEVER_APPLIED = (
    "Plans are never applied on Spark, which cannot delete from several tables in one transaction. "
    "Leave out --apply, and run the statements yourself on tables that allow DELETE."
)

_MARKS = {
    **dict.fromkeys(("TINYINT", "SMALLINT", "INT", "BIGINT"), Mark.ONE),
    **dict.fromkeys(("TIMESTAMP", "TIMESTAMP_NTZ"), Mark.TIMESTAMP),
    "BOOLEAN": Mark.TRUE,
    "DATE": Mark.DATE,
}


class SparkWriter(Writer):
    def codec(self, column: Column) -> Codec:
        return codec_of(type_of(column))

    def _mark(self, table: Table, column: Column) -> Mark | None:
        return _MARKS.get(column.type)

    def transaction_key(self, table: Table, stage: int) -> Hashable:
        """Each statement commits on its own."""
        return table, stage

    def delete(self, rows: Rows) -> str:
        table = sql.table(rows.table.short_path, spell=spelling.name)
        statement = exp.Delete(this=table, where=exp.Where(this=_condition(rows)))
        return f"{spelling.spelled(statement)};"

    def update(self, rows: Rows, values: Mapping[Column, exp.Expr], kept: int = 0) -> str:
        assert not kept, "no table has `copy_names`"
        statement = exp.Update(
            this=sql.table(rows.table.short_path, spell=spelling.name),
            expressions=[
                exp.EQ(this=spelling.name(column.name), expression=value)
                for column, value in values.items()
            ],
            where=exp.Where(this=_condition(rows)),
        )
        return f"{spelling.spelled(statement)};"

    def find(self, rows: Rows) -> exp.Query:
        row_id = self.reader.row_id(rows.table, "t")
        return sql.select([row_id], [self.reader.scan(rows.table, "t")], [_condition(rows)])

    def refusal(self, table: Table, event: Event) -> str:
        return NEVER_APPLIED

    def in_transaction(self) -> bool:
        return False

    def execute(self, statement: str) -> int:
        raise NotAppliedError(NEVER_APPLIED)


@dataclass(frozen=True)
class _Field:
    """A column, compared by its value where `=` is exact for the planned rows, else by its text."""

    column: Column
    codec: Codec
    by_value: bool

    @property
    def value(self) -> exp.Expr:
        return exp.Column(this=spelling.name(self.column.name))

    @property
    def stored(self) -> exp.Expr:
        return self.value if self.by_value else self.codec.write(self.value)

    def given(self, text: Text) -> exp.Expr:
        if text is None:
            return sql.cast(exp.Null(), self.column.type if self.by_value else "STRING")
        return (self.codec.constant(text) if self.by_value else None) or spelling.string(text)

    def one_of(self, texts: Sequence[Text]) -> exp.Expr:
        known = [self.given(text) for text in texts if text is not None]
        return sql.one_of(self.stored, known, or_null=self.value if None in texts else None)


def _condition(rows: Rows) -> exp.Expr:
    """True for `rows` and their copies alone. Within a list of rows, NULL equals NULL."""
    columns = rows.table.columns
    texts = rows.grouped()[0].texts(columns)
    fields = [
        _Field(column, codec, codec.comparable(own))
        for column, codec, own in zip(columns, rows.codecs, texts, strict=True)
    ]
    # What all the rows share stands on its own, where it lets Spark skip files.
    conditions, varying = [], []
    for field, own in zip(fields, texts, strict=True):
        if len(set(own)) == 1:
            conditions.append(field.one_of(own[:1]))
        else:
            varying.append((field, own))
    if len(varying) == 1:
        conditions.append(varying[0][0].one_of(varying[0][1]))
    elif varying:
        stored = exp.Tuple(expressions=[field.stored for field, _ in varying])
        given = zip(*(map(field.given, own) for field, own in varying), strict=True)
        listed = [exp.Tuple(expressions=list(row)) for row in given]
        conditions.append(exp.In(this=stored, expressions=listed))
    return conditions[0] if len(conditions) == 1 else sql.all_of(conditions)

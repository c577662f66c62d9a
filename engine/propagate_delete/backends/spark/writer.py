"""Spells statements for Spark, and runs none.

Conditions hold only constants: Delta Lake allows no subquery there.
"""

from collections.abc import Hashable, Mapping, Sequence

from sqlglot import exp

from ... import sql
from ...base.errors import NotAppliedError
from ...sql.schema import Column, Table
from ..marks import Mark
from ..matching import Cell, Form, in_lists, tuples
from ..reader import Event
from ..rows import Codec, Rows, Text
from ..wrapping import wrapped
from ..writer import Writer
from . import spelling
from .codecs import codec_of, constant_of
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

    def mark(self, table: Table, column: Column) -> Mark | None:
        return _MARKS.get(column.type)

    def transaction_key(self, table: Table, stage: int) -> Hashable:
        """Each statement commits on its own."""
        return table, stage

    def delete(self, rows: Rows, kept: int = 0) -> str:
        assert not kept, "no table has `copy_names`"
        table = sql.table(rows.table.short_path, spell=spelling.name)
        return _text(exp.Delete(this=table, where=exp.Where(this=_condition(rows))))

    def update(self, rows: Rows, values: Mapping[Column, exp.Expr], kept: int = 0) -> str:
        assert not kept, "no table has `copy_names`"
        table = sql.table(rows.table.short_path, spell=spelling.name)
        assignments = [exp.EQ(this=spelling.name(c.name), expression=v) for c, v in values.items()]
        return _text(sql.update(table, assignments, _condition(rows)))

    def insert(self, rows: Rows) -> str:
        columns = rows.table.columns
        listed = tuples(
            [constant_of(type_of(column), text) for text in texts]
            for column, texts in zip(columns, rows.texts(columns), strict=True)
        )
        table = sql.table(rows.table.short_path, spell=spelling.name)
        into = exp.Schema(this=table, expressions=[spelling.name(c.name) for c in columns])
        return _text(exp.Insert(this=into, expression=exp.Var(this=f"VALUES {listed}")))

    def insert_missing(self, rows: Rows) -> str:
        """No key refuses a second copy."""
        return self.insert(rows)

    def find(self, rows: Rows) -> exp.Query:
        row_id = self.reader.row_id(rows.table, "t")
        return sql.select([row_id], [self.reader.scan(rows.table, "t")], [_condition(rows)])

    def refusal(self, table: Table, event: Event) -> str:
        return NEVER_APPLIED

    def in_transaction(self) -> bool:
        return False

    def execute(self, statement: str) -> int:
        raise NotAppliedError(NEVER_APPLIED)


def _text(statement: exp.Expr) -> str:
    return wrapped(f"{spelling.spelled(statement)};", backslash_quotes=True)


def _condition(rows: Rows) -> exp.Expr:
    """True for `rows` and their copies alone."""
    columns = rows.table.columns
    fields = list(zip(columns, rows.codecs, rows.grouped()[0].texts(columns), strict=True))
    if plain := in_lists([_cells(*field) for field in fields], _row_list):
        return plain
    forms, constants = zip(*(_in_one_form(*field) for field in fields), strict=True)
    values = exp.Tuple(expressions=[form.value for form in forms])
    return exp.In(this=values, expressions=[exp.Var(this=_row_list(forms, constants))])


def _cells(column: Column, codec: Codec, texts: Sequence[Text]) -> list[Cell]:
    """Each is compared by its value where `=` is exact for it, and else by its text."""
    value = exp.Column(this=spelling.name(column.name))
    plain, by_text = Form(value, listed_as=codec.listed_as), Form(codec.write(value))

    def cell(text: Text) -> Cell:
        if text is None:
            return Form(None, sql.is_null(value)), ""
        constant = codec.comparable([text]) and codec.constant(text)
        return (plain, constant) if constant else (by_text, spelling.quoted(text))

    cells = {text: cell(text) for text in set(texts)}
    return [cells[text] for text in texts]


def _in_one_form(column: Column, codec: Codec, texts: Sequence[Text]) -> tuple[Form, list[str]]:
    """For one list of all the rows. Within such a list, NULL equals NULL."""
    value, by_value = exp.Column(this=spelling.name(column.name)), codec.comparable(texts)
    null = f"CAST(NULL AS {column.type if by_value else 'STRING'})"
    constants = [
        null if text is None else (by_value and codec.constant(text)) or spelling.quoted(text)
        for text in texts
    ]
    return Form(value if by_value else codec.write(value), listed_as=codec.listed_as), constants


def _row_list(forms: Sequence[Form], columns: Sequence[Sequence[str]]) -> str:
    return tuples(
        [f"CAST({constant} AS {form.listed_as})" for constant in own] if form.listed_as else own
        for form, own in zip(forms, columns, strict=True)
    )

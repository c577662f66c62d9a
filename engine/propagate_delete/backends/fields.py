"""How a `TextWriter` compares the columns of copied rows with those of their table.

Each match is exact by construction: a column is compared with `=` where its codec vouches for
that, and by the bytes of its text otherwise.
"""

from collections.abc import Sequence
from functools import cached_property, partial

from sqlglot import exp

from .. import sql
from ..base.immutable import immutable
from ..base.sizes import SIZES
from ..sql.schema import Column
from .matching import Cell, Form, in_lists, is_readable, one_liner
from .rows import Codec, Rows, Text, key_columns
from .speller import Speller

PRESENT, PLANNED, _GIVEN = "present", "planned", "given"


@immutable
class PlannedColumn:
    """A column of the planned rows."""

    writer: Speller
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

    def constants(self) -> list[str]:
        """The SQL of each value, for an INSERT."""
        writer, codec = self.writer, self.codec
        spelled = {
            text: codec.constant(text) or writer.spelled(codec.read(writer.string(text)))
            for text in set(self.texts)
            if text is not None
        }
        return ["NULL" if text is None else spelled[text] for text in self.texts]

    def cells(self, alias: str | None, *, in_one_form: bool = False) -> list[Cell]:
        """Each value in the plainest form that is exact for it, or for all of them."""
        writer, codec, distinct = self.writer, self.codec, set(self.texts)
        value = writer.column(self.column.name, alias)
        plain = Form(value, listed_as=codec.listed_as)
        by_text = Form(writer.as_bytes(codec.write(value)))

        def plainly(text: str) -> str | None:
            if (constant := codec.constant(text)) or not codec.comparable([text]):
                return constant
            return writer.spelled(codec.read(writer.string(text)))

        constants = {text: plainly(text) for text in distinct if text is not None}
        in_one_form = in_one_form and len(distinct) > 1
        usual = by_text if in_one_form and not all(constants.values()) else plain
        cells: dict[Text, Cell] = {
            text: (plain, constant)
            if constant and usual is plain
            else (by_text, writer.spelled(writer.as_bytes(writer.string(text))))
            for text, constant in constants.items()
        }
        cells[None] = (usual if in_one_form else Form(None, sql.is_null(value)), "NULL")
        return [cells[text] for text in self.texts]


def fields_of(writer: Speller, rows: Rows, columns: Sequence[Column]) -> list[PlannedColumn]:
    return [
        PlannedColumn(writer, column, rows.codec(column), texts)
        for column, texts in zip(columns, rows.texts(columns), strict=True)
    ]


def match(
    writer: Speller,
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
    is_short = len(rows) == 1 or len(rows) * len(key) <= SIZES.unread_constants
    if is_readable(len(rows), len(key)) if is_read else is_short:
        keyed, guarded = fields[: len(key)], fields[len(key) :]
        is_one_list = (
            writer.prefers_one_list
            and len(rows) > SIZES.unhashed_rows
            and sum(len(set(field.texts)) > 1 for field in keyed) > 1
        )
        keys = [field.cells(alias, in_one_form=is_one_list) for field in keyed]
        listing = partial(writer.row_list, rows)
        if condition := one_liner(table, keys, writer.spelled) or in_lists(keys, listing):
            guards = [in_lists([field.cells(alias)], listing) for field in guarded]
            tests = [*sql.conjuncts(condition), *filter(None, guards)]
            return [], sql.all_of(tests) if guards else condition
    return [listed(writer, fields)], sql.all_of(joined(writer, fields))


def listed(writer: Speller, fields: Sequence[PlannedColumn], nth: Sequence[Text] = ()) -> exp.Expr:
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


def joined(writer: Speller, fields: Sequence[PlannedColumn]) -> list[exp.Expr]:
    return [
        sql.equal(
            field.stored(PRESENT), writer.column(f"c{i}", PLANNED), nulls_match=None in field.texts
        )
        for i, field in enumerate(fields)
    ]

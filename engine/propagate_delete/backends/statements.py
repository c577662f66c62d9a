"""The statements that delete or update copied rows, find them again and put them back."""

from collections.abc import Callable, Mapping, Sequence

from sqlglot import exp

from .. import sql
from ..sql.schema import Column
from .fields import PLANNED, PRESENT, PlannedColumn, fields_of, joined, listed, match
from .matching import tuples
from .reverting import check_copy_names, turning_back, uniform_parts, value_names
from .rows import Change, Rows, Text, key_columns, stored_columns
from .speller import Speller
from .surplus import is_surplus


class TextWriter(Speller):
    """For a database that writes and reads the text of its values in SQL, and can join a list."""

    def delete(self, rows: Rows, kept: int = 0) -> str:
        using, condition = self._picking(rows, kept)
        target = sql.table(rows.table.short_path, PRESENT if using else None, spell=self.name)
        return self.text(exp.Delete(this=target, using=using, where=exp.Where(this=condition)))

    def update(self, rows: Rows, values: Mapping[Column, exp.Expr], kept: int = 0) -> str:
        others = [column for column in values if column not in key_columns(rows.table)]
        using, condition = self._picking(rows, kept, others)
        target = sql.table(rows.table.short_path, PRESENT if using else None, spell=self.name)
        assignments = [self._assignment(column, value) for column, value in values.items()]
        return self.text(sql.update(target, assignments, condition, *using))

    def _assignment(self, column: Column, value: exp.Expr) -> exp.Expr:
        return exp.EQ(this=self.name(column.name), expression=value)

    def fixed(self, value: exp.Expr, column: Column) -> tuple[exp.Expr, Text]:
        codec = self.codec(column)
        if isinstance(value, exp.Null):
            return value, None
        text = self._text_now(codec.write(sql.cast(value, column.type)))
        constant = codec.constant(text)
        return exp.Var(this=constant) if constant else codec.read(self.string(text)), text

    def _text_now(self, text: exp.Expr) -> str:
        """The value of `text`, under the settings of `capture`."""
        return str(self.reader.rows(sql.select([text]))[0][0])

    def _picking(
        self, rows: Rows, kept: int, also: Sequence[Column] = ()
    ) -> tuple[list[exp.Expr], exp.Expr]:
        """Like `match`, for all but the first `kept` copies of each of `rows`."""
        if not kept:
            return match(self, rows, None, also)
        table, (using, condition) = rows.table, match(self, rows, None)
        alias = PRESENT if using else None
        fields = fields_of(self, rows.grouped()[0], key_columns(table))
        return [], is_surplus(
            [self.column(name, alias) for name in self.copy_names(table)],
            [field.stored(alias) for field in fields],
            [sql.table(table.short_path, alias, spell=self.name), *using],
            condition,
            kept,
        )

    def find(self, rows: Rows) -> exp.Query:
        backend = self.reader
        using, condition = match(self, rows, PRESENT, is_read=False)
        sources = [backend.scan(rows.table, PRESENT), *using]
        return sql.select([backend.row_id(rows.table, PRESENT)], sources, [condition])

    def insert(self, rows: Rows) -> str:
        fields = fields_of(self, rows, stored_columns(rows.table))
        values = exp.Var(this=f"VALUES {tuples(field.constants() for field in fields)}")
        return self._insert(self._into(rows, rows.table.short_path), values)

    def _insert(self, target: exp.Expr, query: exp.Expr) -> str:
        return self.text(exp.Insert(this=target, expression=query))

    def _into(self, rows: Rows, path: Sequence[str]) -> exp.Expr:
        names = [self.name(column.name) for column in stored_columns(rows.table)]
        return exp.Schema(this=sql.table(path, spell=self.name), expressions=names)

    def restore(self, rows: Rows, path: Sequence[str]) -> str:
        return self.text(self.insertion(rows, _nth(rows), path))

    def insertion(self, rows: Rows, nth: Sequence[Text], path: Sequence[str]) -> exp.Insert:
        """An INSERT of each of `rows` of which `path` has fewer copies than its `nth`."""
        fields = fields_of(self, rows, stored_columns(rows.table))
        there = sql.select(
            [sql.count()], [sql.table(path, PRESENT, spell=self.name)], joined(self, fields)
        )
        missing = exp.GT(this=self.column("nth", PLANNED), expression=exp.Subquery(this=there))
        values = [field.value(self.column(f"c{i}", PLANNED)) for i, field in enumerate(fields)]
        query = sql.select(values, [listed(self, fields, nth)], [missing])
        return exp.Insert(this=self._into(rows, path), expression=query)

    def revert(self, change: Change, path: Sequence[str]) -> list[str]:
        if change.table.primary_key:
            return [self._revert_by_key(change, path)]
        check_copy_names(change, self.copy_names(change.table))
        return [self._revert_copies(rows, written, path) for rows, written in uniform_parts(change)]

    def _revert_copies(
        self, rows: Rows, written: Mapping[Column, Text], path: Sequence[str]
    ) -> str:
        fields, ids = fields_of(self, rows, stored_columns(rows.table)), self.copy_names(rows.table)
        whole = [field.stored(PRESENT) for field in fields]

        def present(rows: Rows, more: Sequence[exp.Expr]) -> exp.Select:
            using, condition = match(self, rows, PRESENT, is_read=False)
            sources = [sql.table(path, PRESENT, spell=self.name), *using]
            return sql.select([*whole, *more], sources, [condition])

        def assign(field: PlannedColumn) -> Callable[[exp.Expr], exp.Expr]:
            return lambda given: self._assignment(field.column, field.value(given))

        names = enumerate(value_names(len(fields)))
        outputs = [exp.alias_(self.column(f"c{i}", PLANNED), name) for i, name in names]
        planned = sql.select(
            [*outputs, self.column("nth", PLANNED)], [listed(self, fields, _nth(rows))]
        )
        nth = sql.row_number(whole)
        update = turning_back(
            sql.table(path, PRESENT, spell=self.name),
            ids,
            exp.Except(this=planned, expression=present(rows, [nth]), distinct=True),
            present(rows.overwritten(written), [self.column(name, PRESENT) for name in ids]),
            [i for i, field in enumerate(fields) if field.column not in written],
            {i: assign(field) for i, field in enumerate(fields) if field.column in written},
        )
        return self.text(update)

    def _revert_by_key(self, change: Change, path: Sequence[str]) -> str:
        matched = fields_of(self, change.after, [*key_columns(change.table), *change.columns])
        earlier = fields_of(self, change.before, change.columns)
        assignments = [
            self._assignment(field.column, field.value(self.column(f"c{i}", PLANNED)))
            for i, field in enumerate(earlier, len(matched))
        ]
        target = sql.table(path, PRESENT, spell=self.name)
        condition, planned = sql.all_of(joined(self, matched)), listed(self, [*matched, *earlier])
        return self.text(sql.update(target, assignments, condition, planned))


def _nth(rows: Rows) -> list[Text]:
    """The number of each row among its copies, from 1."""
    return list(map(str, (rows.earlier_copies() + 1).tolist()))

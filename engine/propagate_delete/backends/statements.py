"""The statements that delete copied rows, find them again and put them back.

Each matches exactly its rows by construction: a column is compared with `=` where its codec
vouches for that, and by the bytes of its text otherwise.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from sqlglot import exp

from .. import sql
from ..rendering import rendered
from ..schema import Column
from .reverting import check_copy_names, turning_back, uniform_parts, value_names
from .rows import Change, Codec, Rows, Text, key_columns, stored_columns
from .surplus import is_surplus
from .writer import Writer

# Up to these sizes a person can read a statement, and parsing it takes a few milliseconds.
_MOST_ALTERNATIVES = 10
_LONGEST_IN_LIST = 200
# A value in a VALUES list takes about 30 microseconds to parse, and in an array under one.
_MOST_LISTED_VALUES = 500

_PRESENT, _PLANNED, _GIVEN = "present", "planned", "given"


class TextWriter(Writer):
    """For a database that writes and reads the text of its values in SQL, and can join a list."""

    keywords: Collection[str]
    """The words that are names only in quotes."""

    @abstractmethod
    def string(self, text: str) -> exp.Expr:
        """A text constant whose SQL holds only printable characters."""

    @abstractmethod
    def texts(self, texts: Sequence[Text]) -> exp.Expr:
        """An array of text, as one constant."""

    @abstractmethod
    def as_bytes(self, text: exp.Expr) -> exp.Expr:
        """`text` in a form that compares byte by byte, under any collation."""

    @abstractmethod
    def from_bytes(self, value: exp.Expr) -> exp.Expr:
        """The inverse of `as_bytes`."""

    def name(self, text: str) -> exp.Identifier:
        is_unchanged = self.reader.fold(text, quoted=False) == self.reader.fold(text)
        return sql.plain_name(text, self.keywords) if is_unchanged else sql.name(text)

    def text(self, statement: exp.Expr) -> str:
        return rendered(statement, self.reader.dialect) + ";"

    def listing(self, columns: Mapping[str, Sequence[Text]], alias: str) -> exp.Expr:
        """A FROM item with these columns of text."""
        if sum(map(len, columns.values())) > _MOST_LISTED_VALUES:
            outputs = [
                exp.Alias(this=sql.call("unnest", self.texts(texts)), alias=self.name(name))
                for name, texts in columns.items()
            ]
            header = exp.TableAlias(this=self.name(alias))
            return exp.Subquery(this=sql.select(outputs), alias=header)
        tuples = [
            exp.Tuple(expressions=[exp.Null() if t is None else self.string(t) for t in row])
            for row in zip(*columns.values(), strict=True)
        ]
        header = exp.TableAlias(this=self.name(alias), columns=list(map(self.name, columns)))
        return exp.Values(expressions=tuples, alias=header)

    def delete(self, rows: Rows) -> str:
        listed, condition = _match(self, rows, None)
        target = sql.table(rows.table.short_path, _PRESENT if listed else None, spell=self.name)
        return self.text(exp.Delete(this=target, using=listed, where=exp.Where(this=condition)))

    def delete_surplus(self, rows: Rows, kept: int) -> str:
        target = sql.table(rows.table.short_path, spell=self.name)
        return self.text(exp.Delete(this=target, where=exp.Where(this=self._surplus(rows, kept))))

    def update(self, rows: Rows, values: Mapping[Column, exp.Expr], kept: int = 0) -> str:
        listed, condition = ([], self._surplus(rows, kept)) if kept else _match(self, rows, None)
        alias = _PRESENT if listed else None
        others = [column for column in values if column not in key_columns(rows.table)]
        guards = [
            field.one_of(list(dict.fromkeys(field.texts)), alias)
            for field in _fields(self, rows, others)
        ]
        update = exp.Update(
            this=sql.table(rows.table.short_path, alias, spell=self.name),
            expressions=[self._assignment(column, value) for column, value in values.items()],
            from_=exp.From(this=listed[0]) if listed else None,
            where=exp.Where(this=sql.all_of([*sql.conjuncts(condition), *guards])),
        )
        return self.text(update)

    def _assignment(self, column: Column, value: exp.Expr) -> exp.Expr:
        return exp.EQ(this=self.name(column.name), expression=value)

    def fixed(self, value: exp.Expr, column: Column) -> tuple[exp.Expr, Text]:
        codec = self.codec(column)
        if isinstance(value, exp.Null):
            return value, None
        text = self._text_now(codec.write(sql.cast(value, column.type)))
        return codec.constant(text) or codec.read(self.string(text)), text

    def _text_now(self, text: exp.Expr) -> str:
        """The value of `text`, under the settings of `capture`."""
        return str(self.reader.rows(sql.select([text]))[0][0])

    def _surplus(self, rows: Rows, kept: int) -> exp.Expr:
        table, (listed, condition) = rows.table, _match(self, rows, None)
        alias = _PRESENT if listed else None
        fields = _fields(self, rows.grouped()[0], key_columns(table))
        return is_surplus(
            [_column(self, name, alias) for name in self.copy_names(table)],
            [field.stored(alias) for field in fields],
            [sql.table(table.short_path, alias, spell=self.name), *listed],
            condition,
            kept,
        )

    def find(self, rows: Rows) -> exp.Query:
        backend = self.reader
        listed, condition = _match(self, rows, _PRESENT)
        sources = [backend.scan(rows.table, _PRESENT), *listed]
        return sql.select([backend.row_id(rows.table, _PRESENT)], sources, [condition])

    def restore(self, rows: Rows, path: Sequence[str]) -> str:
        return self.text(self.insertion(rows, _nth(rows), path))

    def insertion(self, rows: Rows, nth: Sequence[Text], path: Sequence[str]) -> exp.Insert:
        """An INSERT of each of `rows` of which `path` has fewer copies than its `nth`."""
        columns = stored_columns(rows.table)
        fields = _fields(self, rows, columns)
        there = sql.select(
            [sql.count()], [sql.table(path, _PRESENT, spell=self.name)], _joined(self, fields)
        )
        missing = exp.GT(this=_column(self, "nth", _PLANNED), expression=exp.Subquery(this=there))
        values = [field.value(_column(self, f"c{i}", _PLANNED)) for i, field in enumerate(fields)]
        query = sql.select(values, [_listed(self, fields, nth)], [missing])
        target = exp.Schema(
            this=sql.table(path, spell=self.name),
            expressions=[self.name(column.name) for column in columns],
        )
        return exp.Insert(this=target, expression=query)

    def revert(self, change: Change, path: Sequence[str]) -> list[str]:
        if change.table.primary_key:
            return [self._revert_by_key(change, path)]
        check_copy_names(change, self.copy_names(change.table))
        return [self._revert_copies(rows, written, path) for rows, written in uniform_parts(change)]

    def _revert_copies(
        self, rows: Rows, written: Mapping[Column, Text], path: Sequence[str]
    ) -> str:
        fields, ids = _fields(self, rows, stored_columns(rows.table)), self.copy_names(rows.table)
        whole = [field.stored(_PRESENT) for field in fields]

        def present(rows: Rows, more: Sequence[exp.Expr]) -> exp.Select:
            listed, condition = _match(self, rows, _PRESENT)
            sources = [sql.table(path, _PRESENT, spell=self.name), *listed]
            return sql.select([*whole, *more], sources, [condition])

        def assign(field: _Field) -> Callable[[exp.Expr], exp.Expr]:
            return lambda given: self._assignment(field.column, field.value(given))

        names = enumerate(value_names(len(fields)))
        outputs = [exp.alias_(_column(self, f"c{i}", _PLANNED), name) for i, name in names]
        planned = sql.select(
            [*outputs, _column(self, "nth", _PLANNED)], [_listed(self, fields, _nth(rows))]
        )
        nth = exp.Window(this=exp.RowNumber(), partition_by=whole, over="OVER")
        update = turning_back(
            sql.table(path, _PRESENT, spell=self.name),
            ids,
            exp.Except(this=planned, expression=present(rows, [nth]), distinct=True),
            present(rows.overwritten(written), [_column(self, name, _PRESENT) for name in ids]),
            [i for i, field in enumerate(fields) if field.column not in written],
            {i: assign(field) for i, field in enumerate(fields) if field.column in written},
        )
        return self.text(update)

    def _revert_by_key(self, change: Change, path: Sequence[str]) -> str:
        matched = _fields(self, change.after, [*key_columns(change.table), *change.columns])
        earlier = _fields(self, change.before, change.columns)
        assignments = [
            self._assignment(field.column, field.value(_column(self, f"c{i}", _PLANNED)))
            for i, field in enumerate(earlier, len(matched))
        ]
        update = exp.Update(
            this=sql.table(path, _PRESENT, spell=self.name),
            expressions=assignments,
            from_=exp.From(this=_listed(self, [*matched, *earlier])),
            where=exp.Where(this=sql.all_of(_joined(self, matched))),
        )
        return self.text(update)


@dataclass(frozen=True)
class _Field:
    """A column of the planned rows, and the form in which one statement compares it."""

    writer: TextWriter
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
        return sql.one_of(stored, constants, or_null=column if None in texts else None)


def _fields(writer: TextWriter, rows: Rows, columns: Sequence[Column]) -> list[_Field]:
    return [
        _Field(writer, column, rows.codec(column), texts, rows.codec(column).comparable(texts))
        for column, texts in zip(columns, rows.texts(columns), strict=True)
    ]


def _nth(rows: Rows) -> list[Text]:
    """The number of each row among its copies, from 1."""
    return list(map(str, (rows.earlier_copies() + 1).tolist()))


def _match(writer: TextWriter, rows: Rows, alias: str | None) -> tuple[list[exp.Expr], exp.Expr]:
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


def _listed(writer: TextWriter, fields: Sequence[_Field], nth: Sequence[Text] = ()) -> exp.Expr:
    """The rows as a table, in the form in which they are compared, and their `nth` if given."""
    texts = {f"c{i}": field.texts for i, field in enumerate(fields)}
    outputs = {
        name: field.given(_column(writer, name, _GIVEN))
        for name, field in zip(texts, fields, strict=True)
    }
    if nth:
        texts["nth"] = nth
        outputs["nth"] = sql.cast(_column(writer, "nth", _GIVEN), "BIGINT")
    query = sql.select(
        [exp.Alias(this=value, alias=writer.name(name)) for name, value in outputs.items()],
        [writer.listing(texts, _GIVEN)],
    )
    return exp.Subquery(this=query, alias=exp.TableAlias(this=writer.name(_PLANNED)))


def _joined(writer: TextWriter, fields: Sequence[_Field]) -> list[exp.Expr]:
    return [
        sql.equal(
            field.stored(_PRESENT),
            _column(writer, f"c{i}", _PLANNED),
            nulls_match=None in field.texts,
        )
        for i, field in enumerate(fields)
    ]


def _column(writer: TextWriter, name: str, alias: str | None) -> exp.Column:
    return exp.Column(this=writer.name(name), table=writer.name(alias) if alias else None)

"""The statements that delete copied rows, find them again and put them back.

Values are constants, and lists of them are matched by IN and EXCEPT, for which SQLite builds an
index. A join with a list could scan the table once for each row.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

from sqlglot import exp

from ... import sql
from ...base.immutable import immutable
from ...sql import call
from ...sql.schema import Column, Table
from ..matching import Cell, Form, in_lists, is_readable, one_by_one, one_liner, tuples
from ..reverting import turning_back
from ..rows import Change, key_columns
from ..surplus import is_surplus
from .columns import ANY, BINARY, collation_of, free_rowid_name
from .spelling import (
    Value,
    bytewise,
    constants,
    identifier,
    is_negative_zero,
    listing,
    spelled,
    statement,
    text_of,
)

# A list may need a storage class beside each column, and a query has at most 2,000 columns.
_MOST_LISTED_COLUMNS = 400
_NEGATIVE_ZERO = "-0.0"

_STORAGE_CLASSES = {int: "integer", float: "real", str: "text", bytes: "blob", type(None): "null"}

_READERS: dict[str, Callable[[str], Value]] = {"i": int, "r": float, "t": str, "b": bytes.fromhex}

Row = tuple[Value, ...]


@immutable
class Planned:
    """Rows to delete or restore, with the Python value of each column.

    Attributes:
        signed: The table holds a -0.0, which is to count as a storage class of its own.
    """

    table: Table
    values: dict[Column, list[Value]]
    encoding: str
    signed: bool

    def delete(self, kept: int) -> str:
        """See `Writer.delete`."""
        where = exp.Where(this=self._surplus(kept) if kept else self.condition())
        return statement(text_of(exp.Delete(this=_table(self.table.short_path), where=where)))

    def _surplus(self, kept: int) -> exp.Expr:
        rowid = free_rowid_name(self.table)
        assert rowid, "only a table with `copy_names` keeps some copies"
        ids, source = [exp.column(rowid)], _table(self.table.short_path)
        return is_surplus(ids, self._whole(), [source], self.condition(), kept)

    def update(self, values: Mapping[Column, exp.Expr], kept: int, *, aborting: bool) -> str:
        """See `Writer.update`."""
        assignments = [_assignment(column, value.copy()) for column, value in values.items()]
        condition = self._surplus(kept) if kept else self._still(values)
        update = sql.update(_table(self.table.short_path), assignments, condition)
        return _aborting(update) if aborting else statement(text_of(update))

    def revert(
        self, after: "Planned", written: Collection[Column], ids: Sequence[str], path: Sequence[str]
    ) -> str:
        """See `Writer.revert`. These rows became `after`, which are alike in `written`."""
        columns = [*self.values, *(column for column in self.values if column.type == ANY)]
        outputs = [*self._whole(), *map(exp.column, ids)]
        update = turning_back(
            _table(path, "present"),
            ids,
            self._missing(path, self._numbered()),
            sql.select(outputs, [_table(path)], [after._still(written)]),
            [i for i, column in enumerate(columns) if column not in written],
            {columns.index(column): partial(_assignment, column) for column in written},
        )
        return _aborting(update)

    def _still(self, columns: Collection[Column]) -> exp.Expr:
        """`condition`, where each of `columns` holds what it does in one of these rows."""
        key, keyless = self._key(), replace(self.table, unique=())
        alone = (
            replace(self, table=keyless, values={c: self.values[c]})
            for c in columns
            if c not in key
        )
        return sql.all_of(
            test for part in (self, *alone) for test in sql.conjuncts(part.condition())
        )

    def condition(self) -> exp.Expr:
        """True of these rows and their copies, and of no other row."""
        columns = self._key()
        rows = list(dict(zip(self._identities(columns), self._rows(columns), strict=True)).values())
        values = dict(zip(columns, zip(*rows, strict=True), strict=True))
        is_wide = len(columns) > _MOST_LISTED_COLUMNS
        if is_wide or is_readable(len(rows), len(columns)):
            cells = [self._cells(column, own) for column, own in values.items()]
            if is_wide:
                return one_by_one(cells)
            if plain := one_liner(self.table, cells, text_of) or in_lists(cells, _row_list):
                return plain
        return self._in_one_list(values)

    def _in_one_list(self, columns: Mapping[Column, Sequence[Value]]) -> exp.Expr:
        """Storage classes stand beside the values, where those alone would not do."""
        tested: list[exp.Expr] = []
        listed: list[Sequence[Value]] = []
        for column, values in columns.items():
            stored = _compared(column)
            if column.type == ANY or None in values:
                tested.append(self._class_of(_column(column.name)))
                listed.append(list(map(self._class, values)))
            tested.append(call("ifnull", stored, sql.number(0)) if None in values else stored)
            listed.append([0 if value is None else value for value in values])
        if len(tested) == 1:
            return exp.In(this=tested[0], expressions=[constants(listed[0], self.encoding)])
        return sql.within(tested, self._listing(list(zip(*listed, strict=True))))

    def insert(self) -> str:
        listed = tuples([spelled(v, self.encoding) for v in own] for own in self.values.values())
        into, values = self._into(self.table.short_path), exp.Var(this=f"VALUES {listed}")
        return statement(text_of(exp.Insert(this=into, expression=values)))

    def _into(self, path: Sequence[str]) -> exp.Expr:
        return exp.Schema(this=_table(path), expressions=[identifier(c.name) for c in self.values])

    def restore(self, path: Sequence[str]) -> str:
        """See `Writer.restore`."""
        columns, rows = list(self.values), self._numbered()
        is_wide = len(columns) > _MOST_LISTED_COLUMNS
        missing = (self._missing_one_by_one if is_wide else self._missing)(path, rows)
        values = [_column(f"column{number}") for number in range(1, len(columns) + 1)]
        target, query = self._into(path), sql.select(values, [exp.Subquery(this=missing)])
        # ABORT overrides a table's own ON CONFLICT REPLACE, which would delete the other row.
        return statement(text_of(exp.Insert(this=target, expression=query, alternative="ABORT")))

    def _numbered(self) -> list[Row]:
        """Each row, followed by its number among its copies."""
        rows, seen = [], Counter[object]()
        columns = list(self.values)
        for row, key in zip(self._rows(columns), self._identities(columns), strict=True):
            seen[key] += 1
            rows.append((*row, seen[key]))
        return rows

    def _missing(self, path: Sequence[str], rows: Sequence[Row]) -> exp.Query:
        """Those of `rows`, each of which ends in its number among its copies, that `path` lacks."""
        columns = list(self.values)
        untyped = [index for index, column in enumerate(columns) if column.type == ANY]
        listed = [(*row[:-1], *(self._class(row[i]) for i in untyped), row[-1]) for row in rows]
        whole = self._whole()
        present = sql.select([*whole, sql.row_number(whole)], [_table(path)], [self.condition()])
        return exp.Except(this=self._listing(listed), expression=present, distinct=True)

    def _whole(self) -> list[exp.Expr]:
        """What is equal in identical rows alone: each value's bytes, and then its storage class."""
        return [
            *(bytewise(exp.Pos(this=_column(column.name))) for column in self.values),
            *(self._class_of(_column(column.name)) for column in self.values if column.type == ANY),
        ]

    def _missing_one_by_one(self, path: Sequence[str], rows: Sequence[Row]) -> exp.Query:
        """Like `_missing`, with half as many columns, but a search of the table for each row."""
        *given, nth = (exp.column(f"column{i + 1}", "planned") for i in range(len(rows[0])))
        same: list[exp.Expr] = []
        for column, value in zip(self.values, given, strict=True):
            stored = exp.column(identifier(column.name), "present")
            same.append(exp.Is(this=bytewise(stored), expression=value))
            if column.type == ANY:
                same.append(sql.equal(self._class_of(stored), self._class_of(value)))
        there = sql.select([sql.count()], [_table(path, "present")], same)
        planned = exp.Alias(this=listing(rows, self.encoding), alias=identifier("planned"))
        is_missing = exp.GT(this=nth, expression=exp.Subquery(this=there))
        return sql.select([exp.Star()], [planned], [is_missing])

    def _class(self, value: Value) -> str:
        is_signed = self.signed and isinstance(value, float) and str(value) == _NEGATIVE_ZERO
        return _NEGATIVE_ZERO if is_signed else _STORAGE_CLASSES[type(value)]

    def _class_of(self, value: exp.Expr) -> exp.Expr:
        """`_class` in SQL."""
        plain, signed = call("typeof", value), exp.Literal.string(_NEGATIVE_ZERO)
        return sql.case(is_negative_zero(value), signed, plain) if self.signed else plain

    def _identities(self, columns: Sequence[Column]) -> Iterator[Row]:
        """Equal for identical rows alone. In Python, as in SQL, 1 equals 1.0."""
        values = [self.values[column] for column in columns]
        classes = [map(self._class, self.values[c]) for c in columns if c.type == ANY]
        return zip(*values, *classes, strict=True)

    def _key(self) -> list[Column]:
        """A key in which none of these rows has a NULL, or else all columns."""
        keys = ([self.table.column(name) for name in key] for key in self.table.unique)
        whole = (key for key in keys if all(None not in self.values.get(c, [None]) for c in key))
        return next(whole, list(self.values))

    def _rows(self, columns: Sequence[Column]) -> list[Row]:
        return list(zip(*(self.values[column] for column in columns), strict=True))

    def _cells(self, column: Column, values: Sequence[Value]) -> list[Cell]:
        stored, plain = _column(column.name), Form(_compared(column))
        forms = {_STORAGE_CLASSES[type(None)]: Form(None, sql.is_null(stored))}
        for kind in ("integer", "real", _NEGATIVE_ZERO) if column.type == ANY else ():
            same = exp.EQ(this=self._class_of(stored), expression=exp.Literal.string(kind))
            forms[kind] = Form(_compared(column), same)
        return [(forms.get(self._class(v), plain), spelled(v, self.encoding)) for v in values]

    def _listing(self, rows: Sequence[Row]) -> exp.Query:
        return sql.select([exp.Star()], [listing(rows, self.encoding)])


def revert(change: Change, path: Sequence[str], encoding: str) -> str:
    """See `Writer.revert`. Here a join is safe, as the key has an index."""
    key, columns = key_columns(change.table), change.columns
    pairs = zip(change.after.tuples([*key, *columns]), change.before.tuples(columns), strict=True)
    rows = listing((map(decoded, after + before) for after, before in pairs), encoding)
    given = (exp.column(f"column{number}", "planned") for number in count(1))

    def present(column: Column) -> exp.Expr:
        return exp.column(identifier(column.name), "present")

    tests: list[exp.Expr] = [exp.EQ(this=present(c), expression=next(given)) for c in key]
    # The plus sign keeps SQLite from searching an index of a column that is now all alike.
    tests += [
        exp.Is(this=bytewise(exp.Pos(this=present(c))), expression=next(given)) for c in columns
    ]
    assignments = [_assignment(column, next(given)) for column in columns]
    planned = exp.Alias(this=rows, alias=identifier("planned"))
    return _aborting(sql.update(_table(path, "present"), assignments, sql.all_of(tests), planned))


def _row_list(forms: Sequence[Form], columns: Sequence[Sequence[str]]) -> str:
    """SQLite searches an index for the rows of a SELECT, but not for those of a bare list."""
    return f"SELECT * FROM (VALUES {tuples(columns)})"


def _aborting(update: exp.Update) -> str:
    """See `Planned.restore`."""
    return statement(f"UPDATE OR ABORT{text_of(update).removeprefix('UPDATE')}")


def _assignment(column: Column, value: exp.Expr) -> exp.Expr:
    return exp.EQ(this=_column(column.name), expression=value)


def encoded(value: Value) -> str | None:
    """A value as text that keeps its storage class. See `Rows.records`."""
    if value is None:
        return None
    return f"{_STORAGE_CLASSES[type(value)][0]}{value.hex() if isinstance(value, bytes) else value}"


def decoded(text: str | None) -> Value:
    return None if text is None else _READERS[text[0]](text[1:])


def _compared(column: Column) -> exp.Expr:
    """The plus sign keeps SQLite from searching a damaged index."""
    stored = exp.Pos(this=_column(column.name)) if column.damaged else _column(column.name)
    return stored if collation_of(column) == BINARY else bytewise(stored)


def _column(name: str) -> exp.Expr:
    return exp.Column(this=identifier(name))


def _table(path: Sequence[str], alias: str | None = None) -> exp.Table:
    return sql.table(path, alias, identifier)

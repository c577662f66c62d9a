"""Reads a SQLite database: snapshots, row identity and results as arrays."""

import sqlite3
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from itertools import chain
from typing import Any, cast

import numpy as np
from sqlglot import exp

from ... import sql
from ...base.arrays import IntArray
from ...base.errors import DatabaseError
from ...sql import call
from ...sql.schema import Column, ForeignKey, Table
from ..clock import Clock
from ..damage import Key, find_damage
from ..reader import FunctionKind, Reader
from . import refusals, values
from .catalog import SQLiteCatalog, schemas, source_of
from .clock import read_clock, stopped
from .columns import (
    ANY,
    BINARY,
    INTEGER,
    NUMBERS,
    NUMERIC,
    TEXT,
    SQLiteColumn,
    collation_of,
    rowid_column,
)
from .damage import around_damage, unindexed
from .driver import executed, fetch, translated_errors
from .inference import Kinds
from .nesting import unnested
from .spelling import (
    Value,
    bytewise,
    constant,
    constants,
    is_negative_zero,
    listing,
    quoted,
    text_of,
)
from .steering import steer

_ROW_ID = "propagate_delete_row"

_ROW_FUNCTIONS = ("json_each", "json_tree", "jsonb_each", "jsonb_tree", "generate_series")

# The flag in PRAGMA function_list.
_DETERMINISTIC = 0x800

# About a millisecond of work between two looks at the time limit and at Ctrl-C.
_STEPS_BETWEEN_CHECKS = 100_000


class SQLiteReader(Reader):
    dialect = "sqlite"

    def __init__(self, connection: sqlite3.Connection, *, owned: bool) -> None:
        self.connection = connection
        [(self.encoding,)] = fetch(connection, "PRAGMA encoding")
        self.clock = Clock(partial(read_clock, connection), stopped)
        self._owned = owned
        self._rowids: dict[Table, str | None] = {}
        self._in_snapshot = False
        self._interrupted = False

    def close(self) -> None:
        if self._owned:
            self.connection.close()

    @cached_property
    def catalog(self) -> SQLiteCatalog:  # type: ignore[override]
        return SQLiteCatalog(self.connection, self.fold)

    def catalog_version(self) -> Hashable:
        """SQLite's own counter would not do, because a rollback winds it back."""
        version = tuple(
            (schema, *fetch(self.connection, f"SELECT +sql FROM {quoted(schema)}.sqlite_master"))
            for schema in schemas(self.connection)
        )
        if version != self._version:
            self._version = version
            self.__dict__.pop("catalog", None)
        return version, self.catalog.damage

    def verify_keys(self, keys: Iterable[tuple[Table, Key]]) -> bool:
        indexed = ((t, k) for t, k in keys if k != t.primary_key or not self.catalog.rowid_alias(t))
        if found := find_damage(self, indexed, partial(unindexed, self.catalog)):
            self.catalog = SQLiteCatalog(self.connection, self.fold, self.catalog.damage | found)
        return bool(found)

    def function_kinds(self, names: Collection[str]) -> Mapping[str, FunctionKind]:
        kinds: dict[str, FunctionKind] = {}
        for name, _, kind, _, _, flags in fetch(self.connection, "PRAGMA function_list"):
            if name.lower() in names and (kind != "s" or not flags & _DETERMINISTIC):
                kinds[name.lower()] = "volatile" if kind == "s" else "aggregate"
        return kinds

    def derives_rows(self, name: str) -> bool:
        return name in _ROW_FUNCTIONS

    def describe(self, query: exp.Query) -> tuple[Column, ...]:
        self._check(query)
        if query.is_star:
            query = self._without_star(query)
        kinds = Kinds(query, self.catalog.table_at)
        refusals.check(kinds, self._is_aggregate)
        return kinds.columns()

    def _without_star(self, query: exp.Query) -> exp.Query:
        """A query for all columns of one item of FROM, with their names."""
        with executed(self.connection, f"{self.render(query)} LIMIT 0") as cursor:
            names = [name for name, *_ in cursor.description]
        source = query.args["from_"].this
        return sql.select({name: sql.column(source.alias, name) for name in names}, [source])

    def _check(self, query: exp.Query) -> None:
        fetch(self.connection, f"EXPLAIN {self.render(query)}")

    def _is_aggregate(self, node: exp.Expr) -> bool:
        name = node.name.lower() if isinstance(node, exp.Anonymous) else ""
        if not name or (name in ("min", "max") and len(node.expressions) > 1):
            return isinstance(node, exp.AggFunc | exp.Filter)
        is_windowed = isinstance(node.parent, exp.Window) and node.arg_key == "this"
        return not is_windowed and self.function_kinds([name]).get(name) == "aggregate"

    def in_transaction(self) -> bool:
        with translated_errors():
            return self.connection.in_transaction

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        if self._in_snapshot:
            yield
            return
        ours = not self.in_transaction()
        self._in_snapshot = True
        try:
            if ours:
                fetch(self.connection, "BEGIN")
            yield
        finally:
            self._in_snapshot = False
            self._rowids.clear()
            if ours:
                with suppress(DatabaseError):  # whatever ended it is the error to report
                    fetch(self.connection, "ROLLBACK")

    def recovers_from(self, error: DatabaseError) -> bool:
        return "integer overflow" in str(error) or "malformed JSON" in str(error)

    def _text_of(self, expression: exp.Expr) -> str:
        self._interrupted = False
        steered = expression.copy()
        steer(steered, self.catalog)
        around_damage(steered, self.catalog)
        return text_of(unnested(steered))

    def runs_as_written(self, query: exp.Query) -> bool:
        # SQLite 3.40 can lose a filter that it pushes into a union of a FULL JOIN.
        if query.find(exp.Union) and any(join.side == "FULL" for join in query.find_all(exp.Join)):
            return False
        steered = query.copy()
        steer(steered, self.catalog)
        return steered == query

    def rows(self, query: exp.Query, *, errors: str = "replace") -> list[tuple[Any, ...]]:
        text = self.render(_unconverted(query))
        with self._stoppable():
            return fetch(self.connection, text, errors=errors)

    def integers(self, query: exp.Query) -> list[IntArray]:
        text = self.render(_unconverted(query))
        with self._stoppable(), executed(self.connection, text) as cursor:
            width = len(cursor.description)
            cells = np.fromiter(chain.from_iterable(cursor), dtype=np.int64)
        return [np.ascontiguousarray(cells[index::width]) for index in range(width)]

    def interrupt(self) -> None:
        """SQLite's own interrupt would stop the caller's open cursors too."""
        self._interrupted = True

    @contextmanager
    def _stoppable(self) -> Iterator[None]:
        with translated_errors():
            self.connection.set_progress_handler(lambda: self._interrupted, _STEPS_BETWEEN_CHECKS)
        try:
            yield
        except DatabaseError as error:
            # Ctrl-C is raised within the handler, where the driver swallows it.
            stopped = getattr(error.__cause__, "sqlite_errorname", "") == "SQLITE_INTERRUPT"
            if stopped and not self._interrupted:
                raise KeyboardInterrupt from None
            raise
        finally:
            self.connection.set_progress_handler(None, 0)

    def scan(self, table: Table, alias: str) -> exp.Expr:
        if self.rowid(table):
            return sql.table(table.path, alias)
        columns = {column.name: sql.column("numbered", column.name) for column in table.columns}
        if rowid := self.catalog.rowid_name(table):  # some are negative
            columns[rowid] = sql.column("numbered", rowid)
        keys = [
            exp.Ordered(this=columns[name], nulls_first=True)
            for name in table.primary_key or columns
        ]
        position = sql.row_number(order=keys)
        rows = sql.select({**columns, _ROW_ID: position}, [sql.table(table.path, "numbered")])
        return sql.derived(rows, alias)

    def row_id(self, table: Table, alias: str) -> exp.Expr:
        return sql.column(alias, self.rowid(table) or _ROW_ID)

    def hidden_id(self, table: Table) -> Column | None:
        name = self.catalog.rowid_name(table)
        return (self.catalog.rowid_alias(table) or rowid_column(table, name)) if name else None

    def rowid(self, table: Table) -> str | None:
        """The name of the rowid, if it can be read and none is negative."""
        if table not in self._rowids:
            name, source = self.catalog.rowid_name(table), source_of(table)
            if name and fetch(self.connection, f"SELECT 1 FROM {source} WHERE {name} < 0 LIMIT 1"):
                name = None
            self._rowids[table] = name
        return self._rowids[table]

    def among(self, row_id: exp.Expr, ids: IntArray) -> exp.Expr:
        """A list of constants, because SQLite plans for 25 rows from any table function."""
        if not len(ids):
            return exp.false()
        return exp.In(this=row_id, expressions=[constants(ids.tolist(), self.encoding)])

    def exact(self, value: exp.Expr, column: Column) -> exp.Expr:
        """`quote` keeps the storage class and every bit of a real, but for the sign of 0.0. It ends
        text at a NUL.
        """
        is_text = sql.equal(call("typeof", value), exp.Literal.string("text"))
        as_hex = exp.DPipe(this=exp.Literal.string("t"), expression=call("hex", value))
        text = _quote(value)
        if self.sees_signed_zeros:
            text = sql.case(is_negative_zero(value), exp.Literal.string("-0.0"), text)
        return bytewise(sql.case(is_text, as_hex, text))

    def number_text(self, value: exp.Expr) -> exp.Expr:
        """A cast would round a real to fifteen digits."""
        return call("nullif", _quote(value), exp.Literal.string("NULL"))

    @cached_property
    def sees_signed_zeros(self) -> bool:
        """Without its optional mathematical functions, no query can tell 0.0 from -0.0."""
        return any(name == "atan2" for name, *_ in fetch(self.connection, "PRAGMA function_list"))

    def coerced(self, value: exp.Expr, column: Column) -> exp.Expr:
        """A NULL gets the collation, so that it can stand in a UNION for such a column."""
        if isinstance(value, exp.Null) and (collation := collation_of(column)) != BINARY:
            return exp.Collate(this=value, expression=sql.name(collation))
        return super().coerced(value, column)

    def compares_as_it_sorts(self, member: Column, other: Column | None) -> bool:
        """An aggregate loses its member's collation, and takes on the other side's affinity."""
        if any(collation_of(column) != BINARY for column in (member, other) if column):
            return False
        kinds = {"number" if c.type in NUMBERS else c.type for c in (member, other) if c}
        return other is None or other.type == ANY or len(kinds) == 1

    def key_values(self, key: ForeignKey, parent: str) -> list[tuple[exp.Expr, exp.Expr]]:
        """A key converts the child's value to the parent's affinity: 1 references the text '1'."""
        pairs = super().key_values(key, parent)
        for index, (ours, theirs) in enumerate(pairs if key.is_declared else ()):
            types = key.parent.column(ours.name).type, key.child.column(theirs.name).type
            if types == (TEXT, ANY):
                pairs[index] = ours, exp.Pos(this=theirs)
        return pairs

    def read_values(self, given: Sequence[object], column: Column) -> list[object | None]:
        return list(values.read_values(given, column, partial(self._held, column)))

    def _held(self, column: Column, candidates: Collection[Value]) -> set[Value]:
        assert isinstance(column, SQLiteColumn) and column.origin
        stored = exp.Pos(this=sql.column("held", "c0"))
        given = exp.Collate(this=exp.column("column1"), expression=sql.name(column.collation))
        is_held = sql.within([given], sql.select([stored], [sql.derived(column.origin, "held")]))
        listed = listing(([value] for value in candidates), self.encoding)
        found = sql.select([exp.column("column1")], [listed], [is_held])
        return {value for (value,) in self.rows(found)}

    def literal(self, value: object, column: Column) -> exp.Expr:
        return constant(cast(Value, value), self.encoding)

    def relation(self, columns: Sequence[Column], rows: Sequence[Sequence[object]]) -> exp.Query:
        """SQLite can index a list only if it has the affinity of the comparison."""
        listed: list[exp.Expr] = []
        for index, column in enumerate(columns):
            value = exp.column(f"column{index + 1}")
            is_number = column.type in NUMBERS and all(
                isinstance(row[index], int | float) for row in rows
            )
            is_text = column.type == TEXT and all(isinstance(row[index], str) for row in rows)
            affinity = NUMERIC if is_number else TEXT
            listed.append(super().cast(value, affinity) if is_number or is_text else value)
        source = listing(cast(Sequence[Sequence[Value]], rows), self.encoding)
        # With an OFFSET, the query is not merged into the one around it.
        return sql.select(sql.numbered("c", listed), [source], limit=-1).offset(0, copy=False)

    def stands_in(self, constant: exp.Expr, column: Column) -> bool:
        """No cast gives text the affinity of a number, nor the collation that a column implies."""
        is_whole = (
            isinstance(constant, exp.Placeholder) or constant.sql().removeprefix("-").isdigit()
        )
        return column.type in (INTEGER, NUMERIC) and is_whole

    def cast(self, value: exp.Expr, type_name: str) -> exp.Expr:
        """SQLite converts no column of a UNION. Only a constant needs its column's affinity."""
        is_number = isinstance(value, exp.Literal | exp.Neg) and not value.find(exp.Column)
        if is_number and type_name in NUMBERS:
            return super().cast(value, NUMERIC)
        return value


def _quote(value: exp.Expr) -> exp.Expr:
    """SQL's `quote`, which SQLite 3.37 answers with an integer when it is given one."""
    return sql.as_text(call("quote", value))


def _unconverted(query: exp.Query) -> exp.Query:
    """`query` with no bare column, to which a connection might apply a converter of its own."""
    if not isinstance(query, exp.Select):
        return query
    outputs = query.expressions
    if query.is_star and len(outputs) == 1 and not query.args.get("joins"):
        source = query.args["from_"].this
        if isinstance(source, exp.Subquery) and not source.is_star:
            outputs = [sql.column(source.alias, name) for name in source.named_selects]
    outputs = [
        exp.Alias(this=exp.Pos(this=output.unalias()), alias=sql.name(output.alias_or_name))
        if isinstance(output.unalias(), exp.Column) and not output.is_star
        else output
        for output in outputs
    ]
    return exp.Select(**{**query.args, "expressions": outputs})

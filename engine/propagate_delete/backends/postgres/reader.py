"""Reads a PostgreSQL database: snapshots, row identity and results as arrays."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from psycopg.pq.abc import PGresult
from sqlglot import exp

from ... import sql
from ...base.arrays import IntArray
from ...base.errors import DatabaseError, UnsupportedSQLError
from ...sql import call, cast
from ...sql.schema import Column, ForeignKey, Table
from ..clock import Clock
from ..damage import Key, find_damage
from ..reader import FunctionKind, Reader
from . import rewrite, row_ids, values
from .catalog import VERSION, PostgresCatalog, PostgresTable
from .codecs import python_reader, text_of
from .functions import function_kinds, read_clock, stopped
from .joining import run_query
from .session import PostgresSession, texts_of
from .settings import PLANNING, PLANNING_SINCE_17, READING
from .spelling import bytewise, table_text
from .types import Types
from .watch import ChangeDetector

_LONGEST_NAME_BYTES = 63

# The oid of the type of `ctid`.
_TID = 27

# A binary array of one dimension has a header, and a length before each item.
_ARRAY_HEADER_BYTES = 20
_ARRAY_ITEM = np.dtype([("length", ">i4"), ("value", ">i8")])


class PostgresReader(Reader):
    dialect = "postgres"
    catalog: PostgresCatalog

    def __init__(self, session: PostgresSession, *, owned: bool) -> None:
        self.session = session
        self.types = Types(session)
        self.catalog = PostgresCatalog(session, self.types, self.snapshot)
        self.clock = Clock(lambda: read_clock(session), stopped)
        self._owned = owned
        self._watch: ChangeDetector | None = None
        self._pinned: set[Table] = set()
        self.locked: set[Table] | None = None
        """The tables that an apply has locked. None outside its transaction."""

    def close(self) -> None:
        if self._owned:
            self.session.connection.close()

    def catalog_version(self) -> Hashable:
        with self.snapshot():
            version = tuple(*self.session.texts(VERSION))
        if version != self._version:
            self.types.forget()
            self._version = version
            self.catalog = PostgresCatalog(self.session, self.types, self.snapshot)
        return version, self.catalog.damage

    def verify_keys(self, keys: Iterable[tuple[Table, Key]]) -> bool:
        if found := find_damage(self, keys, lambda t, a: rewrite.unindexed(sql.table(t.path), a)):
            damage = self.catalog.damage | found
            self.catalog = PostgresCatalog(self.session, self.types, self.snapshot, damage)
        return bool(found)

    def function_kinds(self, names: Collection[str]) -> Mapping[str, FunctionKind]:
        with self.snapshot():
            return function_kinds(self.session, names)

    def derives_rows(self, name: str) -> bool:
        """Any function may stand in FROM, and `function_kinds` tells those that read more."""
        return True

    def describe(self, query: exp.Query) -> tuple[Column, ...]:
        with self.snapshot(), self.session.shielded():
            empty = f"(SELECT * FROM ({self.render(query)}) AS described LIMIT 0)"
            result = self.session.run(empty)
            places = range(result.nfields)
            types = [self.types.find(result.ftype(i), result.fmod(i)) for i in places]
            collations: Sequence[str | None] = [None] * len(types)
            if any(type_.collatable for type_ in types):
                # A result does not say what its collations are, but its padding with NULLs does.
                asked = ", ".join(
                    f"pg_collation_for(c{i})::regcollation::oid" if types[i].collatable else "NULL"
                    for i in places
                )
                names = ", ".join(f"c{i}" for i in places)
                [collations] = self.session.texts(
                    f"SELECT {asked} FROM (SELECT) AS one LEFT JOIN {empty} AS q({names}) ON true"
                )
            return tuple(
                self.types.column((result.fname(i) or b"").decode(), types[i], int(oid or 0))
                for i, oid in enumerate(collations)
            )

    def fold(self, name: str, *, quoted: bool = True) -> str:
        folded = name if quoted else super().fold(name)
        return folded.encode(errors="replace")[:_LONGEST_NAME_BYTES].decode(errors="ignore")

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        if self.session.depth:  # within another, or under the locks of an apply
            yield
            return
        with self.session.trial("ISOLATION LEVEL REPEATABLE READ, READ ONLY"):
            is_recent = self.session.connection.info.server_version >= 170_000
            self.session.configure(READING | PLANNING | (PLANNING_SINCE_17 if is_recent else {}))
            if self.session.borrowed:
                [[level]] = self.session.texts("SHOW transaction_isolation")
                self._watch = (
                    ChangeDetector(self.session) if str(level).endswith("committed") else None
                )
            try:
                yield
                if self._watch:
                    self._watch.check()
            finally:
                self._watch, self._pinned = None, set()

    def recovers_from(self, error: DatabaseError) -> bool:
        """Each query runs in a savepoint. The classes are for cardinality and for data."""
        return str(getattr(error.__cause__, "sqlstate", "")).startswith(("21", "22"))

    @contextmanager
    def dispensable(self) -> Iterator[None]:
        """Optional reading waits 50 ms at most for a lock, keeps none, and blocks no writer."""
        with self.snapshot():
            held = self._watch, self._pinned, self.locked
            self._watch, self._pinned, self.locked = None, set(self._pinned), None
            try:
                with super().dispensable(), self.session.trial():
                    self.session.configure({"lock_timeout": "'50ms'"})
                    yield
            finally:
                self._watch, self._pinned, self.locked = held

    def rows(self, query: exp.Query) -> list[tuple[Any, ...]]:
        with self.snapshot():
            result = self.result(query)
            readers = [
                python_reader(self.types.find(result.ftype(i))) for i in range(result.nfields)
            ]
        return [
            tuple(t if t is None else read(t) for read, t in zip(readers, row, strict=True))
            for row in texts_of(result)
        ]

    def integers(self, query: exp.Query) -> list[IntArray]:
        """Each column comes as one binary array, so that Python does nothing for each row."""
        width = len(self.describe(query) if query.is_star else query.selects)
        names = [sql.name(f"c{index}") for index in range(width)]
        source = exp.Subquery(this=query, alias=exp.TableAlias(this=sql.name("q"), columns=names))
        arrays = [call("array_agg", cast(c, "bigint")) for c in sql.columns("q", "c", width)]
        result = self.result(sql.select(arrays, [source]), binary=True)
        columns = (memoryview(result.get_value(0, i) or b"") for i in range(width))
        return [
            np.frombuffer(column[_ARRAY_HEADER_BYTES:], _ARRAY_ITEM)["value"].astype(np.int64)
            for column in columns
        ]

    def result(
        self, query: exp.Query, *, binary: bool = False, settings: Mapping[str, str] | None = None
    ) -> PGresult:
        """Run `query`, in a savepoint that keeps `settings` to it."""
        with self.snapshot():
            relations = self.catalog.relations_in(query).values()
            self._hold_still(relations)
            return run_query(
                self.session, lambda: self.render(query), relations, settings or {}, binary=binary
            )

    def _hold_still(self, relations: Collection[PostgresTable]) -> None:
        """See to it that row ids keep their meaning from this query to the next."""
        if self.locked is not None:  # keep writers out of the tables that apply's checks read
            self.lock((relation.table for relation in relations if relation.lockable), "SHARE")
            return
        for table in (relation.table for relation in relations):
            if table.deletable and table not in self._pinned:
                # Outside a savepoint a reader's lock lasts, so VACUUM FULL cannot move the rows.
                self.session.run(f"SELECT FROM {table_text(table)} LIMIT 0")
                self._pinned.add(table)
                if self._watch:
                    self._watch.add(table)

    def lock(self, tables: Iterable[Table], mode: str) -> None:
        assert self.locked is not None, "locks last for a transaction"
        for table in sorted(set(tables) - self.locked, key=lambda table: table.path):
            try:
                self.session.run(f"LOCK {table_text(table)} IN {mode} MODE")
            except DatabaseError as error:
                raise DatabaseError(f"Cannot lock {table.name} against writers: {error}") from error
            self.locked.add(table)

    def _text_of(self, expression: exp.Expr) -> str:
        relations = self.catalog.relations_in(expression)
        tree = rewrite.rewritten(expression, relations)
        return super()._text_of(rewrite.around_damage(tree, relations))

    def _is_one_statement(self, text: str) -> bool:
        """Asking for a binary result takes the protocol that refuses a second statement."""
        with self.snapshot(), self.session.trial():
            self.session.run(f"DECLARE propagate_delete CURSOR FOR {text}", binary=True)
        return True

    def interrupt(self) -> None:
        self.session.cancel()

    def row_id(self, table: Table, alias: str) -> exp.Expr:
        return row_ids.row_id(alias, self.catalog.relation_of(table).partitions)

    def among(self, row_id: exp.Expr, ids: IntArray) -> exp.Expr:
        return row_ids.among(row_id, ids)

    def hidden_id(self, table: Table) -> Column:
        if self.catalog.relation_of(table).partitions:
            raise UnsupportedSQLError(
                f"The ctid of {table.name} is not supported: rows of different partitions can "
                "have the same. Tell the rows apart by a key, or by row_number().",
                construct="ctid",
            )
        with self.snapshot():
            return self.types.column("ctid", self.types.find(_TID), None, nullable=False)

    def exact(self, value: exp.Expr, column: Column) -> exp.Expr:
        return bytewise(text_of(value, self.types.of(column)))

    def as_comparable(self, value: exp.Expr, column: Column) -> exp.Expr:
        """A result does not say whether a column is of a domain, which may have no `=`."""
        type_ = self.types.of(column)
        may_be_disguised = type_.labels is not None or type_.element is not None
        return super().as_comparable(
            cast(value, column.type) if may_be_disguised else value, column
        )

    def key_values(self, key: ForeignKey, parent: str) -> list[tuple[exp.Expr, exp.Expr]]:
        pairs = super().key_values(key, parent)
        for index, how in enumerate(key.comparisons):
            ours, theirs = pairs[index]
            if how.parent_type and how.child_type:
                ours, theirs = cast(ours, how.parent_type), cast(theirs, how.child_type)
            if how.collation:
                theirs = exp.Collate(this=theirs, expression=exp.Var(this=how.collation))
            pairs[index] = ours, theirs
        return pairs

    def without_idle_casts(
        self, test: exp.Expr, columns: Mapping[tuple[str, str], Column]
    ) -> exp.Expr:
        return rewrite.without_idle_casts(test, columns)

    def read_values(self, given: Sequence[object], column: Column) -> list[object | None]:
        with self.snapshot():
            return values.read_values(self.session, given, column, self.types.of(column))

    def literal(self, value: object, column: Column) -> exp.Expr:
        return values.literal(value, self.types.of(column))

    def relation(self, columns: Sequence[Column], rows: Sequence[Sequence[object]]) -> exp.Query:
        return values.relation(list(map(self.types.of, columns)), rows)

    def rounded(self, value: exp.Expr, places: int) -> exp.Expr:
        """Only numeric can be rounded. Text keeps all digits of a float, and CASE its type."""
        rounded = super().rounded(cast(cast(value, "text"), "numeric"), places)
        return sql.case(exp.true(), rounded, value)

"""Reads Spark: the joins run on the cluster, and their results come back as Arrow."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pyarrow as pa
from sqlglot import exp

from ... import sql
from ...base.arrays import IntArray
from ...base.errors import DatabaseError, OutOfTimeError
from ...base.sizes import SIZES
from ...sql.schema import Column, Table
from ..clock import Clock
from ..reader import FunctionKind, Reader
from . import row_ids, session, values
from .catalog import SparkCatalog
from .columns import column_of
from .functions import ROW_FUNCTIONS, function_kind, read_clock, stopped
from .reading import Reading
from .session import SparkClient, SparkError
from .spelling import spelled

_FAILED_VALUES = ("DIVIDE_BY_ZERO", "ARITHMETIC_OVERFLOW", "CAST_", "INVALID_ARRAY_INDEX")

_SCANNED = "spark_scanned"


class SparkReader(Reader):
    dialect = "spark"
    catalog: SparkCatalog

    def __init__(self, session: SparkClient) -> None:
        self._session = session
        self.catalog = SparkCatalog(session)
        self.clock = Clock(lambda: read_clock(session), stopped)
        self._reading: Reading | None = None  # None outside a snapshot

    def close(self) -> None:
        self._session.close()

    def catalog_version(self) -> Hashable:
        self.catalog.renew()
        return self.catalog.version

    def function_kinds(self, names: Collection[str]) -> Mapping[str, FunctionKind]:
        return {name: kind for name in names if (kind := function_kind(self._session, name))}

    def derives_rows(self, name: str) -> bool:
        return name in ROW_FUNCTIONS

    def describe(self, query: exp.Query) -> tuple[Column, ...]:
        for node, table in _scans_with_ids(query := query.copy()):  # their type needs no census
            node.replace(sql.derived(row_ids.numbered(table, most_alike=1), node.alias))
        for cte in query.find_all(exp.CTE):
            cte.set("materialized", None)
        text = self.render(query)
        with self._session.errors():
            return tuple(map(column_of, self._session.spark.sql(text).schema))

    def fold(self, name: str, *, quoted: bool = True) -> str:
        return name if self.catalog.is_case_sensitive else name.lower()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Spark has none. This one fails at its end if a table that it read has changed."""
        if self._reading:
            yield
            return
        reading = self._reading = Reading(self.catalog, self._plain_rows)
        try:
            with self._session.scratch():
                yield
        except OutOfTimeError:
            raise
        except Exception:
            with suppress(SparkError):  # a change explains any other error, so it goes first
                reading.check()
            raise
        else:
            reading.check()
        finally:
            self._reading = None

    def rows(self, query: exp.Query) -> list[tuple[Any, ...]]:
        with self.snapshot(), self._session.scratch():
            return self._plain_rows(self._runnable(query))

    def integers(self, query: exp.Query) -> list[IntArray]:
        with self.snapshot(), self._session.scratch():
            result = self._session.fetch(self.render(self._runnable(query)))
        return [column.to_numpy().astype(np.int64) for column in result.columns]

    def recovers_from(self, error: DatabaseError) -> bool:
        return isinstance(error, SparkError) and error.condition.startswith(_FAILED_VALUES)

    def interrupt(self) -> None:
        self._session.interrupt()

    def _text_of(self, expression: exp.Expr) -> str:
        return spelled(expression)

    def scan(self, table: Table, alias: str) -> exp.Expr:
        """The ids cost a census, so `_runnable` adds them only where a query reads them."""
        source = sql.table(table.path, alias)
        source.meta[_SCANNED] = table
        return source

    def row_id(self, table: Table, alias: str) -> exp.Expr:
        return sql.column(alias, row_ids.ROW_ID)

    def among(self, row_id: exp.Expr, ids: IntArray) -> exp.Expr:
        if not len(ids):
            return exp.false()
        if len(ids) <= SIZES.spark_id_list:
            listed = exp.Var(this=", ".join(f"{number}L" for number in ids.tolist()))
            return exp.In(this=row_id, expressions=[listed])
        assert self._reading, "ids hold only within a snapshot"
        uploaded = sql.table([self._session.uploaded(pa.table({"id": ids}))], "ids")
        return sql.within([row_id], sql.select([sql.column("ids", "id")], [uploaded]))

    def exact(self, value: exp.Expr, column: Column) -> exp.Expr:
        return row_ids.exact(value, column)

    def read_values(self, given: Sequence[object], column: Column) -> list[object | None]:
        return values.read_values(given, column)

    def literal(self, value: object, column: Column) -> exp.Expr:
        return values.literal(value, column)

    def relation(self, columns: Sequence[Column], rows: Sequence[Sequence[object]]) -> exp.Query:
        return values.relation(columns, rows)

    def fits_arrays(self, column: Column) -> bool:
        return column.domain == "integer"

    def _plain_rows(self, query: exp.Query) -> list[tuple[Any, ...]]:
        result = self._session.fetch(self.render(query), values.portable)
        return list(zip(*map(values.python_values, result.columns), strict=True))

    def _runnable(self, query: exp.Query) -> exp.Query:
        query = query.copy()
        self._add_row_ids(query)
        for clause in reversed(list(query.find_all(exp.With))):
            if clause.parent and not clause.recursive:
                self._cache_shared_tables(clause.parent)
        # Before a sort Spark would set aside memory for the whole limit. What is sorted is small.
        if not query.args.get("order"):
            most = session.MOST_ROWS + 1
            if limit := query.args.get("limit"):
                most = min(most, limit.expression.to_py())
            query.set("limit", exp.Limit(expression=sql.number(most)))
        return query

    def _add_row_ids(self, query: exp.Query) -> None:
        assert self._reading
        paths = [tuple(part.name for part in node.parts) for node in query.find_all(exp.Table)]
        scans = _scans_with_ids(query)
        with_ids = list(dict.fromkeys(table for _, table in scans))
        tables = dict.fromkeys([*filter(None, map(self.catalog.table_at, paths)), *with_ids])
        most_alike = self._reading.note(tables, with_ids)
        for node, table in scans:
            node.replace(sql.derived(row_ids.numbered(table, most_alike[table]), node.alias))

    def _cache_shared_tables(self, query: exp.Expr) -> None:
        """Spark inlines each use of a WITH table, and those of a network build on each other."""
        for cte in list(query.args["with_"].expressions):
            body = cte.pop().this
            uses = [n for n in query.find_all(exp.Table) if n.name == cte.alias and not n.db]
            if len(uses) > 1:
                view = self._session.cached(self.render(body))
                body = sql.select([exp.Star()], [sql.table([view])])
            for node in uses:
                node.replace(sql.derived(body.copy(), node.alias_or_name))
        query.set("with_", None)


def _scans_with_ids(query: exp.Query) -> list[tuple[exp.Table, Table]]:
    aliases = {c.table for c in query.find_all(exp.Column) if c.name == row_ids.ROW_ID}
    nodes = query.find_all(exp.Table)
    return [(n, n.meta[_SCANNED]) for n in nodes if n.alias in aliases and _SCANNED in n.meta]

"""Asks the database for the column types of any part of a query, correlated or not."""

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...schema import Column
from ..normal_form import free_columns, substituted, table_of


class ColumnTypes:
    """The types within one query in normal form."""

    def __init__(self, backend: Backend, whole: exp.Expr) -> None:
        self._backend = backend
        self._sources: dict[str, exp.Expr] = {}
        self._known: dict[str, tuple[Column, ...]] = {}
        self.learn(whole)

    def learn(self, node: exp.Expr) -> None:
        """Take note of the tables and derived tables in `node`."""
        self._sources |= {s.alias: s for s in node.find_all(exp.Table, exp.Subquery) if s.alias}

    def of_query(self, query: exp.Expr) -> tuple[Column, ...]:
        outside = {name: self.null_like(self.of_column(*name)) for name in free_columns(query)}
        closed = substituted(query, outside) if outside else query
        assert isinstance(closed, exp.Query)
        return self._backend.describe(closed)

    def of_source(self, source: exp.Expr) -> tuple[Column, ...]:
        """The columns of a table or derived table."""
        if table := table_of(source):
            return table.columns
        if source.alias not in self._known:
            is_derived = isinstance(source, exp.Subquery)
            query = source.this if is_derived else sql.select([exp.Star()], [source])
            self._known[source.alias] = self.of_query(query)
        return self._known[source.alias]

    def of_column(self, alias: str, name: str) -> Column:
        return next(
            column for column in self.of_source(self._sources[alias]) if column.name == name
        )

    def null_like(self, column: Column) -> exp.Expr:
        return self._backend.coerced(exp.Null(), column)

"""A view in normal form, and its rows as unions of conjunctive queries."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sqlglot import exp

from .. import sql
from ..backends.base import Backend
from ..errors import UnsupportedSQLError
from ..rendering import spliced
from ..schema import Column, Table
from .acceptance import accepted
from .blocks import Block
from .branches import branches
from .clauses import WITHOUT_GROUP_BY
from .column_types import ColumnTypes
from .decompose import Decomposer
from .definitions import Definition
from .groups import Aggregates, with_identity
from .normal_form import BARRIER, FENCE, fact, table_of, tables_in, union_operands, with_args
from .original import Original, Rows
from .parse import quoted
from .resolve import Resolver
from .scope import Field
from .tracing import Tracer

VIEW = "_view"
"""The alias under which targets and identities read the view's columns."""


@dataclass(frozen=True)
class ViewQuery:
    """A view, as it stands while the `protected` tables cannot change.

    Attributes:
        name: Its own, or q.
        title: What messages call it.
        query: In normal form. After the visible columns come any hidden keys of its groups.
        columns: The visible columns.
        identity: The columns that tell one row from another. See `groups`.
        aggregated: The visible columns that only pick a group.
        original_columns: The visible columns as `original` has them, not all of them comparable.
    """

    backend: Backend
    name: str
    title: str
    query: exp.Query
    columns: tuple[Column, ...]
    fields: tuple[Field, ...]
    identity: tuple[exp.Expr, ...]
    aggregated: frozenset[int]
    protected: frozenset[Table]
    original: Original
    original_columns: tuple[Column, ...]

    @cached_property
    def tables(self) -> frozenset[Table]:
        return tables_in(self.query)

    def columns_read(self, table: Table) -> set[str]:
        aliases = {n.alias for n in self.query.find_all(exp.Table) if table_of(n) == table}
        return {c.name for c in self.query.find_all(exp.Column) if c.table in aliases}

    @property
    def source(self) -> exp.Expr:
        """The view as an item of FROM."""
        return sql.derived(self.query, VIEW)

    @property
    def visible(self) -> list[exp.Expr]:
        return sql.columns(VIEW, "c", len(self.columns))

    @cached_property
    def tracer(self) -> Tracer:
        return Tracer(self.query)

    @cached_property
    def is_fenced(self) -> bool:
        """Whether the database would inline the user's own text to an exponential size."""
        return any(fact(select, FENCE) for select in self.query.find_all(exp.Select))

    def as_written(self, rows: Rows | None = None) -> exp.Expr:
        """Like `source`, from the user's own text and with the visible columns alone.

        Stored views are read by their names, unless the tables are to be read through `rows`.
        """
        names: list[exp.Expr] = [sql.name(f"c{index}") for index in range(len(self.columns))]
        text = spliced("(", *self.original.renamed(names, rows), ") AS ", sql.name("_written"))
        values = map(
            self.backend.as_comparable,
            sql.columns("_written", "c", len(names)),
            self.original_columns,
        )
        return sql.derived(sql.select(sql.numbered("c", values), [text]), VIEW)

    def flattened(
        self, conditions: Sequence[exp.Expr], head: Sequence[exp.Expr] = ()
    ) -> list[Block]:
        """The rows that meet `conditions`, as joins of atoms that select `head`."""
        block = self._block
        for condition in conditions:
            block += self._decomposer.condition(condition)
        return branches(block.selecting(head), self.backend.check_time)

    @cached_property
    def _decomposer(self) -> Decomposer:
        return Decomposer(self.backend, self.source, self.protected)

    @cached_property
    def _block(self) -> Block:
        return self._decomposer.derived(self.query, VIEW, self.name)


def view_query(
    backend: Backend, resolver: Resolver, definition: Definition, protected: Collection[Table]
) -> ViewQuery:
    """Resolve a view, and have the database check it."""
    query, fields, original = resolver.view(definition)
    barrier = str(fact(query, BARRIER) or "")
    if barrier.endswith(WITHOUT_GROUP_BY):
        raise UnsupportedSQLError(
            f"The view is {barrier}, and no deletion removes its one row. "
            "Group it, or target the rows beneath it.",
            construct=barrier,
        )
    if not barrier:
        query = with_args(query, order=None)
    written = columns = _named(accepted(backend, query, resolver.column_names), fields)

    values = sql.columns(VIEW, "c", len(columns))
    if not all(column.comparable for column in columns):  # rows are told apart by its text
        values = [
            v if c.comparable else backend.cast(v, c.type)
            for v, c in zip(values, columns, strict=True)
        ]
        query = _comparable(backend, query, columns)
        columns = _named(backend.describe(query), fields)

    aggregates = Aggregates(protected)
    aggregated = {i for i, tables in enumerate(aggregates.behind_outputs(query)) if tables}
    query, identity = with_identity(query, aggregates, ColumnTypes(backend, query))
    return ViewQuery(
        backend,
        definition.name[-1].name if definition.name else "q",
        definition.name[-1].name if definition.name else _title(definition, backend.dialect),
        query,
        tuple(columns),
        tuple(
            Field(f.name, f.key, value, _qualifier(backend, definition))
            for f, value in zip(fields, values, strict=True)
        ),
        tuple(sql.column(VIEW, f"c{index}") for index in identity),
        frozenset(aggregated),
        frozenset(protected),
        original,
        tuple(written),
    )


def _title(definition: Definition, dialect: str) -> str:
    text = quoted(definition.query, dialect)
    is_a_name = re.fullmatch(r"""SELECT \* FROM (?:([\w.]+)|["`]([^"`]*)["`])""", text)
    return "".join(is_a_name.groups("")) if is_a_name else f"`{text}`"


def _named(columns: Sequence[Column], fields: Sequence[Field]) -> list[Column]:
    return [replace(c, name=f.name) for c, f in zip(columns, fields, strict=True)]


def _comparable(backend: Backend, query: exp.Query, columns: Sequence[Column]) -> exp.Query:
    query = query.copy()
    for select in union_operands(query):
        for output, column in zip(select.expressions, columns, strict=True):
            if not column.comparable:
                output.set("this", backend.exact(output.this, column))
    return query


def _qualifier(backend: Backend, definition: Definition) -> tuple[str, ...]:
    return tuple(backend.fold(part.name, quoted=part.quoted) for part in definition.name)

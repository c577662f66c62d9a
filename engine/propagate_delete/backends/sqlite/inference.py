"""The affinity and collation of a query's columns, which SQLite does not tell."""

from collections.abc import Callable
from dataclasses import field, replace
from functools import cached_property

from sqlglot import exp

from ... import sql
from ...base.immutable import immutable
from ...sql.schema import Column, Table
from .columns import (
    ANY,
    BINARY,
    INTEGER,
    SQLiteColumn,
    affinity_of,
    collation_of,
    free_rowid_name,
    rowid_column,
)


@immutable
class Comparability:
    """How an expression compares.

    Attributes:
        explicit: The collation comes from a COLLATE, and so goes before any column's.
        stored: The table's column, if the expression is nothing more.
    """

    affinity: str = ANY
    collation: str | None = None
    explicit: bool = False
    stored: Column | None = None


@immutable
class Kinds:
    """The kinds within `query`, in which every table has an alias and every column names one.

    Attributes:
        inlined: Read a subquery's column as the expression behind it, as the planner does.
    """

    query: exp.Query
    table_at: Callable[[exp.Table], Table | None]
    inlined: bool = False
    _known: dict[str, dict[str, Comparability]] = field(default_factory=dict, init=False)

    def columns(self) -> tuple[Column, ...]:
        found = []
        for name, kind in self.outputs(self.query):
            values = sql.select({"c0": sql.column("q", name)}, [sql.derived(self.query, "q")])
            # An INTEGER column can hold 1.5, so it must not pass for one of whole numbers.
            domain = kind.stored.domain if kind.stored and kind.affinity != INTEGER else None
            loose = not kind.stored or kind.stored.loose
            collation = kind.collation or BINARY
            origin = getattr(kind.stored, "origin", values)
            found.append(
                SQLiteColumn(name, kind.affinity, domain, loose, collation=collation, origin=origin)
            )
        return tuple(found)

    def outputs(self, query: exp.Expr) -> list[tuple[str, Comparability]]:
        if isinstance(query, exp.Subquery):
            return self.outputs(query.this)
        if isinstance(query, exp.SetOperation):
            sides = zip(*map(self.outputs, (query.this, query.expression)), strict=True)
            return [(name, _common(left, right)) for (name, left), (_, right) in sides]
        if isinstance(query, exp.Table) and (cte := self._ctes.get(query.name)):
            first = cte.this
            while isinstance(first, exp.SetOperation) and query.alias in self._within[cte.alias]:
                first = first.this  # a recursive table has its anchor's kinds for its own steps
            return self.outputs(first)
        if isinstance(query, exp.Values):
            return [(name, Comparability()) for name in query.alias_column_names]
        return [(output.alias_or_name, self.of(output.unalias())) for output in query.expressions]

    def of(self, value: exp.Expr) -> Comparability:
        value = sql.bare(value)
        if isinstance(value, exp.Column):
            return self._column(value)
        if isinstance(value, exp.Collate):
            return Comparability(
                self.of(value.this).affinity, value.expression.name.lower(), explicit=True
            )
        if isinstance(value, exp.Cast | exp.Pos):
            declared = value.to.sql("sqlite") if isinstance(value, exp.Cast) else ""
            return replace(self.of(value.this), affinity=affinity_of(declared), stored=None)
        if isinstance(value, exp.Subquery):
            return Comparability(self.outputs(value)[0][1].affinity)
        parts = () if isinstance(value, exp.Query) else map(self.of, value.iter_expressions())
        inherited = next((kind for kind in parts if kind.explicit), None)
        return replace(inherited, affinity=ANY, stored=None) if inherited else Comparability()

    def table_of(self, alias: str) -> Table | None:
        source = self._sources.get(alias)
        return self.table_at(source) if isinstance(source, exp.Table) else None

    @cached_property
    def _sources(self) -> dict[str, exp.Expr]:
        # The outermost comes last, and hides any source of the same name within it.
        nodes = reversed(list(self.query.find_all(exp.Table, exp.Subquery, exp.Values)))
        return {node.alias: node for node in nodes if node.alias}

    @cached_property
    def _ctes(self) -> dict[str, exp.CTE]:
        return {cte.alias: cte for cte in self.query.find_all(exp.CTE)}

    @cached_property
    def _within(self) -> dict[str, set[str]]:
        """For each CTE, the aliases of the tables that it reads."""
        return {n: {t.alias for t in cte.find_all(exp.Table)} for n, cte in self._ctes.items()}

    def _column(self, column: exp.Column) -> Comparability:
        alias = column.table
        if alias not in self._known:
            self._known[alias] = {}  # a table's numbered scan reads the table under its own alias
            if table := self.table_of(alias):
                rowid = free_rowid_name(table)
                columns = [*table.columns, *([rowid_column(table, rowid)] if rowid else [])]
                kinds = {c.name: Comparability(c.type, collation_of(c), stored=c) for c in columns}
                self._known[alias] = kinds
            elif alias in self._sources:
                self._known[alias] = {
                    name: kind if self.inlined else as_column(kind)
                    for name, kind in self.outputs(self._sources[alias])
                }
        return self._known[alias].get(column.name, Comparability())


def as_column(kind: Comparability) -> Comparability:
    """A subquery's column always has a collation, and never an explicit one."""
    return replace(kind, collation=kind.collation or BINARY, explicit=False)


def _common(left: Comparability, right: Comparability) -> Comparability:
    affinity = left.affinity if left.affinity == right.affinity else ANY
    return replace(left, affinity=affinity, stored=None)

"""What makes one view row another, where the view has aggregates.

A row of a grouped view is a group. Deleting some of its witnesses changes its aggregates but not
which row it is, so rows are told apart by their plain columns and by their groups' keys, hidden
or not. An aggregate over protected tables never changes and counts as a plain column.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from sqlglot import exp

from ... import sql
from ...schema import Table
from ..column_types import ColumnTypes
from ..normal_form import (
    BARRIER,
    ColumnName,
    fact,
    free_columns,
    has_aggregate,
    outputs,
    sources,
    tables_in,
    union_operands,
    with_args,
)

Tables = frozenset[Table]
"""The unprotected tables that a column aggregates. Empty for a plain column."""


@dataclass(frozen=True)
class Aggregates:
    """Finds the columns whose values are aggregates that deletions can change."""

    protected: Collection[Table]
    # By the identity of a query, which is kept alive beside its answer.
    _known: dict[int, tuple[exp.Expr, list[Tables]]] = field(default_factory=dict)

    def behind_outputs(self, query: exp.Expr) -> list[Tables]:
        """For each column, the unprotected tables that it aggregates. Empty for a plain one."""
        if id(query) not in self._known:
            self._known[id(query)] = query, self._behind_outputs(query)
        return self._known[id(query)][1]

    def _behind_outputs(self, query: exp.Expr) -> list[Tables]:
        plain = [Tables()] * len(outputs(query))
        if isinstance(query, exp.Union):
            by_operand = map(self.behind_outputs, union_operands(query))
            return [Tables().union(*column) for column in zip(*by_operand, strict=True)]
        if fact(query, BARRIER) or not isinstance(query, exp.Select):
            return plain
        passed = self.passed_on(query)
        own = tables_in(query).difference(self.protected) if query.args.get("group") else Tables()
        return [
            _behind(free_columns(output), passed) | (own if has_aggregate(output) else Tables())
            for output in outputs(query)
        ]

    def passed_on(self, select: exp.Expr) -> dict[ColumnName, Tables]:
        """The aggregate columns of those derived tables of `select` that it does not filter on."""
        filtered = self.filtered_on(select)
        return {
            name: tables for name, tables in self._inputs(select).items() if name[0] not in filtered
        }

    def filtered_on(self, select: exp.Expr) -> dict[str, Tables]:
        """The derived tables whose aggregates decide which rows `select` has."""
        inputs = self._inputs(select)
        if not inputs:
            return {}
        clauses = [select.args.get("where"), select.args.get("group")]
        for join in select.args.get("joins") or []:
            clauses += [join.args.get("on"), join.this]
        filtered: dict[str, Tables] = {}
        for clause in filter(None, clauses):
            for name in free_columns(clause).keys() & inputs.keys():
                filtered[name[0]] = filtered.get(name[0], Tables()) | inputs[name]
        return filtered

    def _inputs(self, select: exp.Expr) -> dict[ColumnName, Tables]:
        return {
            (source.alias, f"c{index}"): tables
            for source in sources(select)
            if isinstance(source, exp.Subquery)
            for index, tables in enumerate(self.behind_outputs(source.this))
            if tables
        }


def with_identity(
    query: exp.Query, aggregates: Aggregates, types: ColumnTypes
) -> tuple[exp.Query, list[int]]:
    """`query` with any hidden keys as further columns, and the columns that identify a row."""
    behind = aggregates.behind_outputs(query)
    if not any(behind):
        return query, list(range(len(behind)))
    if isinstance(query, exp.Union):
        return _union_with_identity(query, aggregates, types)

    values = outputs(query)
    identifying = [value for value, tables in zip(values, behind, strict=True) if not tables]
    if group := query.args.get("group"):
        return _extended(query, [*identifying, *group.expressions])

    passed = aggregates.passed_on(query)
    read = [name for i, value in enumerate(values) if behind[i] for name in free_columns(value)]
    identifying += [sql.column(*name) for name in read if name not in passed]
    grouped = {name[0] for name in read if name in passed}

    def identified(source: exp.Expr) -> exp.Expr:
        if source.alias not in grouped:
            return source
        inner, positions = with_identity(source.this, aggregates, types)
        identifying.extend(sql.column(source.alias, f"c{index}") for index in positions)
        return with_args(source, this=inner)

    first = exp.From(this=identified(query.args["from_"].this))
    joins = [with_args(join, this=identified(join.this)) for join in query.args.get("joins") or []]
    return _extended(with_args(query, from_=first, joins=joins), identifying)


def _union_with_identity(
    union: exp.Union, aggregates: Aggregates, types: ColumnTypes
) -> tuple[exp.Query, list[int]]:
    """Each operand gets a number and its own identifying columns, NULL in the others' rows."""
    width = len(outputs(union))
    operands = [with_identity(operand, aggregates, types) for operand in union_operands(union)]  # type: ignore[arg-type]
    nulls = [
        [types.null_like(columns[index]) for index in positions]
        for query, positions in operands
        for columns in [types.of_query(query)]
    ]
    extended = []
    for number, (query, positions) in enumerate(operands):
        values = outputs(query)
        slots = [*nulls[:number], [values[index] for index in positions], *nulls[number + 1 :]]
        hidden = [sql.number(number), *(value for slot in slots for value in slot)]
        extended.append(_with_outputs(query, [*values[:width], *hidden]))
    return sql.union(extended), list(range(width, len(outputs(extended[0]))))


def _extended(select: exp.Query, identifying: Iterable[exp.Expr]) -> tuple[exp.Query, list[int]]:
    values = outputs(select)
    positions = []
    for value in identifying:
        if value not in values:
            values.append(value)
        positions.append(values.index(value))
    return _with_outputs(select, values), sorted(set(positions))


def _with_outputs(select: exp.Query, values: list[exp.Expr]) -> exp.Query:
    return with_args(select, expressions=sql.select(sql.numbered("c", values)).expressions)


def _behind(columns: Iterable[ColumnName], inputs: dict[ColumnName, Tables]) -> Tables:
    return Tables().union(*(inputs.get(name, ()) for name in columns))

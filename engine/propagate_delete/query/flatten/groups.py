"""What makes one view row another, where columns are computed from other rows.

A row of a grouped view is a group. Deleting some of its witnesses changes its aggregates but not
which row it is, so rows are told apart by their plain columns and by their groups' keys, hidden
or not. Windows and subqueries are like aggregates, and the plain columns that they read like keys.
A column that is computed from protected tables never changes, and counts as plain.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import field
from itertools import chain, combinations, product

from sqlglot import exp

from ... import sql
from ...base.immutable import immutable
from ...sql.schema import Table
from ..column_types import ColumnTypes
from ..normal_form import (
    AGGREGATE,
    BARRIER,
    RECURSION,
    ColumnName,
    fact,
    free_columns,
    has_aggregate,
    outputs,
    own_nodes,
    row_function_of,
    sources,
    tables_in,
    union_operands,
    with_args,
    with_outputs,
)

Tables = frozenset[Table]
"""The unprotected tables that a column is computed from. Empty for a plain column."""


@immutable
class Aggregates:
    """Finds the columns whose values deletions can change while their row stays."""

    protected: Collection[Table]
    # By the identity of a query, which is kept alive beside its answer.
    _known: dict[int, tuple[exp.Expr, list[Tables]]] = field(default_factory=dict)

    def behind_outputs(self, query: exp.Expr) -> list[Tables]:
        if id(query) not in self._known:
            self._known[id(query)] = query, self._behind_outputs(query)
        return self._known[id(query)][1]

    def _behind_outputs(self, query: exp.Expr) -> list[Tables]:
        if isinstance(query, exp.Union):
            by_operand = map(self.behind_outputs, union_operands(query))
            return [Tables().union(*column) for column in zip(*by_operand, strict=True)]
        # A hidden column would change what LIMIT counts after DISTINCT.
        is_rigid = _merges_rows(query, deep=False) and _is_limited(query)
        if not isinstance(query, exp.Select) or fact(query, RECURSION) or is_rigid:
            return [Tables()] * len(outputs(query))
        passed, keys = self.passed_on(query), group_keys(query)
        own = {source.alias for source in sources(query)} if keys and fact(query, BARRIER) else ()

        def behind(node: exp.Expr) -> Tables:
            if node in keys:
                return Tables()
            is_bare = isinstance(node, exp.Column) and node.table in own  # which SQLite allows
            if is_bare or fact(node, AGGREGATE) or isinstance(node, exp.Window):
                return tables_in(query).difference(self.protected)
            if isinstance(node, exp.Query | exp.Column):
                read = (passed.get(name, ()) for name in free_columns(node))
                return tables_in(node).difference(self.protected).union(*read)
            return Tables().union(*map(behind, node.iter_expressions()))

        def may_vary(value: exp.Expr) -> bool:
            return bool(passed or own or has_aggregate(value) or value.find(exp.Window, exp.Query))

        return [behind(value) if may_vary(value) else Tables() for value in outputs(query)]

    def passed_on(self, select: exp.Expr) -> dict[ColumnName, Tables]:
        """Such columns of the derived tables of `select`, if their hidden keys can be had."""
        if select.args.get("group") or any(map(has_aggregate, outputs(select))):
            return {}
        counts_rows = fact(select, BARRIER)
        merged = {s.alias for s in _derived(select) if counts_rows and _merges_rows(s.this)}
        return {name: own for name, own in self._inputs(select).items() if name[0] not in merged}

    def filtered_on(self, select: exp.Expr) -> dict[str, Tables]:
        """The derived tables whose computed columns decide which rows `select` has."""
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
            for source in _derived(select)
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
    if (group := query.args.get("group")) or any(map(has_aggregate, values)):
        keys, has_sets = group_keys(query), group and len(grouping_sets(group.expressions)) > 1
        which = [sql.call("grouping", key) for key in keys] if has_sets else []
        return _extended(query, [*identifying, *keys, *which])

    passed, own = aggregates.passed_on(query), {source.alias for source in sources(query)}
    computed = [value for value, tables in zip(values, behind, strict=True) if tables]
    if any(isinstance(node, exp.Window) for value in computed for node in own_nodes(value)):
        computed += query.args.get("windows") or []
    read = [name for value in computed for name in free_columns(value) if name[0] in own]
    identifying += [sql.column(*name) for name in read if name not in passed]
    grouped = {name[0] for name in read if name in passed}

    def identified(source: exp.Expr) -> exp.Expr:
        if source.alias not in grouped:
            return source
        inner, positions = with_identity(source.this, aggregates, types)
        identifying.extend(sql.column(source.alias, f"c{index}") for index in positions)
        return with_args(source, this=inner)

    if grouped:
        first = exp.From(this=identified(query.args["from_"].this))
        joins = [with_args(j, this=identified(j.this)) for j in query.args.get("joins") or []]
        query = with_args(query, from_=first, joins=joins)
    return _extended(query, identifying)


def group_keys(select: exp.Expr) -> list[exp.Expr]:
    group = select.args.get("group")
    return [*dict.fromkeys(_keys_within(group))] if group else []


def _keys_within(element: exp.Expr) -> Iterator[exp.Expr]:
    for inner in map(sql.bare, element.expressions):
        is_list = isinstance(inner, exp.GroupingSets | exp.Rollup | exp.Cube | exp.Tuple)
        yield from _keys_within(inner) if is_list else [inner]


def grouping_sets(group: Sequence[exp.Expr]) -> list[list[exp.Expr]]:
    return [[*dict.fromkeys(chain(*sets))] for sets in product(*map(_sets_of, group))]


def _sets_of(element: exp.Expr) -> list[list[exp.Expr]]:
    if isinstance(element, exp.GroupingSets):
        return [own for inner in element.expressions for own in _sets_of(inner)]
    if not isinstance(element, exp.Rollup | exp.Cube):
        return [_keys_of(element)]
    units, sizes = list(map(_keys_of, element.expressions)), range(len(element.expressions) + 1)
    if isinstance(element, exp.Rollup):
        return [[*chain(*units[:size])] for size in sizes]
    return [[*chain(*some)] for size in sizes for some in combinations(units, size)]


def _keys_of(element: exp.Expr) -> list[exp.Expr]:
    element = sql.bare(element)
    return list(map(sql.bare, element.expressions)) if isinstance(element, exp.Tuple) else [element]


def _derived(select: exp.Expr) -> list[exp.Expr]:
    return [s for s in sources(select) if isinstance(s, exp.Subquery) and not row_function_of(s)]


def _is_limited(query: exp.Expr) -> bool:
    return bool(query.args.get("limit") or query.args.get("offset"))


def _merges_rows(query: exp.Expr, *, deep: bool = True) -> bool:
    """Whether it has DISTINCT or a UNION, either of which a hidden column would change."""
    distinct = query.args.get("distinct")
    if isinstance(query, exp.Union):
        return bool(distinct) or any(map(_merges_rows, (query.this, query.expression)))
    is_own = isinstance(distinct, exp.Distinct) and not distinct.args.get("on")
    return is_own or (deep and any(_merges_rows(source.this) for source in _derived(query)))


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
        extended.append(with_outputs(query, [*values[:width], *hidden]))
    return sql.union(extended), list(range(width, len(outputs(extended[0]))))


def _extended(select: exp.Query, identifying: Iterable[exp.Expr]) -> tuple[exp.Query, list[int]]:
    values = outputs(select)
    positions = []
    for value in identifying:
        if value not in values:
            values.append(value)
        positions.append(values.index(value))
    return with_outputs(select, values), sorted(set(positions))

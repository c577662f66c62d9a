"""Finds the keys of which a view looks for duplicates.

Such a view is pointless while the key holds, so its author has reason to doubt that it does. The
answer only decides which keys are checked against the data, so it may include too many.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from sqlglot import exp

from .. import sql
from ..sql.schema import Table
from .normal_form import ColumnName, outputs, own_nodes, sources, table_of, union_operands

_Columns: TypeAlias = frozenset[ColumnName]
_Key: TypeAlias = tuple[Table, tuple[str, ...]]


def doubted_keys(query: exp.Query) -> Iterator[_Key]:
    """Those by which `query`, in normal form, groups single rows or joins a table with itself."""
    reading = _Reading(query)
    for select in query.find_all(exp.Select):
        for grouping in _groupings(select):
            yield from reading.grouped_keys(select, grouping)
    yield from reading.self_joined_keys()


def _groupings(select: exp.Select) -> Iterator[list[exp.Expr]]:
    """The values of GROUP BY, of DISTINCT ON, of each PARTITION BY and of each count(DISTINCT)."""
    distinct = select.args.get("distinct")
    clauses = select.args.get("group"), distinct and distinct.args.get("on")
    yield from ([clause] for clause in clauses if clause)
    for node in (node for clause in select.iter_expressions() for node in own_nodes(clause)):
        if isinstance(node, exp.Window):
            yield node.args.get("partition_by") or []
        elif isinstance(node, exp.Distinct):
            yield node.expressions


class _Reading:
    """A query's comparisons, in terms of the columns of its tables."""

    def __init__(self, query: exp.Query) -> None:
        self._items = {s.alias: s for s in query.find_all(exp.Table, exp.Subquery) if s.alias}
        self._tables = {a: table for a, item in self._items.items() if (table := table_of(item))}
        self._known: dict[ColumnName, _Columns] = {}
        self._equal = [
            (self._behind([left]), self._behind([right]), left, right)
            for pair in _equalities(query)
            for left, right in (pair, pair[::-1])
        ]
        unequal = query.find_all(exp.NEQ, exp.NullSafeNEQ, exp.LT, exp.GT, exp.LTE, exp.GTE)
        self._told_apart = [{alias for alias, _ in self._behind([test])} for test in unequal]

    def grouped_keys(self, select: exp.Select, grouping: list[exp.Expr]) -> list[_Key]:
        """The keys by which each group has one row of every table, if it does."""
        fixed, found = set(self._behind(grouping)), dict[str, list[_Key]]()
        size = 0
        while size < len(fixed):
            size = len(fixed)
            for left, right, *_ in self._equal:
                fixed |= right if left and left <= fixed else set()
            for alias, table in self._tables.items():
                keys = [key for key in table.indexed_keys if all((alias, n) in fixed for n in key)]
                if keys and alias not in found:
                    found[alias] = [(table, key) for key in keys]
                    fixed |= {(alias, column.name) for column in table.columns}
        aliases = [*self._aliases_in(select)]
        is_single = all(alias in found for alias in aliases)
        return [key for alias in aliases for key in found[alias]] if is_single else []

    def self_joined_keys(self) -> Iterator[_Key]:
        """Subqueries often meet on a key, so they count only if a test tells their rows apart."""
        shared, direct = defaultdict[tuple[str, str], set[str]](set), set()
        for lefts, rights, left, right in self._equal:
            for (one, name), (other, same) in ((a, b) for a in lefts for b in rights):
                if name == same and one != other and self._tables[one] == self._tables[other]:
                    shared[one, other].add(name)
                    read = {c.table for side in (left, right) for c in side.find_all(exp.Column)}
                    direct |= {(one, other)} if read == {one, other} else set()
        for pair, names in shared.items():
            if pair in direct or any(aliases.issuperset(pair) for aliases in self._told_apart):
                table = self._tables[pair[0]]
                yield from ((table, key) for key in table.indexed_keys if names.issuperset(key))

    def _aliases_in(self, select: exp.Expr) -> Iterator[str]:
        """The tables whose rows make up those of `select`."""
        for item in sources(select):
            if item.alias in self._tables:
                yield item.alias
            for operand in union_operands(item.this) if isinstance(item, exp.Subquery) else ():
                yield from self._aliases_in(operand)

    def _behind(self, values: Iterable[exp.Expr]) -> _Columns:
        """The columns of tables from which `values` are computed."""
        columns = (node for value in values for node in value.find_all(exp.Column))
        return frozenset().union(*(self._origins((node.table, node.name)) for node in columns))

    def _origins(self, column: ColumnName) -> _Columns:
        item = self._items.get(column[0])
        if not isinstance(item, exp.Subquery):
            return frozenset([column] if column[0] in self._tables else [])
        if column not in self._known:
            place = int(column[1][1:])
            self._known[column] = self._behind(outputs(q)[place] for q in union_operands(item.this))
        return self._known[column]


def _equalities(query: exp.Query) -> Iterator[tuple[exp.Expr, exp.Expr]]:
    """The values that `=`, IS NOT DISTINCT FROM and IN compare, with rows taken apart."""
    for test in query.find_all(exp.EQ, exp.NullSafeEQ, exp.Is, exp.In):
        if other := test.args.get("query") or test.args.get("expression"):
            yield from zip(_values(test.this), _values(other), strict=False)


def _values(side: exp.Expr) -> list[exp.Expr]:
    side = sql.bare(side.this if isinstance(side, exp.Any) else side).unnest()
    if isinstance(side, exp.Query):
        return outputs(side)
    return side.expressions if isinstance(side, exp.Tuple) else [side]

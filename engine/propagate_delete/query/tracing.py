"""Follows a view's columns down through its derived tables, to what they are made of."""

from collections.abc import Iterator

from sqlglot import exp

from .. import sql
from .normal_form import AGGREGATE, fact, outputs, table_of, union_operands

# Without ORDER BY, the value of these depends on the order in which the database meets the rows.
_FOLLOW_ROW_ORDER = {
    *("string_agg", "group_concat", "listagg", "array_agg", "list", "collect_list", "collect_set"),
    *("json_agg", "jsonb_agg", "json_object_agg", "jsonb_object_agg", "xmlagg"),
    *("json_group_array", "json_group_object"),
}


class Tracer:
    """For one query in normal form."""

    def __init__(self, query: exp.Query) -> None:
        self._query = query
        self._unordered: dict[int, bool] = {}
        self._sources = {s.alias: s for s in query.find_all(exp.Table, exp.Subquery) if s.alias}

    def is_key(self, position: int) -> bool:
        """Whether the column is part of some table's primary key, passed on unchanged."""
        value = sql.bare(outputs(self._query)[position])
        while isinstance(value, exp.Column) and (behind := self._behind(value)):
            value = sql.bare(behind[0])
        source = self._sources.get(value.table) if isinstance(value, exp.Column) else None
        table = source and table_of(source)
        return bool(table and value.name in table.primary_key)

    def is_unordered_list(self, position: int) -> bool:
        """Whether the column gathers values in no set order, so that each query may differ."""
        if position not in self._unordered:
            self._unordered[position] = any(
                fact(node, AGGREGATE)
                and node.name.lower() in _FOLLOW_ROW_ORDER
                and not (node.find(exp.Order) or isinstance(node.parent, exp.WithinGroup))
                for node in self._parts(position)
            )
        return self._unordered[position]

    def aliases_behind(self, position: int) -> set[str]:
        return {node.table for node in self._parts(position) if isinstance(node, exp.Column)}

    def _parts(self, position: int) -> Iterator[exp.Expr]:
        pending = [outputs(operand)[position] for operand in union_operands(self._query)]
        seen = set()
        while pending:
            for node in pending.pop().walk():
                yield node
                if isinstance(node, exp.Column) and (node.table, node.name) not in seen:
                    seen.add((node.table, node.name))
                    pending += self._behind(node)

    def _behind(self, column: exp.Column) -> list[exp.Expr]:
        source = self._sources.get(column.table)
        if not isinstance(source, exp.Subquery):
            return []
        return [outputs(operand)[int(column.name[1:])] for operand in union_operands(source.this)]

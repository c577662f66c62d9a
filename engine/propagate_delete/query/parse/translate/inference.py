"""Infers the kind of each value of a statement, as its own database would have it."""

import re
from collections.abc import Callable, Iterator, Sequence

from sqlglot import exp

from .... import sql
from ....sql.dialect import Conventions
from ..ctes import cte_named
from .kinds import FAMILIES, NULL, UNKNOWN, kind_of_type, widest
from .operations import CALL_CLAUSES, Operation, operation_at

Columns = list[tuple[str, str]]
"""The lower-case name and the kind of each column."""

_DAY = r"\d{4}-\d\d-\d\d"
_MOMENTS = {"date": _DAY, "timestamp": rf"{_DAY} \d\d:\d\d(:\d\d)?"}


class Inference:
    """The kinds within one tree, which must not change meanwhile. What is in doubt is unknown.

    `table` gives the columns behind a name in FROM, and `result` the kind of an operation's value.
    """

    def __init__(
        self,
        conventions: Conventions,
        table: Callable[[exp.Table], Columns],
        result: Callable[[str, Sequence[str]], str],
    ) -> None:
        self._conventions, self._table, self._result = conventions, table, result
        self._kinds: dict[int, str] = {}
        self._columns: dict[int, Columns] = {}

    def of_operands(self, operation: Operation) -> list[str]:
        """A string constant is a date or a time beside one, and a number as an interval's size."""
        kinds = [self.of(operand) for operand in operation.operands]
        has_moment = not set(kinds).isdisjoint(FAMILIES["moment"])
        forms = _MOMENTS if has_moment or re.match("cast:(date|time)", operation.name) else {}
        if operation.name.startswith("interval:"):
            forms = {**forms, "whole": r"-?\d+"}
        for place, operand in enumerate(operation.operands):
            fitting = (k for k, form in forms.items() if re.fullmatch(form, operand.name))
            kinds[place] = next(fitting, "text") if operand.is_string else kinds[place]
        return kinds

    def of(self, node: exp.Expr) -> str:
        if id(node) not in self._kinds:
            self._kinds[id(node)] = UNKNOWN  # for an alias that names itself
            self._kinds[id(node)] = self._inferred(node)
        return self._kinds[id(node)]

    def _inferred(self, node: exp.Expr) -> str:
        if operation := operation_at(node):
            return self._result(operation.name, self.of_operands(operation))
        if isinstance(node, (exp.Paren, exp.Alias, *CALL_CLAUSES)):
            return self.of(node.this)
        if isinstance(node, exp.Column | exp.Identifier):
            return self._of_column(node)
        if isinstance(node, exp.Query):
            return columns[0][1] if len(columns := self.columns(node)) == 1 else UNKNOWN
        if node.is_int:
            size = int(node.name)
            return "big" if size >= 2**31 else "positive" if size else "zero"
        if isinstance(node, exp.Literal):
            return "text" if node.is_string else self._conventions.fractions
        if isinstance(node, exp.Boolean | exp.Connector | exp.Not | exp.Exists | exp.Escape):
            return "boolean"
        return NULL if isinstance(node, exp.Null) else UNKNOWN

    def _of_column(self, column: exp.Expr) -> str:
        name, table, node = column.name.lower(), column.text("table").lower(), column
        while select := node.parent_select:
            found = [kind for own, kind in self._in_scope(select, table) if own == name]
            aliases = (own for own in select.selects if own.alias.lower() == name and not table)
            if found := found or [*map(self.of, aliases)]:
                return widest(found)
            node = select
        return UNKNOWN

    def _in_scope(self, select: exp.Expr, table: str) -> Columns:
        items = (item for item in _items(select) if table in ("", item.alias_or_name.lower()))
        return [column for item in items for column in self.columns(item)]

    def columns(self, source: exp.Expr) -> Columns:
        """The columns of a query, a CTE or an item of FROM."""
        if id(source) not in self._columns:
            self._columns[id(source)] = []  # while a recursion or a LATERAL item looks at itself
            found = self._unnamed(source)
            alias = source.args.get("alias")
            names = [name.name.lower() for name in alias.columns] if alias else []
            renamed = zip(names, (kind for _, kind in found), strict=False)
            self._columns[id(source)] = [*renamed, *found[len(names) :]]
        return self._columns[id(source)]

    def _unnamed(self, source: exp.Expr) -> Columns:
        if isinstance(source, exp.Table) and isinstance(source.this, exp.Identifier):
            cte = cte_named(source, lambda name: name.name.lower(), self._conventions)
            return self.columns(cte) if cte else self._table(source)
        if isinstance(source, exp.CTE) and isinstance(source.this, exp.Union):
            # Its steps read it with the columns of its first operand.
            first = self.columns(next(source.this.find_all(exp.Select, exp.Values, bfs=False)))
            names = [name.lower() for name in source.alias_column_names] or [n for n, _ in first]
            self._columns[id(source)] = [*zip(names, (kind for _, kind in first), strict=False)]
        if isinstance(source, exp.Subquery | exp.CTE | exp.Lateral):
            return self.columns(source.this)
        if isinstance(source, exp.SetOperation):
            sides = zip(self.columns(source.this), self.columns(source.expression), strict=False)
            return [(name, widest([left, right])) for (name, left), (_, right) in sides]
        if isinstance(source, exp.Values):
            cells = zip(*(row.expressions for row in source.expressions), strict=False)
            return [("", widest([*map(self.of, column)])) for column in cells]
        if isinstance(source, exp.Schema):
            defined = source.find_all(exp.ColumnDef)
            return [(c.name.lower(), kind_of_type(c.kind.sql() if c.kind else "")) for c in defined]
        if not isinstance(source, exp.Select):
            return []
        return [
            column
            for item in source.selects
            for column in (
                self._in_scope(source, item.text("table").lower())
                if item.is_star and not isinstance(item, exp.Subquery)
                else [(item.alias_or_name.lower(), self.of(item))]
            )
        ]


def _items(node: exp.Expr) -> Iterator[exp.Expr]:
    """The items in the FROM of a SELECT, those of joins in parentheses too."""
    for clause in filter(None, [node.args.get("from_"), *(node.args.get("joins") or [])]):
        item = sql.bare(clause.this)
        while isinstance(item, exp.Subquery) and not item.alias:
            if not isinstance(item.this, exp.Table | exp.Subquery):
                break
            yield from _items(item)
            item = item.this
        yield item
        yield from _items(item)

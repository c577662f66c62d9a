"""Lets a volatile value pass through select lists, and refuses it wherever it decides anything.

The value of a function that hides a query counts as volatile, since any deletion may change it.
"""

from sqlglot import exp

from ... import sql
from ...base.errors import UnsupportedSQLError
from ..normal_form import (
    AGGREGATE,
    BARRIER,
    RECURSION,
    VOLATILE,
    ColumnName,
    fact,
    marked,
    own_nodes,
    row_function_of,
    sources,
)

_DECIDING_CLAUSES = ("where", "group", "having", "qualify", "limit", "offset")

HIDES_A_QUERY = ", which hides a query,"
"""Ends what such a function is called."""


def volatile_error(culprit: str, where: str, way_out: str = "") -> UnsupportedSQLError:
    why, remedy = "its value can change from one run to the next", "Write a constant in its place"
    if culprit.endswith(HIDES_A_QUERY):
        why, remedy = "the rows that it reads cannot be seen", "Write that query in its place"
    return UnsupportedSQLError(
        f"{culprit} is not supported {where}: {why}. {way_out or remedy}.",
        culprit.removesuffix(HIDES_A_QUERY),
    )


def blank_volatile_columns(query: exp.Query) -> dict[int, str]:
    """Make each column NULL that is computed from a volatile value, so that nothing ever runs it.

    Returns:
        For such columns of `query` itself, by position, what to call the volatile value.
    """
    if not marked(query, VOLATILE):
        return {}
    counts_rows = bool(marked(query, AGGREGATE) or marked(query, BARRIER))
    culprits = _Taint(counts_rows=counts_rows).of_query(query)
    return {position: culprit for position, culprit in enumerate(culprits) if culprit}


def refuse_volatile(value: exp.Expr, origin: str) -> None:
    if culprit := _Taint(counts_rows=True).of_value(value):
        raise volatile_error(culprit, f"in {origin}")


class _Taint:
    """Follows volatile values. Each method returns what to call the one that it finds, or ""."""

    def __init__(self, *, counts_rows: bool) -> None:
        self._counts_rows = counts_rows  # so that it matters which rows DISTINCT takes for one
        self._columns: dict[ColumnName, str] = {}

    def of_query(self, query: exp.Expr) -> list[str]:
        if isinstance(query, exp.Subquery):
            return self.of_query(query.this)
        if isinstance(query, exp.SetOperation):
            sides = zip(self.of_query(query.this), self.of_query(query.expression), strict=True)
            culprits = [left or right for left, right in sides]
        else:
            culprits = self._of_select(query)
        compares = isinstance(query, exp.Intersect | exp.Except)
        if compares or (query.args.get("distinct") and self._counts_rows):
            _refuse(*culprits)
        return culprits

    def of_value(self, value: exp.Expr | None) -> str:
        found = []
        for node in own_nodes(value) if value else ():
            if isinstance(node, exp.Column):
                found.append(self._columns.get((node.table, node.name), ""))
            elif isinstance(node, exp.Query):
                selected = self.of_query(node)
                found += [] if isinstance(node.parent, exp.Exists) else selected
            found.append(str(fact(node, VOLATILE) or ""))
        return next(filter(None, found), "")

    def _of_select(self, select: exp.Expr) -> list[str]:
        if fact(select, RECURSION):
            _refuse(*self.of_query(select.args["with_"].expressions[0].this))
        for source in sources(select):
            if isinstance(source, exp.Subquery) and not row_function_of(source):
                for position, culprit in enumerate(self.of_query(source)):
                    self._columns[source.alias, f"c{position}"] = culprit
            else:
                _refuse(self.of_value(source))
        clauses = [*map(select.args.get, _DECIDING_CLAUSES), *(select.args.get("windows") or [])]
        clauses += (join.args.get("on") for join in select.args.get("joins") or [])
        _refuse(*map(self.of_value, clauses))

        culprits = list(map(self.of_value, select.expressions))
        if fact(select, BARRIER):  # its order picks rows, and may name a column by its number
            for clause in filter(None, map(select.args.get, ("order", "distinct"))):
                numbers = {node.name for node in clause.find_all(exp.Literal)}
                numbered = (c for number, c in enumerate(culprits, 1) if str(number) in numbers)
                _refuse(self.of_value(clause), *numbered)
        for output, culprit in zip(select.expressions, culprits, strict=True):
            if output.find(exp.Window):
                _refuse(culprit)
            if culprit:  # the dead branch keeps the column's type
                output.set("this", sql.case(exp.false(), output.this, exp.Null()))
        return culprits


def _refuse(*culprits: str) -> None:
    if culprit := next(filter(None, culprits), None):
        raise volatile_error(culprit, "where it may decide which rows the view has")

"""Brings a recursive CTE into normal form, with PostgreSQL's CYCLE and SEARCH written out."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sqlglot import exp

from ... import sql
from ...base.errors import InputError, did_you_mean
from ...base.immutable import immutable
from ..normal_form import (
    ANCHOR,
    BARRIER,
    RECURSION,
    VOLATILE,
    Anchor,
    outputs,
    sources,
    with_args,
    with_outputs,
)
from ..parse.text import quoted
from .joins import FromClause
from .names import Names
from .scope import Field, Resolved, Scope, only_field
from .screen import refusal


@immutable
class RecursiveTable:
    """A recursive CTE whose anchor has been resolved.

    Attributes:
        name: Its name in the normal form.
        fields: Its columns. Those that CYCLE adds come last, and are hidden from its own steps.
    """

    cte: exp.CTE
    name: str
    anchor: exp.Query
    fields: Sequence[Field]
    names: Names

    def with_cycle_columns(self) -> "RecursiveTable":
        if not (cycle := self.cte.args.get("cycle")):
            return self
        if not cycle.args.get("using"):
            raise InputError(f"The CYCLE clause of {self.cte.alias} lacks USING.")
        path = exp.Array(expressions=[self._visited(self.anchor)])
        anchor = _extended(self.anchor, self._mark("default", exp.false()), path)
        added = (
            Field(name.name, self.names.key(name), exp.Null(), hidden=True)
            for name in (cycle.this, cycle.args["using"])
        )
        return replace(self, anchor=anchor, fields=[*self.fields, *added])

    def read(self, alias: str) -> FromClause:
        table = sql.table([self.name], alias)
        table.meta[ANCHOR] = Anchor(self.anchor, tuple(field.name for field in self.fields))
        qualifier = (self.names.key(self.cte.args["alias"].this),)
        fields = (
            Field(f.name, f.key, sql.column(alias, f"c{index}"), qualifier, hidden=f.hidden)
            for index, f in enumerate(self.fields)
        )
        return FromClause((table,), tuple(fields))

    def whole(
        self, steps: Sequence[exp.Query], written: exp.Expr, new_alias: Callable[[], str]
    ) -> Resolved:
        """The CTE as a query. `written` is its UNION as the user has it."""
        dialect, label = self.names.backend.dialect, self.cte.alias
        if self.cte.args.get("key_expressions") or written.args.get("order"):
            what = "USING KEY" if self.cte.args.get("key_expressions") else "ORDER BY with LIMIT"
            raise refusal(f"A recursion with {what}", written, dialect)
        steps = list(map(self._guarded, steps))
        if any(len(outputs(step)) != len(self.fields) for step in steps):
            raise InputError(f"The parts of {label} have different numbers of columns.")
        body = sql.union([self.anchor, *steps], distinct=bool(written.args.get("distinct")))
        rows = self.read(new_alias())
        values = sql.numbered("c", (field.value for field in rows.fields))
        query = sql.recursive(self.name, list(values), body, sql.select(values, rows.items))
        query.meta[RECURSION] = label
        for clause in filter(None, map(written.args.get, ("limit", "offset"))):
            body.set(clause.arg_key, self.names.expression(clause, Scope()))
            query.meta[BARRIER] = f"`{quoted(clause, dialect)}` within the recursion {label}"
        fields = [replace(field, hidden=False) for field in self.fields]
        return self._with_search_column(query, fields, new_alias())

    def _guarded(self, step: exp.Query) -> exp.Query:
        """A step that marks each row that closes a cycle, and goes on from no row so marked."""
        if not self.cte.args.get("cycle"):
            return step
        previous = next((s.alias for s in sources(step) if s.name == self.name), None)
        if previous is None:
            raise InputError(f"With CYCLE, the step of {self.cte.alias} must read it in its FROM.")
        *_, mark, path = sql.columns(previous, "c", len(self.fields))
        row, closed = self._visited(step), self._mark("to", exp.true())
        is_repeated = exp.EQ(this=row, expression=exp.Any(this=exp.Paren(this=path)))
        step = _extended(
            step,
            sql.case(is_repeated, closed, self._mark("default", exp.false())),
            exp.DPipe(this=path.copy(), expression=row.copy()),
        )
        where = step.args.get("where")
        is_open = exp.NEQ(this=mark, expression=closed.copy())
        tests = [*sql.conjuncts(where and where.this), is_open]
        return with_args(step, where=exp.Where(this=sql.all_of(tests)))

    def _visited(self, select: exp.Query) -> exp.Expr:
        """The values by which CYCLE knows a row of `select`."""
        values = []
        for name in self.cte.args["cycle"].expressions:
            if not (field := only_field(self.fields, self.names.key(name))):
                hint = did_you_mean(name.name, (field.name for field in self.fields))
                raise InputError(f"CYCLE names {name.name}, which is no column of the CTE.{hint}")
            values.append(outputs(select)[self.fields.index(field)].copy())
        return sql.call("ROW", *values)

    def _mark(self, which: str, usual: exp.Expr) -> exp.Expr:
        given = self.cte.args["cycle"].args.get(which)
        return self.names.expression(given, Scope()) if given else usual

    def _with_search_column(self, query: exp.Query, fields: list[Field], alias: str) -> Resolved:
        """SEARCH only gives an order, so its column stands for a value that nothing may read."""
        if not (search := self.cte.args.get("search")):
            return query, fields
        order, name = sql.number(0), search.this
        order.meta[VOLATILE] = f"The column {name.name} of SEARCH"
        place = sum(not field.hidden for field in self.fields)
        values = sql.columns(alias, "c", len(fields))
        values.insert(place, order)
        fields.insert(place, Field(name.name, self.names.key(name), order))
        return sql.select(sql.numbered("c", values), [sql.derived(query, alias)]), fields


def _extended(select: exp.Query, *values: exp.Expr) -> exp.Query:
    return with_outputs(select, [*outputs(select), *values])

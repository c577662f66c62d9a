"""Resolves the functions that return rows, such as `unnest`, in FROM and in a select list."""

from collections.abc import Callable
from dataclasses import replace

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...base.errors import UnsupportedSQLError
from ...base.immutable import immutable
from ..column_types import ColumnTypes
from ..normal_form import (
    BARRIER,
    RETURNS_ROWS,
    ROWS,
    VOLATILE,
    RowFunction,
    fact,
    has_aggregate,
    outputs,
    own_nodes,
    sources,
)
from .joins import FromClause
from .names import Names
from .scope import Field, Scope
from .screen import only_clauses, refusal

_ITEM_CLAUSES = ("this", "db", "catalog", "alias", "ordinality", "view", "outer", "cross_apply")


@immutable
class RowFunctions:
    """`types` knows the items of FROM that a call can read."""

    backend: Backend
    types: ColumnTypes
    new_alias: Callable[[], str]

    def item(self, node: exp.Expr, scope: Scope, names: Names) -> FromClause:
        """A call in FROM, or under Spark's LATERAL VIEW, with the user's names for its columns."""
        dialect, call = self.backend.dialect, node.this
        only_clauses(node, _ITEM_CLAUSES, dialect)
        function = call.expression if isinstance(call, exp.Dot) else call
        if not isinstance(function, exp.Anonymous):
            raise refusal("This item of FROM", node, dialect)
        if fact(function, VOLATILE) or not self.backend.derives_rows(function.name.lower()):
            why = "a plan deletes from tables. For a file, use --data"
            if self.backend.find([self.backend.fold(function.name)]):
                why = f"to search that table, write `WHERE {function.name} MATCH ...`"
            raise refusal("The table function", call, dialect, why)
        for argument in function.expressions:
            _refuse_calls_in(argument)

        given = node.args.get("alias")
        own_name = given.this if given and given.this else sql.name(function.name.lower())
        listed = given.columns if given else []
        item = exp.Table(
            **{part: node.args.get(part) for part in ("db", "catalog", "ordinality")},
            this=names.expression(call, scope),
            alias=exp.TableAlias(this=own_name.copy(), columns=[c.copy() for c in listed]),
        )
        shown = self.types.of_query(sql.select([exp.Star()], [item.copy()]))

        alias = exp.TableAlias(this=sql.name(self.new_alias()))
        columns = shown
        if any(isinstance(name, exp.ColumnDef) for name in listed):
            # Such names are arguments: `jsonb_to_recordset` looks them up as keys.
            alias.set("columns", [name.copy() for name in listed])
        elif self.backend.traits.aliases_name_columns:
            columns = tuple(replace(c, name=f"c{index}") for index, c in enumerate(shown))
            alias.set("columns", [sql.name(column.name) for column in columns])
        item.set("alias", alias)
        item.meta[ROWS] = RowFunction(function.name.lower(), columns, tuple(c.name for c in shown))

        qualifier = (names.key(own_name),)
        fields = [
            Field(s.name, self.backend.fold(s.name), sql.column(alias.name, c.name), qualifier)
            for s, c in zip(shown, columns, strict=True)
        ]
        is_lone = len(fields) == 1 and fields[0].key != qualifier[0]
        if is_lone and self.backend.traits.alias_names_lone_column:
            fields.append(replace(fields[0], key=qualifier[0], qualifier=(), hidden=True))
        return FromClause((item,), tuple(fields))

    def move_to_from(self, select: exp.Select) -> None:
        """Move the columns of `select` that call such a function into one more item of FROM.

        Together, they pair up their rows there just as they did.
        """
        if calls := {value: call for value in outputs(select) for call in _calls_in(value)}:
            self._move(select, list(calls), next(iter(calls.values())))
        for clause in select.iter_expressions():
            if isinstance(clause, exp.Join):
                _refuse_calls_in(clause.args.get("on"))
            elif not isinstance(clause, exp.From):
                _refuse_calls_in(clause)

    def _move(self, select: exp.Select, values: list[exp.Expr], call: exp.Expr) -> None:
        group, order = select.args.get("group"), select.args.get("order")
        keys = list(map(sql.bare, group.expressions)) if group else []
        nodes = [node for value in outputs(select) for node in own_nodes(value)]
        is_grouped = group or any(map(has_aggregate, outputs(select)))
        comes_last = is_grouped and any(sql.bare(value) not in keys for value in values)
        if comes_last or any(isinstance(node, exp.Window) for node in nodes):
            raise _refusal(call, "it follows a grouping or a window. Call it in FROM")
        rows = sql.select(sql.numbered("c", (value.copy() for value in values)))
        rows.meta[BARRIER] = fact(call, RETURNS_ROWS)
        columns = self.types.of_query(rows)
        if len(columns) != len(values):
            raise _refusal(call, "it gives several columns. Call it in FROM, one level at a time")

        item = sql.derived(rows, self.new_alias())
        item.meta[ROWS] = RowFunction(call.name.lower(), columns, ("item",) * len(columns))
        item.meta[sql.SELECTED] = True
        names = {sql.bare(value): f"c{index}" for index, value in enumerate(values)}

        def moved(value: exp.Expr) -> exp.Expr:
            name = names.get(sql.bare(value))
            return sql.column(item.alias, name) if name else value

        for holder in [*select.expressions, *(order.expressions if order else [])]:
            holder.set("this", moved(holder.this))
        if group:
            group.set("expressions", list(map(moved, group.expressions)))
        if sources(select):
            select.append("joins", exp.Join(this=item))
        else:
            select.set("from_", exp.From(this=item))


def _calls_in(value: exp.Expr) -> list[exp.Expr]:
    return [node for node in own_nodes(value) if fact(node, RETURNS_ROWS)]


def _refuse_calls_in(clause: exp.Expr | None) -> None:
    for call in _calls_in(clause) if clause else ():
        raise _refusal(call, "it returns rows, and so belongs in FROM or in a select list")


def _refusal(call: exp.Expr, why: str) -> UnsupportedSQLError:
    text = fact(call, RETURNS_ROWS)
    message = f"The function is not supported here: {text}; {why}."
    return UnsupportedSQLError(message, construct=f"The function {text}")

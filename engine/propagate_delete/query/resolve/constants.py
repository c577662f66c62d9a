"""Resolves the items of FROM whose rows are written in the query, and cannot be deleted."""

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ..normal_form import BARRIER
from ..parse.text import quoted
from .names import Names
from .scope import Field, Resolved, Scope
from .screen import refusal

_GENERATORS = {"range", "generate_series"}


def values(node: exp.Values, names: Names, outer: Scope | None, alias: str) -> Resolved:
    """A VALUES list, as a SELECT."""
    rows = [names.expression(row, Scope(outer=outer)) for row in node.expressions]
    width = len(rows[0].expressions)
    columns = [sql.name(f"c{index}") for index in range(width)]
    listed = exp.Values(
        expressions=rows, alias=exp.TableAlias(this=sql.name(alias), columns=columns)
    )
    outputs = sql.columns(alias, "c", width)
    select = sql.select(sql.numbered("c", outputs), [listed])
    select.meta[BARRIER] = f"`{quoted(node, names.backend.dialect)}`"
    named = ("col", 0) if names.backend.dialect == "duckdb" else ("column", 1)
    keys = [f"{named[0]}{index + named[1]}" for index in range(width)]
    return select, [Field(key, key, value) for key, value in zip(keys, outputs, strict=True)]


def generated(backend: Backend, node: exp.Expr, given: exp.Expr | None, alias: str) -> Resolved:
    """A table function whose rows follow from its constant arguments alone."""
    call = node if isinstance(node, exp.Unnest) else node.this
    known = isinstance(call, exp.Unnest) or str(call.name).lower() in _GENERATORS
    if not known or call.find(exp.Column, exp.Query):
        why = "a plan deletes from tables. For a file, use --data"
        raise refusal("The table function", call, backend.dialect, why)
    item = node.copy()
    item.set("alias", exp.TableAlias(this=sql.name(alias)))
    names = [column.name for column in backend.describe(sql.select([exp.Star()], [item]))]
    shown = [given.name if given and name == alias else name for name in names]
    fields = [
        Field(s, backend.fold(s), sql.column(alias, n)) for s, n in zip(shown, names, strict=True)
    ]
    return sql.select(sql.numbered("c", (field.value for field in fields)), [item]), fields

"""Resolves VALUES, whose rows are written in the query and cannot be deleted."""

from sqlglot import exp

from ... import sql
from ..normal_form import BARRIER
from ..parse.text import quoted
from .names import Names
from .scope import Field, Resolved, Scope


def values(node: exp.Values, names: Names, outer: Scope | None, alias: str) -> Resolved:
    """A VALUES list, as a SELECT."""
    rows = [names.expression(row, Scope(outer=outer)) for row in node.expressions]
    width = len(rows[0].expressions)
    listed = exp.Values(expressions=rows, alias=exp.TableAlias(this=sql.name(alias)))
    outputs = sql.columns(alias, "c", width)
    select = sql.select(sql.numbered("c", outputs), [sql.renamed(listed, width)])
    select.meta[BARRIER] = f"`{quoted(node, names.backend.dialect)}`"
    prefix, first = names.backend.traits.values_columns
    keys = [f"{prefix}{first + index}" for index in range(width)]
    return select, [Field(key, key, value) for key, value in zip(keys, outputs, strict=True)]

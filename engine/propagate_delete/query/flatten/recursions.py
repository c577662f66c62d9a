"""Writes a recursion's rules as SQL, with no more columns than are needed."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from sqlglot import exp

from ... import sql
from ...backends.base import Backend
from ...sql.schema import Column
from ..normal_form import ANCHOR, RECURSION, Anchor
from .blocks import Atom, Block, Recursion


def identifying(
    backend: Backend, columns: Sequence[Column], values: Sequence[exp.Expr]
) -> list[exp.Expr]:
    """Values that are equal for two rows of a recursion only if nothing can tell those apart."""
    return [
        backend.exact(value, column) if column.loose or not column.comparable else value
        for column, value in zip(columns, values, strict=True)
    ]


def needed_columns(recursion: Recursion, wanted: Collection[str]) -> set[str]:
    """The `wanted` columns, and those that the steps read to give them or to go on at all."""
    needed, before = set(wanted), None
    while needed != before:
        before = set(needed)
        for step in recursion.steps:
            pairs = zip(recursion.columns, step.head, strict=True)
            read = step.selecting([value for c, value in pairs if c.name in needed]).columns_read
            needed.update(name for alias, name in read if alias == step.previous.alias)
    return needed


def projected(recursion: Recursion, wanted: Collection[str]) -> Recursion:
    """`recursion` with only its `needed_columns`. As a set, it has the same rows in those."""
    needed = needed_columns(recursion, wanted)
    places = [index for index, column in enumerate(recursion.columns) if column.name in needed]
    columns = tuple(recursion.columns[index] for index in places)

    def narrower(rule: Block) -> Block:
        atoms = (replace(atom, columns=columns) if atom.previous else atom for atom in rule.atoms)
        return replace(rule, atoms=tuple(atoms), head=tuple(rule.head[index] for index in places))

    return replace(recursion.with_rules(narrower), columns=columns)


def with_recursion(atom: Atom, recursion: Recursion, backend: Backend) -> Atom:
    query, _ = recursive_query(recursion, backend)
    return replace(atom, columns=recursion.columns, recursion=recursion, query=query)


def recursive_query(recursion: Recursion, backend: Backend) -> tuple[exp.Query, bool]:
    """The SQL for the rows of `recursion`, and whether it gives each only once.

    It does wherever the database allows, as UNION ALL has a copy for every way to reach a row.
    """
    distinct = _query(recursion, backend, distinct=True)
    if not recursion.keeps_copies or backend.accepts(distinct):
        return distinct, True
    return _query(recursion, backend, distinct=False), False


def _query(recursion: Recursion, backend: Backend, *, distinct: bool) -> exp.Query:
    columns, name = recursion.columns, recursion.name
    loose = [index for index, column in enumerate(columns) if column.loose and distinct]

    def outputs(rule: Block) -> dict[str, exp.Expr]:
        """UNION would take 'a' and 'A' for one row under some collations, but not their texts."""
        values = {column.name: value for column, value in zip(columns, rule.head, strict=True)}
        texts = (backend.exact(rule.head[index], columns[index]) for index in loose)
        return values | sql.numbered("text", texts) or {"c": sql.number(1)}

    anchors: list[exp.Query] = [rule.select(outputs(rule)) for rule in recursion.anchors]

    def source(atom: Atom) -> exp.Expr:
        item = atom.source
        if atom.previous:
            item.meta[ANCHOR] = Anchor(anchors[0])
        return item

    steps: list[exp.Query] = [rule.select(outputs(rule), source) for rule in recursion.steps]
    names = list(outputs(recursion.anchors[0]))
    if len(steps) > 1 and not backend.traits.has_many_recursive_steps:
        listed = {own: sql.column(f"{name}_steps", own) for own in names}
        steps = [sql.select(listed, [sql.derived(sql.union(steps), f"{name}_steps")])]
    rows = Atom(f"{name}_rows", name, columns, previous=name)
    shown = {own: sql.column(rows.alias, own) for own in names[: len(columns) or 1]}
    body = sql.union([*anchors, *steps], distinct=distinct)
    query = sql.recursive(name, names, body, sql.select(shown, [source(rows)]))
    query.meta[RECURSION] = recursion.label
    return query

"""Recognises the two recursions whose complexity is known whatever the data."""

from collections.abc import Collection, Hashable

from sqlglot import exp

from ... import sql
from ...schema import Table
from ..normal_form import ColumnName, as_compared, free_columns
from .blocks import Atom, Block, Recursion


def is_reachability(branch: Block, protected: Collection[Table]) -> bool:
    """Whether each rule is an arc, and all arcs that have one row lead to the same fact.

    Then the row is one arc of a network. A table that only one anchor reads may lead anywhere, as
    its arcs all begin at the source.
    """
    if not (recursion := _only_recursion(branch)) or len(_deletable(branch, protected)) > 1:
        return False
    leads: dict[Table | None, list[Hashable]] = {
        atom.table: ["goal"] for atom in _deletable(branch, protected)
    }
    for rule in recursion.rules:
        for atom in _deletable(rule, protected):
            leads.setdefault(atom.table, []).append(_head_through(rule, atom))
    once_in_an_anchor = {
        atom.table
        for rule in recursion.anchors
        for atom in _deletable(rule, protected)
        if len(leads[atom.table]) == 1
    }
    is_single = all(
        sum(atom.table not in once_in_an_anchor for atom in own) <= 1
        and sum(atom.table in once_in_an_anchor for atom in own) <= 1
        for own in (_deletable(rule, protected) for rule in recursion.rules)
    )
    return is_single and all(
        table in once_in_an_anchor or (len(set(own)) == 1 and own[0] is not None)
        for table, own in leads.items()
    )


def is_feedback_arc_set(branch: Block, protected: Collection[Table]) -> bool:
    """Whether `branch` is `a = b` on the plain closure of one table."""
    recursion = _only_recursion(branch)
    if not recursion or len(recursion.rules) != 2 or len(branch.atoms) != 1:
        return False
    (anchor, step), names = recursion.rules, [column.name for column in recursion.columns]
    edges = [*_deletable(anchor, protected), *_deletable(step, protected)]
    if len(edges) != 2 or len(anchor.atoms) + len(step.atoms) != 3 or len(recursion.carried) != 1:
        return False
    ends = _head_through(anchor, edges[0]) or ()
    if edges[0].table != edges[1].table or anchor.tests or len(set(ends)) != 2 or len(names) != 2:
        return False
    start = names.index(recursion.carried[0])
    link = {(step.previous.alias, names[1 - start]), (edges[1].alias, ends[start])}
    return (
        _equated(branch) == {(branch.atoms[0].alias, name) for name in names}
        and _equated(step) == link
        and sql.bare(step.head[1 - start]) == sql.column(edges[1].alias, ends[1 - start])
    )


def _only_recursion(branch: Block) -> Recursion | None:
    found = [atom.recursion for atom in branch.atoms if atom.recursion]
    is_nested = any(atom.recursion for own in found for rule in own.rules for atom in rule.atoms)
    return found[0] if len(found) == 1 and not is_nested else None


def _deletable(rule: Block, protected: Collection[Table]) -> list[Atom]:
    return [atom for atom in rule.atoms if atom.table and atom.table not in protected]


def _head_through(rule: Block, atom: Atom) -> tuple[str, ...] | None:
    """The columns of `atom` that `rule` selects, if it selects nothing else."""
    values = [as_compared(value) for value in rule.head]
    is_own = all(isinstance(v, exp.Column) and v.table == atom.alias for v in values)
    return tuple(value.name for value in values) if is_own else None


def _equated(block: Block) -> set[ColumnName]:
    """The two columns that the only condition of `block` makes equal, or none."""
    if len(block.tests) != 1 or not isinstance(test := sql.bare(block.tests[0]), exp.EQ):
        return set()
    is_plain = all(isinstance(as_compared(side), exp.Column) for side in test.iter_expressions())
    return {*free_columns(test)} if is_plain else set()

"""Recognises the two recursions whose complexity is known whatever the data."""

from collections.abc import Collection, Sequence
from itertools import islice, product

from sqlglot import exp

from ... import sql
from ...sql.schema import Table
from ..normal_form import ColumnName, as_compared, free_columns
from .blocks import Atom, Block, Recursion

_Node = str | tuple[str, ...] | None
"""An end of the network, or the columns of a row that give a fact. None: the row alone does not."""

_MOST_CHOICES = 1000


def is_reachability(branch: Block, protected: Collection[Table]) -> bool:
    """Whether each row that may be deleted is one arc of a network with one source.

    A rule is an arc from its premise to its head. A row that has the same premise in all rules can
    stand at their front, and one that has the same head at their back.
    """
    if not (recursion := _only_recursion(branch)):
        return False
    rules = [*recursion.rules, branch]
    ends: dict[Table | None, set[tuple[_Node, _Node]]] = {}
    for rule in rules:
        for atom in _deletable(rule, protected):
            head = "goal" if rule is branch else _head_through(rule, atom)
            ends.setdefault(atom.table, set()).add((_premise_through(rule, atom), head))
    places = [
        [place for place, nodes in enumerate(zip(*own, strict=True)) if _is_one(nodes)]
        for own in ends.values()
    ]
    tables = [[atom.table for atom in _deletable(rule, protected)] for rule in rules]
    choices = (dict(zip(ends, own, strict=True)) for own in islice(product(*places), _MOST_CHOICES))
    return any(
        all(len({place[table] for table in own}) == len(own) for own in tables) for place in choices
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
        _equated(branch) == [{(branch.atoms[0].alias, name) for name in names}]
        and _equated(step) == [link]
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


def _premise_through(rule: Block, atom: Atom) -> _Node:
    """The columns of `atom` that equal those of the fact that `rule` reads."""
    if not (fact := next((a for a in rule.atoms if a.previous or a.recursion), None)):
        return "source"
    partner = {
        pair[fact.alias]: pair[atom.alias]
        for pair in map(dict, _equated(rule))
        if pair.keys() == {fact.alias, atom.alias}
    }
    names = [column.name for column in fact.columns]
    return tuple(map(partner.__getitem__, names)) if partner.keys() >= {*names} else None


def _is_one(nodes: Sequence[_Node]) -> bool:
    return len(set(nodes)) == 1 and nodes[0] is not None


def _equated(block: Block) -> list[set[ColumnName]]:
    """For each condition of `block`, the two columns that it makes equal, or none."""
    return [
        {*free_columns(test)}
        if isinstance(test, exp.EQ)
        and all(isinstance(as_compared(side), exp.Column) for side in test.iter_expressions())
        else set()
        for test in map(sql.bare, block.tests)
    ]

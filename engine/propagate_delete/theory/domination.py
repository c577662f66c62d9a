"""Atoms whose rows a cheapest deletion never needs (the paper's sections 3.1 and 5.1)."""

from collections.abc import Callable
from typing import TypeAlias

from .hypergraph import Hypergraph, Variables, components

MayReplace: TypeAlias = Callable[[str, str], bool]
"""Whether any row of the first atom can be deleted in place of any of the second, as cheaply."""


def _always(dominating: str, dominated: str) -> bool:
    return True


def dominated(graph: Hypergraph, may_replace: MayReplace = _always) -> dict[str, str]:
    """Each atom that can be made exogenous for resilience, with an atom that dominates it.

    A dominates B if its variables are among B's: every witness through a row of B then holds the
    same row of A. Of atoms with equal variables, the first stays.
    """
    found: dict[str, str] = {}
    by_size = sorted(graph.endogenous, key=lambda atom: len(graph.variables[atom]))
    for atom in reversed(by_size):
        for other in by_size:
            fits = other != atom and graph.variables[other] <= graph.variables[atom]
            if fits and other not in found and may_replace(other, atom):
                found[atom] = other
                break
    return found


def fully_dominated(
    graph: Hypergraph, suspect: str | None = None, may_replace: MayReplace = _always
) -> dict[str, list[str]]:
    """Each atom that can be made exogenous for responsibility, with the atoms that cover it.

    Every variable of the atom that is not solitary must be in an endogenous atom whose variables
    are among its own. The `suspect` counts as endogenous while the others are tested, and goes
    last. If it goes, the rows that differ from the spared one only in solitary variables must
    still be deleted.
    """
    found: dict[str, list[str]] = {}
    order = sorted(graph.endogenous, key=lambda a: (a != suspect, len(graph.variables[a])))
    for atom in reversed(order):
        remaining = graph.making_exogenous(found)
        own = graph.variables[atom]
        covering = [
            other
            for other in remaining.endogenous
            if other != atom and graph.variables[other] <= own and may_replace(other, atom)
        ]
        if covering and own - solitary(remaining, atom) <= graph.variables_of(covering):
            found[atom] = covering
    return found


def solitary(graph: Hypergraph, atom: str) -> Variables:
    """The atom's variables that lead to other endogenous atoms only through its other ones."""
    own = graph.variables[atom]
    others = [other for other in graph.variables if other != atom]
    reaching = [
        other
        for group in components(graph, others, without=own)
        if not set(group).isdisjoint(graph.endogenous)
        for other in group
    ]
    return own - graph.variables_of(reaching)

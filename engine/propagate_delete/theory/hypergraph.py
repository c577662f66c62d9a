"""A conjunctive query reduced to its shape: which atom has which variables."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import TypeAlias

from ..base.immutable import immutable

Variables: TypeAlias = frozenset[int]


@immutable
class Hypergraph:
    """The dual hypergraph of a query. Rows of `endogenous` atoms may be deleted."""

    variables: Mapping[str, Variables]
    endogenous: tuple[str, ...]

    def making_exogenous(self, atoms: Collection[str]) -> Hypergraph:
        return replace(self, endogenous=tuple(a for a in self.endogenous if a not in atoms))

    def binding(self, bound: Variables) -> Hypergraph:
        """The hypergraph that is left once these variables are bound to constants."""
        return replace(self, variables={a: own - bound for a, own in self.variables.items()})

    def restricted_to(self, atoms: Collection[str]) -> Hypergraph:
        variables = {atom: own for atom, own in self.variables.items() if atom in atoms}
        return Hypergraph(variables, tuple(a for a in self.endogenous if a in atoms))

    def variables_of(self, atoms: Iterable[str]) -> Variables:
        return Variables().union(*(self.variables[atom] for atom in atoms))


def components(
    graph: Hypergraph, atoms: Iterable[str] | None = None, without: Variables = frozenset()
) -> list[list[str]]:
    """`atoms`, or all, grouped by the paths among them that use no variable of `without`."""
    pending = list(graph.variables if atoms is None else atoms)
    groups = []
    while pending:
        group = [pending.pop(0)]
        for atom in group:
            usable = graph.variables[atom] - without
            group += [other for other in pending if not usable.isdisjoint(graph.variables[other])]
            pending = [other for other in pending if usable.isdisjoint(graph.variables[other])]
        groups.append(group)
    return groups


def path(graph: Hypergraph, start: str, end: str, without: Variables) -> list[tuple[int, str]]:
    """A shortest path that avoids `without`, as the variable and the atom of each step."""
    paths: dict[str, list[tuple[int, str]]] = {start: []}
    frontier = [start]
    for atom in frontier:
        for other, variables in graph.variables.items():
            if other not in paths and (shared := (graph.variables[atom] & variables) - without):
                paths[other] = [*paths[atom], (min(shared), other)]
                frontier.append(other)
    return paths[end]

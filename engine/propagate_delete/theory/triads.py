"""Triads, which make resilience hard, and the linear orders that exist without them."""

from collections.abc import Collection, Sequence
from itertools import combinations

from .hypergraph import Hypergraph, components

Triad = tuple[str, str, str]


class _Separation:
    """Which atoms stay connected once the variables of a third are removed."""

    def __init__(self, graph: Hypergraph, atoms: Collection[str]) -> None:
        self._side = {
            atom: {
                member: number
                for number, group in enumerate(components(graph, without=graph.variables[atom]))
                for member in group
            }
            for atom in atoms
        }

    def separates(self, middle: str, left: str, right: str) -> bool:
        return self._side[middle][left] != self._side[middle][right]

    def splits(self, middle: str, left: Collection[str], right: Collection[str]) -> bool:
        side = self._side[middle]
        return {side[atom] for atom in left}.isdisjoint(side[atom] for atom in right)

    def triad(self) -> Triad | None:
        for a, b, c in combinations(self._side, 3):
            if not (self.separates(a, b, c) or self.separates(b, a, c) or self.separates(c, a, b)):
                return a, b, c
        return None


def find_triad(graph: Hypergraph) -> Triad | None:
    """Three endogenous atoms, each pair joined by a path that avoids the third's variables.

    Definition 3.4 of Freire, Gatterbauer, Immerman and Meliou. Cubic in the number of atoms.
    """
    return _Separation(graph, graph.endogenous).triad()


def linear_order(graph: Hypergraph, atoms: Sequence[str] | None = None) -> list[str] | None:
    """`atoms`, or the endogenous ones, so that each separates those before it from those after.

    Two witnesses that share a row can then swap their tails, so that every path through the
    rows in this order is a witness. None if there is a triad.
    """
    atoms = list(graph.endogenous if atoms is None else atoms)
    if len(atoms) <= 2:
        return atoms
    separation = _Separation(graph, atoms)
    if separation.triad():
        return None
    dead_ends: set[frozenset[str]] = set()

    def extend(order: list[str]) -> list[str] | None:
        rest = [atom for atom in atoms if atom not in order]
        if not rest:
            return order
        if frozenset(order) in dead_ends:
            return None
        for atom in rest:
            after = [other for other in rest if other != atom]
            is_an_end = separation.splits(atom, order, after) and all(
                separation.separates(b, atom, c) or separation.separates(c, atom, b)
                for b, c in combinations(after, 2)
            )
            if is_an_end and (whole := extend([*order, atom])):
                return whole
        dead_ends.add(frozenset(order))
        return None

    return extend([])

"""Lays out the networks for all rows of a view: one for each part that a row leaves independent."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from .dependencies import Dependency
from .hypergraph import Hypergraph, Variables, components
from .layering import Stratum, carrying, mirrored, strata
from .triads import linear_order


def part_strata(
    graph: Hypergraph,
    head: Variables,
    sizes: Mapping[str, int],
    dependencies: Collection[Dependency],
) -> list[list[Stratum]] | None:
    """The layers of each part, whose last nodes are values of the `head`. None if one has none.

    Args:
        sizes: The rows of each atom that is no predicate.
        dependencies: Those that are likely once the head is bound. A false one only costs time.
    """
    bound, parts = graph.binding(head), []
    predicates = graph.variables.keys() - sizes.keys()

    def carried_rows(layers: Sequence[Stratum]) -> int:
        """How many rows must be joined to values of the head that they do not hold."""
        return sum(
            sizes.get(atom, 0)
            for layer in layers
            for atom in ([layer.atom] if layer.atom else sum(layer.groups, ()))
            if not layer.left & head <= graph.variables[atom]
        )

    for members in components(bound):
        if atoms := [member for member in members if member in sizes]:
            part = _with_head_layers(bound.restricted_to(members), graph, head, atoms)
            layers = strata(part, atoms, dependencies)
            ways = (layers, mirrored(layers)) if layers else ()
            usable = list(filter(None, (carrying(way, graph, head, predicates) for way in ways)))
            if not usable:
                return None
            parts.append(min(usable, key=carried_rows))
    return parts


def _with_head_layers(
    part: Hypergraph, whole: Hypergraph, head: Variables, atoms: Sequence[str]
) -> Hypergraph:
    """Exogenous atoms that bind more of the head become layers too, as far as an order allows."""
    ordered = part.endogenous
    for atom in sorted(atoms, key=lambda atom: -len(whole.variables[atom] & head)):
        binds_more = not whole.variables[atom] & head <= whole.variables_of(ordered)
        if (binds_more or not ordered) and linear_order(part, [*ordered, atom]):
            ordered += (atom,)
    return replace(part, endogenous=ordered)

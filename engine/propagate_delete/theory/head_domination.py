"""The class of views for which the fewest side effects are easy to find."""

from collections.abc import Collection

from .dependencies import Dependency, closure
from .hypergraph import Hypergraph, Variables, components


def undominated_part(
    graph: Hypergraph, head: Variables, dependencies: Collection[Dependency] = ()
) -> list[str] | None:
    """Atoms whose head variables no endogenous atom determines; None if there are no such atoms.

    The parts are those that existential variables connect, unless the head determines these. A plan
    must empty one part for the target, and so loses every view row that agrees with it there.
    Deleting from a dominating atom alone loses no others.

    Kimelfeld, Vondrak and Williams, "Maximizing conjunctive views in deletion propagation", 2012;
    with dependencies, Kimelfeld, "A dichotomy in the complexity of deletion propagation with
    functional dependencies", 2012.
    """
    head = closure(head, dependencies)
    determined = [closure(graph.variables[atom], dependencies) for atom in graph.endogenous]
    for part in components(graph, without=head):
        seen = graph.variables_of(part) & head
        if any(atom in graph.endogenous for atom in part) and not any(
            map(seen.issubset, determined)
        ):
            return part
    return None

"""The class of views for which the fewest side effects are easy to find."""

from .hypergraph import Hypergraph, Variables, components


def undominated_part(graph: Hypergraph, head: Variables) -> list[str] | None:
    """Atoms whose head variables no single atom holds; None if the query is head-dominated.

    The parts are those that existential variables connect. Kimelfeld, Vondrak and Williams,
    "Maximizing conjunctive views in deletion propagation", 2012.
    """
    for part in components(graph, without=head):
        seen = graph.variables_of(part) & head
        if not any(seen <= variables for variables in graph.variables.values()):
            return part
    return None

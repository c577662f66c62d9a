"""Functional dependencies and the rewrites that they induce (the paper's section 4)."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from .hypergraph import Hypergraph, Variables


@dataclass(frozen=True)
class Dependency:
    """Witnesses that agree on `determinant` agree on `dependent`, because of `atom`'s rows."""

    atom: str
    determinant: Variables
    dependent: Variables

    def binding(self, bound: Variables) -> "Dependency":
        """The dependency that holds among witnesses that agree on the `bound` variables."""
        return Dependency(self.atom, self.determinant - bound, self.dependent - bound)


def closure(variables: Variables, dependencies: Collection[Dependency]) -> Variables:
    """The closure of `variables`: they, and every variable that they determine."""
    while more := [
        d.dependent
        for d in dependencies
        if d.determinant <= variables and not d.dependent <= variables
    ]:
        variables = variables.union(*more)
    return variables


def lookup_order(
    graph: Hypergraph, atoms: Sequence[str], first: str, dependencies: Collection[Dependency]
) -> list[str] | None:
    """`atoms` from `first` on, so that those before each determine its row. None if they cannot."""
    order = [first]
    while len(order) < len(atoms):
        bound = graph.variables_of(order)
        for atom in (atom for atom in atoms if atom not in order):
            if graph.variables[atom] <= closure(bound, [d for d in dependencies if d.atom == atom]):
                order.append(atom)
                break
        else:
            return None
    return order


def closed(graph: Hypergraph, dependencies: Collection[Dependency]) -> Hypergraph:
    """The query after every induced rewrite: each atom gains the variables that it determines."""
    variables = {atom: closure(own, dependencies) for atom, own in graph.variables.items()}
    return replace(graph, variables=variables)

"""Lays the atoms of a query out as the layers of a network."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ..base.immutable import immutable
from .dependencies import Dependency, closure
from .hypergraph import Hypergraph, Variables, components
from .triads import linear_order


@immutable
class Stratum:
    """The atoms and variables from which one layer of a network's arcs is made.

    Attributes:
        atom: The atom whose rows are the arcs. None for a link: the uncuttable arcs between two
            such layers, one for each pair of nodes that its exogenous atoms connect.
        groups: Connected sets of exogenous atoms, which filter `atom` or make up the link.
        left, right: The variables whose values are the nodes at each end.
        repeats: Whether many rows of the join with `groups` can give the same arc.
    """

    atom: str | None
    groups: tuple[tuple[str, ...], ...]
    left: Variables
    right: Variables
    repeats: bool = False


def strata(
    graph: Hypergraph, tables: Sequence[str], dependencies: Collection[Dependency]
) -> list[Stratum] | None:
    """The layers for a connected query, or None if its endogenous atoms have no linear order.

    Where a link would multiply its rows, one of its `tables` becomes a layer of its own, so that
    the network of a linear query is no larger than its tables. The `dependencies` only serve to
    foresee that; a false one costs time, never exactness.
    """
    order = linear_order(graph)
    if order is None:
        return None
    while True:
        groups = _groups(graph, order)
        links = (group for group in groups if _is_link(graph, order, group))
        growing = [link for link in links if _multiplies(graph, link, tables, dependencies)]
        candidates = (atom for group in growing for atom in group if atom in tables)
        longer = next(filter(None, (linear_order(graph, [*order, a]) for a in candidates)), None)
        if longer is None:
            return _laid_out(graph, order, groups, tables, dependencies)
        order = longer


def mirrored(layers: Sequence[Stratum]) -> list[Stratum]:
    """The same network from its other end."""
    return [replace(layer, left=layer.right, right=layer.left) for layer in reversed(layers)]


def carrying(
    layers: Sequence[Stratum], graph: Hypergraph, head: Variables, predicates: Collection[str]
) -> list[Stratum] | None:
    """`layers`, laid out without the `head` of `graph`, with nodes that hold all of it met so far.

    The last rank then has a node for each value of the head, and the paths to that node are its
    witnesses. None if a predicate reads a variable before any atom has bound it.
    """
    result, met = [], Variables()
    for layer in layers:
        members = [member for group in layer.groups for member in group]
        own = graph.variables[layer.atom] & head if layer.atom else Variables()
        left = layer.left | met
        met |= own | (graph.variables_of(m for m in members if m not in predicates) & head)
        read = graph.variables_of(members) & head
        if not read <= met:
            return None
        repeats = layer.repeats or bool(layer.atom and not read <= own)
        result.append(replace(layer, left=left, right=layer.right | met, repeats=repeats))
    return result


def _groups(graph: Hypergraph, order: Sequence[str]) -> list[tuple[str, ...]]:
    others = [atom for atom in graph.variables if atom not in order]
    return list(map(tuple, components(graph, others, without=graph.variables_of(order))))


def _boundary(graph: Hypergraph, order: Sequence[str], group: Sequence[str]) -> Variables:
    return graph.variables_of(group) & graph.variables_of(order)


def _is_link(graph: Hypergraph, order: Sequence[str], group: Sequence[str]) -> bool:
    """Whether the group connects two atoms of the order, rather than filtering one."""
    return not any(_boundary(graph, order, group) <= graph.variables[atom] for atom in order)


def _multiplies(
    graph: Hypergraph,
    atoms: Sequence[str],
    tables: Collection[str],
    dependencies: Collection[Dependency],
) -> bool:
    """Whether the join of `atoms` can have more rows than each of them."""
    every = graph.variables_of(atoms)
    return not any(
        a in tables and every <= closure(graph.variables[a], dependencies) for a in atoms
    )


def _laid_out(
    graph: Hypergraph,
    order: Sequence[str],
    groups: Sequence[tuple[str, ...]],
    tables: Collection[str],
    dependencies: Collection[Dependency],
) -> list[Stratum]:
    own = [graph.variables[atom] for atom in order]
    filters: list[list[tuple[str, ...]]] = [[] for _ in order]
    links: list[list[tuple[str, ...]]] = [[] for _ in order]
    for group in groups:
        boundary = _boundary(graph, order, group)
        if _is_link(graph, order, group):
            # In a linear order, a group can only touch two atoms that are neighbours.
            gap = next(i for i in range(len(order) - 1) if boundary <= own[i] | own[i + 1])
            links[gap].append(group)
        else:
            filters[next(i for i in range(len(order)) if boundary <= own[i])].append(group)

    result, left = [], Variables()
    for i, atom in enumerate(order):
        following = own[i + 1] if i + 1 < len(order) else Variables()
        members = [member for group in links[i] for member in group]
        linked = graph.variables_of(members)
        right = own[i] & (following | linked)
        result.append(Stratum(atom, tuple(filters[i]), left, right))
        left = following & (own[i] | linked)
        if members:
            repeats = _multiplies(graph, members, tables, dependencies)
            result.append(Stratum(None, tuple(links[i]), right, left, repeats))
    return result

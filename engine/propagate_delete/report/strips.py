"""Splits a query's join graph into strips: paths of tables that are drawn side by side."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import TypeAlias

from ..query.flatten.conjunctive import ConjunctiveQuery

Link: TypeAlias = tuple[str, str]

# More tables than this side by side are too small to read.
_LONGEST_STRIP = 5


def links(query: ConjunctiveQuery) -> list[Link]:
    """Enough pairs of tables to connect all that share a variable, a predicate or a subquery."""
    ties: dict[str, set[object]] = {
        atom.alias: {*query.terms[atom.alias]} for atom in query.atoms if atom.table
    }
    bridges = [predicate.variables for predicate in query.predicates]
    bridges += (frozenset(query.terms[atom.alias]) for atom in query.atoms if not atom.table)
    for bridge in bridges:
        if not any(bridge <= own for own in ties.values()):
            for variable in bridge:
                next((own for own in ties.values() if variable in own), set()).add(bridge)

    place = {alias: number for number, alias in enumerate(ties)}
    shared = {(a, b): ties[a] & ties[b] for a, b in combinations(ties, 2) if ties[a] & ties[b]}
    chosen: list[Link] = []
    for a, b in sorted(shared, key=lambda ab: (-len(shared[ab]), place[ab[1]] - place[ab[0]])):
        if any(b not in reached(a, [c for c in chosen if t in shared[c]]) for t in shared[a, b]):
            chosen.append((a, b))
    return chosen


def reached(start: str, pairs: Sequence[Link]) -> dict[str, str | None]:
    """The tables that `pairs` connect to `start`, nearest first, each with the one before it."""
    before: dict[str, str | None] = {start: None}
    frontier = [start]
    for alias in frontier:
        for other in _neighbours(alias, pairs):
            if other not in before:
                before[other] = alias
                frontier.append(other)
    return before


def strips(aliases: Sequence[str], pairs: Sequence[Link]) -> list[list[str]]:
    """Walks that use each of `pairs` once. A table comes again in a cycle or at a fork."""
    walks = [[alias] for alias in aliases if not _neighbours(alias, pairs)]
    left = list(pairs)
    while left:
        degree = Counter(alias for pair in left for alias in pair)
        walk = [min((a for a in aliases if degree[a]), key=lambda a: degree[a] % 2 == 0)]
        while len(walk) < _LONGEST_STRIP and (onward := _neighbours(walk[-1], left)):
            walk.append(min(onward, key=aliases.index))
            left = [pair for pair in left if {*pair} != {*walk[-2:]}]
        walks.append(walk)
    return walks


def _neighbours(alias: str, pairs: Iterable[Link]) -> list[str]:
    return [b if a == alias else a for a, b in pairs if alias in (a, b)]

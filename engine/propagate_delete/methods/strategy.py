"""Decides which atoms matter to a question, and whether max-flow answers it exactly."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import combinations

from ..base.immutable import immutable
from ..base.sizes import SIZES
from ..lineage.exactness import NotConjunctive
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..snapshot.inquiry import Inquiry
from ..snapshot.joins import Joiner, select_a_common_row
from ..snapshot.keys import likely_keys, proven_keys
from ..sql.schema import ForeignKey, Table
from ..theory.dependencies import Dependency, closed
from ..theory.domination import MayReplace, dominated
from ..theory.hypergraph import Hypergraph
from ..theory.layering import Stratum, strata
from ..theory.shape import declared_dependencies, hypergraph, joined_along_keys
from ..theory.triads import find_triad, linear_order

UNION_OBSTACLE = "its witnesses are those of several conjunctive queries"
CASCADE_OBSTACLE = "its rows' cascades along foreign keys overlap"
_ONLY, _ONLY_OBSTACLE = "--only", "--only reaches its rows through cascades"


@immutable
class Strategy:
    """How to solve one connected query.

    Attributes:
        endogenous: The atoms whose rows a cheapest deletion may need.
        strata: The layers of a network that the database can build, if there is one.
        order: Otherwise, a linear order of `endogenous` that holds thanks to dependencies.
        obstacle: Why there are no `strata`.
        proven, likely: With `strata`, the dependencies that hold, and all that seem to.
    """

    query: ConjunctiveQuery
    endogenous: Sequence[str]
    strata: Sequence[Stratum] | None = None
    order: Sequence[str] | None = None
    obstacle: str = ""
    proven: Sequence[Dependency] = ()
    likely: Sequence[Dependency] = ()


def deletable_atoms(inquiry: Inquiry, query: ConjunctiveQuery) -> list[str]:
    """The atoms whose rows may be chosen, unless a child along a foreign key stands in."""
    rules, backend = inquiry.rules, inquiry.backend
    atoms = {a.alias: a.table for a in query.atoms if a.table and rules.may_choose(a.table)}

    def keys_to(table: Table) -> list[ForeignKey]:
        cascading = inquiry.cascading(table)
        if rules.only:
            cascading = [key for key in cascading if key.child in rules.only]
        return [key for key in cascading + rules.restricting(backend, table) if not key.only_where]

    parents = joined_along_keys(query, {table: keys_to(table) for table in atoms.values()})
    return [alias for alias in atoms if alias not in parents]


def check_cascades_are_joins(inquiry: Inquiry, queries: Sequence[ConjunctiveQuery]) -> None:
    """Under `--only`, a cascade may be the only way to a row. The `deletable_atoms` still decide
    if each witness also holds the parents through which a cascade could reach its rows.

    Raises:
        NotConjunctive: They do not.
    """
    rules, backend = inquiry.rules, inquiry.backend
    followers = inquiry.tables - rules.only - rules.protected if rules.only else set()
    if followers and inquiry.is_recursive(queries):
        raise NotConjunctive(_ONLY, _ONLY_OBSTACLE)
    reached = rules.reached(backend, rules.only - rules.protected) if followers else ()
    keys = [key for table in reached for key in inquiry.cascading(table) if key.child in followers]
    for query in queries:
        for atom, key in ((a, key) for a in query.atoms for key in keys if key.child == a.table):
            pairs = (query.restricted_to([atom.alias, other.alias]) for other in query.atoms)
            joins = (joined_along_keys(pair, {key.parent: [key]}) for pair in pairs)
            if not any(atom.alias in child_of.values() for child_of in joins):
                raise NotConjunctive(_ONLY, _ONLY_OBSTACLE)


def graph_of(query: ConjunctiveQuery, endogenous: Iterable[str]) -> Hypergraph:
    graph = hypergraph(query, (), bags=True)
    return graph.making_exogenous(set(graph.endogenous).difference(endogenous))


def resilience_strategy(
    inquiry: Inquiry, query: ConjunctiveQuery, deletable: Iterable[str]
) -> Strategy:
    graph = graph_of(query, deletable)
    if obstacle := self_join(inquiry, query, graph.endogenous):
        return Strategy(query, graph.endogenous, obstacle=obstacle)
    may_replace = replacement_rule(inquiry, query, graph)

    def normal_form(dependencies: Sequence[Dependency]) -> Hypergraph:
        closure = closed(graph, dependencies)
        return closure.making_exogenous(dominated(closure, may_replace))

    def outcome(dependencies: Sequence[Dependency]) -> Hashable:
        normal = normal_form(dependencies)
        return normal.endogenous, find_triad(normal) is None

    known = likely = declared_dependencies(query, graph, inquiry.rules.dependencies)
    is_large = sum(atom.table.size for atom in query.atoms if atom.table) >= SIZES.rows_worth_keys
    if find_triad(normal_form(known)) or (is_large and len(query.atoms) > 2):
        known, likely = with_found_keys(inquiry, query, graph, known, outcome)

    normal = normal_form(known)
    tables = [atom.alias for atom in query.atoms]
    if normal.endogenous and (layers := strata(graph_of(query, normal.endogenous), tables, likely)):
        return Strategy(query, normal.endogenous, strata=layers, proven=known, likely=likely)
    if (order := linear_order(normal)) is not None:
        return Strategy(query, order, order=order, obstacle="only a dependency makes it linear")
    return Strategy(query, normal.endogenous, obstacle=triad_obstacle(query, normal))


def with_found_keys(
    inquiry: Inquiry,
    query: ConjunctiveQuery,
    graph: Hypergraph,
    declared: Sequence[Dependency],
    outcome: Callable[[Sequence[Dependency]], Hashable],
) -> tuple[list[Dependency], list[Dependency]]:
    """The dependencies proven, and those that a sample makes likely. See `proven_keys`."""
    joiner = Joiner(inquiry.backend, query)
    return proven_keys(joiner, declared, likely_keys(joiner, graph), outcome)


def replacement_rule(inquiry: Inquiry, query: ConjunctiveQuery, graph: Hypergraph) -> MayReplace:
    """Domination is sound if the replacing row is no dearer and the replaced one does no more.

    Nor may a cascade reach the replaced row, which would then break its witnesses for nothing.
    """
    tables = {a.alias: a.table for a in query.atoms if a.table and a.alias in graph.endogenous}
    cascaded = set[Table]().union(*(_descendants(inquiry, table) for table in tables.values()))

    def may_replace(dominating: str, other: str) -> bool:
        ours, theirs = tables.get(dominating), tables.get(other)
        return (
            ours is not None
            and theirs is not None
            and not inquiry.cascading(ours)
            and theirs not in cascaded
            and _descendants(inquiry, theirs).isdisjoint(tables.values())
            and inquiry.prices.never_dearer(ours, theirs)
        )

    return may_replace


def self_join(inquiry: Inquiry, query: ConjunctiveQuery, aliases: Sequence[str]) -> str:
    """The obstacle, if two of these atoms can use one row, which would be paid for only once."""
    for first, second in combinations(map(query.atom, aliases), 2):
        if first.table and first.table == second.table:
            selective = query.selections[first.alias] and query.selections[second.alias]
            ours, theirs = ((Joiner(inquiry.backend, query), a.alias) for a in (first, second))
            if not selective or select_a_common_row(ours, theirs):
                return f"it joins {first.table.name} with itself"
    return ""


def triad_obstacle(query: ConjunctiveQuery, graph: Hypergraph) -> str:
    names = [query.atom(alias).label for alias in find_triad(graph) or graph.endogenous]
    return f"{', '.join(names)} form a triad under these costs, duplicates and protections"


def _descendants(inquiry: Inquiry, table: Table) -> set[Table]:
    return inquiry.rules.reached(inquiry.backend, (key.child for key in inquiry.cascading(table)))

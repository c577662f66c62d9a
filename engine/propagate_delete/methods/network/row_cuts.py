"""The cheapest deletion for each row of a view, by max-flow and without listing witnesses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import NOTHING, PROTECTED, IntArray, marked
from ...base.budget import MAX_FLOW_PHASE
from ...base.immutable import immutable
from ...base.sizes import SIZES
from ...lineage.network.by_row import PartNetwork, fetch_part_networks, head_of
from ...query.flatten.conjunctive import ConjunctiveQuery
from ...snapshot.cascade import Cascade
from ...snapshot.inquiry import Inquiry
from ...snapshot.row_index import gathered
from ...solve.network.sinks import Copies, copied_for_each_sink
from ...solve.permits import Declined
from ...solve.robustness import IRREMOVABLE
from ...solve.subtrees import subtree_costs
from ...sql.schema import RowIds, Table
from ...theory.by_row import part_strata
from ...theory.dependencies import Dependency, closed
from ...theory.domination import dominated
from ...theory.hypergraph import Variables, components
from ...theory.shape import declared_dependencies, independent_parts
from ..answer import priced_cascade
from ..robustness import RobustnessProblem, RowCosts
from ..strategy import (
    CASCADE_OBSTACLE,
    UNION_OBSTACLE,
    deletable_atoms,
    graph_of,
    replacement_rule,
    self_join,
    with_found_keys,
)


@immutable
class _PartCuts:
    """The `cut` among the `copies` of a part's `network`, and its `cost` for each view row."""

    network: PartNetwork
    copies: Copies
    cut: Sequence[IntArray]
    cost: IntArray

    def rows(self, view_rows: IntArray) -> list[tuple[Table, IntArray]]:
        network, copies = self.network, self.copies
        is_wanted = marked(network.sinks[view_rows], len(copies.stuck))
        return [
            (table, network.ids[i][copies.arcs[i][cut[is_wanted[copies.sinks[i][cut]]]]])
            for i, (table, cut) in enumerate(zip(network.tables, self.cut, strict=True))
            if table
        ]


@immutable
class RowCuts:
    """View rows are numbered in the order of their identities, as `fetch_view_rows` has them.

    Attributes:
        cost: The proven least cost of removing each view row alone, or `IRREMOVABLE`.
    """

    cost: IntArray
    _parts: Sequence[_PartCuts] = ()
    _cascade: Cascade | None = None

    def rows(self, view_rows: IntArray) -> RowIds:
        """The source rows of the cuts for these removable view rows, with their cascades."""
        found = []
        for part in self._parts:
            is_cheapest = part.cost[view_rows] == self.cost[view_rows]
            found += part.rows(view_rows[is_cheapest])
            view_rows = view_rows[~is_cheapest]
        return self._cascade.taking(gathered(found)) if self._cascade else gathered(found)


def cost_of_each_row(problem: RobustnessProblem) -> RowCosts:
    cost = cuts_by_row(problem.inquiry, problem.queries or ()).cost
    return problem.costs(cost, np.ones(len(cost), dtype=bool))


def cuts_by_row(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], *, additive: bool = False
) -> RowCuts:
    """The cuts for a query whose head starts with the view's identity, and has no live recursion.

    Declines if max-flow would not be exact for each view row, or the networks would be too large.

    Args:
        additive: Also decline if a source row can help to remove two view rows. Otherwise the
            cheapest way to remove several is the union of their cuts.
    """
    if len(queries) != 1:
        raise Declined(UNION_OBSTACLE)
    [query] = queries
    limit = inquiry.max_witnesses + sum(atom.table.size for atom in query.atoms if atom.table)
    with inquiry.reading("building the network"):
        networks = _networks(inquiry, query, limit, may_dominate=not additive)
        if networks is None:
            raise Declined("its view rows have no networks of a bounded size")
        if not len(networks[0].sinks):
            return RowCuts(NOTHING)
        cascade, own = None, [rows for network in networks for rows in _rows(network)]
        if any(inquiry.cascading(table) for table, _ in own):
            cascade = priced_cascade(inquiry, gathered(own))
            totals = subtree_costs(cascade, cascade.index.all_numbers(gathered(own)))
            if totals is None:
                raise Declined(CASCADE_OBSTACLE)
            networks = [_repriced(network, cascade, totals) for network in networks]

    with inquiry.solving(MAX_FLOW_PHASE):
        copied = []
        for network in networks:
            if not (copies := copied_for_each_sink(network.layers, limit)):
                raise Declined("a copy of the network for each view row would be too large")
            copied.append((network, copies))
        if additive and _share_a_row(copied):
            raise Declined("its view rows share source rows")
        parts = []
        for network, copies in copied:
            cost, cut = copies.cuts()
            parts.append(_PartCuts(network, copies, cut, cost[network.sinks]))
    # A view row goes with any one of its parts.
    least = np.full_like(parts[0].cost, IRREMOVABLE)
    for part in parts:
        is_cheaper = (part.cost != PROTECTED) & ((least == IRREMOVABLE) | (part.cost < least))
        least[is_cheaper] = part.cost[is_cheaper]
    return RowCuts(least, parts, cascade)


def _networks(
    inquiry: Inquiry, query: ConjunctiveQuery, limit: int, *, may_dominate: bool
) -> list[PartNetwork] | None:
    if not (columns := head_of(query, len(inquiry.view.identity))):
        return None
    head, endogenous = Variables(columns.variables), deletable_atoms(inquiry, query)
    graph = graph_of(query, endogenous)
    for part in components(graph.binding(head)):
        if self_join(inquiry, query, [alias for alias in endogenous if alias in part]):
            return None
    likely = declared_dependencies(query, graph, inquiry.rules.dependencies)
    tables = [table for alias in endogenous if (table := query.atom(alias).table)]
    # A row that a self-join or a cascade uses twice may do more than one that dominates it.
    if may_dominate and len({*tables}) == len(tables) and not any(map(inquiry.cascading, tables)):
        endogenous, likely = _undominated(inquiry, query, head, endogenous, likely)

    sizes = {atom.alias: atom.table.size if atom.table else 0 for atom in query.atoms}
    bound = [dependency.binding(head) for dependency in likely]
    parts = part_strata(graph_of(columns.added_to(query), endogenous), head, sizes, bound)
    return fetch_part_networks(inquiry, query, columns, parts, endogenous, limit) if parts else None


def _undominated(
    inquiry: Inquiry,
    query: ConjunctiveQuery,
    head: Variables,
    deletable: Sequence[str],
    declared: list[Dependency],
) -> tuple[list[str], list[Dependency]]:
    """The atoms that are not dominated within a view row, and the dependencies that are likely."""
    graph = graph_of(query, deletable)
    may_replace = replacement_rule(inquiry, query, graph)

    def undominated(dependencies: Sequence[Dependency]) -> tuple[str, ...]:
        closure = closed(graph.binding(head), [own.binding(head) for own in dependencies])
        return closure.making_exogenous(dominated(closure, may_replace)).endogenous

    known = likely = declared
    is_large = sum(a.table.size for a in query.atoms if a.table) >= SIZES.rows_worth_keys
    if is_large and len(undominated(known)) > 1 and len(independent_parts(query)) == 1:
        known, likely = with_found_keys(inquiry, query, graph, known, undominated)
    return list(undominated(known)), likely


def _rows(network: PartNetwork) -> list[tuple[Table, IntArray]]:
    return [(table, ids) for table, ids in zip(network.tables, network.ids, strict=True) if table]


def _repriced(network: PartNetwork, cascade: Cascade, cost: IntArray) -> PartNetwork:
    layers = [
        replace(layer, capacity=cost[cascade.index.numbers(table, ids)]) if table else layer
        for layer, table, ids in zip(network.layers, network.tables, network.ids, strict=True)
    ]
    return replace(network, layers=layers)


def _share_a_row(parts: Sequence[tuple[PartNetwork, Copies]]) -> bool:
    """Whether a deletable row is on the paths of two view rows, or of two parts."""
    used = []
    for network, copies in parts:
        if (np.bincount(network.sinks)[~copies.stuck] > 1).any():
            return True
        for i, table in enumerate(network.tables):
            if table:
                arcs = copies.arcs[i][copies.layers[i].capacity != PROTECTED]
                used.append((table, network.ids[i][arcs]))
    return sum(map(len, gathered(used).values())) < sum(len(ids) for _, ids in used)

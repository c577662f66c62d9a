"""Fetches the lineage on which responsibility is computed, as a network wherever it can be."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import NO_ROW, NOTHING, PROTECTED, IntArray, distinct, positions
from ..base.immutable import immutable
from ..forms.network import Layer
from ..lineage.matrix.witnesses import Listed, fetch_witnesses
from ..lineage.network.fetch import Network, fetch_network
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..snapshot.copies import first_copies
from ..snapshot.inquiry import Inquiry
from ..snapshot.row_index import RowIndex, gathered
from ..solve.horn.witnesses import WitnessSearch
from ..solve.permits import Declined, may_shortcut, require_search
from ..solve.responsibility.contingency import Lineage
from ..solve.responsibility.horn_lineage import HornLineage
from ..solve.responsibility.matrix_lineage import FlowOrder, MatrixLineage
from ..solve.responsibility.network_lineage import NetworkLineage
from ..sql.schema import RowIds, Table
from ..theory.dependencies import Dependency, closed
from ..theory.domination import fully_dominated
from ..theory.layering import strata
from ..theory.shape import declared_dependencies, independent_parts
from ..theory.triads import linear_order
from .answer import NoWitness
from .horn import derivations_through
from .responsibility import CausalProblem
from .strategy import (
    UNION_OBSTACLE,
    graph_of,
    replacement_rule,
    self_join,
    triad_obstacle,
    with_found_keys,
)


@immutable
class CausalLineage:
    """A lineage, whose row numbers go through `runs`: tables with ids, or None for link arcs."""

    lineage: Lineage
    runs: Sequence[tuple[Table | None, IntArray]]

    def numbers(self, table: Table, ids: IntArray) -> IntArray:
        """The lineage's numbers for these rows. A row that it lacks is left out."""
        found = [
            np.isin(own, ids) if other == table else np.zeros(len(own), bool)
            for other, own in self.runs
        ]
        return np.flatnonzero(np.concatenate([np.zeros(0, bool), *found]))

    def rows(self, numbers: IntArray) -> RowIds:
        ends = np.cumsum([len(ids) for _, ids in self.runs])
        run = np.searchsorted(ends, numbers, side="right")
        return gathered(
            (table, ids[numbers[run == i] - ends[i] + len(ids)])
            for i, (table, ids) in enumerate(self.runs)
            if table
        )


def of_network(problem: CausalProblem) -> CausalLineage:
    inquiry, listed = problem.inquiry, problem.listed
    if obstacle := _obstacle(inquiry, listed, problem.suspect):
        raise Declined(obstacle)
    [(query, aliases)] = listed
    graph = graph_of(query, aliases)
    declared = declared_dependencies(query, graph, inquiry.rules.dependencies)
    if not (layers := strata(graph, [atom.alias for atom in query.atoms], declared)):
        raise Declined("its atoms have no linear order unless some are dominated")
    network = fetch_network(inquiry, query, layers, aliases)
    if network.is_empty:
        raise NoWitness
    return _by_row_id(inquiry, network, merge_copies=problem.suspect is None)


def of_witnesses(problem: CausalProblem) -> CausalLineage:
    """Suspects are still solved by max-flow where full domination leaves a linear order."""
    inquiry, listed, orders = problem.inquiry, problem.listed, dict[int, FlowOrder]()
    if obstacle := _obstacle(inquiry, listed, problem.suspect):
        require_search(obstacle)
    elif may_shortcut():
        orders = _flow_orders(inquiry, *listed[0], problem.suspect)
    witnesses = fetch_witnesses(inquiry, listed)
    if not len(witnesses):
        raise NoWitness
    index = RowIndex(witnesses.rows())
    runs, cost, number = _merged_rows(inquiry, index, problem.suspect is None)
    matrix = np.unique(number[witnesses.numbered(index)], axis=0)
    return CausalLineage(MatrixLineage(matrix, cost, orders), runs)


def of_clauses(problem: CausalProblem) -> CausalLineage:
    found = derivations_through(problem.inquiry, problem.queries or (), problem.active)
    index = RowIndex(found.rows())
    formula = found.numbered(index)
    if not WitnessSearch(formula).holds(np.zeros(len(index), dtype=bool)):
        raise NoWitness
    runs, cost, number = _merged_rows(problem.inquiry, index, problem.suspect is None)
    return CausalLineage(HornLineage(replace(formula, rows=number[formula.rows]), cost), runs)


def _obstacle(inquiry: Inquiry, listed: Sequence[Listed], suspect: Table | None) -> str:
    if len(listed) > 1:
        return UNION_OBSTACLE
    query, aliases = listed[0]
    tables = [query.atom(alias).table for alias in aliases]
    repeated = next((table for table in tables if tables.count(table) > 1), None)
    if repeated and (tables.count(suspect) > 1 or len(independent_parts(query)) > 1):
        return f"it joins {repeated.name} with itself"
    return self_join(inquiry, query, aliases)


def _flow_orders(
    inquiry: Inquiry, query: ConjunctiveQuery, aliases: Sequence[str], table: Table | None
) -> dict[int, FlowOrder]:
    """For each atom on `table`, or on any, the linear order that full domination leaves, if any."""
    # A protected suspect replaces no atom, but counts as endogenous in the test for solitary
    # variables.
    graph = graph_of(query, aliases)
    declared = declared_dependencies(query, graph, inquiry.rules.dependencies)
    suspects = [alias for alias in aliases if table in (None, query.atom(alias).table)]
    protected = {a for a in aliases if query.atom(a).table in inquiry.rules.protected}
    may_replace = replacement_rule(inquiry, query, graph.making_exogenous(protected))

    def orders(dependencies: Sequence[Dependency]) -> dict[int, FlowOrder]:
        closure, found = closed(graph, dependencies), {}
        for suspect in suspects:
            covers = fully_dominated(closure, suspect, may_replace)
            if (order := linear_order(closure.making_exogenous({*covers, *protected}))) is not None:
                columns = tuple(map(aliases.index, order))
                covering = tuple(map(aliases.index, covers.get(suspect, ())))
                found[aliases.index(suspect)] = FlowOrder(columns, covering)
        return found

    def outcome(dependencies: Sequence[Dependency]) -> Hashable:
        return tuple(orders(dependencies))

    if len(found := orders(declared)) < len(suspects):
        found = orders(with_found_keys(inquiry, query, graph, declared, outcome)[0])
    if len(found) < len(suspects):
        require_search(triad_obstacle(query, graph))
    return found


def _merged_rows(
    inquiry: Inquiry, index: RowIndex, merge_copies: bool
) -> tuple[list[tuple[Table, IntArray]], IntArray, IntArray]:
    """The rows that are kept, their costs, and the new number of each row and of `NO_ROW`."""
    runs, costs, merged = [], [NOTHING], []
    for table, ids in index.ids.items():
        prices = inquiry.prices.of(table, ids)
        kept, cost, places = _merged(inquiry, table, ids, prices, merge_copies)
        merged.append(places + sum(map(len, costs)))
        runs.append((table, ids[kept]))
        costs.append(cost)
    return runs, np.concatenate(costs), np.concatenate([*merged, [NO_ROW]])


def _by_row_id(inquiry: Inquiry, network: Network, *, merge_copies: bool) -> CausalLineage:
    """Sorts the arcs by row id, so that ties are broken alike in whatever order they came."""
    layers, runs = [], []
    for layer, table, ids in zip(network.layers, network.tables, network.ids, strict=True):
        if table:
            arcs = np.empty_like(ids)
            arcs[positions(distinct(ids), ids)] = np.arange(len(ids))  # faster than argsort
            kept, cost, _ = _merged(inquiry, table, ids[arcs], layer.capacity[arcs], merge_copies)
            arcs = arcs[kept]
            layer, ids = Layer(layer.tail[arcs], layer.head[arcs], cost), ids[arcs]
        layers.append(layer)
        runs.append((table, ids))
    return CausalLineage(NetworkLineage(layers), runs)


def _merged(
    inquiry: Inquiry, table: Table, ids: IntArray, cost: IntArray, merge_copies: bool
) -> tuple[IntArray, IntArray, IntArray]:
    """Merges identical rows: the places of those kept, their costs, and the new place of each."""
    if not merge_copies:
        return np.arange(len(ids)), cost, np.arange(len(ids))
    first = first_copies(inquiry.backend, table, ids)
    kept = np.flatnonzero(first == ids)
    places = positions(ids[kept], first)
    with_copies = np.where(cost[kept] == PROTECTED, PROTECTED, cost[kept] * np.bincount(places))
    return kept, with_copies, places

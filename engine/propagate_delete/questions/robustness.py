"""What it would cost to remove each row of a view, all found at once."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from ..base.arrays import NOTHING, BoolArray, IntArray
from ..lineage.exactness import NotConjunctive, ViewRows, exact_queries
from ..lineage.matrix.witnesses import Listed, fetch_view_rows, fetch_witnesses
from ..lineage.specification import Specification
from ..methods.answer import hitting_set, priced_cascade
from ..methods.horn import cost_of_each_row
from ..methods.network.row_cuts import cuts_by_row
from ..methods.strategy import (
    UNION_OBSTACLE,
    Solver,
    check_cascades_are_joins,
    deletable_atoms,
    graph_of,
    require_flow,
    self_join,
    triad_obstacle,
)
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..query.target import Target
from ..results.robustness import Robustness, RobustRow
from ..snapshot.inquiry import Inquiry
from ..solve.robustness import IRREMOVABLE, cost_of_each
from ..theory.triads import linear_order
from .notes import notes_on


def robustness(inquiry: Inquiry, solver: Solver, top: int | None) -> Robustness:
    view = inquiry.view
    view.refuse_one_row()
    cost, optimal, rows_numbered = _costs(inquiry, solver)
    dearest_first = np.lexsort([-cost, cost != IRREMOVABLE])[:top]
    values = rows_numbered(np.sort(dearest_first)) if len(cost) else {}
    units = cost[dearest_first].tolist()
    amounts = [None if own == IRREMOVABLE else inquiry.prices.amount(own) for own in units]
    view_rows = [values[row] for row in dearest_first.tolist()]
    rows = map(RobustRow, view_rows, amounts, optimal[dearest_first].tolist())
    notes = (*inquiry.prices.notes, *notes_on(inquiry, Target()))
    return Robustness(tuple(rows), tuple(c.name for c in view.columns), notes, inquiry.work)


def _costs(
    inquiry: Inquiry, solver: Solver
) -> tuple[IntArray, BoolArray, Callable[[IntArray], Mapping[int, tuple[object, ...]]]]:
    """Each view row's cost, whether that is proven, and what fetches some rows by their numbers."""
    view, limit = inquiry.view, inquiry.max_witnesses
    try:
        with inquiry.reading("reading the view"):
            queries = exact_queries(ViewRows(view, by_row=True, also=view.visible), limit)
            check_cascades_are_joins(inquiry, queries)
    except NotConjunctive as obstacle:
        from ..lineage.gates import CounterexampleFinder
        from ..methods.gates.robustness import cost_of_each_row as on_gates

        require_flow(solver, obstacle.reason)
        watcher = CounterexampleFinder(Specification(view, []), inquiry.rules.protected, limit)
        return *on_gates(inquiry, watcher, solver), watcher.view_rows
    solve = cost_of_each_row if inquiry.is_recursive(queries) else _by_network
    return *solve(inquiry, queries, solver), partial(fetch_view_rows, inquiry, queries)


def _by_network(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], solver: Solver
) -> tuple[IntArray, BoolArray]:
    if len(queries) == 1 and solver != "cpsat" and (cuts := cuts_by_row(inquiry, queries[0])):
        return cuts.cost, np.ones(len(cuts.cost), dtype=bool)
    return _by_witnesses(inquiry, queries, solver)


def _by_witnesses(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], solver: Solver
) -> tuple[IntArray, BoolArray]:
    with inquiry.reading("listing witnesses"):
        listed: list[Listed] = [(query, deletable_atoms(inquiry, query)) for query in queries]
        obstacle = UNION_OBSTACLE if len(listed) > 1 else ""
        if len(listed) == 1:
            listed[0], obstacle = _in_linear_order(inquiry, listed[0])
        witnesses = fetch_witnesses(inquiry, listed, len(inquiry.view.identity))
        if not len(witnesses):
            return NOTHING, np.zeros(0, dtype=bool)
        cascade = priced_cascade(inquiry, witnesses.rows())
    if len(cascade.parents) and not obstacle:
        obstacle = "its rows cascade along foreign keys"
    require_flow(solver, obstacle)

    with inquiry.solving():
        return cost_of_each(
            hitting_set(witnesses, cascade),
            witnesses.view_row,
            inquiry.budget,
            is_linear=not obstacle and solver != "cpsat",
            force_cpsat=solver == "cpsat",
            check_size=lambda count: inquiry.check_size(count, "foreign key references"),
        )


def _in_linear_order(inquiry: Inquiry, listed: Listed) -> tuple[Listed, str]:
    """The atoms in an order that holds within each view row, or else the obstacle to one."""
    query, aliases = listed
    if obstacle := self_join(inquiry, query, aliases):
        return listed, obstacle
    graph = graph_of(query.bound(len(inquiry.view.identity), inquiry.backend), aliases)
    order = linear_order(graph)
    return (listed, triad_obstacle(query, graph)) if order is None else ((query, order), "")

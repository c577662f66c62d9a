"""What it would cost to remove each row of a view, from one list of all witnesses."""

import numpy as np

from ..lineage.exactness import ViewRows, exact_queries
from ..lineage.inquiry import Inquiry
from ..lineage.witnesses import Listed, fetch_view_rows, fetch_witnesses
from ..results.robustness import Robustness, RobustRow
from ..solve.robustness import IRREMOVABLE, cost_of_each
from ..theory.triads import linear_order
from .answer import hitting_set, priced_cascade
from .strategy import (
    UNION_OBSTACLE,
    Solver,
    deletable_atoms,
    graph_of,
    require_flow,
    self_join,
    triad_obstacle,
)


def robustness(inquiry: Inquiry, solver: Solver, top: int | None) -> Robustness:
    view = inquiry.view
    columns = tuple(column.name for column in view.columns)
    with inquiry.reading("listing witnesses"):
        queries = exact_queries(ViewRows(view, by_row=True, also=view.visible))
        listed: list[Listed] = [(query, deletable_atoms(inquiry, query)) for query in queries]
        obstacle = UNION_OBSTACLE if len(listed) > 1 else ""
        if len(listed) == 1:
            listed[0], obstacle = _in_linear_order(inquiry, listed[0])
        witnesses = fetch_witnesses(inquiry, listed, len(view.identity))
        if not len(witnesses):
            return Robustness((), columns, (), inquiry.work)
        cascade = priced_cascade(inquiry, witnesses.rows())
    if len(cascade.parents) and not obstacle:
        obstacle = "its rows cascade along foreign keys"
    require_flow(solver, obstacle)

    with inquiry.solving():
        cost, optimal = cost_of_each(
            hitting_set(witnesses, cascade),
            witnesses.view_row,
            inquiry.budget,
            is_linear=not obstacle and solver != "cpsat",
            force_cpsat=solver == "cpsat",
            check_size=lambda count: inquiry.check_size(count, "foreign key references"),
        )
    dearest_first = np.lexsort([-cost, cost != IRREMOVABLE])[:top]
    values = fetch_view_rows(inquiry, queries, np.sort(dearest_first))
    units = cost[dearest_first].tolist()
    amounts = [None if own == IRREMOVABLE else inquiry.prices.amount(own) for own in units]
    view_rows = [values[row] for row in dearest_first.tolist()]
    rows = map(RobustRow, view_rows, amounts, optimal[dearest_first].tolist())
    return Robustness(tuple(rows), columns, tuple(inquiry.prices.notes), inquiry.work)


def _in_linear_order(inquiry: Inquiry, listed: Listed) -> tuple[Listed, str]:
    """The atoms in an order that holds within each view row, or else the obstacle to one."""
    query, aliases = listed
    if obstacle := self_join(inquiry, query, aliases):
        return listed, obstacle
    graph = graph_of(query.bound(len(inquiry.view.identity), inquiry.backend), aliases)
    order = linear_order(graph)
    return (listed, triad_obstacle(query, graph)) if order is None else ((query, order), "")

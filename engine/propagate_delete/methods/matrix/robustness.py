"""The cost of removing each view row, from one list of the witnesses of them all."""

import numpy as np

from ...base.arrays import NOTHING
from ...lineage.matrix.witnesses import Listed, fetch_witnesses
from ...snapshot.inquiry import Inquiry
from ...solve.permits import may_shortcut, require_search
from ...solve.robustness import cost_of_each
from ...theory.triads import linear_order
from ..answer import hitting_set, priced_cascade
from ..robustness import RobustnessProblem, RowCosts
from ..strategy import UNION_OBSTACLE, deletable_atoms, graph_of, self_join, triad_obstacle


def cost_of_each_row(problem: RobustnessProblem) -> RowCosts:
    inquiry, queries = problem.inquiry, problem.queries or ()
    with inquiry.reading("listing witnesses"):
        listed: list[Listed] = [(query, deletable_atoms(inquiry, query)) for query in queries]
        obstacle = UNION_OBSTACLE if len(listed) > 1 else ""
        if len(listed) == 1:
            listed[0], obstacle = _in_linear_order(inquiry, listed[0])
        witnesses = fetch_witnesses(inquiry, listed, len(inquiry.view.identity))
        if not len(witnesses):
            return problem.costs(NOTHING, np.zeros(0, dtype=bool))
        cascade = priced_cascade(inquiry, witnesses.rows())
    if len(cascade.parents) and not obstacle:
        obstacle = "its rows cascade along foreign keys"
    if obstacle:
        require_search(obstacle)

    with inquiry.solving():
        found = cost_of_each(
            hitting_set(witnesses, cascade),
            witnesses.view_row,
            inquiry.budget,
            is_linear=not obstacle and may_shortcut(),
            check_size=lambda count: inquiry.check_size(count, "foreign key references"),
        )
    return problem.costs(*found)


def _in_linear_order(inquiry: Inquiry, listed: Listed) -> tuple[Listed, str]:
    """The atoms in an order that holds within each view row, or else the obstacle to one."""
    query, aliases = listed
    if obstacle := self_join(inquiry, query, aliases):
        return listed, obstacle
    graph = graph_of(query.bound(len(inquiry.view.identity), inquiry.backend), aliases)
    order = linear_order(graph)
    return (listed, triad_obstacle(query, graph)) if order is None else ((query, order), "")

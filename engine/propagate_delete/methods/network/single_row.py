"""The usual case when a target holds a key: all its witnesses share one row."""

import numpy as np

from ...lineage.matrix.shared_row import is_plain_join, shared_rows
from ...plan.confirm import may_explode
from ...query.normal_form import TYPED, fact
from ...solve.permits import Declined
from ...theory.triads import find_triad
from ..answer import Answer
from ..problem import DeletionProblem
from ..strategy import graph_of


def by_single_row(problem: DeletionProblem) -> Answer:
    """The plan, if one row is in every witness and no row is cheaper.

    No cut costs less, so the network need not be built. Of several such rows it takes that of the
    largest table, which tends to be in the fewest other rows of the view.
    """
    inquiry, goal, [(query, deletable)] = problem.inquiry, problem.goal, problem.listed
    tables = {a.alias: a.table for a in query.atoms if a.table and a.alias in deletable}
    targeted = {v for v, constant in query.constants.items() if fact(constant, TYPED)}
    is_bound = any(v in targeted and alias in tables for (alias, _), v in query.variable_of.items())
    if not is_bound or may_explode([query]):
        raise Declined("the target does not narrow the join to a few witnesses")
    if len(set(tables.values())) < len(tables) or find_triad(graph_of(query, tables)):
        raise Declined("it has a self-join or a triad")
    least = min(map(inquiry.prices.least, tables.values()))
    hopeful = {
        alias: table
        for alias, table in sorted(tables.items(), key=lambda item: -item[1].size)
        if inquiry.prices.least(table) == least and not inquiry.cascading(table)
    }
    if not hopeful:
        raise Declined("the cheapest rows have cascades")
    is_plain = is_plain_join(goal.view.query)
    with inquiry.reading("looking for a single row"):
        for alias, row in shared_rows(goal.rows, query, hopeful, is_plain=is_plain).items():
            ids = np.array([row], dtype=np.int64)
            if inquiry.prices.of(tables[alias], ids)[0] == least:
                inquiry.work.arcs += 1
                return Answer({tables[alias]: ids}, least, least, True, "flow")
    raise Declined("no row of the least cost is in every witness")

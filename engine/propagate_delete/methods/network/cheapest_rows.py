"""`--at-least` without a search: remove the view rows that are cheapest to remove alone."""

import numpy as np

from ...solve.robustness import IRREMOVABLE
from ..answer import Answer, NoWitness, too_few_removable
from ..problem import DeletionProblem
from .row_cuts import cuts_by_row


def by_cheapest_rows(problem: DeletionProblem) -> Answer:
    """Exact if one view row is asked for, or the view rows share no source row."""
    inquiry, queries, at_least = problem.inquiry, problem.queries or (), problem.goal.at_least or 0
    # A row that costs nothing may be needless, if the rest of a cut removes another view row.
    tables = {table for query in queries for table in query.tables} - inquiry.rules.protected
    additive = at_least > 1 or not all(map(inquiry.prices.least, tables))
    cuts = cuts_by_row(inquiry, queries, additive=additive)
    if not len(cuts.cost):
        raise NoWitness
    is_removable = cuts.cost != IRREMOVABLE
    if is_removable.sum() < at_least:
        raise too_few_removable(at_least, is_removable)
    chosen = np.lexsort([cuts.cost, ~is_removable])[:at_least]
    cost = int(cuts.cost[chosen].sum())
    return Answer(cuts.rows(chosen), cost, cost, True, "flow")

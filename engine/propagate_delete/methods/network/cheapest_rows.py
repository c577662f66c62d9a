"""`--at-least` without a search: remove the view rows that are cheapest to remove alone."""

from collections.abc import Sequence

import numpy as np

from ...query.flatten.conjunctive import ConjunctiveQuery
from ...snapshot.inquiry import Inquiry
from ...solve.robustness import IRREMOVABLE
from ..answer import Answer, NoWitness, too_few_removable
from ..strategy import Solver
from .row_cuts import cuts_by_row


def cheapest_rows(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], at_least: int, solver: Solver
) -> Answer | None:
    """The cheapest plan, if one view row is asked for or the view rows share no source row.

    None also where a view row's own cheapest plan is no minimum cut.
    """
    if len(queries) != 1 or solver == "cpsat":
        return None
    # A row that costs nothing may be needless, if the rest of a cut removes another view row.
    tables = queries[0].tables - inquiry.rules.protected
    additive = at_least > 1 or not all(map(inquiry.prices.least, tables))
    if not (cuts := cuts_by_row(inquiry, queries[0], additive=additive)):
        return None
    if not len(cuts.cost):
        raise NoWitness
    is_removable = cuts.cost != IRREMOVABLE
    if is_removable.sum() < at_least:
        raise too_few_removable(at_least, is_removable)
    chosen = np.lexsort([cuts.cost, ~is_removable])[:at_least]
    cost = int(cuts.cost[chosen].sum())
    return Answer(cuts.rows(chosen), cost, cost, True, "flow")

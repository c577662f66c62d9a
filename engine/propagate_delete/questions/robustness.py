"""What it would cost to remove each row of a view, all found at once."""

import numpy as np

from ..base.choices import Solver
from ..methods.chooser import choosing
from ..methods.robustness import row_costs
from ..query.target import Target
from ..results.robustness import Robustness, RobustRow
from ..snapshot.inquiry import Inquiry
from ..solve.robustness import IRREMOVABLE
from .notes import notes_on


def robustness(inquiry: Inquiry, solver: Solver, top: int | None) -> Robustness:
    view = inquiry.view
    view.refuse_one_row()
    with choosing(solver) as chooser:
        found = row_costs(inquiry, chooser)
    cost, optimal = found.cost, found.optimal
    dearest_first = np.lexsort([-cost, cost != IRREMOVABLE])[:top]
    values = found.rows_numbered(np.sort(dearest_first)) if len(cost) else {}
    units = cost[dearest_first].tolist()
    amounts = [None if own == IRREMOVABLE else inquiry.prices.amount(own) for own in units]
    view_rows = [values[row] for row in dearest_first.tolist()]
    rows = map(RobustRow, view_rows, amounts, optimal[dearest_first].tolist())
    notes = (*inquiry.prices.notes, *notes_on(inquiry, Target()))
    columns = tuple(column.name for column in view.columns)
    return Robustness(tuple(rows), columns, notes, inquiry.work, route=chooser.route)

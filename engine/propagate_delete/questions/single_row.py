"""The usual case when a target holds a key: all its witnesses share one row."""

import numpy as np

from ..lineage.inquiry import Inquiry
from ..lineage.shared_row import is_plain_join, shared_row
from ..plan.confirm import Goal, may_explode
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..query.normal_form import TYPED, fact
from ..theory.triads import find_triad
from .answer import Answer
from .strategy import deletable_atoms, graph_of

# On larger tables, running the view a second time would take a third of the whole plan.
_ROWS_TO_CONFIRM_IN_PASSING = 100_000


def by_single_row(inquiry: Inquiry, goal: Goal, query: ConjunctiveQuery) -> Answer | None:
    """The plan, if one row is in every witness and no row is cheaper.

    No cut costs less, so the network need not be built. Only one atom is tried: the one of which
    the target binds the most columns.
    """
    deletable = deletable_atoms(inquiry, query)
    tables = {a.alias: a.table for a in query.atoms if a.table and a.alias in deletable}
    targeted = {v for v, constant in query.constants.items() if fact(constant, TYPED)}
    bound = [
        alias for (alias, _), v in query.variable_of.items() if v in targeted and alias in tables
    ]
    if not bound or not is_plain_join(goal.view.query) or may_explode([query]):
        return None
    alias = max(bound, key=bound.count)
    is_network = len(set(tables.values())) == len(tables) and not find_triad(
        graph_of(query, tables)
    )
    if not is_network or inquiry.cascading(table := tables[alias]):
        return None

    with inquiry.reading("looking for a single row"):
        if (row := shared_row(goal.rows, table, alias)) is None:
            return None
        ids = np.array([row], dtype=np.int64)
        [cost] = inquiry.prices.of(table, ids).tolist()
    if cost != min(map(inquiry.prices.least, tables.values())):
        return None
    inquiry.work.arcs += 1
    is_large = sum(table.size for table in goal.view.tables) >= _ROWS_TO_CONFIRM_IN_PASSING
    return Answer({table: ids}, cost, cost, True, "flow", confirmed=is_large)

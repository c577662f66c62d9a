"""The usual case when a target holds a key: all its witnesses share one row."""

import numpy as np

from ...lineage.matrix.shared_row import is_plain_join, shared_rows
from ...plan.confirm import Goal, may_explode
from ...query.flatten.conjunctive import ConjunctiveQuery
from ...query.normal_form import TYPED, fact
from ...snapshot.inquiry import Inquiry
from ...theory.triads import find_triad
from ..answer import Answer
from ..strategy import deletable_atoms, graph_of

# On larger tables, running the view a second time would take a third of the whole plan.
_ROWS_TO_CONFIRM_IN_PASSING = 100_000


def by_single_row(inquiry: Inquiry, goal: Goal, query: ConjunctiveQuery) -> Answer | None:
    """The plan, if one row is in every witness and no row is cheaper.

    No cut costs less, so the network need not be built. Of several such rows it takes that of the
    largest table, which tends to be in the fewest other rows of the view.
    """
    deletable = deletable_atoms(inquiry, query)
    tables = {a.alias: a.table for a in query.atoms if a.table and a.alias in deletable}
    targeted = {v for v, constant in query.constants.items() if fact(constant, TYPED)}
    is_bound = any(v in targeted and alias in tables for (alias, _), v in query.variable_of.items())
    if not is_bound or may_explode([query]):
        return None
    if len(set(tables.values())) < len(tables) or find_triad(graph_of(query, tables)):
        return None
    least = min(map(inquiry.prices.least, tables.values()))
    hopeful = {
        alias: table
        for alias, table in sorted(tables.items(), key=lambda item: -item[1].size)
        if inquiry.prices.least(table) == least and not inquiry.cascading(table)
    }
    if not hopeful:
        return None
    is_plain = is_plain_join(goal.view.query)
    with inquiry.reading("looking for a single row"):
        for alias, row in shared_rows(goal.rows, query, hopeful, is_plain=is_plain).items():
            ids = np.array([row], dtype=np.int64)
            if inquiry.prices.of(tables[alias], ids)[0] == least:
                inquiry.work.arcs += 1
                is_large = sum(t.size for t in goal.view.tables) >= _ROWS_TO_CONFIRM_IN_PASSING
                seen = is_large and is_plain
                return Answer({tables[alias]: ids}, least, least, True, "flow", confirmed=seen)
    return None

"""Has the database try a few cheap deletions that the circuit has ruled out.

The search confirms only the deletions that the circuit allows. So a circuit that wrongly keeps a
row in the view would give a dearer plan, and a false proof, with nothing to show it.
"""

import numpy as np

from ...base.arrays import marked
from ...base.sizes import SIZES
from ...forms.gates import TRUE
from ...sql.schema import RowIds
from .search import Search


def wrongly_ruled_out(search: Search) -> RowIds | None:
    """A row that is cheaper than the plan, and that would do though the circuit says otherwise."""
    inquiry, rows, faults = search.inquiry, search.rows, search.faults
    is_small = inquiry.size <= SIZES.rows_for_spot_checks
    # An expression that fails on a trial would abort a transaction of the caller's.
    if not (is_small and search.is_proven and inquiry.backend.can_interrupt):
        return None
    least = search.best.objective[1] if search.best else np.inf
    cheaper = np.flatnonzero((rows.gate > TRUE) & rows.may_choose & (rows.cascade.cost < least))
    if not 0 < len(cheaper) <= SIZES.spot_checks:
        return None
    gates = rows.wiring.gates()
    exact = faults[~rows.wiring.is_doubtful(faults)]
    for row in cheaper[:, None]:
        deleted = rows.closed(marked(row, len(rows.gate)))
        if rows.values(gates, deleted)[exact].sum() > search.allowed:
            ids = rows.rows(deleted)
            with inquiry.finishing("checking the proof"), inquiry.backend.dispensable():
                # The circuit settles ties in one way, and so must the view that contradicts it.
                left = (len(own.finder.keys(own.faults, ids)) for own in search.targets)
                if search.is_met(ids) and sum(left) <= search.allowed:
                    return ids
    return None

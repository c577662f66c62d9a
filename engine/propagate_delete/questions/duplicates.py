"""Which row stays, of duplicates that a self-join finds: the one that a user would expect."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import HittingSet, marked
from ..lineage.inquiry import Inquiry
from ..lineage.keys import key_ranks
from ..lineage.row_index import RowIndex
from ..lineage.witnesses import Listed, Witnesses
from ..solve.solution import Solution
from ..solve.swaps import with_preferred_rows


def sparing_the_expected(
    inquiry: Inquiry,
    listed: Sequence[Listed],
    witnesses: Witnesses,
    index: RowIndex,
    problem: HittingSet,
    found: Solution,
) -> Solution:
    """`found`, or other rows at no more cost: those that the view shows, and the highest keys."""
    if not any(query.rivals(alias) for query, aliases in listed for alias in aliases):
        return found
    shown, rank = inquiry.view.shown_aliases, np.zeros_like(problem.cost)
    with inquiry.finishing("choosing among duplicates"):
        for table, ids in witnesses.rows().items():
            rank[index.numbers(table, ids)] = key_ranks(inquiry.backend, table, ids)
    is_shown = np.zeros(len(rank), dtype=bool)
    for number, (_, aliases) in enumerate(listed):
        columns = [place for place, alias in enumerate(aliases) if alias in shown]
        is_shown |= marked(problem.witnesses[witnesses.query == number][:, columns], len(rank))
    rank[is_shown] += rank.max() + 1
    rows = np.flatnonzero(with_preferred_rows(problem, marked(found.rows, len(rank)), rank))
    return replace(found, rows=rows, cost=int(problem.cost[rows].sum()))

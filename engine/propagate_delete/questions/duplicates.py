"""Which row stays, of duplicates that a self-join finds: the one that a user would expect."""

from collections.abc import Sequence

import numpy as np

from ..arrays import IntArray, marked
from ..lineage.inquiry import Inquiry
from ..lineage.keys import key_ranks
from ..lineage.row_index import RowIndex
from ..lineage.witnesses import Listed, Witnesses


def expendability(
    inquiry: Inquiry, listed: Sequence[Listed], witnesses: Witnesses, index: RowIndex
) -> IntArray | None:
    """Highest for rows that the view shows, and then for high keys. None for any other view."""
    if not any(query.rivals(alias) for query, aliases in listed for alias in aliases):
        return None
    rank, matrix = np.zeros(len(index), dtype=np.int64), witnesses.numbered(index)
    for table, ids in witnesses.rows().items():
        rank[index.numbers(table, ids)] = key_ranks(inquiry.backend, table, ids)
    is_shown = np.zeros(len(rank), dtype=bool)
    for number, (_, aliases) in enumerate(listed):
        columns = [i for i, alias in enumerate(aliases) if alias in inquiry.view.shown_aliases]
        is_shown |= marked(matrix[witnesses.query == number][:, columns], len(rank))
    rank[is_shown] += rank.max() + 1
    return rank

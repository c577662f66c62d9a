"""How many rows of a view each source row takes part in: a cheap measure of the harm it can do."""

from collections.abc import Sequence

import numpy as np

from ... import sql
from ...backends.base import Backend
from ...base.arrays import IntArray
from ...query.flatten.conjunctive import ConjunctiveQuery
from ...query.normal_form import free_aliases
from ...snapshot.joins import Joiner
from ...snapshot.row_index import RowIndex


def exposure(backend: Backend, queries: Sequence[ConjunctiveQuery], index: RowIndex) -> IntArray:
    """For each row of `index`, the number of heads that have a witness with it, atom by atom."""
    counts = np.zeros(len(index), dtype=np.int64)
    for query in queries:
        joiner, shown = Joiner(backend, query), set().union(*map(free_aliases, query.head))
        for alias, table in ((a.alias, a.table) for a in query.atoms if a.table in index.ids):
            assert table is not None
            row_id = joiner.row_id(alias)
            join = joiner.whole(keep={alias, *shown}).where(backend.among(row_id, index.ids[table]))
            pairs = join.select({"id": row_id, **sql.numbered("c", query.head)}, distinct=True)
            own = sql.column("pairs", "id")
            ids, heads = backend.integers(
                sql.select(
                    {"id": own, "n": sql.count()}, [sql.derived(pairs, "pairs")], group_by=[own]
                )
            )
            counts[index.numbers(table, ids)] += heads
    return counts

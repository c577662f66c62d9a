"""Other plans that cost what a cheapest one does, the likeliest to do less harm first.

They are only candidates. The database says whether each removes the target, and what else it takes.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from ..base.arrays import NO_ROW, NOTHING, BoolArray, IntArray
from ..base.errors import LimitError
from ..base.sizes import SIZES
from ..forms.matrix import HittingSet, hit, select
from ..lineage.exactness import NotConjunctive, ViewRows, exact_queries
from ..lineage.matrix.exposure import exposure
from ..lineage.matrix.obstacles import stuck_witness
from ..lineage.matrix.witnesses import Listed, fetch_witnesses
from ..plan.confirm import may_explode
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..snapshot.cascade import Cascade
from ..snapshot.inquiry import Inquiry
from ..snapshot.row_index import RowIndex, gathered
from ..solve.minimal import without_needless_rows
from ..solve.swaps import with_preferred_rows
from ..solve.ties import cheapest_deletions
from ..sql.schema import RowIds
from .answer import Answer, hitting_set, priced_cascade
from .strategy import deletable_atoms

# The search for plans of several rows looks at about so many witnesses or clauses in all.
_WORK, _MOST_STEPS = 200_000, 500


def rivals(
    inquiry: Inquiry,
    queries: Sequence[ConjunctiveQuery],
    answer: Answer,
    bystanders: Sequence[ViewRows],
    *,
    few: bool,
) -> Iterator[Answer]:
    """Every plan of one row is among them. With `few`, at most one other is.

    Args:
        bystanders: The view rows that a plan had better leave as they are.
    """
    inquiry = replace(inquiry, work=replace(inquiry.work))  # which is not the plan's
    listed = [(query, deletable_atoms(inquiry, query)) for query in queries]
    if inquiry.is_recursive(queries):
        found = _in_recursion(inquiry, queries, answer, few)
    else:
        found = _in_witnesses(inquiry, listed, answer, bystanders, few)
    return (replace(answer, rows=rows, confirmed=False) for rows in found)


def by_table_size(index: RowIndex) -> IntArray:
    """The size of each row's table. A row of a larger one tends to be in fewer rows of a view."""
    return np.concatenate([NOTHING, *(np.full(len(ids), t.size) for t, ids in index.ids.items())])


def _in_witnesses(
    inquiry: Inquiry,
    listed: Sequence[Listed],
    answer: Answer,
    bystanders: Sequence[ViewRows],
    few: bool,
) -> Iterator[RowIds]:
    bounded = replace(inquiry, max_witnesses=min(inquiry.max_witnesses, SIZES.rival_witnesses))
    size = len(RowIndex(answer.rows))
    try:
        witnesses = fetch_witnesses(bounded, listed)
        if len(RowIndex(gathered([*witnesses.rows().items(), *answer.rows.items()]))) == size:
            return  # there is no other row to choose
        cascade = priced_cascade(bounded, witnesses.rows())
    except LimitError:
        yield from _in_one_witness(inquiry, listed, answer)
        return
    whole = hitting_set(witnesses, cascade)
    planned = cascade.index.mask(answer.rows)
    # Under --at-least, the same targeted rows are to go.
    problem = replace(whole, witnesses=select(whole.witnesses, hit(whole.witnesses, planned)))
    rank, steps = by_table_size(cascade.index), 0
    is_one_row = size == 1
    if not is_one_row:
        rank = _gentleness(inquiry, bystanders, cascade, rank)
    if not few:
        steps = min(_MOST_STEPS, _WORK // len(problem.witnesses))
    swapped = [] if is_one_row else [with_preferred_rows(problem, planned, rank)]
    for deleted in chain(swapped, _cheapest(problem, answer.cost, rank, steps)):
        if problem.cost[deleted].sum() == answer.cost:
            yield cascade.index.rows(np.flatnonzero(deleted))


def _in_one_witness(inquiry: Inquiry, listed: Sequence[Listed], answer: Answer) -> Iterator[RowIds]:
    """The rows of one witness that cost enough, since a plan of one row is in every witness."""
    query, aliases = listed[0]
    tables = {query.atom(alias).table for alias in aliases}
    witness = sorted(stuck_witness(inquiry, query, (), {}), key=lambda row: -row[0].size)
    for table, row in (pair for pair in witness if pair[0] in tables):
        with suppress(LimitError):
            cascade = priced_cascade(inquiry, gathered([(table, np.array([row]))]))
            if cascade.cost.min() >= 0 and cascade.cost.sum() == answer.cost:
                yield cascade.index.ids


def _in_recursion(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], answer: Answer, few: bool
) -> Iterator[RowIds]:
    from ..solve.horn.witnesses import WitnessSearch
    from .horn import priced_formula

    problem, index = priced_formula(inquiry, queries)
    search = WitnessSearch(problem.formula)
    steps = 0 if few or not problem.cost.all() else min(_MOST_STEPS, _WORK // len(problem.formula))
    found = cheapest_deletions(
        problem, search.any_witness, answer.cost, by_table_size(index), steps
    )
    return (index.rows(np.flatnonzero(deleted)) for deleted in found)


def _cheapest(problem: HittingSet, cost: int, rank: IntArray, steps: int) -> Iterator[BoolArray]:
    matrix = problem.witnesses[np.lexsort(problem.witnesses.T)]  # whatever the database's order

    def intact(deleted: BoolArray) -> list[int] | None:
        left = matrix[~hit(matrix, deleted)]
        return [row for row in left[0].tolist() if row != NO_ROW] if len(left) else None

    for deleted in cheapest_deletions(problem, intact, cost, rank, steps):
        yield deleted if problem.cost[deleted].all() else without_needless_rows(problem, deleted)


def _gentleness(
    inquiry: Inquiry, bystanders: Sequence[ViewRows], cascade: Cascade, size: IntArray
) -> IntArray:
    """Ranks rows by how few other view rows they are part of, where that is cheap to count."""
    counts = []
    for rows in bystanders:
        with suppress(NotConjunctive):
            if not may_explode(others := exact_queries(rows, inquiry.max_witnesses)):
                counts.append(exposure(inquiry.backend, others, cascade.index))
    return -np.sum(counts, axis=0) if counts else size

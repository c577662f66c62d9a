"""Which row stays, of duplicates that a self-join finds: the one that a user would expect."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import PROTECTED, BoolArray, IntArray, marked, sorted_order
from ...base.graphs import descendants
from ...lineage.matrix.blocks import Comparison, comparison_of, has_pair_without
from ...lineage.matrix.witnesses import Listed, Witnesses
from ...snapshot.inquiry import Inquiry
from ...snapshot.keys import key_ranks
from ...snapshot.row_index import RowIndex
from ...solve.permits import Declined
from ...solve.subtrees import subtree_costs
from ..answer import Answer, Impossible, NoWitness, priced_cascade, undeletable
from ..problem import DeletionProblem
from ..strategy import CASCADE_OBSTACLE


def expendability(
    inquiry: Inquiry, listed: Sequence[Listed], witnesses: Witnesses, index: RowIndex
) -> IntArray | None:
    """How readily each row of a self-join goes: those that the view shows first, then high keys.

    None for any other view.
    """
    if not any(query.rivals(alias) for query, aliases in listed for alias in aliases):
        return None
    rank, matrix = np.zeros(len(index), dtype=np.int64), witnesses.numbered(index)
    for table, ids in witnesses.rows().items():
        rank[index.numbers(table, ids)] = key_ranks(inquiry.backend, table, ids)
    is_shown = np.zeros(len(rank), dtype=bool)
    for number, (_, aliases) in enumerate(listed):
        columns = [i for i, alias in enumerate(aliases) if alias in inquiry.shown_aliases]
        is_shown |= marked(matrix[witnesses.query == number][:, columns], len(rank))
    rank[is_shown] += rank.max() + 1
    return rank


def by_blocks(problem: DeletionProblem) -> Answer | Impossible:
    """For a self-join that compares the rows of each key: all but the dearest block of each."""
    inquiry = problem.inquiry
    with inquiry.reading("grouping the rows"):
        if not (comparison := comparison_of(inquiry.backend, problem.parts[0])):
            raise Declined("it is no self-join on a key with one comparison")
        table, (ids, group, block) = comparison.table, comparison.blocks()
        if not len(ids) or not block.any():
            raise NoWitness
        order = np.argsort(ids)
        ids, group, block = ids[order], group[order], block[order]
        cascade = priced_cascade(inquiry, {table: ids})
        numbers = cascade.index.numbers(table, ids)
        costs = subtree_costs(cascade, numbers) if len(cascade.parents) else cascade.cost
        if costs is None:
            raise Declined(CASCADE_OBSTACLE)
        goes = ~_staying(inquiry, comparison, ids, group, block, costs[numbers])
    if (costs[numbers[goes]] == PROTECTED).any():
        return Impossible(undeletable(cascade))
    deleted = descendants(marked(numbers[goes], len(costs)), cascade.parents, cascade.children)
    rows, cost = cascade.index.rows(np.flatnonzero(deleted)), int(cascade.cost[deleted].sum())
    with inquiry.finishing("confirming the plan"):
        confirmed = comparison.has_crowd() and not has_pair_without(comparison.joiner, rows)
    return Answer(rows, cost, cost, True, "reduction", confirmed=confirmed)


def _staying(
    inquiry: Inquiry,
    comparison: Comparison,
    ids: IntArray,
    group: IntArray,
    block: IntArray,
    cost: IntArray,
) -> BoolArray:
    """The rows of each group's dearest block. Ties go as by `expendability`."""
    worth = np.bincount(block, cost).astype(np.int64)  # exact below 2**53
    worth[block[cost == PROTECTED]] = 2**53
    group_of, dearest = np.zeros_like(worth), np.zeros(group.max() + 1, dtype=np.int64)
    group_of[block] = group
    np.maximum.at(dearest, group_of, worth)
    may_stay = worth == dearest[group_of]

    # A group's greatest value is never the lesser of two, and its least never the greater.
    shown, aliases = inquiry.shown_aliases, [a.alias for a in comparison.joiner.query.atoms]
    is_new = np.diff(group_of) != 0
    is_shown = np.zeros_like(may_stay)
    for alias in shown.intersection(aliases):
        if alias == comparison.lesser:
            is_shown |= np.append(~is_new, False)
        else:
            is_shown |= np.append(False, ~is_new) if alias == comparison.greater else True
    may_stay &= ~(is_shown & marked(group_of[may_stay & ~is_shown], len(dearest))[group_of])

    is_tied = (may_stay & (np.bincount(group_of[may_stay])[group_of] > 1))[block]
    if is_tied.any():
        ranks = key_ranks(inquiry.backend, comparison.table, ids[is_tied])
        tied = block[is_tied][sorted_order([group[is_tied], ranks])]
        may_stay[tied] = False
        may_stay[tied[np.append(True, np.diff(group_of[tied]) != 0)]] = True
    stays: BoolArray = may_stay[block]
    return stays

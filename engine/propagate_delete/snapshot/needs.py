"""The rows that some rows need beside them in an empty database: their parents, and theirs."""

from collections.abc import Mapping

import numpy as np

from .. import sql
from ..base.arrays import NOTHING, PROTECTED, BoolArray, IntArray, marked
from ..base.graphs import descendants
from ..base.immutable import immutable
from ..query.options import ROW
from ..sql.schema import CHILD, ForeignKey, RowIds, Table
from .cascade import Arcs, KeysAt, ends_of, follow, scans_of
from .inquiry import Inquiry
from .references import check_unique
from .row_index import RowIndex, gathered
from .rules import tables_along


@immutable
class Needs:
    """Rows with their own costs. Row `children[i]` needs `parents[i]`.

    Attributes:
        is_protected: The rows that are always there, and so cost nothing. Their parents are too.
        orphans: For each declared key, the rows that break it already, so that they would not load.
        penalty: The part of each row's `cost` that makes an orphan dearer than all other rows.
    """

    index: RowIndex
    arcs: Arcs
    parents: IntArray
    children: IntArray
    cost: IntArray
    is_protected: BoolArray
    orphans: Mapping[ForeignKey, IntArray]
    penalty: IntArray

    def rows(self, mask: BoolArray) -> RowIds:
        return self.index.rows(np.flatnonzero(mask))

    def arcs_among(self, mask: BoolArray) -> Arcs:
        """With the rows numbered as in an index of these alone."""
        number = np.cumsum(mask) - 1
        return {
            key: (number[parents[both]], number[children[both]])
            for key, (parents, children) in self.arcs.items()
            if (both := mask[parents] & mask[children]).any()
        }


def fetch_needs(inquiry: Inquiry, rows: RowIds, keys_from: KeysAt) -> Needs:
    """Fetch `rows` and their ancestors. Rows that `--only` leaves out count as protected."""
    index, arcs = follow(inquiry, rows, keys_from, upward=True)
    check_unique(inquiry.backend, (key for key in arcs if not key.is_declared))
    prices = (
        inquiry.prices.of(table, ids)
        if inquiry.rules.may_choose(table)
        else np.full(len(ids), PROTECTED)
        for table, ids in index.ids.items()
    )
    cost = np.concatenate([NOTHING, *prices])
    parents, children = ends_of(arcs.values())
    is_protected = descendants(cost == PROTECTED, children, parents)
    held = _above_protected_rows(inquiry, index.rows(np.flatnonzero(~is_protected)), keys_from)
    for table, ids in held.items():
        is_protected |= marked(index.numbers_or_none(table, ids), len(index))
    cost[is_protected] = 0
    orphans = {key: _orphans(inquiry, index, key, arcs[key][1]) for key in arcs if key.is_declared}
    is_orphan = marked(np.concatenate([NOTHING, *orphans.values()]), len(cost)) & ~is_protected
    total = int(cost.sum()) + 1
    penalty = is_orphan * (total if total * (int(is_orphan.sum()) + 1) < 2**53 else 0)
    return Needs(index, arcs, parents, children, cost + penalty, is_protected, orphans, penalty)


def _above_protected_rows(inquiry: Inquiry, others: RowIds, keys_from: KeysAt) -> RowIds:
    """The ancestors of all protected rows, as far as they may be in the tables of `others`."""
    backend, rules = inquiry.backend, inquiry.rules

    def towards_others(table: Table) -> list[ForeignKey]:
        keys = keys_from(table)
        return [k for k in keys if not tables_along([k.parent], keys_from).isdisjoint(others)]

    parents = []
    for table in (*rules.protected, *rules.protected_rows):
        tests = [] if table in rules.protected else [rules.protected_rows[table]]
        for key in towards_others(table):
            ids = sql.select([backend.row_id(table, ROW)], [backend.scan(table, ROW)], tests)
            among = [sql.within([backend.row_id(table, CHILD)], ids)] if tests else []
            query = sql.select(
                [backend.row_id(key.parent, "_parent")],
                scans_of(backend, key),
                [*backend.references(key, "_parent"), *among],
                distinct=True,
            )
            parents.append((key.parent, backend.integers(query)[0]))
    return follow(inquiry, gathered(parents), towards_others, upward=True)[0].ids


def _orphans(inquiry: Inquiry, index: RowIndex, key: ForeignKey, matched: IntArray) -> IntArray:
    """Those rows that have no parent, though no column of the key is NULL."""
    backend, ids = inquiry.backend, index.ids[key.child]
    if not len(ids := ids[~np.isin(index.numbers(key.child, ids), matched)]):
        return NOTHING
    row_id = backend.row_id(key.child, CHILD)
    whole = (sql.negated(sql.is_null(sql.column(CHILD, name))) for name in key.child_columns)
    tests = [backend.among(row_id, ids), *whole, *key.filters]
    [found] = backend.integers(sql.select([row_id], scans_of(backend, key)[1:], tests))
    return index.numbers(key.child, found)

"""Splits a union into groups of branches, such that no deletion for one matters to another."""

from collections.abc import Sequence
from itertools import combinations

from ..base.sizes import SIZES
from ..lineage.matrix.witnesses import Listed
from ..snapshot.inquiry import Inquiry
from ..snapshot.joins import Joiner, select_a_common_row
from ..sql.schema import Table
from ..theory.triads import find_triad
from .strategy import graph_of


def independent_branches(inquiry: Inquiry, listed: Sequence[Listed]) -> list[list[Listed]]:
    """The groups, each for a plan of its own. Those that may use up their time come last."""
    if len(listed) < 2:
        return [[*listed]] if listed else []
    group = list(range(len(listed)))
    cascades = [_cascades(inquiry, branch) for branch in listed]
    compares_rows = len(listed) <= SIZES.branches_to_compare
    with inquiry.reading("comparing the branches of the union"):
        for i, j in combinations(range(len(listed)), 2):
            if group[i] != group[j] and (
                cascades[i] & (cascades[j] | listed[j][0].tables)
                or cascades[j] & listed[i][0].tables
                or _share_a_row(inquiry, listed[i], listed[j], compares_rows=compares_rows)
            ):
                group = [group[i] if own == group[j] else own for own in group]
    groups: dict[int, list[Listed]] = {}
    for number, branch in zip(group, listed, strict=True):
        groups.setdefault(number, []).append(branch)
    return sorted(groups.values(), key=lambda own: (len(own), _may_need_search(own[0])))


def _may_need_search(branch: Listed) -> bool:
    query, deletable = branch
    tables = {query.atom(alias).table for alias in deletable}
    return len(tables) < len(deletable) or bool(find_triad(graph_of(query, deletable)))


def _cascades(inquiry: Inquiry, branch: Listed) -> set[Table]:
    """The tables that may lose rows because others go."""
    query, deletable = branch
    tables = filter(None, (query.atom(alias).table for alias in deletable))
    children = (key.child for table in tables for key in inquiry.cascading(table))
    return inquiry.rules.reached(inquiry.backend, children)


def _share_a_row(inquiry: Inquiry, ours: Listed, theirs: Listed, *, compares_rows: bool) -> bool:
    """Whether one may delete a row that the other reads."""
    (left, our_deletable), (right, their_deletable) = ours, theirs
    joiners = Joiner(inquiry.backend, left), Joiner(inquiry.backend, right)
    pairs = [
        (a.alias, b.alias)
        for a in left.atoms
        for b in right.atoms
        if a.table == b.table and (a.alias in our_deletable or b.alias in their_deletable)
    ]
    if not (compares_rows and all(left.selections[a] and right.selections[b] for a, b in pairs)):
        return bool(pairs)
    return any(select_a_common_row((joiners[0], a), (joiners[1], b)) for a, b in pairs)

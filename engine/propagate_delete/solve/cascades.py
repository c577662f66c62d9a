"""Reductions that take cascades out of a hitting set problem without changing its optimum."""

from itertools import permutations

import numpy as np

from ..arrays import NO_ROW, HittingSet, IntArray, distinct
from .components import roots
from .lines import marked

# Looking for references within witnesses takes a pass for each pair of columns.
_WIDEST_PAIRED = 16


def fold_private_descendants(problem: HittingSet) -> HittingSet:
    """Merge each row that is in no witness and has one parent into that parent.

    Such a row is deleted exactly when its parent is. Every row must be in a witness or descend
    from one that is. The references come back distinct and sorted.
    """
    size = len(problem.cost)
    parents, children = _distinct_references(problem.parents, problem.children, size)
    private = (np.bincount(children, minlength=size) == 1) & ~marked(problem.witnesses, size)
    folded = private[children]
    if not folded.any():
        return HittingSet(problem.witnesses, problem.cost, parents, children)
    owner = np.arange(size)
    owner[children[folded]] = parents[folded]
    owner = roots(owner)
    cost = np.zeros(size, dtype=np.int64)
    np.add.at(cost, owner, problem.cost)
    references = _distinct_references(owner[parents[~folded]], children[~folded], size)
    return HittingSet(problem.witnesses, cost, *references)


def without_ancestors(problem: HittingSet) -> IntArray:
    """The witnesses without each row whose deletion deletes another row of the same witness.

    The references must be sorted. Only a row that leads to a childless row of its witness goes,
    so a cycle never empties one.
    """
    lines, size = problem.witnesses, len(problem.cost)
    if not len(problem.parents) or lines.shape[1] > _WIDEST_PAIRED:
        return lines
    references = problem.parents * size + problem.children
    is_parent = marked(problem.parents, size + 1)[lines.T]
    is_child = marked(problem.children, size + 1)[lines.T]
    links = []
    childless = np.ones(lines.T.shape, dtype=bool)
    for above, below in permutations(range(lines.shape[1]), 2):
        at = np.flatnonzero(is_parent[above] & is_child[below])
        pairs = lines[at, above] * size + lines[at, below]
        at = at[references.take(np.searchsorted(references, pairs), mode="clip") == pairs]
        if len(at):
            links.append((above, below, at))
            childless[above, at] = False
    if not links:
        return lines
    grounded = childless.copy()
    for _ in range(lines.shape[1] - 1):
        for above, below, at in links:
            grounded[above, at] |= grounded[below, at]
    return np.where((grounded & ~childless).T, NO_ROW, lines)


def _distinct_references(
    parents: IntArray, children: IntArray, size: int
) -> tuple[IntArray, IntArray]:
    return np.divmod(distinct((parents * size + children)[parents != children]), size)

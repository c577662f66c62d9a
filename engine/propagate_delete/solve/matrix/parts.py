"""Parts of a hitting set problem, each with its rows numbered anew."""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import NO_ROW, BoolArray, IntArray, marked
from ...base.graphs import component_labels, descendants
from ...base.immutable import immutable
from ...forms.matrix import HittingSet, select


@immutable
class Part:
    """A problem whose row `i` is row `rows[i]` of a larger one. `rows` ascends."""

    problem: HittingSet
    rows: IntArray


def part_with(problem: HittingSet, witnesses: IntArray) -> Part:
    """The problem of hitting only these witnesses, over their rows and those rows' descendants."""
    size, parents, children = len(problem.cost), problem.parents, problem.children
    used = descendants(marked(witnesses, size), parents, children)
    rows = np.flatnonzero(used)
    if len(rows) == size:
        return Part(HittingSet(witnesses, problem.cost, parents, children), rows)
    number = np.full(size + 1, NO_ROW)
    number[rows] = np.arange(len(rows))
    kept = used[parents]
    parents, children = number[parents[kept]], number[children[kept]]
    return Part(HittingSet(number[witnesses], problem.cost[rows], parents, children), rows)


def part_within(problem: HittingSet, rows: BoolArray) -> Part:
    """The problem on these rows, which are whole components. The witnesses must be packed."""
    return part_with(problem, select(problem.witnesses, rows[problem.witnesses[:, 0]]))


def row_components(problem: HittingSet) -> IntArray:
    """For each row, the least row that witnesses and cascades tie it to."""
    witnesses = problem.witnesses
    anchor = np.maximum.reduce(list(witnesses.T)) if witnesses.shape[1] > 1 else witnesses[:, 0]
    left, right = [problem.parents], [problem.children]
    for column in witnesses.T:
        linked = (column != NO_ROW) & (column != anchor)
        left.append(anchor[linked])
        right.append(column[linked])
    return component_labels(len(problem.cost), np.concatenate(left), np.concatenate(right))


def split(problem: HittingSet, labels: IntArray, wanted: IntArray) -> Iterator[Part]:
    """The components with the `wanted` labels, in that order. The witnesses must be packed."""

    def grouped(keys: IntArray) -> tuple[IntArray, list[slice]]:
        order = np.argsort(keys, kind="stable")
        starts, ends = np.searchsorted(keys[order], [wanted, wanted + 1]).tolist()
        return order, list(map(slice, starts, ends))

    rows, row_spans = grouped(labels)
    order, witness_spans = grouped(labels[problem.witnesses[:, 0]])
    edges, edge_spans = grouped(labels[problem.parents])
    number = np.full(len(labels) + 1, NO_ROW)
    number[rows] = np.arange(len(rows)) - np.searchsorted(labels[rows], labels[rows])
    witnesses, cost = number[problem.witnesses[order]], problem.cost[rows]
    parents, children = number[problem.parents[edges]], number[problem.children[edges]]
    for row, own, edge in zip(row_spans, witness_spans, edge_spans, strict=True):
        yield Part(HittingSet(witnesses[own], cost[row], parents[edge], children[edge]), rows[row])

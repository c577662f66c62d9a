"""Parts of a hitting set problem, each with its rows numbered anew."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import NO_ROW, BoolArray, HittingSet, IntArray
from .components import component_labels
from .lines import marked, select
from .minimal import descendants


@dataclass(frozen=True)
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
    return Part(
        HittingSet(
            number[witnesses], problem.cost[rows], number[parents[kept]], number[children[kept]]
        ),
        rows,
    )


def part_within(problem: HittingSet, rows: BoolArray) -> Part:
    """The problem on these rows, which are whole components. The witnesses must be packed."""
    return part_with(problem, select(problem.witnesses, rows[problem.witnesses[:, 0]]))


def row_components(problem: HittingSet) -> IntArray:
    """For each row, the least row that witnesses and cascades tie it to."""
    lines = problem.witnesses
    anchor = np.maximum.reduce(list(lines.T)) if lines.shape[1] > 1 else lines[:, 0]
    left, right = [problem.parents], [problem.children]
    for column in lines.T:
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
    lines, line_spans = grouped(labels[problem.witnesses[:, 0]])
    edges, edge_spans = grouped(labels[problem.parents])
    number = np.full(len(labels) + 1, NO_ROW)
    number[rows] = np.arange(len(rows)) - np.searchsorted(labels[rows], labels[rows])
    witnesses, cost = number[problem.witnesses[lines]], problem.cost[rows]
    parents, children = number[problem.parents[edges]], number[problem.children[edges]]
    for row, line, edge in zip(row_spans, line_spans, edge_spans, strict=True):
        yield Part(HittingSet(witnesses[line], cost[row], parents[edge], children[edge]), rows[row])

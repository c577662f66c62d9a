"""Solves a Horn formula by one minimum cut, if it is a graph with one arc for each row.

A clause with one premise is an arc from that to its head. A row that several arcs share is peeled
off them onto an arc of its own, which is exact where they all end, or all begin, at one node. That
takes in the usual ways to write reachability: the anchor that repeats the first step, the join to a
table of nodes, and the grants at either end.
"""

import numpy as np

from ...base.arrays import NO_ROW, PROTECTED, BoolArray, IntArray, marked
from ...base.immutable import immutable
from ...forms.matrix import across, degrees, packed
from ..network import graph_cut
from ..solution import Solution
from ..subtrees import subtree_costs
from .problem import HornProblem


@immutable
class _Graph:
    """Arc `i` leads from `ends[0][i]` to `ends[1][i]`, and goes with any of its `rows`."""

    size: int
    ends: tuple[IntArray, IntArray]
    rows: IntArray


def cut_as_network(problem: HornProblem) -> Solution | None:
    """The minimum cut, or None if it is no such graph. Each witness has rows, none protected."""
    formula, count = problem.formula, len(problem.cost)
    if not formula.is_graph:
        return None
    cost: IntArray | None = problem.cost
    if len(problem.parents):
        cost = subtree_costs(problem, formula.used_rows())
    rows = packed(formula.rows) if formula.rows.shape[1] > 1 else formula.rows
    graph = _Graph(formula.size, (formula.premises[:, 0], formula.heads), rows)
    if cost is None or not (peeled := _with_one_arc_for_each_row(graph, count)):
        return None

    # An arc costs as much as its cheapest row. Arcs that cannot be cut join the goals to the sink.
    row = _cheapest_rows(peeled.rows, cost)
    tail, head = np.append(peeled.ends[0], formula.goals), peeled.ends[1]
    head = np.append(head, np.full_like(formula.goals, sink := peeled.size))
    row = np.append(row, np.full_like(formula.goals, NO_ROW))
    capacity = np.append(cost, PROTECTED)[row]
    cut = graph_cut(sink + 1, tail, head, capacity)
    assert cut is not None
    total = int(capacity[cut].sum())
    return Solution(np.flatnonzero(problem.closed(marked(row[cut], count))), total, total, "flow")


def _cheapest_rows(rows: IntArray, cost: IntArray) -> IntArray:
    """For each arc its cheapest row, the lowest of those that tie, or `NO_ROW`."""
    prices, best = np.append(cost, np.iinfo(np.int64).max), rows[:, 0]
    for column in rows.T[1:]:  # a packed line descends
        best = np.where(prices[column] <= prices[best], column, best)
    return best


def _with_one_arc_for_each_row(graph: _Graph, count: int) -> _Graph | None:
    while (is_shared := (degree := degrees(graph.rows, count)) > 1).any():
        arcs, columns = np.nonzero(np.append(is_shared, False)[graph.rows])
        rows = graph.rows[arcs, columns]
        (tails, has_one_tail), (heads, has_one_head) = (
            _common_node(rows, end[arcs], count) for end in graph.ends
        )
        # Peeling one row can rob another of that side, so those that have no other side go first.
        choices = [
            (1, heads, has_one_head & ~has_one_tail),
            (0, tails, has_one_tail & ~has_one_head),
            (1, heads, has_one_head),
        ]
        if not (choice := next((own for own in choices if own[2].any()), None)):
            return None
        graph = _peeled(graph, degree, *choice)
    return graph


def _common_node(rows: IntArray, nodes: IntArray, count: int) -> tuple[IntArray, BoolArray]:
    """For each row one of the nodes that it comes with, and whether that is the only one."""
    node = np.zeros(count, dtype=np.int64)
    node[rows] = nodes
    return node, marked(rows, count) & ~marked(rows[nodes != node[rows]], count)


def _peeled(graph: _Graph, degree: IntArray, side: int, node: IntArray, may: BoolArray) -> _Graph:
    """Peel off rows whose arcs all have one `node` on this `side`. An arc loses its commonest."""
    count = len(degree)
    score = across(np.maximum, graph.rows, np.where(may, degree * count + np.arange(count), -1), -1)
    arcs = np.flatnonzero(score >= 0)
    chosen = score[arcs] % count
    is_peeled = may & (np.bincount(chosen, minlength=count) == degree)
    arcs, chosen, peeled = (
        arcs[is_peeled[chosen]],
        chosen[is_peeled[chosen]],
        np.flatnonzero(is_peeled),
    )

    inner = graph.size + np.cumsum(is_peeled) - 1  # between a peeled row and its old arcs
    near, far = (
        np.append(graph.ends[side], node[peeled]),
        np.append(graph.ends[1 - side], inner[peeled]),
    )
    near[arcs] = inner[chosen]
    rows = np.full((len(near), graph.rows.shape[1]), NO_ROW)
    rows[: len(graph.rows)], rows[len(graph.rows) :, 0] = graph.rows, peeled
    rows[arcs] = np.where(rows[arcs] == chosen[:, None], NO_ROW, rows[arcs])
    return _Graph(graph.size + len(peeled), (far, near) if side else (near, far), rows)

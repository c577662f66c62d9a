"""Fetches a recursive lineage to draw as a graph, or else the paths through some planned rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple

import numpy as np

from ..base.arrays import NO_ROW, BoolArray, IntArray, marked
from ..base.graphs import neighbours
from ..base.immutable import immutable
from ..forms.horn import TRUE, HornFormula
from ..lineage.horn.grounding import Grounding, table_atoms
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..snapshot.display import shown_row, tested_columns
from ..snapshot.inquiry import Inquiry
from ..snapshot.row_index import RowIndex
from ..sql.schema import RowIds

WHOLE_ARCS = 40
"""A graph is drawn whole if it has at most this many arcs."""


@immutable
class Arc:
    """One step of a derivation, with the rows that it takes and those of them that are planned."""

    tail: int
    head: int
    rows: tuple[str, ...]
    planned: tuple[str, ...]


@immutable
class GraphSketch:
    """The arcs to draw.

    Attributes:
        values: For each node that is a row of a recursion, the values that matter to the target.
        goals: The nodes that stand for the target.
        steps, cut: How many steps the whole lineage has, and how many of them the plan breaks.
    """

    arcs: Sequence[Arc]
    values: Mapping[int, tuple[object, ...]]
    goals: frozenset[int]
    steps: int
    cut: int
    whole: bool


def graph_sketch(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], planned: RowIds
) -> GraphSketch:
    joins = [query.branch for query in queries]
    found = Grounding.within(inquiry, table_atoms).of_any(joins).pruned()
    index = RowIndex(planned)
    is_cut = (found.numbered(index, has_all=False).rows != NO_ROW).any(axis=1)
    formula, drawn = found.formula, _worth_drawing(found.formula, is_cut)
    clauses = np.flatnonzero(drawn)
    if not (whole := len(clauses) <= WHOLE_ARCS):
        clauses = _paths_through(formula, clauses, np.flatnonzero(is_cut & drawn))

    def arcs(clause: int) -> Iterator[Arc]:
        rows = [
            (shown_row(inquiry.backend, table, row, tested_columns(joins, table)), table, row)
            for table, row in found.rows_of(clause)
        ]
        texts = tuple(dict.fromkeys(text for text, _, _ in rows))
        cut = tuple(
            dict.fromkeys(text for text, table, row in rows if row in planned.get(table, ()))
        )
        for tail in {*formula.premises[clause].tolist()} - {TRUE} or {TRUE}:
            yield Arc(tail, int(formula.heads[clause]), texts, cut)

    every = sorted((arc for clause in clauses.tolist() for arc in arcs(clause)), key=astuple)
    nodes = np.array(sorted({end for arc in every for end in (arc.tail, arc.head)}), dtype=np.int64)
    goals = frozenset(formula.goals.tolist())
    values = found.values(nodes)
    return GraphSketch(every, values, goals, int(drawn.sum()), int((is_cut & drawn).sum()), whole)


def _worth_drawing(formula: HornFormula, is_cut: BoolArray) -> BoolArray:
    """The starts and goals of a closure only repeat its graph, unless all the cut is there."""
    if formula.starts is None:
        return np.ones(len(formula), dtype=bool)
    is_end = marked(np.append(formula.starts, formula.goals), formula.size)
    inner = ~is_end[formula.heads] & ~is_end[formula.premises[:, 0]]
    return inner if (inner & is_cut).any() else np.ones_like(inner)


def _paths_through(formula: HornFormula, clauses: IntArray, cut: IntArray) -> IntArray:
    """Some of the `cut` clauses, each with a short way to it and on from it, or round to it."""
    tails, heads = formula.premises[:, 0], formula.heads
    leaving, entering = neighbours(tails[clauses], clauses), neighbours(heads[clauses], clauses)
    goals, chosen = {*formula.goals.tolist()}, dict[int, None]()
    for clause in sorted(cut.tolist(), key=lambda c: (tails[c], heads[c])):
        tail, head = int(tails[clause]), int(heads[clause])
        ends = goals if formula.starts is None else {tail, *goals}
        path = [clause, *_shortest(head, ends, leaving, heads)[: WHOLE_ARCS // 2]]
        if formula.starts is None:
            path += _shortest(tail, {TRUE}, entering, tails)[: WHOLE_ARCS // 2 - 1]
        if len(chosen.keys() | path) > WHOLE_ARCS:
            break
        chosen.update(dict.fromkeys(path))
    return np.array([*chosen], dtype=np.int64)


def _shortest(
    start: int, ends: set[int], clauses_at: Mapping[int, list[int]], far_end: IntArray
) -> list[int]:
    """The clauses of a shortest walk from `start` to one of `ends`, in order."""
    before: dict[int, tuple[int, int]] = {}
    queue = [start]
    for node in queue:
        if node in ends:
            walk = []
            while node != start:
                node, clause = before[node]
                walk.append(clause)
            return walk[::-1]
        for other, clause in sorted((int(far_end[c]), c) for c in clauses_at.get(node, ())):
            if other != start and other not in before:
                before[other] = node, clause
                queue.append(other)
    return []

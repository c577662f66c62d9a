"""Draws a recursive lineage: its rows in columns by their distance from the start, and the cut."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, compress, pairwise
from statistics import fmean

import numpy as np

from ..base.arrays import distinct
from ..base.graphs import component_labels
from ..forms.horn import TRUE
from .graph_sketch import Arc, GraphSketch
from .lineage import MARKS
from .markup import Content, Markup, pixels, svg, tag
from .parts import aside, badge
from .words import clipped, counted, typed

# In pixels.
_BOX, _PITCH, _PADDING, _GAP, _MARGIN, _MARK = 24, 52, 10, 76, 36, 9

# In characters.
_LONGEST_LABEL, _LONGEST_ROWS = 24, 240

_Point = tuple[float, float]


def graph_section(sketch: GraphSketch) -> Content:
    guide = [
        "Each box is a row of the recursion, and each arrow a step that takes some source rows.",
        "The target goes once no way to it is left.",
        f"The plan breaks {sketch.cut:,} of {counted(sketch.steps, 'step')}.",
    ]
    if not sketch.whole:
        guide.append("Only the ways through some of those are drawn.")
    cut = [*dict.fromkeys(arc.planned for arc in sketch.arcs if arc.planned)]
    texts = (clipped(f"{MARKS['cut']} {', '.join(rows)}", _LONGEST_ROWS) for rows in cut)
    legend = [tag("span", badge("cut", str(n)), text) for n, text in enumerate(texts, 1)]
    return [
        aside(" ".join(guide)),
        tag("div", (tag("figure", _figure(p, cut)) for p in _parts(sketch)), class_="pd-figures"),
        tag("p", legend, class_="pd-legend"),
    ]


def _parts(sketch: GraphSketch) -> list[GraphSketch]:
    """The graph's connected parts, which are drawn apart."""
    tails, heads = np.array([(arc.tail, arc.head) for arc in sketch.arcs]).T
    labels = component_labels(max(*tails, *heads) + 1, tails, heads)[tails]
    return [
        replace(sketch, arcs=list(compress(sketch.arcs, labels == own))) for own in distinct(labels)
    ]


def _figure(sketch: GraphSketch, cut: Sequence[tuple[str, ...]]) -> Markup:
    columns = _columns(sketch)
    labels = {node: _label(sketch, node) for column in columns for node in column}
    widths = [pixels(map(labels.__getitem__, column)) + 2 * _PADDING for column in columns]
    lefts = list(accumulate((width + _GAP for width in widths), initial=1.0))
    tallest = max(map(len, columns))
    boxes = {
        node: (left, _MARGIN + _PITCH * (place + (tallest - len(column)) / 2), width)
        for column, left, width in zip(columns, lefts, widths, strict=False)
        for place, node in enumerate(column)
    }
    arcs, marks, parallel = [], [], dict[tuple[int, int], int]()
    for arc in sketch.arcs:
        parallel[arc.tail, arc.head] = earlier = parallel.get((arc.tail, arc.head), -1) + 1
        path, (x, y) = _route(boxes[arc.tail], boxes[arc.head], earlier)
        title = tag("title", clipped(", ".join(arc.rows) or "no source row", _LONGEST_ROWS))
        arcs.append(
            tag("path", title, d=path, class_="pd-join pd-broken" if arc.planned else "pd-join")
        )
        if arc.planned:
            number = tag(
                "text", str(cut.index(arc.planned) + 1), x=x, y=y + 4, text_anchor="middle"
            )
            mark = tag(
                "rect", x=x - _MARK, y=y - _MARK, width=2 * _MARK, height=2 * _MARK, rx=_MARK
            )
            marks.append(tag("g", title, mark, number, class_="pd-row pd-cut"))
    nodes = [
        tag(
            "g",
            tag("rect", x=left, y=top, width=width, height=_BOX, rx=5),
            tag("text", labels[node], x=left + width / 2, y=top + 16, text_anchor="middle"),
            class_=f"pd-row pd-{'kept' if node in sketch.values else 'endogenous'}",
        )
        for node, (left, top, width) in boxes.items()
    ]
    size = lefts[-1] - _GAP + _MARGIN, 2 * _MARGIN + _PITCH * (tallest - 1) + _BOX
    return svg(*size, "The recursion as a graph, with its cut", arcs, nodes, marks)


def _label(sketch: GraphSketch, node: int) -> str:
    if node not in sketch.values:
        return "start" if node == TRUE else "target"
    return clipped(", ".join(map(typed, sketch.values[node])) or "any row", _LONGEST_LABEL)


def _columns(sketch: GraphSketch) -> list[list[int]]:
    """The nodes by their distance from a first one, each near those that lead to it."""
    depth: dict[int, int] = {}
    heads = {arc.head for arc in sketch.arcs}
    for root in sorted({arc.tail for arc in sketch.arcs}, key=lambda node: (node in heads, node)):
        level, distance = {root}, 0
        while level := level - depth.keys():
            depth |= dict.fromkeys(sorted(level), distance)
            level, distance = {arc.head for arc in sketch.arcs if arc.tail in level}, distance + 1
    last = max(own for node, own in depth.items() if node not in sketch.goals) + 1
    depth |= dict.fromkeys(depth.keys() & sketch.goals, last)
    columns = [[node for node in depth if depth[node] == own] for own in sorted({*depth.values()})]
    for before, column in pairwise(columns):
        column.sort(key=lambda node: _mean_place(node, before, sketch.arcs))
    return columns


def _mean_place(node: int, before: Sequence[int], arcs: Sequence[Arc]) -> float:
    places = [before.index(arc.tail) for arc in arcs if arc.head == node and arc.tail in before]
    return fmean(places or [len(before)])


def _route(
    tail: tuple[float, float, float], head: tuple[float, float, float], earlier: int
) -> tuple[str, _Point]:
    """An arrow between two boxes, and its middle. One that leads back passes below the others."""
    (left, top, width), (far_left, far_top, far_width) = tail, head
    start, end = (left + width, top + _BOX / 2), (far_left, far_top + _BOX / 2)
    lift = 14 * earlier + (_MARGIN if end[0] - start[0] > 1.5 * _GAP else 0)
    pulls = (start[0] + _GAP / 2, start[1] - lift), (end[0] - _GAP / 2, end[1] - lift)
    arrowhead = "m-7 -4l7 4l-7 4"
    if far_left == left:
        end, arrowhead = (start[0], end[1]), "m7 -4l-7 4l7 4"
        pulls = (start[0] + _MARGIN + lift, start[1]), (end[0] + _MARGIN + lift, end[1])
    elif far_left < left:
        start, end = (left + width / 2, top + _BOX), (far_left + far_width / 2, far_top + _BOX)
        low = max(start[1], end[1]) + _MARGIN + 14 * earlier
        pulls, arrowhead = ((start[0], low), (end[0], low)), "m-4 7l4 -7l4 7"
    points = (start, *pulls, end)
    x, y = ((a + 3 * b + 3 * c + d) / 8 for a, b, c, d in zip(*points, strict=True))
    first, *rest = (f"{px:.0f} {py:.0f}" for px, py in points)
    return f"M{first}C{' '.join(rest)}{arrowhead}", (x, y)

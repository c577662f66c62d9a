"""Draws a sketch of the lineage: a column of rows for each table, and lines where they join."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate, pairwise
from statistics import fmean
from typing import Literal, TypeAlias

from ..snapshot.display import is_secret, name_columns
from ..sql.schema import Table
from .markup import Markup, pixels, svg, tag
from .sketch import Sketch, SketchAtom, SketchRow
from .words import clipped, counted, named, typed

Fate: TypeAlias = Literal["cut", "cascade", "protected", "kept"]
Cascaded: TypeAlias = Mapping[Table, Collection[str]]
"""The records of the rows that are planned only because of a foreign key."""

MARKS: dict[Fate, str] = {"cut": "✕", "cascade": "↳", "protected": "◆", "kept": ""}

# In pixels.
_HEADER, _BOX, _PITCH, _PADDING, _MARK = 62, 24, 30, 10, 16
_PAGE, _NARROWEST_GAP, _WIDEST_GAP, _NARROWEST_BOX = 1080, 44, 150, 130

# In characters. The columns of a strip share the room for labels, so that they fit the page.
_LABEL_ROOM, _LONGEST_LABEL, _LONGEST_HEADING, _LONGEST_TOOLTIP = 110, 40, 27, 240
_LABEL_COLUMNS = 3
_PLAIN = re.compile(r"(?!null$)\w[^,]*(?<! )", re.IGNORECASE)


def fate(atom: SketchAtom, row: SketchRow, cascaded: Cascaded) -> Fate:
    if row.planned:
        return "cascade" if row.record in cascaded.get(atom.table, ()) else "cut"
    return "protected" if row.protected or atom.protected else "kept"


def draw_strip(sketch: Sketch, strip: Sequence[str], cascaded: Cascaded) -> Markup:
    atoms = [sketch.atoms[alias] for alias in strip]
    joins = [sketch.pairs[pair] for pair in pairwise(strip)]
    orders = _untangled([list(atom.rows) for atom in atoms], joins)
    tallest = max(len(atom.rows) for atom in atoms)
    tops = [
        {row: _HEADER + _PITCH * (i + (tallest - len(order)) / 2) for i, row in enumerate(order)}
        for order in orders
    ]
    room = min(_LABEL_ROOM // len(atoms), _LONGEST_LABEL)
    widths = [_width(atom, room) for atom in atoms]
    gap = min(max((_PAGE - sum(widths)) / max(len(joins), 1), _NARROWEST_GAP), _WIDEST_GAP)
    lefts = list(accumulate((own + gap for own in widths), initial=1.0))

    lines = []
    for i, pairs in enumerate(joins):
        start, end, curves = lefts[i] + widths[i], lefts[i + 1], {False: "", True: ""}
        for a, b in pairs:
            broken = atoms[i].rows[a].planned or atoms[i + 1].rows[b].planned
            curves[broken] += _curve(start, tops[i][a] + _BOX / 2, end, tops[i + 1][b] + _BOX / 2)
        lines += [
            tag("path", d=path, class_="pd-join pd-broken" if broken else "pd-join")
            for broken, path in curves.items()
            if path
        ]
    bottom = _HEADER + _PITCH * tallest
    columns = [
        tag(
            "g",
            _column(atom, strip[i] in strip[:i], widths[i], room, tops[i], cascaded),
            None if sketch.whole else _footer(atom, bottom),
            transform=f"translate({lefts[i]:.0f})",
        )
        for i, atom in enumerate(atoms)
    ]
    label = f"Rows of {', '.join(clipped(atom.name, _LONGEST_HEADING) for atom in atoms)}"
    return svg(lefts[-1] - gap + 2, bottom + (0 if sketch.whole else 22), label, lines, columns)


def _column(
    atom: SketchAtom,
    again: bool,
    width: float,
    room: int,
    tops: Mapping[int, float],
    cascaded: Cascaded,
) -> list[Markup]:
    name, columns, counts = _headings(atom)
    remark = tag("tspan", " again" if again else "", class_="pd-faint")
    drawn = [
        tag("text", name, remark, y=14, class_="pd-name"),
        tag("text", columns, y=32, class_="pd-faint"),
        tag("text", counts, y=49, class_="pd-count"),
    ]
    names = [column.name for column in atom.table.columns]
    for row_id, top in tops.items():
        row = atom.rows[row_id]
        kind, values = fate(atom, row, cascaded), named(dict(zip(names, row.values, strict=True)))
        mark = tag("text", MARKS[kind], x=width - 8, y=top + 16, text_anchor="end")
        drawn.append(
            tag(
                "g",
                tag("title", clipped(f"{kind}: {values}", _LONGEST_TOOLTIP)),
                tag("rect", y=top, width=width, height=_BOX, rx=5),
                tag("text", _label(atom, row, room), x=_PADDING, y=top + 16),
                mark if MARKS[kind] else None,
                class_=f"pd-row pd-{kind}",
            )
        )
    return drawn


def _footer(atom: SketchAtom, top: float) -> Markup | None:
    if atom.total == len(atom.rows):
        return None
    more = "perhaps more" if atom.total is None else f"+ {atom.total - len(atom.rows):,} more"
    return tag("text", more, x=_PADDING, y=top + 12, class_="pd-faint")


def _headings(atom: SketchAtom) -> tuple[str, str, str]:
    name = atom.table.name if atom.name == atom.table.name else f"{atom.table.name} {atom.name}"
    columns = ", ".join(atom.table.columns[index].name for index in _label_columns(atom))
    counts = "not counted in time" if atom.total is None else counted(atom.total)
    if atom.protected:
        counts += ", protected"
    elif atom.planned:
        counts += ", all go" if atom.planned == atom.total != 1 else f", {atom.planned:,} to go"
    return clipped(name, _LONGEST_HEADING), clipped(columns, _LONGEST_HEADING), counts


def _width(atom: SketchAtom, room: int) -> float:
    labels = pixels(_label(atom, row, room) for row in atom.rows.values()) + 2 * _PADDING + _MARK
    name, *small = _headings(atom)
    return max(labels, 1.15 * pixels([name]), 0.9 * pixels(small), _NARROWEST_BOX)


def _label(atom: SketchAtom, row: SketchRow, room: int) -> str:
    """Text goes without quotes where that cannot mislead, to save room."""
    values = [row.values[index] for index in _label_columns(atom)]
    texts = (v if isinstance(v, str) and _PLAIN.fullmatch(v) else typed(v) for v in values)
    return clipped(", ".join(texts), room)


def _label_columns(atom: SketchAtom) -> list[int]:
    """The places of the few columns by which a person would know a row."""
    names = [column.name for column in atom.table.columns]
    if len(names) <= _LABEL_COLUMNS:
        return list(range(len(names)))
    texts = [
        name
        for row in list(atom.rows.values())[:1]
        for name, value in zip(names, row.values, strict=True)
        if isinstance(value, str) and not is_secret(name)
    ]
    texts = name_columns(names, atom.table.name) or texts[:1]
    key = atom.table.primary_key or (names[0], *atom.joined)
    wanted = dict.fromkeys([*key, *atom.bound, *(texts or atom.joined)])
    return sorted(map(names.index, list(wanted)[:_LABEL_COLUMNS]))


def _untangled(
    orders: list[list[int]], joins: Sequence[Sequence[tuple[int, int]]]
) -> list[list[int]]:
    """Fewer crossings, by moving each row to the mean place of its partners (Sugiyama)."""
    rightward = [(i, i + 1, pairs) for i, pairs in enumerate(joins)]
    leftward = [(j, i, [(b, a) for a, b in pairs]) for i, j, pairs in reversed(rightward)]
    for fixed, moved, pairs in (*rightward, *leftward, *rightward):
        places = {
            row: [orders[fixed].index(a) for a, b in pairs if b == row] for row in orders[moved]
        }
        orders[moved] = sorted(places, key={row: fmean(p) for row, p in places.items()}.__getitem__)
    return orders


def _curve(x1: float, y1: float, x2: float, y2: float) -> str:
    middle = (x1 + x2) / 2
    return f"M{x1:.0f} {y1:.0f}C{middle:.0f} {y1:.0f} {middle:.0f} {y2:.0f} {x2:.0f} {y2:.0f}"

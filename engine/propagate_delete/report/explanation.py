"""The page of `explain`, with the query's hypergraph for each question."""

from collections.abc import Sequence
from itertools import accumulate, combinations, pairwise
from statistics import fmean

from ..results.explanation import AtomRole, Explanation, Verdict
from .markup import Content, Markup, fitting, pixels, svg, tag
from .page import Page
from .parts import aside, notes, section, sentences, tiles
from .words import QUESTIONS, clipped, counted

# In pixels.
_ARCS, _BOX, _GAP, _PITCH, _NARROWEST_BOX = 48, 46, 22, 26, 104

# In characters.
_LONGEST_NAME, _LONGEST_VARIABLES = 24, 34

# A figure with more than these is no help, and three of them might not fit in a page.
_MOST_ATOMS, _MOST_LINES = 30, 60
_QUERY_BYTES = 60_000

_MEANINGS = {
    "PTIME": "solved by a minimum cut",
    "NP-complete": "solved by search",
    "unknown": "outside the dichotomy",
}


def explanation_page(result: Explanation) -> Page:
    verdicts = {QUESTIONS[name]: verdict for name, verdict in result.verdicts.items()}
    rules = result.query.split("\n")
    shown = fitting((tag("code", rule) for rule in rules), _QUERY_BYTES)
    more = len(rules) - len(shown)
    has_atoms = any(verdict.atoms for verdict in verdicts.values())
    legend = aside(
        "In each hypergraph below, a box is an atom and a line is a variable, with a dot under "
        "each atom that has it. A variable that the target binds drops out."
    )
    sections = [
        tiles(*((name, v.complexity, _meaning(v)) for name, v in verdicts.items())),
        notes(result.notes),
        section(
            "The view as a conjunctive query" if has_atoms else "The view as rules",
            tag("pre", shown),
            aside(f"{counted(more, 'more rule')} left out.") if more else None,
            legend if has_atoms else None,
        ),
        [
            section(
                f"{name}: {verdict.complexity}",
                _hypergraph(verdict),
                sentences(verdict.reasons, "pd-reasons"),
            )
            for name, verdict in verdicts.items()
        ],
        section("Fewest side effects (--minimize view)", tag("p", result.head_domination)),
    ]
    return Page("explain", "How hard it is to delete from this view", sections)


def _meaning(verdict: Verdict) -> str:
    has_triad = "has a triad; " if verdict.triad else ""
    return has_triad + _MEANINGS[verdict.complexity]


def _hypergraph(verdict: Verdict) -> Content:
    atoms = _in_order(verdict)
    holders: dict[str, list[int]] = {}
    for place, atom in enumerate(atoms):
        for variable in atom.variables:
            holders.setdefault(variable, []).append(place)
    lines: dict[tuple[int, ...], list[str]] = {}
    for variable, places in sorted(holders.items(), key=lambda pair: (pair[1][0], pair[1][-1])):
        lines.setdefault(tuple(places), []).append(variable)
    if not atoms:
        return None
    if len(atoms) > _MOST_ATOMS or len(lines) > _MOST_LINES:
        return aside(f"The hypergraph, with {counted(len(atoms), 'atom')}, is too large to draw.")

    labels = list(map(_listed, lines.values()))
    captions = [(clipped(a.name, _LONGEST_NAME), _role(a, verdict)) for a in atoms]
    widths = [
        max(1.15 * pixels([a]) + 20, 0.9 * pixels([b]) + 26, _NARROWEST_BOX) for a, b in captions
    ]
    margin = pixels(labels) + 14
    lefts = list(accumulate((width + _GAP for width in widths), initial=margin))
    middles = [left + width / 2 for left, width in zip(lefts, widths, strict=False)]
    top = _ARCS if verdict.triad or len(verdict.order or ()) > 1 else 2
    bottom = top + _BOX + _PITCH * len(lines) + 14

    drawn = _arcs(verdict, dict(zip((atom.name for atom in atoms), middles, strict=True)))
    for atom, (name, role), x, width in zip(atoms, captions, middles, widths, strict=True):
        kind = "triad" if atom.name in (verdict.triad or ()) else atom.role
        drawn += [
            tag("path", d=f"M{x:.0f} {top + _BOX}V{bottom}", class_="pd-guide"),
            tag(
                "g",
                tag("title", clipped(f"{atom.name}({', '.join(atom.variables)})", 300)),
                tag("rect", x=x - width / 2, y=top, width=width, height=_BOX, rx=6),
                tag("text", name, x=x, y=top + 20, class_="pd-name"),
                tag("text", role, x=x, y=top + 36, class_="pd-count"),
                class_=f"pd-atom pd-{kind}",
            ),
        ]
    for number, (held, label) in enumerate(zip(lines, labels, strict=True), 1):
        y = top + _BOX + _PITCH * number
        drawn.append(
            tag(
                "g",
                tag("path", d=f"M{margin:.0f} {y}H{middles[held[0]]:.0f}", class_="pd-guide"),
                tag("text", label, x=margin - 10, y=y + 4, text_anchor="end"),
                tag("path", d=f"M{middles[held[0]]:.0f} {y}H{middles[held[-1]]:.0f}"),
                (tag("circle", cx=middles[place], cy=y, r=5) for place in held),
                class_="pd-variable",
            )
        )
    figure = svg(lefts[-1] - _GAP + 2, bottom, "The query's hypergraph", drawn)
    return tag("div", tag("figure", figure), class_="pd-figures")


def _in_order(verdict: Verdict) -> list[AtomRole]:
    """The linear order, with each other atom near those that it shares variables with."""
    order = verdict.order or ()
    ranked = [(order.index(atom.name), atom) for atom in verdict.atoms if atom.name in order]

    def place(atom: AtomRole) -> float:
        if atom.name in order:
            return order.index(atom.name)
        near = [rank for rank, other in ranked if {*other.variables} & {*atom.variables}]
        return fmean(near) if near else len(order)

    return sorted(verdict.atoms, key=place)


def _arcs(verdict: Verdict, middles: dict[str, float]) -> list[Markup]:
    """Arcs among the three of a triad, or arrows along the linear order."""
    pairs = combinations(verdict.triad, 2) if verdict.triad else pairwise(verdict.order or ())
    paths = []
    for start, end in (sorted(middles[name] for name in pair) for pair in pairs):
        rise, inset = min(80, 24 + (end - start) / 6), 0 if verdict.triad else 14
        curve = f"M{start + inset:.0f} {_ARCS}Q{(start + end) / 2:.0f} {_ARCS - rise:.0f} "
        arrowhead = "" if verdict.triad else "m-6 -9l6 9l-11 1"
        paths.append(f"{curve}{end - inset:.0f} {_ARCS - 1}{arrowhead}")
    kind = "pd-arc pd-triad" if verdict.triad else "pd-arc"
    return [tag("path", d=path, class_=kind) for path in paths]


def _role(atom: AtomRole, verdict: Verdict) -> str:
    if atom.name in (verdict.triad or ()):
        return "in the triad"
    if verdict.order and atom.name in verdict.order:
        return f"layer {verdict.order.index(atom.name) + 1}"
    if atom.dominated_by:
        return f"dominated by {clipped(', '.join(atom.dominated_by), _LONGEST_NAME // 2)}"
    return "deletable" if atom.role == "endogenous" else atom.role


def _listed(variables: Sequence[str]) -> str:
    if len(text := ", ".join(variables)) <= _LONGEST_VARIABLES or len(variables) == 1:
        return clipped(text, _LONGEST_VARIABLES)
    return f"{clipped(variables[0], _LONGEST_NAME)} + {len(variables) - 1} more"

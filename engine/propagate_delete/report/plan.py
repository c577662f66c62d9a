"""The page of a plan: the bound, the lineage, the rows, the side effects and the SQL."""

from collections.abc import Iterator, Sequence
from itertools import compress

from ..base.budget import Budget
from ..base.errors import OutOfTimeError, PropagateDeleteError
from ..plan.script import Deletion
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..results.plan import Plan
from ..snapshot.inquiry import Inquiry
from ..sql.schema import RowIds, Table
from . import words
from .graph import graph_section
from .graph_sketch import graph_sketch
from .lineage import MARKS, Cascaded, Fate, draw_strip, fate
from .markup import Content, Markup, fitting, tag
from .page import Page
from .parts import (
    LISTED_ROWS,
    aside,
    badge,
    bound_tile,
    notes,
    rows_by_table,
    script,
    section,
    sentences,
    tiles,
    value_table,
)
from .sketch import Sketch, sketches
from .words import counted

LINEAGE_SECONDS = 10.0
"""The time for sampling and counting the lineage. Past it, the page says what is missing."""

# With the listings' own limits, these keep a page under 1 MB.
_LINEAGE_BYTES = 350_000

_GONE = "The lineage is not shown: the target is no longer in the view."

_LEGEND = {
    "cut": "deleted to break a witness",
    "cascade": "deleted through a foreign key",
    "protected": "protected",
    "kept": "stays",
}


def plan_page(plan: Plan) -> Page:
    command = "plan" if plan.target or plan.until else "resilience"
    if not plan.tables:
        return Page(command, words.nothing_to_do(plan), notes(plan.notes))
    cut_first = sorted(plan.tables, key=lambda count: count.cascaded == count.rows)
    totals = {count.table: count.rows for count in cut_first}
    sections = [
        _facts(plan),
        _chosen(plan),
        sentences(
            [*[f"Note: {words.STAGED}"] * plan.script.staged, *words.remarks(plan)], "pd-notes"
        ),
        _needs(plan),
        section("Lineage", _lineage(plan)),
        section(
            "Rows to delete",
            _counts(plan),
            rows_by_table(plan.script.sample(LISTED_ROWS), totals, why=_why),
        ),
        section("Side effects", _side_effects(plan)) if _can_have_side_effects(plan) else None,
        _other_views(plan),
        _alternatives(plan),
        section("SQL", script(plan.sql, sum(totals.values()), len(plan.script.steps), "plan")),
    ]
    return Page(command, words.purpose(plan), sections)


def _can_have_side_effects(plan: Plan) -> bool:
    return bool(plan.source.promise.goals.bystanders)


def _facts(plan: Plan) -> Markup:
    rows = sum(count.rows for count in plan.tables)
    cascaded = sum(count.cascaded for count in plan.tables)
    where = f"in {counted(len(plan.tables), 'table')}"
    facts = [
        ("Rows", f"{rows:,}", f"{where}, {cascaded:,} by cascade" if cascaded else where),
        ("Cost", f"{plan.cost:,}", f"found by {words.METHODS[plan.method]}"),
        bound_tile(plan.optimal, words.bound(plan)),
    ]
    if _can_have_side_effects(plan):
        lost = plan.counted.count if plan.counted else None
        amount = "Not counted" if lost is None else f"{lost:,}"
        remarks = [f"other view {'row' if lost == 1 else 'rows'} lost"]
        remarks += words.other_effects(plan.counted) if plan.counted else []
        facts.append(("Side effects in the view", amount, "; ".join(remarks)))
    if beyond := words.source_effects(plan):
        rows = cascaded + plan.detached
        amount = f"{rows:,}{' or more' * bool(plan.triggers)}" if rows else "Not counted"
        facts.append(("Side effects in the tables", amount, beyond))
    if plan.spared:
        facts.append(("Lost in spared views", f"{plan.spared_lost:,}", words.spared(plan)))
    return tiles(*facts)


def _chosen(plan: Plan) -> Content:
    """The rows that were chosen, and then their cascades, as the summary has them."""
    lines = [
        f"Chosen in {count.table}: {words.share(count, count.rows - count.cascaded)}: {rows}"
        for count, rows in words.chosen_rows(plan)
    ]
    lines += (
        f"By cascade in {count.table}: {words.share(count, count.cascaded)}"
        for count in plan.tables
        if count.cascaded
    )
    return sentences(lines, "pd-reasons")


def _needs(plan: Plan) -> Content:
    rows = words.needs(plan)
    return (
        section("Statements", value_table(("statement", "rows that go for it"), rows))
        if rows
        else None
    )


def _other_views(plan: Plan) -> Content:
    if plan.impact is None:
        return section("Other views", tag("p", words.other_views(plan))) if plan.readers else None
    rows = [(impact.view, words.impact(impact)) for impact in plan.impact]
    table = value_table(("view", "impact"), rows) if rows else tag("p", words.NO_OTHER_VIEWS)
    return section("Other views", table)


def _alternatives(plan: Plan) -> Content:
    if not plan.alternatives:
        return None
    return section(
        "Alternatives",
        aside("The best plan that chooses rows of one table alone."),
        value_table(words.ALTERNATIVES, words.alternatives(plan.alternatives)),
    )


def _lineage(plan: Plan) -> Content:
    try:
        with plan.source.revisit() as (inquiry, queries, planned):
            if queries is None:
                return _on_gates(plan)
            if inquiry.is_recursive(queries):
                return _graph(inquiry, queries, planned)
            found, parts = sketches(inquiry, queries, planned, Budget(LINEAGE_SECONDS))
    except PropagateDeleteError as error:
        return [
            tag(
                "p",
                "The lineage is not shown, because it can no longer be read. That is so once the "
                "plan has been applied, its rows have changed or the connection has closed.",
            ),
            aside(str(error).replace("\n", " ")),
        ]
    if not parts:
        return tag("p", _GONE)
    if not found:
        return _too_slow()

    cascaded: dict[Table, set[str]] = {}
    for step in plan.script.deleting:
        if step.cascaded.any():
            own = compress(step.rows.records, step.cascaded)
            cascaded.setdefault(step.table, set()).update(own)
    strips = fitting(_strips(found, len(queries), cascaded), _LINEAGE_BYTES)
    left_out = []
    if unread := parts - len(found):
        left_out.append(f"Left out for time: {counted(unread, 'more part')} of the lineage.")
    if undrawn := sum(len(sketch.strips) for sketch in found) - len(strips):
        left_out.append(f"Left out for room: {counted(undrawn, 'more figure')}.")
    return [
        aside(" ".join(_reading_guide(found, len(queries)))),
        tag("div", strips, class_="pd-figures"),
        _legend(found, cascaded),
        map(aside, left_out),
    ]


def _on_gates(plan: Plan) -> Content:
    """Why the rows go, by count, for a plan that has no witnesses to draw."""
    cascaded = sum(count.cascaded for count in plan.tables)
    reasons = {
        "A targeted row is made of it, now or once others are gone": (
            sum(count.rows for count in plan.tables) - cascaded - plan.indirect
        ),
        "It moves a threshold, a rank or a negation": plan.indirect,
        "It references a row that goes": cascaded,
    }
    return [
        aside(
            "No witnesses decide this plan: in its view a deletion can create or change rows, or "
            "--only reaches the rows through cascades."
        ),
        value_table(("why a row goes", "rows"), [pair for pair in reasons.items() if pair[1]]),
    ]


def _graph(inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], planned: RowIds) -> Content:
    try:
        with inquiry.backend.deadline(Budget(LINEAGE_SECONDS)):
            sketch = graph_sketch(inquiry, queries, planned)
    except OutOfTimeError:
        return _too_slow()
    return graph_section(sketch) if sketch.arcs else tag("p", _GONE)


def _too_slow() -> Markup:
    return tag("p", f"The lineage is not shown: it took over {LINEAGE_SECONDS:g} s to read.")


def _reading_guide(found: Sequence[Sketch], branches: int) -> Iterator[str]:
    yield "A witness is one row of each table, joined. A view row goes once every witness breaks."
    if not all(sketch.whole for sketch in found):
        yield "The rows drawn are a sample, and the counts are of the whole lineage."
    if branches > 1:
        yield f"The view has {branches} branches here, each with witnesses of its own."
    if len({sketch.branch for sketch in found}) < len(found):
        yield "The join falls into independent parts, and cutting one of them is enough."
    if any(sum(map(len, sketch.strips)) > len(sketch.atoms) for sketch in found):
        yield "A table is drawn again where the joins close a cycle, fork or run on."


def _strips(found: Sequence[Sketch], branches: int, cascaded: Cascaded) -> Iterator[Markup]:
    for sketch in found:
        siblings = [other for other in found if other.branch == sketch.branch]
        caption = [f"branch {sketch.branch + 1}"] if branches > 1 else []
        caption += [f"part {siblings.index(sketch) + 1}"] if len(siblings) > 1 else []
        for number, strip in enumerate(sketch.strips):
            text = ", ".join([*caption, "continued"] if number else caption).capitalize()
            heading = tag("figcaption", text) if text else None
            yield tag("figure", heading, draw_strip(sketch, strip, cascaded))


def _legend(found: Sequence[Sketch], cascaded: Cascaded) -> Markup:
    atoms = [atom for sketch in found for atom in sketch.atoms.values()]
    seen = {fate(atom, row, cascaded) for atom in atoms for row in atom.rows.values()}
    entries = [tag("span", badge(k, mark), _LEGEND[k]) for k, mark in MARKS.items() if k in seen]
    if any(sketch.pairs for sketch in found):
        entries.append(tag("span", tag("span", class_="pd-dashes"), "join that breaks"))
    return tag("p", entries, class_="pd-legend")


def _counts(plan: Plan) -> Content:
    if not any(count.cascaded for count in plan.tables):
        return None
    rows = [(t.table, t.rows - t.cascaded, t.cascaded, t.rows) for t in plan.tables]
    return [
        aside(
            "A cut row breaks a witness. A cascade row goes because it references one that goes."
        ),
        value_table(("table", "cut", "cascade", "total"), rows[:LISTED_ROWS]),
        aside(f"{counted(len(rows) - LISTED_ROWS, 'more table')} left out.")
        if len(rows) > LISTED_ROWS
        else None,
    ]


def _side_effects(plan: Plan) -> Content:
    if plan.counted is None:
        return tag("p", "They were not counted, so other rows of the view may go too.")
    count, sample = plan.counted.count, plan.counted.sample
    others = [tag("p", f"{text}.") for text in words.other_effects(plan.counted)]
    if beyond := words.source_effects(plan):
        others.append(tag("p", f"In the tables, {beyond}."))
    if not count:
        return [tag("p", "No other row of the view is lost."), others]
    return [
        tag("p", f"The view also loses {counted(count, 'other row')}."),
        value_table(plan.columns, sample) if sample else None,
        aside(f"{counted(count - len(sample), 'row')} left out.") if count > len(sample) else None,
        others,
    ]


def _why(row: Deletion) -> Markup:
    marked = ", marked" * row.marked
    kind: Fate = "cascade" if row.cascaded else "cut"
    return badge(kind, f"{MARKS[kind]} {kind}{marked}{words.reasons(row)}")

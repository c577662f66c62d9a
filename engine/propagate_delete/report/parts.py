"""The pieces that the pages have in common: headline figures, tables and notes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import TypeAlias

from ..inputs.text import printable
from ..plan.script import Deletion
from ..results.values import is_number
from .markup import Content, Markup, fitting, tag
from .words import clipped, counted, noted, typed

LISTED_ROWS = 20
"""The most rows listed of each table, which then takes at most half of `_LISTING_BYTES`."""

_LISTED_COLUMNS = 20
_LONGEST_CELL = 60
_LISTING_BYTES = 300_000
_SENTENCE_BYTES = 40_000
_SQL_BYTES = 100_000
_SQL_ROWS = 20_000

Why: TypeAlias = Callable[[Deletion], Markup]
"""For a row, the badge that says why it is listed."""


def section(title: Content, *content: Content) -> Markup:
    return tag("section", tag("h2", title), content)


def aside(*content: Content) -> Markup:
    """A quiet line that explains, or says what was left out."""
    return tag("p", content, class_="pd-aside")


def tiles(*facts: tuple[str, str, str]) -> Markup:
    """A row of facts, each as its name, its value and a remark."""
    items = (
        tag("div", tag("dt", name), tag("dd", value, tag("small", remark)))
        for name, value, remark in facts
    )
    return tag("dl", items, class_="pd-tiles")


def bound_tile(optimal: bool, bound: str) -> tuple[str, str, str]:
    return "Bound", "Proven optimal" if optimal else "Not proven optimal", bound


def badge(kind: str, text: str) -> Markup:
    return tag("span", text, class_=f"pd-badge pd-{kind}")


def sentences(texts: Sequence[str], kind: str) -> Markup | None:
    items = fitting((tag("li", text) for text in texts), _SENTENCE_BYTES)
    if left_out := len(texts) - len(items):
        items.append(tag("li", f"{left_out:,} more are left out."))
    return tag("ul", items, class_=kind) if texts else None


def notes(texts: Sequence[str]) -> Markup | None:
    return sentences(noted(texts), "pd-notes")


def value_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> Markup:
    """Values of the database, and cells that are markup already. Numbers stand to the right."""
    kinds = [
        "pd-number" if any(is_number(row[index]) for row in rows) else None
        for index in range(min(len(header), _LISTED_COLUMNS))
    ]
    head = (
        tag("th", clipped(name, _LONGEST_CELL), class_=kind, scope="col")
        for name, kind in zip(header, kinds, strict=False)
    )
    body = (
        tag("tr", (tag("td", _cell(v), class_=kind) for v, kind in zip(row, kinds, strict=False)))
        for row in rows
    )
    lines = fitting(body, _LISTING_BYTES)
    table = tag("table", tag("thead", tag("tr", head)), tag("tbody", lines))
    left_out = [
        aside(f"Left out for room: {counted(count, noun)}.")
        for count, noun in ((len(header) - len(kinds), "column"), (len(rows) - len(lines), "row"))
        if count
    ]
    return tag("div", tag("div", table, class_="pd-scroll"), left_out)


def rows_by_table(
    rows: Iterable[Deletion], totals: Mapping[str, int], *, why: Why | None = None
) -> list[Markup]:
    """The first few of `rows` in each table, of which there are `totals`, copies included."""
    listed: dict[str, list[Deletion]] = {table: [] for table in totals}
    for row in rows:
        if len(listed[row.table]) < LISTED_ROWS:
            listed[row.table].append(row)
    tables = fitting(
        (_rows_of(table, own, totals[table], why) for table, own in listed.items()), _LISTING_BYTES
    )
    if left_out := len(totals) - len(tables):
        tables.append(aside(f"The rows of {counted(left_out, 'more table')} are left out."))
    return tables


def script(sql: Callable[[], str], rows: int, statements: int, owner: str) -> Markup:
    """The SQL, whole or not at all: a DELETE that is cut short can delete more than it should."""
    if rows <= _SQL_ROWS:
        text = escape("\n".join(map(printable, sql().split("\n"))), quote=False)
        if len(text.encode()) <= _SQL_BYTES:
            return tag("pre", tag("code", Markup(text)))
    return tag(
        "p",
        f"The SQL ({counted(statements, 'statement')}) is too long for this page and is left "
        f"out. The command prints it, and {owner}.sql() returns it.",
    )


def bar(share: float, label: str) -> Markup:
    filled = tag("rect", width=max(1, 160 * share) if share else 0, height=10, class_="pd-fill")
    track = tag("rect", width=160, height=10, class_="pd-track")
    figure = tag("svg", track, filled, width=160, height=10, aria_hidden="true")
    return tag("span", figure, label, class_="pd-bar")


def _rows_of(table: str, rows: Sequence[Deletion], total: int, why: Why | None) -> Markup:
    extra: dict[str, Sequence[object]] = {"why": [*map(why, rows)]} if why else {}
    if any(row.copies > 1 or row.kept for row in rows):
        extra["copies"] = [row.copies for row in rows]
    if any(row.kept for row in rows):
        extra["kept"] = [row.kept for row in rows]
    header = [*extra, *rows[0].row]
    cells = [[*own, *row.row.values()] for row, *own in zip(rows, *extra.values(), strict=True)]
    more = total - sum(row.copies for row in rows)
    return tag(
        "div",
        tag("h3", table, " ", tag("small", counted(total))),
        value_table(header, cells),
        aside(f"{counted(more, 'more row')} left out; --format json lists all.") if more else None,
    )


def _cell(value: object) -> Content:
    if isinstance(value, Markup):
        return value
    if value is None:
        return tag("i", "NULL", class_="pd-null")
    return clipped(value if isinstance(value, str) else typed(value), _LONGEST_CELL)

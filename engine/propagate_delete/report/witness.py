"""The page of a witness: the bound, its rows and the SQL."""

from ..plan.script import Deletion
from ..results.witness import Witness
from . import words
from .markup import Markup, tag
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
)


def witness_page(result: Witness) -> Page:
    title, totals = words.witness_title(result), {own.table: own.rows for own in result.tables}
    if not totals:
        return Page("witness", title, notes(result.notes))
    rows = sum(totals.values())
    shares = [f"{share.table}: {words.table_share(share)}" for share in result.tables]
    sections = [
        tiles(
            ("Source rows", f"{rows:,}", f"in {words.counted(len(totals), 'table')}"),
            ("View rows", f"{result.shown:,}", "confirmed by the database"),
            ("Cost", f"{result.cost:,}", f"found by {words.METHODS[result.method]}"),
            bound_tile(result.optimal, words.witness_bound(result)),
        ),
        sentences(shares, "pd-reasons"),
        notes(result.notes),
        section(
            "Rows to insert",
            aside("Parents come first. A protected row is always there, and costs nothing."),
            rows_by_table(result.inserts.rows(LISTED_ROWS), totals, why=_why),
        ),
        section("SQL", script(result.sql, rows, len(result.inserts.steps), "witness")),
    ]
    return Page("witness", title, sections)


def _why(row: Deletion) -> Markup:
    if row.protected:
        return badge("protected", "protected")
    if row.cascaded:
        return badge("cascade", "↰ parent")
    return tag("span", "✓ read", class_="pd-badge")

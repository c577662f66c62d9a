"""What the user should know of how a question read its views."""

from collections.abc import Sequence
from decimal import Decimal

from ..backends.base import Backend
from ..lineage.display import shown_row
from ..lineage.inquiry import Inquiry
from ..lineage.row_index import RowIndex
from ..plan.confirm import Goal
from ..query.normal_form import reads_clock
from ..query.options import sql_name
from ..query.target import Target
from ..query.view import ViewQuery
from .answer import Answer

_NAMED_ROWS = 3
_MOVED = {"avg": "average", "sum": "total", "count": "count", "rank": "rank"}


def notes_on(
    inquiry: Inquiry, target: Target, kept: Sequence[ViewQuery] = (), *, deletes: bool = False
) -> list[str]:
    """`deletes` is for a plan."""
    view, rules, notes = inquiry.view, inquiry.rules, []
    views = [view, *kept]
    costs = (cost for cost in rules.costs.values() if not isinstance(cost, Decimal))
    options = filter(None, [target.where, target.until, *rules.protected_rows.values(), *costs])
    if any(own.reads_clock for own in views) or any(map(reads_clock, options)):
        later = " Applying the plan reads it again." if deletes else ""
        notes.append(f"The clock was read once, when this question started.{later}")
    if names := ", ".join(view.columns[position].name for position in view.volatile):
        notes.append(
            f"Volatile columns stand as NULL, so rows that differ only there are one: {names}."
        )
    for table in dict.fromkeys(t for own in views for t in own.materialized(opened=True)):
        note = f"The materialized view {table.name} is read through its definition."
        if deletes:
            name = sql_name(inquiry.backend, table)
            note += f" After the deletions, refresh it: REFRESH MATERIALIZED VIEW {name};"
        notes.append(note)
    for table in dict.fromkeys(t for own in views for t in own.materialized(opened=False)):
        notes.append(
            f"The materialized view {table.name} is read as it was last refreshed, and counts as "
            "constant. A refresh may change the answer."
        )
    return notes


def note_on_indirect(backend: Backend, answer: Answer) -> list[str]:
    rows = [
        (table, row) for table, ids in answer.indirect.items() for row in ids[:_NAMED_ROWS].tolist()
    ]
    if not (count := len(RowIndex(answer.indirect))):
        return []
    named = ", ".join(shown_row(backend, table, row, ()) for table, row in rows[:_NAMED_ROWS])
    named += f" and {count - _NAMED_ROWS:,} more" if count > _NAMED_ROWS else ""
    moved = " or ".join(words for name, words in _MOVED.items() if name in answer.moved)
    return [
        f"{named} {'is' if count == 1 else 'are'} no part of a targeted row, and "
        f"{'goes' if count == 1 else 'go'} only to move a threshold, a rank or a negation"
        + (f": the {moved}." if moved else ".")
    ]


def note_on_nulls(goal: Goal, answer: Answer, target: Target) -> list[str]:
    if not (answer.rows and goal.turns_null(answer.rows)):
        return []
    return [
        f"After this plan {target.until_text} is NULL for some row, as for a sum of no rows. "
        f"To ask that it be true, write ({target.until_text}) IS TRUE."
    ]

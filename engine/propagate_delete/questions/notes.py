"""What the user should know of how a question read its views."""

from collections.abc import Sequence
from decimal import Decimal

from ..lineage.inquiry import Inquiry
from ..query.normal_form import reads_clock
from ..query.options import sql_name
from ..query.target import Target
from ..query.view import ViewQuery


def notes_on(
    inquiry: Inquiry, target: Target, kept: Sequence[ViewQuery] = (), *, deletes: bool = False
) -> list[str]:
    """`deletes` is for a plan."""
    view, rules, notes = inquiry.view, inquiry.rules, []
    views = [view, *kept]
    costs = (cost for cost in rules.costs.values() if not isinstance(cost, Decimal))
    options = filter(None, [target.where, *rules.protected_rows.values(), *costs])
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

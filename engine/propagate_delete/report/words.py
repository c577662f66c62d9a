"""The wording that the terminal and the page have in common."""

from __future__ import annotations

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from ..inputs.text import printable
from ..inputs.tuples import format_row
from ..plan.script import Deletion
from ..plan.side_effects import SideEffects
from ..results.base import Amount
from ..results.plan import Alternative, Impact, Plan, TableCount

if TYPE_CHECKING:
    from ..results.witness import TableShare, Witness

METHODS = {"flow": "max-flow", "cpsat": "CP-SAT", "reduction": "reduction, with no search"}
QUESTIONS = {
    "deletion": "Deleting a view row",
    "resilience": "Resilience (emptying the view)",
    "responsibility": "Responsibility for a view row",
}
NO_CAUSES = "No row is a cause: the view is empty, or a witness is wholly protected."
STAGED = "Foreign keys force the database to commit this plan in stages."
NO_OTHER_VIEWS = "No other view reads these tables."
ALTERNATIVES = ("table", "cost", "side effects")

_NAMED_VIEWS = 12


def counted(count: int, noun: str = "row") -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def purpose(plan: Plan) -> str:
    """`Delete 1 row to remove (1, 9)`."""
    aim = f"remove {plan.target}" if plan.target else "empty the view"
    if plan.at_least is not None:
        aim = f"remove at least {counted(plan.at_least)} of {plan.target or 'the view'}"
    if plan.until is not None:
        rows = plan.target or "the view's rows"
        rows = f"at least {plan.at_least:,} of {rows}" if plan.at_least else rows
        aim = f"remove {rows}, or make {plan.until} hold there"
        aim = aim if plan.target or plan.at_least else f"make {plan.until} hold in the whole view"
    deleted = sum(count.rows for count in plan.tables if not count.mark)
    marked = sum(count.rows for count in plan.tables if count.mark)
    if not marked:
        return f"Delete {counted(deleted)} to {aim}"
    return (
        f"Mark {counted(marked)} as deleted{f', and delete {deleted:,},' * bool(deleted)} to {aim}"
    )


def chosen_rows(plan: Plan) -> Iterator[tuple[TableCount, str]]:
    """For each table with rows that no cascade brings in, the first of those by their labels."""
    tables = {table.name: table for table in plan.script.tables}
    for count in (count for count in plan.tables if count.rows > count.cascaded):
        labelled = plan.labels(tables[count.table])
        more = count.rows - count.cascaded - sum(row.copies for row, _ in labelled)
        groups = defaultdict[str, list[str]](list)
        for row, label in labelled:
            groups[reasons(row)].append(label)
        text = "; ".join(", ".join(labels) + why for why, labels in groups.items())
        yield count, text + (f"{';' * bool(plan.deletes[1:])} and {more:,} more" if more else "")


def reasons(row: Deletion) -> str:
    return f" for {' and '.join(row.needed_by)}" if row.needed_by else ""


def needs(plan: Plan) -> list[tuple[str, str]]:
    """For each of several statements, the rows that go for it. A row may go for more than one."""
    counts = {name: Counter[str]() for name in plan.deletes if plan.deletes[1:]}
    for step in plan.script.deleting:
        for name, mask in step.needs.items():
            counts[name][step.table.name] += int(mask.sum())
    each = (
        [f"{counted(n)} of {table}" for table, n in own.items() if n] for own in counts.values()
    )
    return [(name, ", ".join(rows) or "nothing") for name, rows in zip(counts, each, strict=True)]


def matches(matched: Mapping[str, int]) -> list[str]:
    """The lines that end a run under `--check`."""
    heading = "The check fails" if any(matched.values()) else "The check passes"
    return [f"{heading}. Rows that match:", *(f"  {name}: {n:,}" for name, n in matched.items())]


def share(count: TableCount, rows: int) -> str:
    return counted(rows) + (f", marked in {count.mark}" if count.mark else "")


def remarks(plan: Plan) -> list[str]:
    return [f"{'Warning' if note in plan.warnings else 'Note'}: {note}" for note in plan.notes]


def noted(notes: Sequence[str]) -> list[str]:
    return [f"Note: {note}" for note in notes]


def other_views(plan: Plan) -> str:
    names, more = plan.other_views[:_NAMED_VIEWS], len(plan.other_views[_NAMED_VIEWS:])
    listed = ", ".join(names) + (f" and {more:,} more" if more else "")
    return f"Other views that read these tables: {listed}. --impact counts what they lose."


def impact(found: Impact) -> str:
    counts = {"lost": found.lost, "gained": found.gained, "changed": found.changed}
    said = ", ".join(f"{counted(count)} {verb}" for verb, count in counts.items() if count)
    return "not counted" if found.lost is None else said or "no change"


def alternatives(plans: Sequence[Alternative]) -> list[tuple[object, ...]]:
    """The lines of the table whose heading is `ALTERNATIVES`."""
    return [
        (plan.table, "no plan" if plan.optimal else "none found", "")
        if plan.cost is None
        else (
            plan.table,
            bounded(plan.cost, plan.optimal),
            "not counted" if plan.side_effects is None else plan.side_effects,
        )
        for plan in plans
    ]


def nothing_to_do(plan: Plan) -> str:
    reason = "The view is already empty" if plan.until is None else f"No row fails {plan.until}"
    if plan.until is None and plan.target:
        reason = "No row matches"
    return f"{reason}; there is nothing to delete."


def other_effects(effects: SideEffects) -> list[str]:
    """Phrases that count the rows which are gained or changed."""
    kinds = (effects.gained, "new row", "appear"), (effects.changed, "other row", "change")
    return [f"{counted(n, noun)} {verb}{'s' * (n == 1)}" for n, noun, verb in kinds if n]


def source_effects(plan: Plan) -> str:
    """What happens in the tables besides the chosen rows. Empty if nothing does."""
    cascaded = sum(count.cascaded for count in plan.tables)
    kinds = (
        (cascaded, "more row goes by cascade", "more rows go by cascade"),
        (plan.detached, "row loses a reference", "rows lose a reference"),
        (plan.triggers, "trigger may change more", "triggers may change more"),
    )
    return "; ".join(f"{n:,} {one if n == 1 else many}" for n, one, many in kinds if n)


def spared(plan: Plan) -> str:
    verb = "lose" if plan.spared[1:] else "loses"
    return f"{' and '.join(plan.spared)} {verb} {counted(plan.spared_lost or 0)}"


def among(plan: Plan) -> str:
    """What follows "optimal". Every plan for a join is direct."""
    return " among direct plans" * (plan.direct and plan.source.promise.goals.flat is None)


def bound(plan: Plan) -> str:
    if plan.spared:
        views = " and ".join(["the view"] * (plan.minimized == "view") + [*plan.spared])
        return f"at least {counted(int(plan.lower_bound))} of {views} must be lost"
    if plan.minimized == "view":
        rows = counted(int(plan.lower_bound), "other row")
        return f"at least {rows} of the view must be lost or gained"
    return f"no {'direct ' * bool(among(plan))}plan costs less than {plan.lower_bound:,}"


def witness_title(result: Witness) -> str:
    """`The view shows (1, 9) on 3 source rows`."""
    if not result.shown:
        return "The view is empty; there is nothing to insert."
    every = "its one row" if result.shown == 1 else f"all its {result.shown:,} rows"
    rows = counted(sum(share.rows for share in result.tables), "source row")
    return f"The view shows {result.target or every} on {rows}"


def table_share(share: TableShare) -> str:
    kinds = {"only for a foreign key": share.parents, "protected": share.protected}
    some = ", ".join(f"{n:,} {kind}" if n < share.rows else kind for kind, n in kinds.items() if n)
    return counted(share.rows) + (f" ({some})" if some else "")


def witness_bound(result: Witness) -> str:
    return f"no witness costs less than {result.lower_bound:,}"


def bounded(cost: Amount | None, optimal: bool) -> Amount | str:
    return "protected" if cost is None else cost if optimal else f"at most {cost}"


def typed(value: object) -> str:
    """One value as it is typed in a tuple."""
    return format_row([value])[1:-1]


def named(row: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={typed(value)}" for name, value in row.items())


def clipped(text: str, length: int) -> str:
    """`text` made printable, in at most `length` characters."""
    text = printable(text[: length + 1])
    return text if len(text) <= length else f"{text[: length - 1]}…"


def width(text: str) -> int:
    """The columns that `text` takes in a fixed-width font."""
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )

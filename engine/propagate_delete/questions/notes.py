"""What the user should know of how a question read its views."""

from collections.abc import Sequence
from contextlib import nullcontext
from decimal import Decimal

from ..backends.base import Backend
from ..base.budget import Budget
from ..methods.answer import Answer
from ..plan.cascades import PlannedCascade
from ..plan.confirm import Goal
from ..plan.goals import Goals
from ..plan.script import Script
from ..plan.side_effects import SideEffects
from ..query.normal_form import reads_clock
from ..query.options import flag, option_name, spelled_reference, sql_name
from ..query.target import Target
from ..query.view import ViewQuery
from ..snapshot.display import shown_row
from ..snapshot.file_columns import notes_on_files
from ..snapshot.inquiry import Inquiry
from ..snapshot.references import is_nullable, note_on_orphans
from ..snapshot.row_index import RowIndex
from ..sql.schema import RowIds

_NAMED_ROWS = 3
_MOVED = {"avg": "average", "sum": "total", "count": "count", "rank": "rank"}

DIRECT_FORBIDS = "--direct forbids that"

MANY_ROWS, DWARFS = 20, 10
"""A plan gets a warning if it takes so many more rows, and so many times those that are meant."""


def notes_on(
    inquiry: Inquiry, *targets: Target, kept: Sequence[ViewQuery] = (), deletes: bool = False
) -> list[str]:
    """On the clock, volatile columns and materialized views. A plan `deletes`, and is told more."""
    views, rules, notes = [*inquiry.views, *kept], inquiry.rules, []
    notes += [] if deletes else warnings_on(views)
    costs = (cost for cost in rules.costs.values() if not isinstance(cost, Decimal))
    tests = (test for target in targets for test in (target.where, target.until))
    options = filter(None, [*tests, *rules.protected_rows.values(), *costs])
    if any(own.reads_clock for own in views) or any(map(reads_clock, options)):
        later = " Applying the plan reads it again." if deletes else ""
        notes.append(f"The clock was read once, when this question started.{later}")
    if names := ", ".join(view.columns[i].name for view in inquiry.views for i in view.volatile):
        notes.append(
            "Columns that are volatile or hide a query stand as NULL, so rows that differ only "
            f"there are one: {names}."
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
    # A DELETE rests only on the columns that its view and its condition test.
    trees = [
        Goal(view, target.conditions).every_targeted() if target.name else view.query
        for view, target in zip(inquiry.views, targets, strict=True)
    ]
    trees += (view.query for view in kept)
    return notes + notes_on_files(inquiry.backend, rules, trees, targets[0])


def warnings_on(views: Sequence[ViewQuery]) -> list[str]:
    """On translations from another dialect that may change what a view means."""
    return [*dict.fromkeys(warning for view in views for warning in view.warnings)]


def notes_on_references(inquiry: Inquiry) -> list[str]:
    keys = inquiry.rules.stated_keys(inquiry.backend, inquiry.tables)
    heirs = {heir for key in keys for heir in key.parent.heirs}  # which their ancestor's key covers
    keys = [key for key in keys if key.parent not in heirs]
    with inquiry.reading("looking for orphans") if keys else nullcontext():
        return [*dict.fromkeys(n for key in keys for n in note_on_orphans(inquiry.backend, key))]


def note_on_early_stop(budget: Budget, *, is_proven: bool) -> list[str]:
    if is_proven or budget.elapsed >= budget.seconds / 2:
        return []
    return [
        "The search stopped before its time limit, because its next step would not fit in the "
        "time left or within --max-witnesses. Raise them to search further."
    ]


def note_on_idle_statements(
    inquiry: Inquiry, goals: Goals, targets: Sequence[Target], script: Script
) -> list[str]:
    """On the DELETE statements that match no row, as one may be mistyped."""
    if not targets[0].name or (script.steps and not targets[1:]):
        return []
    needing = {name for step in script.steps for name in step.needs}
    with inquiry.finishing("reading the statements"):
        idle = [
            target.name
            for target, (goal, queries) in zip(targets, goals.with_queries(), strict=True)
            if target.name not in needing
            and (not script.steps or queries == [] or goal.is_met({}, queries))
        ]
    if not idle or targets[0].until:
        return []
    names = " or ".join(filter(None, [", ".join(idle[:-1]), idle[-1]]))
    return [f"The DELETE matches no row of {names}."]


def notes_on_triggers(backend: Backend, script: Script) -> list[str]:
    return [
        f"{'Updating' if event == 'UPDATE' else 'Deleting from'} {table.name} fires the trigger "
        f"{name}, whose effects are not in this plan."
        for table, event in dict.fromkeys((step.table, step.event) for step in script.steps)
        for name in backend.triggers(table, event)
    ]


def warning_on_cascade(inquiry: Inquiry, cascade: PlannedCascade) -> list[str]:
    """For a cascade that dwarfs the chosen rows. It names the key that takes most rows itself."""
    chosen, cascaded = int(cascade.chosen.sum()), int((~cascade.chosen).sum())
    if cascaded < max(MANY_ROWS, DWARFS * chosen):
        return []
    first = [key for key, (parents, _) in cascade.arcs.items() if cascade.chosen[parents].any()]
    ways = ["--foreign-keys restrict forbids that"]
    if all(key.stated for key in first):  # which that option does not overrule
        ways = ["`on delete restrict` in its --reference forbids that"]
    if not inquiry.rules.marks:
        ways.append("--soft-delete marks rows instead")
        spared = {key: cascade.spared_without(key) for key in filter(is_nullable, cascade.arcs)}
        helpful = (key for key, (count, _) in spared.items() if DWARFS * count >= cascaded)
        if key := max(helpful, key=lambda key: spared[key][::-1], default=None):
            detaching = f"{spelled_reference(inquiry.backend, key)} on delete set null"
            ways.append(f"{flag('--reference', detaching)} keeps {spared[key][0]:,} of them")
    rows = f"{chosen:,} chosen row{'s' * (chosen != 1)}"
    return [f"The cascade takes {cascaded:,} rows along with {rows}. {'; '.join(ways)}."]


def warning_on_side_effects(
    inquiry: Inquiry, effects: SideEffects, targeted: int, *, is_least: bool
) -> list[str]:
    """For side effects that dwarf the `targeted` rows. With `--minimize view` they are least."""
    verb = "loses or gains" if effects.gained else "loses"
    ways = ["--minimize view finds the plan that takes fewest"] * (not is_least)
    ways += ["--alternatives compares the tables"] * (len(inquiry.tables) > 1)
    advice = f" {', and '.join(ways)}." if ways else ""
    return [f"The view {verb} {effects.harm:,} other rows for {targeted:,} targeted.{advice}"]


def warning_on_other_view(view: ViewQuery, effects: SideEffects, option: str) -> list[str]:
    """For a view under `--keep` or `--spare` that gains rows, or some of whose rows change."""
    kinds = (effects.changed, "changes", "of"), (effects.gained, "adds", "to")
    facts = [f"{verb} {n:,} row{'s' * (n != 1)} {word}" for n, verb, word in kinds if n]
    if not facts:
        return []
    return [f"The plan {' and '.join(facts)} {view.title}. {option} minds only lost rows."]


def warning_on_indirect(backend: Backend, answer: Answer) -> list[str]:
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
        + (f": the {moved}. " if moved else ". ")
        + f"{DIRECT_FORBIDS}."
    ]


def warnings_on_statements(goals: Goals, targets: Sequence[Target], rows: RowIds) -> list[str]:
    """Where a plan does what a DELETE on a view says, but perhaps not what its author expects."""
    warnings = []
    for goal in goals.each if rows and targets[0].name else ():
        view, table = goal.view, goal.view.sole_table
        others = sorted(own.name for own in view.tables.intersection(rows) - {table})
        if table and others and not targets[1:] and table not in rows:
            warnings.append(
                f"{view.title} shows rows of {table.name}, and they stay: the plan deletes from "
                f"{', '.join(others)}, which the view only tests. To delete the rows that it "
                f"shows, add {flag('--only', option_name(view.backend, table))}."
            )
        with view.backend.dispensable():
            if goal.matches_anew(rows):
                warnings.append(
                    f"After this plan, other rows of {view.title} meet the DELETE's condition, "
                    "which picks totals and ranks as they are now. To remove those too, put the "
                    "condition in a view, and delete all of that."
                )
    return warnings


def note_on_nulls(goal: Goal, answer: Answer, target: Target) -> list[str]:
    if not (answer.rows and goal.turns_null(answer.rows)):
        return []
    return [
        f"After this plan {target.until_text} is NULL for some row, as for a sum of no rows. "
        f"To ask that it be true, write ({target.until_text}) IS TRUE."
    ]

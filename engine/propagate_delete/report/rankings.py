"""The pages of `responsibility`, `causes` and `robustness`."""

from collections import Counter

from ..results.causes import Cause, Causes
from ..results.responsibility import Responsibility
from ..results.robustness import Robustness
from .markup import Markup, tag
from .page import Page
from .parts import aside, bar, bound_tile, notes, rows_by_table, section, tiles, value_table
from .words import METHODS, NO_CAUSES, bounded, clipped, counted, named

_RANKED_ROWS = 50
_LONGEST_ROW = 88
_DEFINITION = (
    "A row's responsibility is 1 / (1 + cost), where the cost is that of the cheapest other "
    "deletions (its contingency set) after which the result rests on that row alone."
)


def responsibility_page(result: Responsibility) -> Page:
    subject = result.target or "the view having rows"
    if result.cost is None:
        reason = "Whatever else is deleted, the result never rests on these rows alone."
        facts = tiles(("Responsibility", "0", "no cause"))
        title = f"{result.of} is no cause of {subject}"
        return Page("responsibility", title, [facts, notes(result.notes), tag("p", reason)])
    totals: Counter[str] = Counter()
    for row in result.contingency:
        totals[row.table] += row.copies
    sections = [
        tiles(
            ("Responsibility", _degree(result), f"1 / (1 + {result.cost})"),
            ("Cost", f"{result.cost:,}", f"found by {METHODS[result.method]}"),
            bound_tile(result.optimal, f"no contingency set costs less than {result.lower_bound}"),
        ),
        notes(result.notes),
        section(
            "Contingency set",
            tag(
                "p",
                f"Without these rows the result still holds, but rests on {result.of} alone."
                if totals
                else "It is empty. This is a counterfactual cause: deleting it is enough.",
            ),
            rows_by_table(result.contingency, totals),
        ),
    ]
    return Page("responsibility", f"The responsibility of {result.of} for {subject}", sections)


def causes_page(result: Causes) -> Page:
    title = f"The causes of {result.target or 'the view having rows'}"
    if not len(result):
        return Page("causes", title, [tag("p", NO_CAUSES), notes(result.notes)])
    shown = result.causes[:_RANKED_ROWS]
    rows = [
        (
            bar(cause.responsibility / (shown[0].responsibility or 1), _degree(cause)),
            bounded(cause.cost, cause.optimal),
            cause.table,
            tag("span", clipped(named(cause.row), _LONGEST_ROW)),
        )
        for cause in shown
    ]
    ranking = section(
        f"{counted(len(result))}, most responsible first",
        aside(f"{_DEFINITION} The bars are scaled to the first."),
        value_table(("responsibility", "cost", "table", "row"), rows),
        _more(len(result) - len(shown)),
    )
    return Page("causes", title, [notes(result.notes), ranking])


def robustness_page(result: Robustness) -> Page:
    title = "What it costs to remove each row of the view"
    if not len(result):
        return Page("robustness", title, [tag("p", "The view is empty."), notes(result.notes)])
    shown = result.rows[:_RANKED_ROWS]
    dearest = max(float(row.cost or 0) for row in shown) or 1
    rows = [
        (
            bar(1 if r.cost is None else float(r.cost) / dearest, str(bounded(r.cost, r.optimal))),
            *r.row,
        )
        for r in shown
    ]
    ranking = section(
        f"{counted(len(result))}, dearest first",
        value_table(("cost", *result.columns), rows),
        _more(len(result) - len(shown)),
    )
    return Page("robustness", title, [notes(result.notes), ranking])


def _degree(result: Cause | Responsibility) -> str:
    """A cost that might be beaten gives a responsibility that might be higher."""
    return f"{'' if result.optimal else 'at least '}{result.responsibility:.4g}"


def _more(count: int) -> Markup | None:
    if not count:
        return None
    return aside(f"{counted(count, 'more row')} left out; --format csv lists all.")

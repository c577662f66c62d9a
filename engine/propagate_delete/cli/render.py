"""Results as text for people."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..inputs.text import printable
from ..inputs.tuples import format_named
from ..report import words
from ..results.base import json_degree
from ..results.frames import SourceRow
from ..results.plan import Plan
from ..snapshot.display import MOST_COLUMNS, name_columns, shown_view_row
from .tables import csv_table, text_table

if TYPE_CHECKING:
    from ..apply.output import WrittenFile, WrittenFiles
    from ..results.causes import Causes
    from ..results.explanation import Explanation
    from ..results.responsibility import Responsibility
    from ..results.robustness import Robustness
    from ..results.witness import Witness

_LISTED_ROWS = 20
_SHOWN_SIDE_EFFECTS = 5


def plan_summary(plan: Plan) -> str:
    if not plan.tables:
        return _lines([words.nothing_to_do(plan), *words.remarks(plan)])
    lines = [f"{words.purpose(plan)}:"]
    for count, keys in words.chosen_rows(plan):
        lines.append(f"  {count.table}: {words.share(count, count.rows - count.cascaded)}: {keys}")
    if cascades := [count for count in plan.tables if count.cascaded]:
        lines.append("Because of a foreign key, these go too:")
        lines += (f"  {count.table}: {words.share(count, count.cascaded)}" for count in cascades)
    if any(step.kept for step in plan.script.steps):
        lines.append("Of identical rows, some copies stay.")
    if needs := words.needs(plan):
        lines += ["What goes for each statement:", *(f"  {name}: {rows}" for name, rows in needs)]
    proof = _proof(plan.optimal, words.bound(plan)) + words.among(plan) * plan.optimal
    lines.append(f"Cost {plan.cost:,}, {proof}. Method: {words.METHODS[plan.method]}.")
    beyond = words.source_effects(plan)
    if effects := plan.counted:
        rows = effects.sample[:_SHOWN_SIDE_EFFECTS]
        shown = [_view_row(plan, row) for row in rows]
        listed = f": {', '.join(shown)}" if shown else ""
        if 0 < len(shown) < effects.count:
            listed += f" and {effects.count - len(shown):,} more"
        go = "other view rows go" if effects.count > 1 else "other view row goes"
        lost = [f"{effects.count:,} {go} too{listed}"] if effects.count else []
        said = "; ".join(lost + words.other_effects(effects))
        lines += [f"Side effects: {said or 'none'}."] if said or not beyond else []
    if beyond:
        lines.append(f"Side effects in the tables: {beyond}.")
    if plan.spared:
        lines.append(f"Spared as far as can be: {words.spared(plan)}.")
    lines += _other_views(plan)
    if plan.alternatives:
        table = text_table(words.ALTERNATIVES, words.alternatives(plan.alternatives))
        lines += ["With rows of one table alone:", *(f"  {line}" for line in table.split("\n"))]
    if plan.script.staged:
        lines.append(words.STAGED)
    return _lines([*lines, *words.remarks(plan)])


def _view_row(plan: Plan, row: Sequence[object]) -> str:
    if not plan.shown_columns:  # of several views, each row comes as text after its view's name
        return "".join(map(str, row))
    return shown_view_row(plan.columns, row, plan.shown_columns)


def written_files(written: WrittenFiles) -> str:
    def line(file: WrittenFile) -> str:
        changed = f", {file.changed:,} of them changed" if file.changed else ""
        removed = f"; {file.removed:,} removed, in {file.removed_path}" if file.removed else ""
        return f"  {file.path}: {words.counted(file.kept)}{changed}{removed}"

    return _lines(["The cleaned files:", *map(line, written.files)])


def _other_views(plan: Plan) -> list[str]:
    if plan.impact is None:
        return [words.other_views(plan)] if plan.readers else []
    lines = [f"  {impact.view}: {words.impact(impact)}" for impact in plan.impact]
    return ["Impact on other views:", *lines] if lines else [words.NO_OTHER_VIEWS]


def witness_summary(result: Witness) -> str:
    if not result.tables:
        return _lines([words.witness_title(result), *words.noted(result.notes)])
    lines = [f"{words.witness_title(result)}:"]
    lines += (f"  {share.table}: {words.table_share(share)}" for share in result.tables)
    proof = _proof(result.optimal, words.witness_bound(result))
    lines.append(f"Cost {result.cost:,}, {proof}. Method: {words.METHODS[result.method]}.")
    return _lines([*lines, *words.noted(result.notes)])


def explanation(result: Explanation) -> str:
    lines = result.query.split("\n")
    for name, verdict in result.verdicts.items():
        lines += ["", f"{words.QUESTIONS[name]}: {verdict.complexity}"]
        lines += _paragraphs(verdict.reasons)
    lines += ["", "Fewest side effects (--minimize view)", *_paragraphs([result.head_domination])]
    return _lines(lines)


def responsibility(result: Responsibility) -> str:
    subject = result.target or "the view having rows"
    if result.cost is None:
        return _lines([f"Responsibility 0: {result.of} is no cause of {subject}."])
    proof = _proof(result.optimal, f"no contingency set costs less than {result.lower_bound}")
    lines = [
        f"The responsibility of {result.of} for {subject} is "
        f"1 / (1 + {result.cost}) = {json_degree(result.cost):g}.",
        f"Cost {result.cost}, {proof}. Method: {words.METHODS[result.method]}.",
    ]
    if not result.contingency:
        return _lines([*lines, "It is a counterfactual cause: deleting it is enough."])
    rows = [
        (row.table, _named(row, result.shown_columns), row.copies)
        for row in result.contingency[:_LISTED_ROWS]
    ]
    more = len(result.contingency) - len(rows)
    heading = _lines([*lines, "Without this contingency set, the result would rest on it alone:"])
    table = text_table(("table", "row", "copies"), rows)
    rest = f"\n... and {more:,} more; --format json lists all." if more else ""
    return f"{heading}\n\n{table}{rest}"


def causes(result: Causes, form: str) -> str:
    if form == "csv":
        rows = [(c.table, c.row, json_degree(c.cost), c.cost, c.optimal) for c in result]
        return csv_table(("table", "row", "responsibility", "cost", "optimal"), rows)
    if not len(result):
        return words.NO_CAUSES
    lines = [
        (
            f"{json_degree(c.cost):#.4g}",
            words.bounded(c.cost, c.optimal),
            c.table,
            _named(c, result.shown_columns),
        )
        for c in result
    ]
    return text_table(("responsibility", "cost", "table", "row"), lines)


def robustness(result: Robustness, form: str) -> str:
    if form == "csv":
        return csv_table(
            (*result.columns, "cost", "optimal"), [(*r.row, r.cost, r.optimal) for r in result]
        )
    if not len(result):
        return "The view is empty."
    return text_table(
        ("cost", *result.columns), [(words.bounded(r.cost, r.optimal), *r.row) for r in result]
    )


TEXT_OF: dict[str, Callable[[Any, str], str]] = {
    "explain": lambda result, _: explanation(result),
    "responsibility": lambda result, _: responsibility(result),
    "causes": causes,
    "robustness": robustness,
}
"""For each question but a plan: from its result and the `--format` to text."""


def _named(source: SourceRow, shown: Mapping[str, Sequence[str]]) -> str:
    """All columns of a narrow row, and those that are to be `shown` of a wide one."""
    if len(source.row) <= MOST_COLUMNS:
        return words.named(source.row)
    names = [*shown[source.table], *name_columns(source.row, source.table)]
    return format_named({name: source.row[name] for name in names})[1:-1]


def _proof(optimal: bool, bound: str) -> str:
    return "proven optimal" if optimal else f"not proven optimal in the time limit; {bound}"


def _paragraphs(sentences: Sequence[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(88, "  ", subsequent_indent="    ", break_on_hyphens=False)
    return [line for sentence in sentences for line in wrapper.wrap(printable(sentence))]


def _lines(lines: Iterable[str]) -> str:
    return "\n".join(map(printable, lines))

"""Checks that each targeted tuple is in the view, and suggests near ones if it is not."""

import re
from collections.abc import Sequence
from contextlib import suppress
from difflib import SequenceMatcher

from sqlglot import exp

from .. import sql
from ..base.budget import Budget
from ..base.errors import DatabaseError, InputError, NotInViewError, OutOfTimeError
from ..inputs.tuples import ANY
from ..query.target import Given, Target, patterns_of
from ..query.view import ViewQuery
from ..snapshot.display import MOST_COLUMNS, shown_tuple, shown_view_row, view_columns
from .horn.recursion_limits import affordable_source

_SECONDS_FOR_SUGGESTIONS = 2
_CANDIDATES_PER_COLUMN = 2000
_LEAST_LIKENESS = 0.85


def missing_tuples(view: ViewQuery, target: Target) -> list[Given]:
    missing: list[Given] = []
    for pattern in target.patterns:
        source = affordable_source(view, pattern.conditions("_listed"), as_it_stands=True)
        matched = sql.select([], [source], pattern.matching("_given"))
        if pattern.listing is None:
            missing += [] if view.backend.any_row(matched) else pattern.given
            continue
        place = sql.column("_given", f"c{len(pattern.varying)}")
        listing = sql.derived(pattern.listing, "_given")
        found = sql.select([place], [source, listing], pattern.matching("_given"), distinct=True)
        present = set(view.backend.integers(found)[0].tolist())
        missing += [given for number, given in enumerate(pattern.given) if number not in present]
    return missing


def check_each_present(view: ViewQuery, target: Target) -> None:
    """Raise `NotInViewError` for a missing tuple, which the others' witnesses would hide."""
    if len(target.tuples) > 1 and (missing := missing_tuples(view, target)):
        raise not_in_view(view, missing)


def absent(view: ViewQuery, target: Target) -> NotInViewError:
    """The error for a target that has no witness at all."""
    if target.tuples:
        return not_in_view(view, target.tuples)
    message = f"--where matches nothing: the view has none of {target.text}."
    return NotInViewError(message + _may_be_stale(view))


def not_in_view(view: ViewQuery, missing: Sequence[Given]) -> NotInViewError:
    message = f"The tuple {shown_tuple(view, missing[0])} is not in the view"
    if more := len(missing) - 1:
        listed = ", ".join(shown_tuple(view, given) for given in missing[1:4])
        rest = ", ..." if more > 3 else ""
        message += f", nor {'is' if more == 1 else 'are'} {more:,} more: {listed}{rest}"
    message += "."
    if near := _near(view, missing[0]):
        message += f" Near matches: {', '.join(near)}."
    if unordered := _unordered_places(view, missing[0]):
        message += f" {_ask_for_a_star(view, unordered)}"
    return NotInViewError(message + _may_be_stale(view))


def _may_be_stale(view: ViewQuery) -> str:
    names = ", ".join(table.name for table in view.materialized(opened=True))
    return names and (
        f" A materialized view is read through its definition ({names}). If it still shows such a "
        "row, it only needs a refresh."
    )


def without_unordered_lists(view: ViewQuery, given: Given) -> Given:
    """`given` with `ANY` for a list whose order each query may choose anew, if that picks the same.

    Raises:
        InputError: Only that list tells the row from others, and its order cannot be relied on.
    """
    backend = view.backend
    if not (places := _unordered_places(view, given)):
        return given
    vague = tuple(ANY if place in places else value for place, value in enumerate(given))
    patterns, _ = patterns_of([vague], view.visible, view.columns, backend, "the view")
    listed = sql.numbered("c", [*(view.visible[place] for place in places), *view.identity])
    rows = [
        row
        for pattern in patterns
        for row in backend.values(
            sql.select(listed, [view.source], pattern.common, distinct=True, limit=2)
        )
    ]
    items = [_items(given[place]) for place in places]
    if len(rows) == 1 and items == list(map(_items, rows[0][: len(places)])):
        return vague
    if len(rows) > 1 and not backend.traits.keeps_row_order and any(len(own) > 1 for own in items):
        raise InputError(f"{_ask_for_a_star(view, places)} Pick the row by its other columns.")
    return given


def _unordered_places(view: ViewQuery, given: Given) -> list[int]:
    stated = (i for i in sorted(view.aggregated) if i < len(given) and given[i] is not ANY)
    return [
        place
        for place in stated
        if given[place] is not None and view.tracer.is_unordered_list(place)
    ]


def _items(value: object) -> list[str]:
    return sorted(re.findall(r"\w+", str(value)))


def _ask_for_a_star(view: ViewQuery, places: Sequence[int]) -> str:
    names = " and ".join(view.columns[place].name for place in places)
    return f"The items of {names} come in no set order: write * there, or give it an ORDER BY."


def _near(view: ViewQuery, given: Given) -> list[str]:
    """Rows that differ from `given` in one column, or else look like it; the most alike first."""
    backend, likeness = view.backend, dict[str, float]()
    places = [index for index, value in enumerate(given) if value is not ANY]
    vaguer = [(*given[:index], ANY, *given[index + 1 :]) for index in places]

    def compare(conditions: Sequence[exp.Expr], least: float) -> None:
        source = affordable_source(view, conditions, as_it_stands=True)
        rows = sql.select(view.visible, [source], conditions, limit=_CANDIDATES_PER_COLUMN)
        for row in backend.values(rows):
            ours, theirs = (str([str(r[i])[:100] for i in places]).casefold() for r in (given, row))
            if (ratio := SequenceMatcher(None, ours, theirs).ratio()) >= least:
                differing = [i for i in places if str(given[i]) != str(row[i])][:1]
                shown = view_columns(view, places if len(places) <= MOST_COLUMNS else differing)
                likeness[shown_view_row([c.name for c in view.columns], row, shown)] = ratio

    with (
        suppress(OutOfTimeError, DatabaseError),
        backend.deadline(Budget(_SECONDS_FOR_SUGGESTIONS)),
    ):
        for pattern in vaguer:
            for read in patterns_of([pattern], view.visible, view.columns, backend, "the view")[0]:
                compare(read.common, 0)
        if not likeness:
            compare([], _LEAST_LIKENESS)
    return sorted(likeness, key=lambda row: (-likeness[row], row))[:3]

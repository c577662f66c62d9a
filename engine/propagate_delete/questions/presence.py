"""Checks that each targeted tuple is in the view, and suggests near ones if it is not."""

from collections.abc import Sequence
from contextlib import suppress
from difflib import SequenceMatcher

from sqlglot import exp

from .. import sql
from ..budget import Budget
from ..errors import DatabaseError, NotInViewError, OutOfTimeError
from ..inputs.tuples import ANY, format_row, format_tuple
from ..query.target import Given, Target, patterns_of
from ..query.view import ViewQuery

_SECONDS_FOR_SUGGESTIONS = 2
_CANDIDATES_PER_COLUMN = 2000
_LEAST_LIKENESS = 0.85


def missing_tuples(view: ViewQuery, target: Target) -> list[Given]:
    missing: list[Given] = []
    for pattern in target.patterns:
        matched = sql.select([], [view.source], pattern.matching("_given"))
        if pattern.listing is None:
            missing += [] if view.backend.any_row(matched) else pattern.given
            continue
        place = sql.column("_given", f"c{len(pattern.varying)}")
        listing = sql.derived(pattern.listing, "_given")
        found = sql.select(
            [place], [view.source, listing], pattern.matching("_given"), distinct=True
        )
        present = set(view.backend.integers(found)[0].tolist())
        missing += [given for number, given in enumerate(pattern.given) if number not in present]
    return missing


def check_each_present(view: ViewQuery, target: Target) -> None:
    """With several tuples, the lineage of the others would hide one that is missing."""
    if len(target.tuples) > 1 and (missing := missing_tuples(view, target)):
        raise not_in_view(view, missing)


def absent(view: ViewQuery, target: Target) -> NotInViewError:
    """The error for a target that has no witness at all."""
    if target.tuples:
        return not_in_view(view, target.tuples)
    return NotInViewError(f"--where matches nothing: the view has none of {target.text}.")


def not_in_view(view: ViewQuery, missing: Sequence[Given]) -> NotInViewError:
    message = f"The tuple {format_tuple(missing[0])} is not in the view"
    if more := len(missing) - 1:
        listed = ", ".join(map(format_tuple, missing[1:4])) + ", ..." * (more > 3)
        message += f", nor {'is' if more == 1 else 'are'} {more:,} more: {listed}"
    near = _near(view, missing[0])
    return NotInViewError(f"{message}." + f" Near matches: {', '.join(near)}." * bool(near))


def _near(view: ViewQuery, given: Given) -> list[str]:
    """Rows that differ from `given` in one column, or else look like it; the most alike first."""
    backend, likeness = view.backend, dict[str, float]()
    places = [index for index, value in enumerate(given) if value is not ANY]
    vaguer = [(*given[:index], ANY, *given[index + 1 :]) for index in places]

    def compare(conditions: Sequence[exp.Expr], least: float) -> None:
        rows = sql.select(view.visible, [view.source], conditions, limit=_CANDIDATES_PER_COLUMN)
        for row in backend.values(rows):
            ours, theirs = (str([str(r[i])[:100] for i in places]).casefold() for r in (given, row))
            if (ratio := SequenceMatcher(None, ours, theirs).ratio()) >= least:
                likeness[format_row(row)] = ratio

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

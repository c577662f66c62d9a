"""Direct plans, which choose only rows that targeted rows are made of.

A plan is direct if it can be carried out in rounds. Each round deletes those of its rows that the
targeted rows are then made of, with their cascades. Under `--only`, it deletes their ancestors.
"""

from collections.abc import Sequence
from itertools import count

import numpy as np

from ...base.arrays import NOTHING, PROTECTED, BoolArray, IntArray
from ...base.budget import Budget
from ...base.errors import LimitError, UnsupportedSQLError
from ...base.immutable import immutable
from ...base.sizes import SIZES
from ...forms.gates import TRUE
from ...forms.wiring import Wiring
from ...lineage.gates import CounterexampleFinder, Grounded
from ...lineage.gates.parts import may_be_there, parts_of
from ...lineage.specification import Specification
from ...snapshot.cascade import fetch_ancestors
from ...snapshot.inquiry import Inquiry
from ...snapshot.row_index import RowIndex, gathered
from ...sql.schema import RowIds, Table
from ..answer import priced_cascade
from .refinement import Refinement
from .source_rows import SourceRows


@immutable
class Rounds:
    """How far the rounds of a plan get.

    Attributes:
        seen: The rows that they could have chosen.
        strays: The plan's chosen rows that they never reach. A direct plan has none.
    """

    seen: RowIds
    strays: RowIds


def rounds_of(
    plan: RowIds, rows: SourceRows, targets: Sequence[Refinement], budget: Budget, *, asks: bool
) -> Rounds:
    """Play a plan through in rounds, to find the rows of it that no round would delete.

    Args:
        asks: Have the database list the targeted rows of each round. Otherwise only those count
            that the search has already met, which is quicker but may reject a direct plan.

    Raises:
        OutOfTimeError: The `budget` ran out.
        UnsupportedSQLError: What the view's rows are made of is not known.
    """
    gone, seen, gates = RowIds(), RowIds(), rows.wiring.gates()
    while True:
        faults = [(t.look(gone) if asks else None) if gone else t.present for t in targets]
        if asks:
            require_parts([target.finder for target in targets])
            gates = rows.wiring.gates()
        before, planned = rows.mask(gone), rows.mask(plan)
        is_part = rows.with_ancestors(
            parts_among(rows, targets, rows.values(gates, before), faults)
        )
        seen = rows.rows(is_part | rows.mask(seen)) if asks else seen
        after = before | rows.closed(is_part & planned)
        gone, left = rows.rows(after), planned & ~after
        if not left.any() or (after == before).all():
            chosen = left & ~rows.following(planned)
            return Rounds(seen, rows.rows(chosen if chosen.any() else left))
        if budget.expired:
            raise budget.out_of_time()


def parts_among(
    rows: SourceRows,
    targets: Sequence[Refinement],
    values: IntArray,
    faults: Sequence[IntArray | None],
) -> BoolArray:
    """Marks the `Refinement.parts` of all targets."""
    is_part = np.zeros(len(rows.gate), dtype=bool)
    for target, own in zip(targets, faults, strict=True):
        for table, ids, _ in target.parts(values, own):
            is_part[rows.cascade.index.numbers(table, ids)] = True
    return is_part


def clauses_against(plan: RowIds, rounds: Rounds, rows: SourceRows) -> list[IntArray]:
    """Clauses that rule out a plan that is not direct, and others that fail for the same reason.

    A plan that agrees with this one on the rows `seen` goes through the same rounds, and never
    reaches the strays either. So each clause says: differ on one of those rows, or keep this stray.
    """
    is_open = rows.gate > TRUE
    differs = np.where(rows.mask(plan), ~rows.gate, rows.gate)[rows.mask(rounds.seen) & is_open]
    strays = rows.gate[rows.mask(rounds.strays) & is_open]
    most = 1 + SIZES.literals_against_strays // (len(differs) + 1)
    return [np.append(differs, ~stray) for stray in strays[:most]]


def require_parts(finders: Sequence[CounterexampleFinder]) -> None:
    for view in (finder.spec.view for finder in finders if finder.is_opaque):
        raise UnsupportedSQLError(
            f"It is not known which source rows the rows of {view.title} are made of, so no answer "
            "can be called direct. Add --no-direct, and look at the rows of the answer.",
            "a direct answer for this view",
        )


def reach_of_direct_plans(inquiry: Inquiry, goals: Sequence[Specification]) -> RowIds | None:
    """Rows that include those of every direct plan. None if the candidates cannot be listed.

    Each round adds what a targeted row could be made of, if only the rows so far could go. A table
    that is still gaining rows after many rounds is taken whole.
    """
    protected, limit = inquiry.rules.protected, inquiry.max_witnesses
    finders = [CounterexampleFinder(goal, protected, limit) for goal in goals]
    try:
        every = [finder.every_candidate() for finder in finders]
    except LimitError:
        return None
    if any(finder.is_opaque for finder in finders):
        return None
    reach = RowIds()
    for number in count():
        parts = [pair for grounded in every for pair in _possible_parts(grounded, reach)]
        wider = _with_cascades(inquiry, gathered([*parts, *reach.items()]))
        growing = {t for t, ids in wider.items() if len(ids) > len(reach.get(t, NOTHING))}
        if not growing:
            break
        if number >= SIZES.rounds_for_direct_rows:
            whole = (pair for own in every for pair in own.rows.items() if pair[0] in growing)
            wider = _with_cascades(inquiry, gathered([*wider.items(), *whole]))
        reach = wider
    return reach


def _possible_parts(grounded: Grounded, may_go: RowIds) -> list[tuple[Table, IntArray]]:
    wiring, index = Wiring(), RowIndex(may_go)
    literals = np.append(~wiring.choices(len(index)), TRUE)  # `NO_ROW` selects the last
    lines = grounded.wired(wiring, lambda table, ids: literals[index.numbers_or_none(table, ids)])
    return [(part.table, part.ids) for part in parts_of(lines, lines.every, may_be_there)]


def _with_cascades(inquiry: Inquiry, parts: RowIds) -> RowIds:
    """The rows that can go if these are chosen, or under `--only` their ancestors."""
    if inquiry.rules.only:
        parts = gathered([*parts.items(), *fetch_ancestors(inquiry, parts, nearest=False).items()])
    cascade = priced_cascade(inquiry, parts)
    may_go = cascade.index.mask(parts) & (cascade.cost != PROTECTED)
    return cascade.taking(cascade.index.rows(np.flatnonzero(may_go)))

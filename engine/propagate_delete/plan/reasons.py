"""Which rows of a plan its goals need."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from .. import sql
from ..base.arrays import NOTHING, BoolArray, marked
from ..base.budget import Budget
from ..base.graphs import descendants
from ..base.sizes import SIZES
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..snapshot.cascade import ends_of
from ..snapshot.inquiry import Inquiry
from ..snapshot.joins import Joiner
from ..snapshot.row_index import RowIndex
from ..sql.schema import RowIds
from ..theory.shape import independent_parts
from .cascades import PlannedCascade
from .goals import Goals


def in_witnesses(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], plan: RowIndex
) -> BoolArray:
    """The planned rows that are in some witness.

    In a self-join that witness must hold no other planned row, so that one duplicate stays.
    """
    backend, found = inquiry.backend, np.zeros(len(plan), dtype=bool)
    if inquiry.is_recursive(queries):
        from ..lineage.horn.grounding import Grounding, table_atoms

        clauses = Grounding.within(inquiry, table_atoms).of_any([query.branch for query in queries])
        return marked(clauses.pruned().numbered(plan, has_all=False).rows, len(plan))
    for part in (part for query in queries for part in independent_parts(query)):
        for alias, table in ((a.alias, a.table) for a in part.atoms if a.table in plan.ids):
            assert table is not None
            row_id, own = backend.row_id(table, alias), plan.ids[table]
            planned, rivals = part.selecting(alias, backend.among(row_id, own)), part.rivals(alias)
            alone = (
                sql.any_of([sql.equal(other, row_id), sql.negated(backend.among(other, own))])
                for other in (backend.row_id(table, rival) for rival in rivals)
            )
            join = Joiner(backend, planned).whole(keep=[alias, *rivals]).where(*alone)
            [ids] = backend.integers(join.select([row_id], distinct=True))
            found[plan.numbers(table, ids)] = True
    return found


def needed_rows(
    inquiry: Inquiry, goals: Goals, plan: PlannedCascade, read: Sequence[RowIds]
) -> BoolArray:
    """A line for each goal, which marks the planned rows that go for it.

    Those are the rows without which it would not be met, and their cascades. A chosen row that no
    goal needs by itself goes for those that need its cascade.

    Args:
        read: For each goal the rows that bear on it, unless the goals have queries.
    """
    index, (parents, children) = plan.index, ends_of(plan.arcs.values())
    bears = np.array(
        [in_witnesses(inquiry, own, index) for own in goals.flat or ()] or [*map(index.among, read)]
    )
    # A chosen row that bears on one goal alone, cascade and all, can go for no other reason.
    is_sure = plan.chosen & (np.sum([descendants(own, children, parents) for own in bears], 0) == 1)
    doubts = [(number, own & ~is_sure) for number, own in enumerate(bears)]
    for number, goal in enumerate(goals.each if goals.flat is None else ()):
        # Any row of its tables might make a new targeted row, if it stayed while the others went.
        own = index.among({table: index.ids.get(table, NOTHING) for table in goal.view.tables})
        doubts.append((number, own & ~bears[number]))
    needs = _tried(inquiry, goals, index, bears, doubts)
    for source in (needs.copy(), bears):
        is_idle = plan.chosen & ~needs.any(axis=0)
        for own, found in zip(needs, source, strict=True) if is_idle.any() else ():
            own |= is_idle & descendants(found, children, parents)
    return np.array([descendants(own, parents, children) for own in needs])


def _tried(
    inquiry: Inquiry,
    goals: Goals,
    plan: RowIndex,
    guesses: BoolArray,
    doubts: Sequence[tuple[int, BoolArray]],
) -> BoolArray:
    """`guesses`, as far as there is time to have the database settle each goal's rows in doubt."""
    needs, budget, each = guesses.copy(), Budget(SIZES.seconds_for_reasons), [*goals.with_queries()]
    pending = deque((number, np.flatnonzero(rows)) for number, rows in doubts if rows.any())
    while pending and not budget.expired:
        number, rows = pending.popleft()
        if 1 < len(rows) <= SIZES.rows_tried_singly:
            pending += ((number, row) for row in rows[:, None])
            continue
        goal, queries = each[number]
        with inquiry.backend.dispensable():  # the view may fail while these rows stay
            is_met = goal.is_met(plan.rows(np.flatnonzero(~marked(rows, len(plan)))), queries)
            if is_met or len(rows) == 1:
                needs[number, rows] = not is_met
            else:
                pending += ((number, half) for half in np.array_split(rows, 2))
    return needs

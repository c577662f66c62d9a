"""Deletions that keep other views whole, lose few rows of this one, or need remove only some."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..budget import Budget
from ..errors import NoPlanError
from ..lineage.inquiry import Inquiry
from ..lineage.row_index import RowIndex, gathered
from ..lineage.witnesses import Listed, fetch_endangered, fetch_witnesses
from ..query.conjunctive import ConjunctiveQuery
from ..solve.collateral import Collateral, Standing, without_search
from ..solve.collateral_search import search
from ..solve.lines import hit
from ..solve.watched import Watched, watched
from ..theory.shape import independent_parts
from ..theory.triads import linear_order
from .answer import Answer, Concerns, Flattened, NoWitness, hitting_set, no_plan, priced_cascade
from .strategy import Solver, deletable_atoms, graph_of, require_flow, self_join

_NEEDS_SEARCH = "--minimize view, --keep or --at-least needs a search on this data"


@dataclass(frozen=True)
class _Way:
    """One way to remove the target: a part of its query, or all of it."""

    task: Collateral
    index: RowIndex


def least_damage(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], concerns: Concerns, solver: Solver
) -> Answer:
    """Domination is not used here: a row that does as much for less may do more harm."""
    listed = [(query, deletable_atoms(inquiry, query)) for query in queries]
    with inquiry.reading("listing witnesses"):
        ways = [_way(inquiry, way, concerns, solver) for way in _ways(listed, concerns)]

    is_flow = concerns.at_least is None and all(way.task.is_linear for way in ways)
    require_flow(solver, "" if is_flow else _NEEDS_SEARCH)
    with inquiry.solving():
        standings = [without_search(way.task, inquiry.budget) for way in ways]
        hopeful = sorted((s.floor, i) for i, s in enumerate(standings) if s.floor and not s.settled)
        for waiting, (floor, i) in zip(range(len(hopeful), 0, -1), hopeful, strict=True):
            if all(other.score is None or floor < other.score for other in standings):
                require_flow(solver, _NEEDS_SEARCH)
                standings[i] = search(
                    ways[i].task, standings[i], Budget(inquiry.budget.remaining / waiting)
                )

    floors = [standing.floor for standing in standings if standing.floor]
    if not floors:
        raise _no_plan(inquiry, listed, ways, concerns)
    scores = [(standing.score, i) for i, standing in enumerate(standings) if standing.score]
    if not scores:
        raise inquiry.budget.out_of_time()
    best = min(scores)[1]
    return _answer(
        ways[best], standings[best], min(floors), counts_loss=concerns.others is not None
    )


def _ways(listed: Sequence[Listed], concerns: Concerns) -> list[Sequence[Listed]]:
    if len(listed) != 1 or concerns.at_least is not None:
        return [listed]
    query, deletable = listed[0]
    parts = independent_parts(query)
    return [[(part, [a.alias for a in part.atoms if a.alias in deletable])] for part in parts]


def _way(
    inquiry: Inquiry,
    listed: Sequence[Listed],
    concerns: Concerns,
    solver: Solver,
) -> _Way:
    order = None
    if len(listed) == 1 and solver != "cpsat" and not self_join(inquiry, *listed[0]):
        order = linear_order(graph_of(*listed[0]))
        listed = [(listed[0][0], order)] if order else listed
    identity = 0 if concerns.at_least is None else len(inquiry.view.identity)
    witnesses = fetch_witnesses(inquiry, listed, identity)
    if not len(witnesses):
        raise NoWitness
    cascade = priced_cascade(inquiry, witnesses.rows())
    problem = hitting_set(witnesses, cascade)
    deletable = cascade.index.rows(np.flatnonzero(cascade.cost >= 0))

    def endangered(views: Sequence[Flattened]) -> Watched:
        found = [fetch_endangered(inquiry, *view, deletable) for view in views]
        return watched([(w.numbered(cascade.index), w.view_row) for w in found])

    task = Collateral(
        problem,
        kept=endangered(concerns.keep),
        counted=endangered([] if concerns.others is None else [(inquiry.view, concerns.others)]),
        targets=None
        if concerns.at_least is None
        else watched([(problem.witnesses, witnesses.view_row)]),
        quota=concerns.at_least or 0,
        is_linear=bool(order) and not len(problem.parents),
        force_cpsat=solver == "cpsat",
    )
    return _Way(task, cascade.index)


def _answer(way: _Way, standing: Standing, floor: tuple[int, int], *, counts_loss: bool) -> Answer:
    assert standing.deleted is not None and standing.score is not None
    loss, cost = standing.score
    rows, optimal = way.index.rows(np.flatnonzero(standing.deleted)), floor == standing.score
    if counts_loss:
        return Answer(rows, cost, floor[0], optimal, standing.method, loss)
    return Answer(rows, cost, floor[1], optimal, standing.method)


def _no_plan(
    inquiry: Inquiry, listed: Sequence[Listed], ways: Sequence[_Way], concerns: Concerns
) -> NoPlanError:
    if targets := ways[0].task.targets:
        removable = int(targets.lost(ways[0].task.problem.cost >= 0).sum())
        if removable < ways[0].task.quota:
            return NoPlanError(
                f"No plan exists: --at-least is {concerns.at_least}, but only {removable:,} of "
                f"the targeted rows ({len(targets):,} in all) can be removed."
            )
    elif not any(hit(way.task.problem.witnesses, way.task.problem.cost >= 0).all() for way in ways):
        stuck = (way.index.rows(np.flatnonzero(way.task.problem.cost < 0)) for way in ways)
        return no_plan(inquiry, listed, gathered(part for rows in stuck for part in rows.items()))
    names = " or ".join(
        view.name if view.name != "q" else "the kept view" for view, _ in concerns.keep
    )
    return NoPlanError(
        f"No plan exists: every deletion that would do also removes a row of {names}."
    )

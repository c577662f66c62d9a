"""Deletions that keep other views whole, lose few rows of this one, or need remove only some."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import IntArray
from ..budget import Budget
from ..errors import NoPlanError
from ..lineage.inquiry import Inquiry
from ..lineage.obstacles import no_plan
from ..lineage.row_index import RowIndex, gathered
from ..lineage.witnesses import Listed, fetch_endangered, fetch_witnesses
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..solve.side_effects import solve_by_search, solve_without_search
from ..solve.side_effects.problem import SideEffectProblem, ViewLineage
from ..solve.solution import Incumbent
from ..solve.swaps import with_preferred_rows
from ..solve.witness_matrix import hit
from ..theory.shape import independent_parts
from ..theory.triads import linear_order
from .answer import (
    Answer,
    Flattened,
    NoWitness,
    Requirements,
    answer_of,
    cannot_keep,
    hitting_set,
    priced_cascade,
    too_few_removable,
)
from .duplicates import expendability
from .strategy import Solver, deletable_atoms, graph_of, require_flow, self_join

_NEEDS_SEARCH = "--minimize view, --keep or --at-least needs a search on this data"


@dataclass(frozen=True)
class _Subproblem:
    """Removing the target through one independent part of its query, or through all of it."""

    task: SideEffectProblem
    index: RowIndex
    expendability: IntArray | None

    def preferred(self, incumbent: Incumbent) -> Incumbent:
        """With the duplicates that a user would expect to go, if that does no harm."""
        task, rank = self.task, self.expendability
        if rank is None or incumbent.deleted is None or task.targets:
            return incumbent
        deleted = with_preferred_rows(task.problem, incumbent.deleted, rank)
        is_as_good = task.objective(deleted) == incumbent.objective
        is_harmless = is_as_good and not task.kept.lost(deleted).any()
        return replace(incumbent, deleted=deleted) if is_harmless else incumbent


def least_damage(
    inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], wanted: Requirements, solver: Solver
) -> Answer:
    """The best deletion under `requirements`.

    Domination is not used: a row that breaks the same witnesses for less may lose more view rows.
    """
    listed = [(query, deletable_atoms(inquiry, query)) for query in queries]
    with inquiry.reading("listing witnesses"):
        subs = [_subproblem(inquiry, own, wanted, solver) for own in _alternatives(listed, wanted)]

    is_flow = wanted.at_least is None and all(sub.task.is_linear for sub in subs)
    require_flow(solver, "" if is_flow else _NEEDS_SEARCH)
    with inquiry.solving():
        incumbents = [solve_without_search(sub.task, inquiry.budget) for sub in subs]
        hopeful = sorted((s.bound, i) for i, s in enumerate(incumbents) if s.bound and not s.proven)
        for waiting, (bound, i) in zip(range(len(hopeful), 0, -1), hopeful, strict=True):
            if all(other.objective is None or bound < other.objective for other in incumbents):
                require_flow(solver, _NEEDS_SEARCH)
                share = Budget(inquiry.budget.remaining / waiting)
                incumbents[i] = solve_by_search(subs[i].task, incumbents[i], share)

    bounds = [incumbent.bound for incumbent in incumbents if incumbent.bound]
    if not bounds:
        raise _no_plan(inquiry, listed, subs, wanted)
    objectives = [(own.objective, i) for i, own in enumerate(incumbents) if own.objective]
    if not objectives:
        raise inquiry.budget.out_of_time()
    best = min(objectives)[1]
    found = subs[best].preferred(incumbents[best])
    return answer_of(subs[best].index, found, min(bounds), counts_loss=wanted.others is not None)


def _alternatives(listed: Sequence[Listed], wanted: Requirements) -> list[Sequence[Listed]]:
    """A query is empty once any of its independent parts is, so each is solved on its own."""
    if len(listed) != 1 or wanted.at_least is not None:
        return [listed]
    query, deletable = listed[0]
    parts = independent_parts(query)
    return [[(part, [a.alias for a in part.atoms if a.alias in deletable])] for part in parts]


def _subproblem(
    inquiry: Inquiry, listed: Sequence[Listed], wanted: Requirements, solver: Solver
) -> _Subproblem:
    order = None
    if len(listed) == 1 and solver != "cpsat" and not self_join(inquiry, *listed[0]):
        order = linear_order(graph_of(*listed[0]))
        listed = [(listed[0][0], order)] if order else listed
    identity = 0 if wanted.at_least is None else len(inquiry.view.identity)
    witnesses = fetch_witnesses(inquiry, listed, identity)
    if not len(witnesses):
        raise NoWitness
    cascade = priced_cascade(inquiry, witnesses.rows())
    problem = hitting_set(witnesses, cascade)
    deletable = cascade.index.rows(np.flatnonzero(cascade.cost >= 0))

    def endangered(views: Sequence[Flattened]) -> ViewLineage:
        found = [fetch_endangered(inquiry, *view, deletable) for view in views]
        return ViewLineage.of([(w.numbered(cascade.index), w.view_row) for w in found])

    targets = [(problem.witnesses, witnesses.view_row)]
    task = SideEffectProblem(
        problem,
        kept=endangered(wanted.keep),
        counted=endangered([] if wanted.others is None else [(inquiry.view, wanted.others)]),
        targets=None if wanted.at_least is None else ViewLineage.of(targets),
        quota=wanted.at_least or 0,
        is_linear=bool(order) and not len(problem.parents),
        force_cpsat=solver == "cpsat",
    )
    return _Subproblem(
        task, cascade.index, expendability(inquiry, listed, witnesses, cascade.index)
    )


def _no_plan(
    inquiry: Inquiry, listed: Sequence[Listed], subs: Sequence[_Subproblem], wanted: Requirements
) -> NoPlanError:
    if targets := subs[0].task.targets:
        removable = targets.lost(subs[0].task.problem.cost >= 0)
        if removable.sum() < subs[0].task.quota:
            return too_few_removable(subs[0].task.quota, removable)
    elif not any(hit(sub.task.problem.witnesses, sub.task.problem.cost >= 0).all() for sub in subs):
        stuck = (sub.index.rows(np.flatnonzero(sub.task.problem.cost < 0)) for sub in subs)
        return no_plan(inquiry, listed, gathered(part for rows in stuck for part in rows.items()))
    return cannot_keep(view for view, _ in wanted.keep)

"""Deletions that keep other views whole, lose few rows of this one, or need remove only some."""

from collections.abc import Sequence

import numpy as np

from ...base.budget import Budget
from ...base.errors import NoPlanError
from ...forms.matrix import hit
from ...lineage.matrix.obstacles import no_plan
from ...lineage.matrix.witnesses import Listed, fetch_witnesses
from ...snapshot.inquiry import Inquiry
from ...snapshot.row_index import gathered
from ...solve.permits import SIDE_EFFECTS, may_search, may_shortcut, require_search
from ...solve.side_effects.problem import SideEffectProblem, ViewLineage
from ...theory.shape import independent_parts
from ...theory.triads import linear_order
from ..answer import (
    Answer,
    NoWitness,
    Requirements,
    answer_of,
    cannot_keep,
    hitting_set,
    priced_cascade,
    too_few_removable,
)
from ..problem import DeletionProblem
from ..strategy import graph_of, self_join
from .damage_search import DamageSearch
from .duplicates import expendability


def by_least_damage(problem: DeletionProblem) -> Answer:
    """The best deletion under the problem's `requirements`.

    Domination is not used: a row that breaks the same witnesses for less may lose more view rows.
    """
    inquiry, listed, wanted = problem.inquiry, problem.listed, problem.requirements
    assert wanted
    with inquiry.reading("listing witnesses"):
        subs = [_subproblem(inquiry, own, wanted) for own in _alternatives(listed, wanted)]

    if wanted.at_least or not all(sub.task.is_linear for sub in subs):
        require_search(SIDE_EFFECTS)
    for sub in subs:
        sub.guess(at_once=not may_search())
    hopeful = sorted(
        (sub.best.bound, i) for i, sub in enumerate(subs) if sub.best.bound and not sub.best.proven
    )
    for waiting, (bound, i) in zip(range(len(hopeful), 0, -1), hopeful, strict=True):
        if all(sub.best.objective is None or bound < sub.best.objective for sub in subs):
            require_search(SIDE_EFFECTS)
            subs[i].search(Budget(inquiry.budget.remaining / waiting))

    incumbents = [sub.best for sub in subs]
    bounds = [incumbent.bound for incumbent in incumbents if incumbent.bound]
    if not bounds:
        raise _no_plan(inquiry, listed, subs, wanted)
    objectives = [(own.objective, i) for i, own in enumerate(incumbents) if own.objective]
    if not objectives:
        raise inquiry.budget.out_of_time()
    best = subs[min(objectives)[1]]
    return answer_of(
        best.index, best.preferred(), min(bounds), counts_loss=wanted.counted is not None
    )


def _alternatives(listed: Sequence[Listed], wanted: Requirements) -> list[Sequence[Listed]]:
    """A query is empty once any of its independent parts is, so each is solved on its own."""
    if len(listed) != 1 or wanted.at_least is not None:
        return [listed]
    query, deletable = listed[0]
    parts = independent_parts(query)
    return [[(part, [a.alias for a in part.atoms if a.alias in deletable])] for part in parts]


def _subproblem(inquiry: Inquiry, listed: Sequence[Listed], wanted: Requirements) -> DamageSearch:
    order = None
    if len(listed) == 1 and may_shortcut() and not self_join(inquiry, *listed[0]):
        order = linear_order(graph_of(*listed[0]))
        listed = [(listed[0][0], order)] if order else listed
    identity = 0 if wanted.at_least is None else len(inquiry.view.identity)
    witnesses = fetch_witnesses(inquiry, listed, identity)
    if not len(witnesses):
        raise NoWitness
    cascade = priced_cascade(inquiry, witnesses.rows())
    problem = hitting_set(witnesses, cascade)
    targets = [(problem.witnesses, witnesses.view_row)]
    task = SideEffectProblem(
        problem,
        kept=ViewLineage.of([]),
        counted=ViewLineage.of([]),
        targets=None if wanted.at_least is None else ViewLineage.of(targets),
        quota=wanted.at_least or 0,
        is_linear=bool(order) and not len(problem.parents),
    )
    rank = expendability(inquiry, listed, witnesses, cascade.index)
    return DamageSearch(inquiry, wanted, task, cascade.index, rank)


def _no_plan(
    inquiry: Inquiry, listed: Sequence[Listed], subs: Sequence[DamageSearch], wanted: Requirements
) -> NoPlanError:
    if targets := subs[0].task.targets:
        removable = targets.lost(subs[0].task.problem.cost >= 0)
        if removable.sum() < subs[0].task.quota:
            return too_few_removable(subs[0].task.quota, removable)
    elif not any(hit(sub.task.problem.witnesses, sub.task.problem.cost >= 0).all() for sub in subs):
        stuck = (sub.index.rows(np.flatnonzero(sub.task.problem.cost < 0)) for sub in subs)
        return no_plan(inquiry, listed, gathered(part for rows in stuck for part in rows.items()))
    return cannot_keep(view for view, _ in wanted.keep)

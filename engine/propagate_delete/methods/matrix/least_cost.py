"""The cheapest hitting set of the listed witnesses, for any union of conjunctive queries."""

from dataclasses import replace

import numpy as np

from ...base.arrays import marked
from ...base.budget import MAX_FLOW_PHASE
from ...lineage.matrix.witnesses import fetch_witnesses
from ...solve.network import cut_witnesses
from ...solve.permits import may_shortcut, require_search
from ...solve.swaps import with_preferred_rows
from ..answer import Answer, Impossible, NoWitness, hitting_set, priced_cascade, undeletable
from ..problem import DeletionProblem
from ..strategy import CASCADE_OBSTACLE, UNION_OBSTACLE
from .duplicates import expendability


def by_witnesses(problem: DeletionProblem) -> Answer | Impossible:
    """List the witnesses. Cut them if their atoms have a linear order, and otherwise search."""
    inquiry, strategy = problem.inquiry, problem.strategy
    listed = [(strategy.query, strategy.endogenous)] if strategy else problem.listed
    if not (is_linear := strategy and strategy.order):
        require_search((strategy.obstacle or CASCADE_OBSTACLE) if strategy else UNION_OBSTACLE)
    with inquiry.reading("listing witnesses"):
        witnesses = fetch_witnesses(inquiry, listed)
        if not len(witnesses):
            raise NoWitness
        cascade = priced_cascade(inquiry, witnesses.rows())
        rank = expendability(inquiry, listed, witnesses, cascade.index)
    matrix = hitting_set(witnesses, cascade)
    if is_linear and may_shortcut() and not len(matrix.parents):
        with inquiry.solving(MAX_FLOW_PHASE):
            found = cut_witnesses(matrix.witnesses, matrix.cost)
    else:
        from ...solve.matrix import solve_hitting_set

        require_search(CASCADE_OBSTACLE)
        with inquiry.solving():
            found = solve_hitting_set(matrix, problem.budget)
    if found is None:
        return Impossible(undeletable(cascade))
    if rank is not None:
        own = np.flatnonzero(with_preferred_rows(matrix, marked(found.rows, len(rank)), rank))
        found = replace(found, rows=own, cost=int(matrix.cost[own].sum()))
    rows = cascade.index.rows(found.rows)
    return Answer(rows, found.cost, found.lower_bound, found.optimal, found.method)

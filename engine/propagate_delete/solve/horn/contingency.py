"""A cheapest contingency set in a graph, by CP-SAT: a cut around one path that is left standing."""

from dataclasses import replace

import numpy as np

from ...base.arrays import NO_ROW, IntArray, marked
from ...base.budget import Budget
from ...forms.horn import TRUE
from ..cpsat import Clauses, all_false, implications, minimise
from ..solution import Solution
from .encoding import HornEncoding
from .problem import HornProblem


def contingency_in_graph(
    problem: HornProblem, suspects: IntArray, budget: Budget
) -> tuple[Solution | None, bool]:
    """The best set that was found, and whether the search has ended."""
    graph, encoding = problem.formula.ordered(), HornEncoding(problem)
    rows, is_suspect = np.arange(len(problem.cost)), marked(suspects, len(problem.cost))
    rest = graph.without(is_suspect)
    holds = encoding.holding(replace(rest, goals=np.arange(graph.size)))
    on_path = encoding.path(graph)
    encoding.clauses += [all_false(holds[graph.goals]), all_false(suspects)]

    # The path leaves what holds without the suspects by one of their arcs. Saying so adds nothing
    # but a far better bound.
    arcs = np.flatnonzero(~graph.intact(is_suspect))
    pivot, tails = encoding.new(len(arcs)), graph.premises[arcs, 0]
    encoding.clauses += [
        Clauses(pivot[None, :]),
        implications(pivot, on_path[arcs]),
        implications(pivot[tails != TRUE], holds[tails[tails != TRUE]]),
        Clauses(
            np.full((len(arcs), 1), NO_ROW), np.column_stack([pivot, holds[graph.heads[arcs]]])
        ),
    ]
    outcome = minimise(encoding.model(rows, np.maximum(problem.cost, 0)), budget)
    if outcome.values is None:
        return None, outcome.proven
    deleted = outcome.values[rows]
    deleted = problem.minimal(deleted, deleted, lambda d: bool(rest.lost(d).all()), Budget())
    cost = int(problem.cost[deleted].sum())
    return Solution(np.flatnonzero(deleted), cost, outcome.lower_bound, "cpsat"), outcome.proven

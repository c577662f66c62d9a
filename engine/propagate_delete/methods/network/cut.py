"""The minimum cut of a network that the database builds, for a query without a triad."""

from dataclasses import replace

import numpy as np

from ...base.arrays import PROTECTED
from ...base.budget import MAX_FLOW_PHASE
from ...lineage.network.fetch import fetch_network
from ...snapshot.row_index import gathered
from ...solve.network import min_cut
from ...solve.permits import Declined
from ...solve.subtrees import subtree_costs
from ..answer import Answer, Impossible, NoWitness, priced_cascade
from ..problem import DeletionProblem
from ..strategy import CASCADE_OBSTACLE, UNION_OBSTACLE


def by_network(problem: DeletionProblem) -> Answer | Impossible:
    inquiry, strategy = problem.inquiry, problem.strategy
    if not (strategy and strategy.strata):
        raise Declined(strategy.obstacle if strategy else UNION_OBSTACLE)
    with inquiry.reading("building the network"):
        network = fetch_network(inquiry, strategy.query, strategy.strata, strategy.endogenous)
    if network.is_empty:
        raise NoWitness
    layers = list(network.layers)
    own = {i: (table, network.ids[i]) for i, table in enumerate(network.tables) if table}
    cascade = None
    if any(inquiry.cascading(table) for table, _ in own.values()):
        with inquiry.reading("following foreign keys"):
            cascade = priced_cascade(inquiry, gathered(own.values()))
        numbers = {i: cascade.index.numbers(*rows) for i, rows in own.items()}
        totals = subtree_costs(cascade, np.concatenate([*numbers.values()]))
        if totals is None:
            raise Declined(CASCADE_OBSTACLE)
        for i, arcs in numbers.items():
            layers[i] = replace(layers[i], capacity=totals[arcs])

    with inquiry.solving(MAX_FLOW_PHASE):
        cut = min_cut(layers)
    if cut is None:
        return Impossible(
            gathered((t, ids[layers[i].capacity == PROTECTED]) for i, (t, ids) in own.items())
        )
    rows = gathered((table, ids[cut.arcs[i]]) for i, (table, ids) in own.items())
    return Answer(cascade.taking(rows) if cascade else rows, cut.cost, cut.cost, True, "flow")

"""The cheapest deletion that leaves a union of conjunctive queries without a witness."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..base.arrays import PROTECTED, IntArray, marked
from ..base.budget import MAX_FLOW_PHASE, Budget
from ..base.graphs import descendants
from ..lineage.matrix.obstacles import no_plan
from ..lineage.matrix.witnesses import Listed, fetch_witnesses
from ..lineage.network.fetch import Network, fetch_network
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..snapshot.inquiry import Inquiry
from ..snapshot.joins import has_witness
from ..snapshot.row_index import gathered
from ..solve.network import cut_witnesses, min_cut
from ..solve.solution import strongest
from ..solve.subtrees import subtree_costs
from ..solve.swaps import with_preferred_rows
from ..sql.schema import Table
from ..theory.shape import independent_parts
from .answer import Answer, Impossible, NoWitness, hitting_set, priced_cascade, undeletable
from .matrix.duplicates import by_blocks, expendability
from .network.sampled_cut import by_sampling
from .strategy import (
    UNION_OBSTACLE,
    Solver,
    Strategy,
    deletable_atoms,
    require_flow,
    resilience_strategy,
)
from .trimming import trimmed
from .unions import independent_branches

_CASCADE_OBSTACLE = "its rows' cascades along foreign keys overlap"


def least_cost(inquiry: Inquiry, queries: Sequence[ConjunctiveQuery], solver: Solver) -> Answer:
    """Raises `NoWitness` if there is nothing to remove, and `NoPlanError` if it cannot be."""
    listed = [(query, deletable_atoms(inquiry, query)) for query in queries]
    groups, answers = independent_branches(inquiry, listed), []
    for waiting, group in zip(range(len(groups), 0, -1), groups, strict=True):
        share = Budget(inquiry.budget.remaining / waiting, inquiry.budget.progress)
        with suppress(NoWitness):
            if len(group) == 1:
                found = _cheapest_part(inquiry, *group[0], solver, share)
            else:
                require_flow(solver, UNION_OBSTACLE)
                found = _by_witnesses(inquiry, group, solver, share)
            if isinstance(found, Impossible):
                raise no_plan(inquiry, group, found.undeletable)
            is_branch = len(group) == 1 < len(listed)
            answers.append(trimmed(inquiry, group[0][0], found) if is_branch else found)
    if not answers:
        raise NoWitness
    return answers[0] if len(answers) == 1 else _together(answers)


def _together(answers: Sequence[Answer]) -> Answer:
    """The answers have no row in common."""
    return Answer(
        gathered(rows for answer in answers for rows in answer.rows.items()),
        sum(answer.cost for answer in answers),
        sum(answer.lower_bound for answer in answers),
        all(answer.optimal for answer in answers),
        strongest(answer.method for answer in answers),
    )


def _cheapest_part(
    inquiry: Inquiry,
    query: ConjunctiveQuery,
    deletable: Sequence[str],
    solver: Solver,
    budget: Budget,
) -> Answer | Impossible:
    """A query is empty once any of its independent parts is, so take the cheapest to empty."""
    parts = sorted(independent_parts(query), key=lambda part: len(part.atoms))
    best: Answer | None = None
    bounds, skipped = [], []
    stuck: list[tuple[Table, IntArray]] = []
    for waiting, part in zip(range(len(parts), 0, -1), parts, strict=True):
        tables = [atom.table for atom in part.atoms if atom.table and atom.alias in deletable]
        least = min(map(inquiry.prices.least, tables), default=None)
        if least is None or (best and (best.cost <= least or budget.expired)):
            skipped.append(part)
            bounds += [] if least is None else [least]
            continue
        with inquiry.reading("looking for keys"):
            strategy = resilience_strategy(inquiry, part, deletable)
        share = Budget(budget.remaining / waiting, budget.progress)
        found = _solved(inquiry, strategy, solver, share)
        if isinstance(found, Impossible):
            stuck += found.undeletable.items()
        else:
            bounds.append(found.lower_bound)
            best = found if best is None or found.cost < best.cost else best
    with inquiry.finishing("reading the other parts"):
        if not has_witness(inquiry.backend, skipped):
            raise NoWitness
    if best is None:
        return Impossible(gathered(stuck))
    return replace(best, lower_bound=min(bounds), optimal=min(bounds) == best.cost)


def _solved(
    inquiry: Inquiry, strategy: Strategy, solver: Solver, budget: Budget
) -> Answer | Impossible:
    require_flow(solver, strategy.obstacle)
    if strategy.strata and solver != "cpsat":
        if sampled := by_sampling(inquiry, strategy):
            return sampled
        with inquiry.reading("building the network"):
            network = fetch_network(inquiry, strategy.query, strategy.strata, strategy.endogenous)
        if network.is_empty:
            raise NoWitness
        if found := _by_network(inquiry, network):
            return found
        require_flow(solver, _CASCADE_OBSTACLE)
    if solver == "auto" and (found := by_blocks(inquiry, strategy.query, strategy.endogenous)):
        return found
    listed = [(strategy.query, strategy.endogenous)]
    return _by_witnesses(inquiry, listed, solver, budget, is_linear=bool(strategy.order))


def _by_network(inquiry: Inquiry, network: Network) -> Answer | Impossible | None:
    """The minimum cut. None if the rows' cascades overlap, so that their costs do not add up."""
    layers = list(network.layers)
    own = {i: (table, network.ids[i]) for i, table in enumerate(network.tables) if table}
    cascade = None
    if any(inquiry.cascading(table) for table, _ in own.values()):
        with inquiry.reading("following foreign keys"):
            cascade = priced_cascade(inquiry, gathered(own.values()))
        numbers = {i: cascade.index.numbers(*rows) for i, rows in own.items()}
        totals = subtree_costs(cascade, np.concatenate([*numbers.values()]))
        if totals is None:
            return None
        for i, arcs in numbers.items():
            layers[i] = replace(layers[i], capacity=totals[arcs])

    with inquiry.solving(MAX_FLOW_PHASE):
        cut = min_cut(layers)
    if cut is None:
        return Impossible(
            gathered((t, ids[layers[i].capacity == PROTECTED]) for i, (t, ids) in own.items())
        )
    rows = gathered((table, ids[cut.arcs[i]]) for i, (table, ids) in own.items())
    if cascade:
        chosen = marked(cascade.index.all_numbers(rows), len(cascade.cost))
        deleted = descendants(chosen, cascade.parents, cascade.children)
        rows = cascade.index.rows(np.flatnonzero(deleted))
    return Answer(rows, cut.cost, cut.cost, True, "flow")


def _by_witnesses(
    inquiry: Inquiry,
    listed: Sequence[Listed],
    solver: Solver,
    budget: Budget,
    *,
    is_linear: bool = False,
) -> Answer | Impossible:
    with inquiry.reading("listing witnesses"):
        witnesses = fetch_witnesses(inquiry, listed)
        if not len(witnesses):
            raise NoWitness
        cascade = priced_cascade(inquiry, witnesses.rows())
        rank = expendability(inquiry, listed, witnesses, cascade.index)
    problem = hitting_set(witnesses, cascade)
    require_flow(solver, _CASCADE_OBSTACLE if len(problem.parents) else "")
    if is_linear and solver != "cpsat" and not len(problem.parents):
        with inquiry.solving(MAX_FLOW_PHASE):
            found = cut_witnesses(problem.witnesses, problem.cost)
    else:
        from ..solve.matrix import solve_hitting_set

        with inquiry.solving():
            found = solve_hitting_set(problem, budget, force_cpsat=solver == "cpsat")
    if found is None:
        return Impossible(undeletable(cascade))
    if rank is not None:
        own = np.flatnonzero(with_preferred_rows(problem, marked(found.rows, len(rank)), rank))
        found = replace(found, rows=own, cost=int(problem.cost[own].sum()))
    rows = cascade.index.rows(found.rows)
    return Answer(rows, found.cost, found.lower_bound, found.optimal, found.method)

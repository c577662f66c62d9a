"""The cheapest deletion that leaves no goal of a circuit derivable; or each goal in turn."""

from dataclasses import replace

import numpy as np

from ...arrays import NOTHING, PROTECTED, BoolArray, IntArray, marked
from ...budget import Budget
from ...circuits import Circuit
from ...graphs import neighbours
from ..cpsat import all_false, minimise
from ..robustness import IRREMOVABLE
from ..solution import Solution
from .encoding import Encoding
from .lazy_search import search
from .network import cut_as_network
from .problem import CircuitProblem, NeedsSearch
from .witnesses import Witness, WitnessSearch

# A small cut is proven in a few rounds of witnesses. A large one would take thousands, where the
# clauses themselves give CP-SAT a tight bound at once, if there are not too many.
_ROUNDS_BEFORE_CLAUSES = 8
_MOST_CLAUSES = 200_000


def cheapest_deletion(
    problem: CircuitProblem, budget: Budget, *, force_cpsat: bool = False, only_flow: bool = False
) -> Solution | None:
    """None if some witness has no row that may be deleted. The circuit should be pruned.

    Raises:
        NeedsSearch: `only_flow` would not be exact.
    """
    if _has_uncuttable_witness(problem):
        return None
    part, rows = problem.compact()
    if not len(rows):
        return Solution(NOTHING, 0, 0, "reduction")
    found = None if force_cpsat else cut_as_network(part)
    if found is None and only_flow:
        raise NeedsSearch
    found = found or _searched(part, budget, force_cpsat)
    return replace(found, rows=rows[found.rows])


def _has_uncuttable_witness(problem: CircuitProblem) -> bool:
    if problem.circuit.starts is None:
        return not problem.circuit.lost(problem.cost != PROTECTED).all()
    return uncuttable_witness(problem) is not None


def uncuttable_witness(problem: CircuitProblem) -> Witness | None:
    deletable = problem.cost != PROTECTED
    protected = problem.circuit.without(deletable).pruned()
    return WitnessSearch(protected).any_witness(deletable) if len(protected) else None


def _searched(problem: CircuitProblem, budget: Budget, force_cpsat: bool) -> Solution:
    circuit = problem.circuit
    witnesses = WitnessSearch(circuit)
    if not witnesses.holds(np.zeros(len(problem.cost), dtype=bool)):
        return Solution(NOTHING, 0, 0, "reduction")
    if circuit.starts is not None or len(circuit) > _MOST_CLAUSES:
        return search(problem, witnesses, budget, force_cpsat=force_cpsat)
    share = Budget(budget.remaining / 2, budget.progress)
    first = search(
        problem, witnesses, share, force_cpsat=force_cpsat, most_rounds=_ROUNDS_BEFORE_CLAUSES
    )
    if first.optimal:
        return first

    encoding, rows = Encoding(problem), np.arange(len(problem.cost))
    encoding.clauses.append(all_false(encoding.holding(circuit.compact())))
    hint = encoding.values(marked(first.rows, len(rows)))
    outcome = minimise(encoding.model(rows, problem.cost), budget, hint)
    bound = max(first.lower_bound, outcome.lower_bound)
    if outcome.values is None:
        return first
    doubtful = (problem.cost == 0) | (not outcome.proven)
    deleted = problem.minimal(
        outcome.values[rows], doubtful, lambda d: not witnesses.holds(d), Budget()
    )
    return Solution(np.flatnonzero(deleted), int(problem.cost[deleted].sum()), bound, "cpsat")


def cost_of_each_goal(
    problem: CircuitProblem, budget: Budget, *, force_cpsat: bool, only_flow: bool
) -> tuple[IntArray, BoolArray]:
    """For each goal, the cost of removing it or `IRREMOVABLE`, and whether that is proven."""
    circuit = problem.circuit
    clauses_of = neighbours(circuit.heads, np.arange(len(circuit)))
    premises = circuit.premises.tolist()
    cost, optimal = np.full(len(circuit.goals), IRREMOVABLE), np.ones(len(circuit.goals), bool)
    for number, goal in enumerate(circuit.goals.tolist()):
        if budget.expired:
            raise budget.out_of_time()
        facts, pending, own = {goal}, [goal], []
        while pending:
            own += (clauses := clauses_of[pending.pop()])
            pending += (new := {fact for clause in clauses for fact in premises[clause]} - facts)
            facts |= new
        lines = circuit.heads[own], circuit.premises[own], circuit.rows[own]
        behind = Circuit(circuit.size, *lines, np.array([goal])).compact()
        share = Budget(budget.remaining / min(len(cost) - number, 10) / 2)
        found = cheapest_deletion(
            replace(problem, circuit=behind), share, force_cpsat=force_cpsat, only_flow=only_flow
        )
        if found:
            cost[number], optimal[number] = found.cost, found.optimal
    return cost, optimal

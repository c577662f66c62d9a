"""The cheapest deletion that leaves no goal of a Horn formula derivable; or each goal in turn."""

from dataclasses import replace

import numpy as np

from ...base.arrays import NOTHING, PROTECTED, BoolArray, IntArray, marked
from ...base.budget import Budget
from ...base.graphs import neighbours
from ...base.sizes import SIZES
from ...forms.horn import HornFormula
from ..cpsat import all_false, minimise
from ..permits import may_shortcut, require_search
from ..robustness import IRREMOVABLE
from ..solution import Solution
from .encoding import HornEncoding
from .lazy_search import search
from .network import cut_as_network
from .problem import HornProblem
from .witnesses import Witness, WitnessSearch


def cheapest_deletion(problem: HornProblem, budget: Budget) -> Solution | None:
    """The cheapest deletion for a pruned formula. None if a witness is wholly protected."""
    if _has_uncuttable_witness(problem):
        return None
    part, rows = problem.compact()
    if not len(rows):
        return Solution(NOTHING, 0, 0, "reduction")
    found = (cut_as_network(part) if may_shortcut() else None) or _searched(part, budget)
    return replace(found, rows=rows[found.rows])


def _has_uncuttable_witness(problem: HornProblem) -> bool:
    if problem.formula.starts is None:
        return not problem.formula.lost(problem.cost != PROTECTED).all()
    return uncuttable_witness(problem) is not None


def uncuttable_witness(problem: HornProblem) -> Witness | None:
    deletable = problem.cost != PROTECTED
    protected = problem.formula.without(deletable).pruned()
    return WitnessSearch(protected).any_witness(deletable) if len(protected) else None


def _searched(problem: HornProblem, budget: Budget) -> Solution:
    require_search("its recursion is not reachability from one source, with an arc for each row")
    formula = problem.formula
    witnesses = WitnessSearch(formula)
    if not witnesses.holds(np.zeros(len(problem.cost), dtype=bool)):
        return Solution(NOTHING, 0, 0, "reduction")
    if formula.starts is not None or len(formula) > SIZES.clauses_for_cpsat:
        return search(problem, witnesses, budget)
    share = Budget(budget.remaining / 2, budget.progress)
    first = search(problem, witnesses, share, most_rounds=SIZES.rounds_before_clauses)
    if first.optimal:
        return first

    encoding, rows = HornEncoding(problem), np.arange(len(problem.cost))
    encoding.clauses.append(all_false(encoding.holding(formula.compact())))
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


def cost_of_each_goal(problem: HornProblem, budget: Budget) -> tuple[IntArray, BoolArray]:
    """For each goal, the cost of removing it or `IRREMOVABLE`, and whether that is proven."""
    formula = problem.formula
    clauses_of = neighbours(formula.heads, np.arange(len(formula)))
    premises = formula.premises.tolist()
    cost, optimal = np.full(len(formula.goals), IRREMOVABLE), np.ones(len(formula.goals), bool)
    for number, goal in enumerate(formula.goals.tolist()):
        if budget.expired:
            raise budget.out_of_time()
        facts, pending, own = {goal}, [goal], []
        while pending:
            own += (clauses := clauses_of[pending.pop()])
            pending += (new := {fact for clause in clauses for fact in premises[clause]} - facts)
            facts |= new
        lines = formula.heads[own], formula.premises[own], formula.rows[own]
        behind = HornFormula(formula.size, *lines, np.array([goal])).compact()
        share = Budget(budget.remaining / min(len(cost) - number, 10) / 2)
        found = cheapest_deletion(replace(problem, formula=behind), share)
        if found:
            cost[number], optimal[number] = found.cost, found.optimal
    return cost, optimal

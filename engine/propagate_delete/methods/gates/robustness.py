"""What it would cost to remove each row of a view."""

import numpy as np

from ...base.arrays import BoolArray, IntArray, sorted_order
from ...base.budget import Budget
from ...forms.gates import TRUE, gate_of
from ...lineage.gates import CounterexampleFinder, Counterexamples
from ...lineage.specification import Specification
from ...snapshot.inquiry import Inquiry
from ...solve.gates import GateProblem, Stage, solve_gates
from ...solve.robustness import IRREMOVABLE
from ..robustness import RobustnessProblem, RowCosts
from .refinement import LearnedClauses, Refinement
from .search import Search
from .source_rows import SourceRows


def cost_of_each_row(problem: RobustnessProblem) -> RowCosts:
    inquiry, everything = problem.inquiry, Specification(problem.inquiry.view, [])
    finder = CounterexampleFinder(everything, inquiry.rules.protected, inquiry.max_witnesses)
    rows = SourceRows(inquiry, tells_copies_apart=inquiry.view.reads_row_ids)
    with inquiry.reading("fetching the lineage"):
        finder.check_ties({})
        goals = Refinement(finder, Counterexamples("shown"), rows, LearnedClauses()).look({})
    cost, optimal = np.full(len(goals), IRREMOVABLE), np.ones(len(goals), dtype=bool)
    is_exact = ~rows.wiring.is_doubtful(goals) & (goals != TRUE)
    with inquiry.solving():
        cost[is_exact], optimal[is_exact] = _exact(rows, goals[is_exact], inquiry.budget)
    doubtful = np.flatnonzero(rows.wiring.is_doubtful(goals)).tolist()
    for done, number in enumerate(doubtful):
        share = Budget(inquiry.budget.remaining / min(len(doubtful) - done, 10))
        cost[number], optimal[number] = _by_search(inquiry, finder, number, share)
    return RowCosts(cost, optimal, finder.view_rows)


def _exact(rows: SourceRows, goals: IntArray, budget: Budget) -> tuple[IntArray, BoolArray]:
    """One goal of each independent part is solved at a time. Its part pays for it."""
    choices = rows.choices()
    gates = choices.wiring.gates()
    whole, _ = GateProblem(gates, choices.required, [_each(goals), choices.cost]).simplified()
    own, prices = whole.stages
    part = whole.part_of[gate_of(own.literals)]
    order = sorted_order([part])
    turn = np.empty_like(order)
    turn[order] = np.arange(len(order)) - np.searchsorted(part[order], part[order])
    cost, optimal = np.empty_like(goals), np.empty(len(goals), dtype=bool)
    turns = int(turn.max(initial=-1)) + 1
    for number in range(turns):
        if budget.expired:
            raise budget.out_of_time()
        literals = own.literals[turn == number]
        problem = GateProblem(whole.gates, whole.required, [_each(literals), prices])
        share = Budget(budget.remaining / min(turns - number, 10))
        found = solve_gates(problem, share)
        if found.chosen is None:
            raise budget.out_of_time()
        values, paid = whole.gates.evaluated(found.chosen), np.zeros(whole.parts, dtype=np.int64)
        np.add.at(paid, whole.part_of[prices.literals], prices.weights * values[prices.literals])
        if not found.proven and values[literals].any():
            raise budget.out_of_time()
        cost[turn == number] = np.where(values[literals], IRREMOVABLE, paid[part[turn == number]])
        optimal[turn == number] = found.proven
    return cost, optimal


def _by_search(
    inquiry: Inquiry, finder: CounterexampleFinder, number: int, budget: Budget
) -> tuple[int, bool]:
    rows = SourceRows(inquiry, tells_copies_apart=inquiry.view.reads_row_ids)
    clauses, faults = LearnedClauses(), Counterexamples("shown", only=number)
    target = Refinement(finder, faults, rows, clauses, is_counted=True)
    with inquiry.reading("fetching the lineage"):
        target.look({})
    search = Search(inquiry, rows, clauses, [target])
    search.run(budget)
    if search.bound is not None and not search.best:
        raise inquiry.budget.out_of_time()
    return search.best.objective[1] if search.best else IRREMOVABLE, search.is_proven


def _each(literals: IntArray) -> Stage:
    return Stage(literals, np.ones_like(literals))

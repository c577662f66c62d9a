"""Boolean models given as arrays, and their solution by CP-SAT."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..base.arrays import NO_ROW, BoolArray, IntArray
from ..base.budget import Budget
from ..base.graphs import is_deep
from ..base.immutable import immutable
from ..base.sizes import SIZES
from ..forms.matrix import HittingSet

# One worker is deterministic, which racing workers are not. It keeps every clause in its linear
# relaxation, as the `max_lp` subsolver does: covering problems are proven by their bound.
_PARAMETERS = """
    num_workers: 1
    linearization_level: 2
    add_lp_constraints_lazily: false
    absolute_gap_limit: 0
"""

# A search that takes longer than a moment gets a second on another core, which only looks for
# better values. It counts only if the first is cut short, so a proof owes nothing to the race.
_SECOND_PARAMETERS = "num_workers: 1 interleave_search: true use_lns_only: true"
_MOST_LITERALS_TO_COPY = 1_000_000

# CP-SAT copies and loads a model without looking at the clock. With less time than this for
# each literal it would overrun the limit and find nothing.
_SECONDS_PER_LITERAL = 1e-5


_MANY_REFERENCES = 1_000

T = TypeVar("T")

NO_HINT = np.iinfo(np.int64).min
"""In a hint, a variable that the solver is to fill in."""

# Not every platform wakes a waiting thread for a signal, and a solver that has not started yet
# can miss the request to stop. So both are repeated this often.
_POLL_SECONDS = 0.05


@immutable
class Clauses:
    """In each clause, a variable of `positive` is true or one of `negative` is false.

    Clause `i` is `positive[i]` and `negative[i]`, both padded anywhere with `NO_ROW`.

    Attributes:
        at_most_one: In place of at least one of them, at most one is so.
    """

    positive: IntArray
    negative: IntArray | None = None
    at_most_one: bool = False


@immutable
class Linear:
    """The variables, times their coefficients, sum to at least `lower` and at most `upper`.

    That need only hold if all of `only_if` do, where `~variable` stands for its being false.
    """

    variables: IntArray
    coefficients: IntArray
    lower: int = -(2**62)
    upper: int = 2**62
    only_if: Sequence[int] = ()


@immutable
class Model:
    """Minimise the cost of the true variables. `cost` has an entry of at least 0 for each.

    Attributes:
        domains: A line for each variable with its least and greatest value, if not all are 0 or 1.
        products: Lines of three variables, of which the first is the product of the others.
        is_tight: Its linear relaxation is the point of it, which presolve would weaken.
    """

    cost: IntArray
    clauses: Sequence[Clauses]
    linear: Sequence[Linear] = ()
    seek_symmetry: bool = True
    domains: IntArray | None = None
    products: Sequence[Sequence[int]] = ()
    is_tight: bool = False


@immutable
class ModelSolution:
    """The best values found, if any, and a bound on the cost of all that are feasible.

    Attributes:
        proven: The search ended, so `values` is optimal, or None because nothing is feasible.
            Such values depend on the model and the hint alone.
    """

    values: BoolArray | None
    lower_bound: int
    proven: bool


def implications(premises: IntArray, conclusions: IntArray) -> Clauses:
    """If `premises[i]` is true, so is `conclusions[i]`."""
    return Clauses(conclusions[:, None], premises[:, None])


def all_false(variables: IntArray) -> Clauses:
    return Clauses(np.full((len(variables), 1), NO_ROW), variables[:, None])


def hitting_model(problem: HittingSet) -> Model:
    """A variable for each row, true if it is deleted. No row may be protected."""
    cascades = implications(problem.parents, problem.children)
    return Model(problem.cost, [Clauses(problem.witnesses), cascades], (), symmetry_pays(problem))


def symmetry_pays(problem: HittingSet) -> bool:
    """On a long chain, CP-SAT's search for symmetry takes quadratic time and overruns the limit."""
    parents, children = problem.parents, problem.children
    return len(parents) < _MANY_REFERENCES or not is_deep(len(problem.cost), parents, children)


def minimise(
    model: Model,
    budget: Budget,
    hint: BoolArray | IntArray | None = None,
    effort: float | None = None,
) -> ModelSolution:
    """Search until the optimum is proven or the budget is spent, starting from `hint`.

    Args:
        effort: A limit in about seconds, by a count of work that is the same in every run.
    """
    nothing = ModelSolution(None, 0, proven=False)
    literals = sum(clauses.positive.size for clauses in model.clauses) + len(model.cost)
    if budget.remaining <= literals * _SECONDS_PER_LITERAL:
        return nothing
    # The module that wraps this one imports pandas, and builds models a variable at a time.
    from ortools.sat.python import cp_model_helper as sat

    proto = sat.CpModelProto()
    if not _fill(proto, model, budget):
        return nothing
    if hint is not None and len(hint):
        hinted = np.flatnonzero(hint != NO_HINT)
        proto.solution_hint.vars.extend(hinted.tolist())
        proto.solution_hint.values.extend(hint[hinted].astype(np.int64).tolist())

    def solver(*texts: str) -> Any:  # its stubs lack types
        parameters, wrapper = sat.SatParameters(), sat.SolveWrapper()
        parameters.merge_text_format(" ".join(texts))
        parameters.catch_sigint_signal = False
        if not model.seek_symmetry:
            parameters.symmetry_level = 0
        if effort:
            parameters.max_deterministic_time = effort
        parameters.max_time_in_seconds = budget.remaining
        wrapper.set_parameters(parameters)
        return wrapper

    first = solver(_PARAMETERS, "cp_model_presolve: false" if model.is_tight else "")
    may_race = not effort and literals <= _MOST_LITERALS_TO_COPY and (os.cpu_count() or 1) > 1
    second = partial(solver, _SECOND_PARAMETERS) if may_race else None
    response, other = run_interruptibly(lambda: _raced(proto, first, second), first.stop_search)

    status = sat.CpSolverStatus
    assert response.status != status.MODEL_INVALID, response.solution_info
    if response.status == status.INFEASIBLE:
        return ModelSolution(None, 0, proven=True)
    if response.status == status.OPTIMAL:
        values = np.array(list(response.solution), dtype=bool)
        return ModelSolution(values, int(model.cost[values].sum()), proven=True)
    solved = (own for own in (response, other) if own and len(own.solution))
    if not (found := [np.array(list(own.solution), dtype=bool) for own in solved]):
        return nothing
    values = min(found, key=lambda own: int(model.cost[own].sum()))
    bound = response.inner_objective_lower_bound if response.status == status.FEASIBLE else 0
    # At its bound it would pass for proven, though a full run might find other values.
    return ModelSolution(
        values, max(0, min(bound, int(model.cost[values].sum()) - 1)), proven=False
    )


def _raced(proto: Any, first: Any, second: Callable[[], Any] | None) -> tuple[Any, Any]:
    """The response of the `first` solver, and of the `second` if that was started meanwhile."""
    if second is None:
        return first.solve(proto), None
    with ThreadPoolExecutor(max_workers=2) as pool:
        ours = pool.submit(first.solve, proto)
        if wait([ours], SIZES.seconds_on_one_core).done:
            return ours.result(), None
        other = second()
        theirs = pool.submit(other.solve, proto)
        wait([ours])
        other.stop_search()
        while not wait([theirs], _POLL_SECONDS).done:
            other.stop_search()
    return ours.result(), theirs.result()


def _fill(proto: Any, model: Model, budget: Budget) -> bool:
    """Write the model as protobuf text, the only form that is read in bulk. False if too late."""
    if model.domains is None:
        proto.merge_text_format("variables{domain:[0,1]}" * len(model.cost))
    else:
        ends = tuple(model.domains.ravel().tolist())
        proto.merge_text_format("variables{domain:[%d,%d]}" * len(model.cost) % ends)
    product = "constraints{int_prod{target{vars:%d coeffs:1}" + "exprs{vars:%d coeffs:1}" * 2 + "}}"
    proto.merge_text_format("".join(product % tuple(line) for line in model.products))
    for clauses in model.clauses:
        for start in range(0, len(clauses.positive), SIZES.clauses_per_batch):
            if budget.expired:
                return False
            proto.merge_text_format(_text(clauses, slice(start, start + SIZES.clauses_per_batch)))
    for linear in model.linear:
        whole = proto.constraints.add()
        whole.enforcement_literal.extend(linear.only_if)
        constraint = whole.linear
        constraint.vars.extend(linear.variables.tolist())
        constraint.coeffs.extend(linear.coefficients.tolist())
        constraint.domain.extend([linear.lower, linear.upper])
    if len(priced := np.flatnonzero(model.cost)):
        proto.objective.vars.extend(priced.tolist())
        proto.objective.coeffs.extend(model.cost[priced].tolist())
    return True


def _text(clauses: Clauses, batch: slice) -> str:
    literals = clauses.positive[batch]
    present = literals != NO_ROW
    if clauses.negative is not None:
        negative = clauses.negative[batch]
        literals = np.hstack([literals, ~negative])  # CP-SAT writes "not v" as -v - 1.
        present = np.hstack([present, negative != NO_ROW])
    kind = "at_most_one" if clauses.at_most_one else "bool_or"
    lengths, text = present.sum(axis=1), []
    for length in np.flatnonzero(np.bincount(lengths)).tolist():
        alike = lengths == length
        clause = "constraints{" + kind + "{literals:[" + ",".join(["%d"] * length) + "]}}"
        text.append(clause * int(alike.sum()) % tuple(literals[alike][present[alike]].tolist()))
    return "".join(text)


def run_interruptibly(solve: Callable[[], T], stop: Callable[[], object]) -> T:
    """Call `solve` in a thread. If this one is interrupted, `stop` it and raise as usual."""
    with ThreadPoolExecutor(max_workers=1) as pool:
        try:
            future = pool.submit(solve)
            while not wait([future], _POLL_SECONDS).done:
                pass
        except BaseException:
            stop()
            while not wait([pool.submit(int)], _POLL_SECONDS).done:
                stop()
            raise
    return future.result()

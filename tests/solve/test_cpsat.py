"""Models given as arrays, solved by CP-SAT."""

import signal
import threading
from itertools import product

import numpy as np
import pytest
from ortools.sat.python.cp_model_helper import SolveWrapper

from propagate_delete.base.arrays import NO_ROW
from propagate_delete.base.budget import Budget
from propagate_delete.base.sizes import SIZES
from propagate_delete.solve import cpsat
from propagate_delete.solve.cpsat import Clauses, Linear, Model, hitting_model, minimise
from tests.solve.hitting_sets import assert_deletion, problem_of, triangles
from tests.solve.spies import forbid, spy


def satisfies(model, values):
    (clauses,), (linear,) = model.clauses, model.linear
    total = sum(c * values[v] for v, c in zip(linear.variables, linear.coefficients, strict=True))
    return linear.lower <= total <= linear.upper and all(
        any(values[v] for v in positive if v != NO_ROW)
        or any(not values[v] for v in negative if v != NO_ROW)
        for positive, negative in zip(clauses.positive, clauses.negative, strict=True)
    )


def test_random_models_against_brute_force(monkeypatch):
    monkeypatch.setattr(SIZES, "clauses_per_batch", 4)
    infeasible = 0
    for seed in range(120):
        rng = np.random.default_rng(seed)
        clauses = Clauses(*rng.integers(NO_ROW, 6, size=(2, rng.integers(25), 2)))
        side = {rng.choice(["lower", "upper"]): int(rng.integers(-3, 7))}
        linear = Linear(rng.permutation(6)[:4], rng.integers(-2, 4, size=4), **side)
        model = Model(rng.integers(rng.choice([1, 9, 2**49]), size=6), [clauses], [linear])
        costs = [model.cost @ v for v in product([0, 1], repeat=6) if satisfies(model, v)]
        outcome = minimise(model, Budget(), hint=rng.random(6) < 0.5 if seed % 2 else None)
        assert outcome.proven
        if costs:
            assert satisfies(model, outcome.values), seed
            assert model.cost @ outcome.values == outcome.lower_bound == min(costs), seed
        else:
            assert outcome.values is None, seed
            infeasible += 1
    assert 5 < infeasible < 60


def test_a_search_that_is_cut_short_has_a_true_bound(monkeypatch):
    problem = triangles(90, 14, dearest=3)
    problem.cost[:] *= 7
    best = minimise(hitting_model(problem), Budget())
    limits = "max_number_of_conflicts: 1 linearization_level: 0"
    monkeypatch.setattr(cpsat, "_PARAMETERS", f"num_workers: 1 {limits}")
    outcome = minimise(hitting_model(problem), Budget(), hint=np.ones(len(problem.cost), bool))
    assert best.proven and not outcome.proven
    assert_deletion(problem, np.flatnonzero(outcome.values))
    assert outcome.lower_bound <= best.lower_bound <= problem.cost @ outcome.values


def test_a_second_search_counts_only_if_the_first_is_cut_short(monkeypatch):
    problem = triangles(90, 14, dearest=3)
    model, hint = hitting_model(problem), np.ones(len(problem.cost), bool)
    alone = minimise(model, Budget(), hint)
    monkeypatch.setattr(SIZES, "seconds_on_one_core", 0)
    monkeypatch.setattr(cpsat.os, "cpu_count", lambda: 2)
    solvers = spy(monkeypatch, SolveWrapper, "set_parameters")
    raced = minimise(model, Budget(), hint)
    assert (raced.proven, raced.values.tolist()) == (True, alone.values.tolist())
    assert [parameters.use_lns_only for _, parameters in solvers] == [False, True]

    monkeypatch.setattr(cpsat, "_PARAMETERS", "num_workers: 1 stop_after_first_solution: true")
    monkeypatch.setattr(cpsat, "_SECOND_PARAMETERS", "num_workers: 1 linearization_level: 2")
    monkeypatch.setattr(
        cpsat, "_raced", lambda p, first, second: (first.solve(p), second().solve(p))
    )
    cut_short = minimise(model, Budget(), hint)
    assert (cut_short.proven, problem.cost @ cut_short.values) == (False, alone.lower_bound)
    assert cut_short.lower_bound < alone.lower_bound


def test_an_expired_budget_proves_nothing():
    outcome = minimise(hitting_model(triangles(20, 6)), Budget(0))
    assert (outcome.values, outcome.lower_bound, outcome.proven) == (None, 0, False)


def test_a_model_too_large_to_load_in_time_is_not_built(monkeypatch):
    forbid(monkeypatch, cpsat, "_fill")
    assert not minimise(Model(np.ones(10**6, dtype=np.int64), []), Budget(5)).proven


@pytest.mark.parametrize(("fan_out", "seeks"), [(1, False), (50, True)])
def test_symmetry_is_sought_on_a_tree_but_not_on_a_chain(monkeypatch, fan_out, seeks):
    given = spy(monkeypatch, SolveWrapper, "set_parameters")
    references = [(row // fan_out, row + 1) for row in range(1199)]
    outcome = minimise(hitting_model(problem_of([[0]], [1] * 1200, references)), Budget())
    assert (outcome.lower_bound, given[0][1].symmetry_level > 0) == (1200, seeks)


@pytest.mark.parametrize("delay", [0, 0.2])
def test_ctrl_c_stops_the_search_and_is_no_time_out(monkeypatch, delay):
    run, main = cpsat.run_interruptibly, threading.main_thread().ident
    timer = threading.Timer(delay, signal.pthread_kill, [main, signal.SIGINT])
    monkeypatch.setattr(
        cpsat, "run_interruptibly", lambda solve, stop: run(lambda: timer.start() or solve(), stop)
    )
    handler, budget = signal.signal(signal.SIGINT, signal.default_int_handler), Budget(60)
    try:
        with pytest.raises(KeyboardInterrupt):
            minimise(hitting_model(triangles(600, 35)), budget)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert not budget.expired

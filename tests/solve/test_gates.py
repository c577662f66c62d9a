"""Circuits of gates against every choice in plain Python, and each shortcut is taken."""

import random
from itertools import product

import numpy as np
import pytest

from propagate_delete.base.budget import Budget
from propagate_delete.base.sizes import SIZES
from propagate_delete.forms.wiring import Wiring
from propagate_delete.solve.gates import (
    GateProblem,
    Stage,
    search,
    solve_gates,
    solver,
)
from propagate_delete.solve.permits import permitting
from tests.solve.spies import forbid


def whole(values):
    return np.array([0]), np.array([len(values)])


class RandomCircuit:
    """Each literal comes with a function that gives its value for the chosen numbers."""

    def __init__(self, rng):
        self.rng, self.wiring, self.size = rng, Wiring(), rng.randint(2, 7)
        choices = self.wiring.choices(self.size).tolist()
        self.tests = [(gate, lambda on, i=i: i in on) for i, gate in enumerate(choices)]
        for _ in range(rng.randint(1, 7)):
            rng.choice([self._any, self._threshold, self._threshold, self._product, self._loop])()

    def some(self, most=4):
        picked = self.rng.choices(self.tests, k=self.rng.randint(1, most))
        pairs = [
            p if self.rng.random() < 0.6 else (~p[0], lambda on, f=p[1]: not f(on)) for p in picked
        ]
        return np.array([gate for gate, _ in pairs]), [value for _, value in pairs]

    def _any(self):
        inputs, values = self.some()
        [gate] = self.wiring.any_in(inputs, *whole(inputs))
        self.tests.append((gate, lambda on: any(value(on) for value in values)))

    def _sum(self):
        inputs, values = self.some(6)
        weights = [self.rng.choice([1, 1, 1, -1, 2, -3, 5]) for _ in values]
        gates = self.wiring.sums(inputs, np.array(weights), *whole(inputs))
        return gates, lambda on: sum(w * f(on) for w, f in zip(weights, values, strict=True))

    def _at_least(self, gates, value):
        least = self.rng.randint(-1, 3)
        [gate] = self.wiring.at_least(gates, np.array([1]), *whole(gates), least)
        self.tests.append((gate, lambda on: value(on) >= least))

    def _threshold(self):
        self._at_least(*self._sum())

    def _product(self):
        (a, ours), (b, theirs) = self._sum(), self._sum()
        self._at_least(self.wiring.products(a, b), lambda on: ours(on) * theirs(on))

    def _loop(self):
        bodies, values = self.some(7)
        heads = sorted(self.rng.randrange(3) for _ in values)
        premises = [self.rng.randint(-1, 2) for _ in values]

        def derived(on):
            facts = {-1}
            for _ in range(3):
                clauses = zip(heads, premises, values, strict=True)
                facts |= {head for head, premise, body in clauses if premise in facts and body(on)}
            return facts

        gates = self.wiring.facts(3, np.array(heads), np.array(premises)[:, None], bodies)
        self.tests += [(gate, lambda on, i=i: i in derived(on)) for i, gate in enumerate(gates)]


def random_problem(seed):
    """The problem, and a function that gives a choice's score, or None if it is not feasible."""
    circuit = RandomCircuit(rng := random.Random(seed))
    (required, tests), (counted, faults) = circuit.some(3), circuit.some(3)
    costs = [rng.choice([1, 1, 1, 0, 2, 5]) for _ in range(circuit.size)]
    stages = [Stage(np.arange(circuit.size) + 1, np.array(costs))]
    if counts_faults := rng.random() < 0.3:
        stages.insert(0, Stage(counted, np.ones_like(counted)))

    def score(on):
        first = [sum(fault(on) for fault in faults)] if counts_faults else []
        return [*first, sum(costs[i] for i in on)] if all(test(on) for test in tests) else None

    choices = product([False, True], repeat=circuit.size)
    scores = filter(None, (score(set(np.flatnonzero(each).tolist())) for each in choices))
    return GateProblem(circuit.wiring.gates(), required, stages), score, min(scores, default=None)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["any", "no enumeration", "as if large", "cpsat"])
def test_the_best_choice_is_found(way, monkeypatch):
    if way != "any":
        monkeypatch.setattr(SIZES, "enumerated_values", 0)
    if way == "as if large":
        monkeypatch.setattr(SIZES, "gates_for_ties", 0)
    for seed in range(400):
        problem, score, best = random_problem(seed)
        with permitting(shortcuts=way != "cpsat"):
            found = solve_gates(problem, Budget())
        assert found.proven, seed
        if best is None:
            assert found.chosen is None, seed
            continue
        chosen = set(np.flatnonzero(found.chosen).tolist())
        assert (score(chosen), found.bound) == (best, best[0]), seed
        if way != "any":
            assert all(score(chosen - {spared}) != best for spared in chosen), seed


@pytest.mark.slow
def test_with_no_time_a_choice_is_feasible_and_the_bound_holds(monkeypatch):
    monkeypatch.setattr(SIZES, "enumerated_values", 0)
    unproven = 0
    for seed in range(400):
        problem, score, best = random_problem(seed)
        found = solve_gates(problem, Budget(0))
        reached = (
            None if found.chosen is None else score(set(np.flatnonzero(found.chosen).tolist()))
        )
        assert (reached is None) == (found.chosen is None), seed
        assert best is None or found.bound <= best[0], seed
        assert not found.proven or reached == best, seed
        unproven += reached is not None and not found.proven
    assert unproven > 5


def groups_over_a_limit(weights, costs, limit):
    """Each line is a group, whose rows that stay may weigh no more than `limit`."""
    wiring, (count, size) = Wiring(), weights.shape
    gone, starts = wiring.choices(weights.size), np.arange(count) * size
    sums = wiring.sums(~gone, weights.ravel(), starts, starts + size)
    own = np.arange(count)
    over = wiring.at_least(sums, np.ones_like(sums), own, own + 1, limit + 1)
    return GateProblem(wiring.gates(), ~over, [Stage(gone, costs.ravel())])


def test_a_count_is_settled_by_a_sort(monkeypatch):
    forbid(monkeypatch, solver, "search", "best_of_all")
    costs = np.random.default_rng(1).integers(1, 100, (500, 40))
    found = solve_gates(groups_over_a_limit(np.ones_like(costs), costs, 1), Budget())
    assert (found.bound, found.proven) == (costs.sum() - costs.max(axis=1).sum(), True)


def test_a_total_is_settled_by_a_sort(monkeypatch):
    forbid(monkeypatch, solver, "search", "best_of_all")
    weights = np.tile(np.arange(1, 41), (500, 1))
    found = solve_gates(groups_over_a_limit(weights, np.ones_like(weights), 820 - 100), Budget())
    assert (found.bound, found.proven) == (3 * 500, True)


def test_small_knapsacks_are_tried_out_together(monkeypatch):
    forbid(monkeypatch, solver, "search")
    weights, costs = np.tile([5, 3, 3], (500, 1)), np.tile([7, 3, 3], (500, 1))
    found = solve_gates(groups_over_a_limit(weights, costs, 6), Budget())
    assert (found.bound, found.proven) == (6 * 500, True)


def test_one_cheapest_row_needs_no_search_in_a_large_part(monkeypatch):
    forbid(monkeypatch, search, "by_stages")
    weights, costs = np.arange(1, 6001)[None], 1 + np.arange(6000)[None] % 7
    found = solve_gates(groups_over_a_limit(weights, costs, int(weights.sum()) - 5000), Budget())
    assert (found.bound, found.proven, found.chosen.sum()) == (1, True, 1)

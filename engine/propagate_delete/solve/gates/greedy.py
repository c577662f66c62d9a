"""A quick choice for all parts at once, which need be neither feasible nor optimal."""

from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import BoolArray, IntArray, marked, sorted_order
from ...base.budget import Budget
from ...forms.gates import Gates, Kind, covered, gate_of, totals
from .problem import GateProblem, no_worse

Gains: TypeAlias = NDArray[np.float64]

_MOST_ROUNDS = 100


def greedy(problem: GateProblem, budget: Budget, barred: BoolArray | bool = False) -> BoolArray:
    """Each round takes the free gates that do most for their price, enough for half the way.

    It takes none that is `barred`.
    """
    gates, part = problem.gates, problem.part_of[problem.gates.free]
    weights = [own[gates.free] for own in problem.own_weights]
    price = next((own for own in weights if own.any()), weights[0])
    chosen = np.zeros(len(gates.free), dtype=bool)
    for _ in range(_MOST_ROUNDS):
        if budget.expired:
            break
        values = gates.evaluated(chosen)
        unmet = problem.required[values[problem.required] == 0]
        gain = np.where(chosen | barred, 0, _gains(gates, values, unmet)[gates.free])
        if not len(useful := np.flatnonzero(gain > 0)):
            break
        wanted = np.bincount(problem.part_of[gate_of(unmet)], minlength=problem.parts)[part]
        gain = np.minimum(gain, wanted)
        keys = [part, (price + 1e-9) / np.maximum(gain, 1e-30), *weights]
        useful = useful[np.lexsort([key[useful] for key in reversed(keys)])]
        first = np.searchsorted(part[useful], part[useful])
        before = totals(gain[useful], first, np.arange(len(useful)))
        chosen[useful[before < wanted[useful] / 2]] = True
    return chosen


def trimmed(
    problem: GateProblem, chosen: BoolArray, doubtful: BoolArray, budget: Budget
) -> BoolArray:
    """Without the `doubtful` gates that it can spare, dearest first, as far as time allows."""
    gates, part = problem.gates, problem.part_of[problem.gates.free]
    scores = problem.scores(gates.evaluated(chosen))
    places = np.flatnonzero(chosen & doubtful)
    prices = (-own[gates.free[places]] for own in problem.own_weights)
    places = places[sorted_order([part[places], *prices])]
    turn = np.arange(len(places)) - np.searchsorted(part[places], part[places])
    for number in range(turn.max(initial=-1) + 1):
        if budget.expired:
            break
        fewer = chosen & ~marked(places[turn == number], len(chosen))
        fits = no_worse(others := problem.scores(gates.evaluated(fewer)), scores)
        chosen, scores = np.where(fits[part], fewer, chosen), np.where(fits, others, scores)
    return chosen if chosen[places].all() else trimmed(problem, chosen, doubtful, budget)


def _gains(gates: Gates, values: IntArray, unmet: IntArray) -> Gains:
    """For each gate, about how many of the `unmet` literals one more of it would make true."""
    gain = np.bincount(gate_of(unmet), np.where(unmet < 0, -1, 1), len(gates)).astype(float)
    for layer in reversed(gates.slices):
        kind, own = gates.kind[layer.start], gain[layer]
        if kind <= Kind.UNKNOWN or not own.any():
            continue
        first, last = int(gates.start[layer].min()), int(gates.end[layer].max())
        ranges = starts, _ = gates.start[layer] - first, gates.end[layer] - first
        inputs, slope = gates.inputs[first:last], gates.weights[first:last].copy()
        spread = partial(_spread, *ranges, len(inputs))
        total = totals(values[inputs] * slope, *ranges) + gates.offset[layer]
        if kind == Kind.PRODUCT:
            slope[starts], slope[starts + 1] = values[inputs[starts + 1]], values[inputs[starts]]
        if kind == Kind.AT_LEAST:  # the gain of a flip is shared along the way to it
            of_flip = np.where((total < 0) == (own > 0), own, 0)
            passed = spread(of_flip / np.maximum(-total, total + 1))
        elif kind in (Kind.ANY, Kind.FACT):
            to_true_inputs = values[inputs] * spread(own / np.maximum(total, 1))
            passed = spread(own * (total == 0)) + to_true_inputs
        else:
            passed = spread(own)
        np.add.at(gain, gate_of(inputs), passed * np.where(inputs < 0, -slope, slope))
    return gain


def _spread(starts: IntArray, ends: IntArray, size: int, gain: Gains) -> Gains:
    """For each place, the gains of the ranges that it lies in."""
    steps = np.bincount(starts, gain, size + 1) - np.bincount(ends, gain, size + 1)
    return np.where(covered(starts[gain != 0], ends[gain != 0], size), np.cumsum(steps)[:-1], 0)

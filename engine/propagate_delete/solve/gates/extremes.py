"""Solves, without search, a part whose rows are compared with their own maximum or minimum.

`id < (SELECT max(id) FROM journal) - 2000` is such a test. The maximum is the value of the first
row that stays, in descending order. Once that row is known, all before it go, and so does each row
that fails its test. Running totals give the price of every such choice at once, in O(n log n).
"""

import numpy as np

from ...base.arrays import BoolArray, IntArray, distinct, marked
from ...forms.gates import Gates, Kind, gate_of
from .closed_forms import is_either, required_pairs, thresholds
from .problem import GateProblem


def by_first_to_stay(problem: GateProblem) -> BoolArray | None:
    """Values for the free gates of one part. None unless they meet all its requirements.

    No feasible choice does better by what the stages charge for the free gates themselves.
    """
    gates = problem.gates
    sums = np.flatnonzero(gates.kind == Kind.SUM)
    if len(sums) != 1 or not (found := _sorted_members(gates, int(sums[0]))):
        return None
    order, values = found
    sign = 1 if values[0] <= values[-1] else -1
    if (np.diff(values := sign * values) < 0).any():
        return None

    # A gate may be false if the first to stay has a place from its `earliest` to its `latest`.
    members, tests = required_pairs(problem)
    is_one, _, factor, least = thresholds(gates, _unguarded(gates, tests, order))
    fits = factor * sign > 0
    passing = np.searchsorted(values, -(-least[fits] // np.abs(factor[fits])))
    earliest, latest = np.zeros(len(gates), dtype=np.int64), np.full(len(gates), len(order))
    np.maximum.at(earliest, members[is_one][fits], passing)
    latest[order] = np.arange(len(order))

    is_best, may_stay = np.ones(len(order) + 1, dtype=bool), earliest <= latest
    for weights in problem.own_weights:
        steps = np.zeros(len(order) + 2, dtype=np.int64)
        np.add.at(steps, earliest[may_stay], weights[may_stay])
        np.subtract.at(steps, latest[may_stay] + 1, weights[may_stay])
        saved = np.where(is_best, np.cumsum(steps)[:-1], -1)
        is_best = saved == saved.max()
    first = is_best.argmax()
    chosen: BoolArray = ((first < earliest) | (first > latest))[gates.free]
    return chosen if gates.evaluated(chosen)[problem.required].all() else None


def _sorted_members(gates: Gates, total: int) -> tuple[IntArray, IntArray] | None:
    """If the sum `total` is the value of the first false one of some free gates: those, and values.

    Each of its inputs then says "this gate is false, and none before it is".
    """
    own = slice(gates.start[total], gates.end[total])
    inputs = ~gates.inputs[own]
    is_later = is_either(gates, inputs)
    starts = gates.start[inputs[is_later]]
    members, before = inputs.copy(), gates.inputs[starts + 1]
    members[is_later] = gates.inputs[starts]
    is_range = (before > 0) & (gates.kind[gate_of(before)] == Kind.ANY)
    ranges, places = before[is_range], is_later.astype(np.int64)
    if len(start := distinct(gates.start[ranges])) != 1:
        return None
    places[np.flatnonzero(is_later)[is_range]] = gates.end[ranges] - start
    last = places.argmax()
    order = np.append(~gates.inputs[start[0] : start[0] + places[last]], members[last])
    is_list = gates.is_free(order).all() and len(distinct(order)) == len(order)
    if not (
        is_list and (order[places] == members).all() and (~before[~is_range] == order[0]).all()
    ):
        return None
    values = np.zeros_like(order)
    np.add.at(values, places, gates.weights[own])
    return order, values


def _unguarded(gates: Gates, tests: IntArray, order: IntArray) -> IntArray:
    """`tests`, each without an alternative that can hold only if all gates of `order` are true."""
    either = np.flatnonzero(is_either(gates, tests))
    tests, starts = tests.copy(), gates.start[tests[either]]
    if len(either) and (guard := ~gates.inputs[starts[0]]) > 0 and gates.kind[guard] == Kind.ANY:
        read = gates.inputs[gates.start[guard] : gates.end[guard]]
        if marked(~read[read < 0], len(gates))[order].all():
            is_guarded = gates.inputs[starts] == ~guard
            tests[either[is_guarded]] = gates.inputs[starts[is_guarded] + 1]
    return tests

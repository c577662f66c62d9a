"""Solves, without search, the parts whose rows are compared with their own maximum or minimum.

`id < (SELECT max(id) FROM journal) - 2000` is such a test. The maximum is the value of the first
row that stays, in descending order. Once that row is known, all before it go, and so does each row
that fails its test. Running totals give the price of every such choice at once.

That is a relaxation: it heeds only the requirements that have this form. Where its best choice
meets the others too, it is optimal.
"""

import numpy as np

from ...base.arrays import NO_ROW, BoolArray, IntArray, distinct, marked, spans
from ...base.sizes import SIZES
from ...forms.gates import Gates, Kind, gate_of, totals
from .closed_forms import is_either, required_pairs, thresholds
from .problem import GateProblem


def by_extremes(problem: GateProblem) -> tuple[BoolArray, BoolArray]:
    """Values for the free gates, and the parts in which they are optimal."""
    gates = problem.gates
    chosen, is_done = np.zeros(len(gates.free), dtype=bool), np.zeros(problem.parts, dtype=bool)
    may_fit = problem.parts_with(required_pairs(problem)[0])
    may_fit &= problem.parts_with(np.flatnonzero(gates.kind == Kind.SUM))
    for number, part, own in problem.each_part(may_fit):
        if (best := _best(part)) is not None and _is_optimal(part, best):
            chosen[own], is_done[number] = best, True
    return chosen, is_done


def _is_optimal(part: GateProblem, chosen: BoolArray) -> bool:
    """Whether it is feasible, and no stage that a search would reach charges for other gates."""
    gates, values = part.gates, part.gates.evaluated(chosen)
    stages = (s for s in part.stages if not s.breaks_ties or len(gates) <= SIZES.gates_for_ties)
    is_charged = any(values[s.literals[~gates.is_free(s.literals)]].any() for s in stages)
    return bool(values[part.required].all()) and not is_charged


def _best(part: GateProblem) -> BoolArray | None:
    """A gate may be false if the first to stay has a place from its `earliest` to its `latest`."""
    gates, (members, tests) = part.gates, required_pairs(part)
    if not (found := _order(gates)):
        return None
    order, place = found
    earliest, latest = np.zeros(len(gates), dtype=np.int64), np.full(len(gates), len(order))
    for failing in (_failing_a_list, _failing_a_threshold):
        np.maximum.at(earliest, members, failing(gates, tests, order, place))
    latest[order] = np.arange(len(order))

    is_best, may_stay = np.ones(len(order) + 1, dtype=bool), earliest <= latest
    for weights in part.own_weights:
        steps = np.zeros(len(order) + 2, dtype=np.int64)
        np.add.at(steps, earliest[may_stay], weights[may_stay])
        np.subtract.at(steps, latest[may_stay] + 1, weights[may_stay])
        saved = np.where(is_best, np.cumsum(steps)[:-1], -1)
        is_best = saved == saved.max()
    first = is_best.argmax()
    chosen: BoolArray = ((first < earliest) | (first > latest))[gates.free]
    return chosen


def _order(gates: Gates) -> tuple[IntArray, IntArray] | None:
    """A list of free gates, and the place of each literal for "this is the first false one".

    Such a literal negates "this gate is true, or one before it is false". The second half is a
    disjunction, or a count of at least 1, over the start of one range of inputs.
    """
    pairs = np.flatnonzero(is_either(gates, np.arange(len(gates))))
    member, before = gates.inputs[gates.start[pairs]], gates.inputs[gates.start[pairs] + 1]
    is_one, sums, factor, least = thresholds(gates, before)
    ranges = np.where((before > 0) & (gates.kind[gate_of(before)] == Kind.ANY), before, 0)
    ranges[is_one] = np.where((factor == 1) & (least == 1), sums, 0)
    starts, lengths = gates.start[ranges], gates.end[ranges] - gates.start[ranges]
    if not lengths.any():
        return None
    longest = lengths.argmax()
    own = slice(starts[longest], starts[longest] + lengths[longest])
    order = np.append(~gates.inputs[own], member[longest])
    is_list = gates.is_free(order).all() and len(distinct(order)) == len(order)
    if not (is_list and (gates.weights[own] == 1).all()):
        return None
    lengths = np.where(before == ~order[0], 1, np.where(starts == own.start, lengths, 0))
    fits, place = (lengths > 0) & (order[lengths] == member), np.full(2 * len(gates), NO_ROW)
    place[~pairs[fits]], place[~order[0]] = lengths[fits], 0
    return order, place


def _failing_a_list(gates: Gates, tests: IntArray, order: IntArray, place: IntArray) -> IntArray:
    """At how many of the first places each test fails, if it says "none of these is first"."""
    lists = np.flatnonzero((tests < 0) & (gates.kind[gate_of(tests)] == Kind.ANY))
    starts, lengths = gates.start[~tests[lists]], (gates.end - gates.start)[~tests[lists]]
    places, owner = place[gates.inputs[spans(starts, lengths)]], np.repeat(lists, lengths)
    owner, places = np.divmod(distinct((owner * len(order) + places)[places >= 0]), len(order))
    is_leading = places == np.arange(len(owner)) - np.searchsorted(owner, owner)
    failing = np.bincount(owner[is_leading], minlength=len(tests))
    failing[place[~tests] == 0] = 1
    return failing


def _failing_a_threshold(
    gates: Gates, tests: IntArray, order: IntArray, place: IntArray
) -> IntArray:
    """The same for tests of a sum that has the value of the first, if those values are sorted."""
    failing, unplaced = np.zeros_like(tests), (place[gates.inputs] < 0).astype(np.int64)
    is_one, sums, factor, least = thresholds(gates, _unguarded(gates, tests, order))
    for total in distinct(sums[totals(unplaced, gates.start[sums], gates.end[sums]) == 0])[:1]:
        own, values = slice(gates.start[total], gates.end[total]), np.zeros_like(order)
        np.add.at(values, place[gates.inputs[own]], gates.weights[own])
        sign = 1 if values[0] <= values[-1] else -1
        if (np.diff(sign * values) >= 0).all():
            fits = (sums == total) & (factor * sign > 0)
            passing = -(-least[fits] // np.abs(factor[fits]))
            failing[np.flatnonzero(is_one)[fits]] = np.searchsorted(sign * values, passing)
    return failing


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

"""Solves, without search, the parts that hold only implications or only one threshold.

Each form solves a relaxation of a part. Where that meets all the part's requirements and is charged
for nothing else, it is optimal.
"""

import numpy as np

from ...base.arrays import BoolArray, IntArray, marked, sorted_order, spans
from ...base.graphs import descendants
from ...base.immutable import immutable
from ...forms.gates import Gates, Kind, gate_of, totals
from ...forms.wiring import ranges_of
from .problem import GateProblem


def closed_forms(problem: GateProblem) -> tuple[BoolArray, BoolArray]:
    """Values for the free gates, and the parts in which they are optimal."""
    gates, is_true = problem.gates, _forced(problem)
    by_sort, sorted_parts = _by_sort(problem)
    is_true = np.where(sorted_parts[problem.part_of], by_sort, is_true)
    values = gates.evaluated(chosen := is_true[gates.free])
    unmet = [problem.required[values[problem.required] == 0]]
    for stage in problem.stages:
        others = stage.literals[~gates.is_free(stage.literals)]
        unmet.append(others[values[others] == 1])
    return chosen, ~problem.parts_with(np.concatenate(unmet))


def is_either(gates: Gates, literals: IntArray) -> BoolArray:
    """Whether each is a disjunction of two literals."""
    own = gate_of(literals)
    is_pair: BoolArray = (gates.kind[own] == Kind.ANY) & (gates.end[own] == gates.start[own] + 2)
    return (literals > 0) & is_pair


def required_pairs(problem: GateProblem) -> tuple[IntArray, IntArray]:
    """For each requirement "this free gate, or that literal", the two.

    "a, or else not a and b" is taken as "a or b".
    """
    gates = problem.gates
    starts = gates.start[problem.required[is_either(gates, problem.required)]]
    ones, others = gates.inputs[np.append(starts, starts + 1)], np.append(starts + 1, starts)
    is_free = gates.is_free(ones)
    ones, others = ones[is_free], gates.inputs[others[is_free]]
    both = np.flatnonzero(is_either(gates, ~others))
    both = both[gates.inputs[gates.start[~others[both]]] == ones[both]]
    others[both] = ~gates.inputs[gates.start[~others[both]] + 1]
    return ones, others


def _forced(problem: GateProblem) -> BoolArray:
    """The free gates that are required, and those that they imply."""
    gates, (conclusions, others) = problem.gates, required_pairs(problem)
    given = marked(problem.required[gates.is_free(problem.required)], len(gates))
    implies = gates.is_free(~others)
    return descendants(given, ~others[implies], conclusions[implies])


@immutable
class _Covers:
    """In cover `i`, the `weights` of the true `literals` whose `owner` is `i` reach `least[i]`."""

    owner: IntArray
    literals: IntArray
    weights: IntArray
    least: IntArray


def thresholds(gates: Gates, literals: IntArray) -> tuple[BoolArray, IntArray, IntArray, IntArray]:
    """Which literals say `factor * (the inputs of a sum, weighted) >= least`; and those three."""
    tests = gate_of(literals)
    is_one = (gates.kind[tests] == Kind.AT_LEAST) & (gates.end[tests] == gates.start[tests] + 1)
    is_one[is_one] = gates.kind[gate_of(gates.inputs[gates.start[tests[is_one]]])] == Kind.SUM
    tests, is_negated = tests[is_one], literals[is_one] < 0
    sums, factor = gates.inputs[gates.start[tests]], gates.weights[gates.start[tests]]
    constant = gates.offset[tests] + factor * gates.offset[sums]
    least = np.where(is_negated, constant + 1, -constant)
    return is_one, sums, np.where(is_negated, -factor, factor), least


def _required_covers(problem: GateProblem) -> _Covers:
    gates = problem.gates
    _, sums, factor, least = thresholds(gates, problem.required)
    lengths = gates.end[sums] - gates.start[sums]
    if lengths.sum() > len(gates.inputs):  # running totals, which share their parts anyway
        sums, lengths, least = sums[:0], lengths[:0], least[:0]
    places, owner = spans(gates.start[sums], lengths), np.repeat(np.arange(len(sums)), lengths)
    return _Covers(owner, gates.inputs[places], gates.weights[places] * factor[owner], least)


def _covers_of_ranks(problem: GateProblem) -> _Covers:
    """If each member of a list goes unless fewer than k before it stay, then at most k stay."""
    gates, (members, others) = problem.gates, required_pairs(problem)
    once = np.unique(members * 2 * len(gates) + others, return_index=True)[1]
    members, (is_one, sums, factor, least) = members[once], thresholds(gates, others[once])
    order = np.lexsort([gates.end[sums], gates.start[sums]])
    members, sums, factor, most = members[is_one][order], sums[order], factor[order], -least[order]
    starts, ends = gates.start[sums], gates.end[sums]
    is_first, is_last = np.diff(starts, prepend=-1) != 0, np.diff(starts, append=-1) != 0
    lists = np.cumsum(is_first) - 1
    fits = (factor == -1) & (most == most[is_first][lists])
    fits &= np.where(is_first, ends - starts == most + 1, np.diff(ends, prepend=0) == 1)
    fits &= is_last | (np.append(gates.inputs, 0)[ends] == ~members)
    fits &= totals((gates.weights != 1).astype(np.int64), starts, ends) == 0
    last = np.flatnonzero(is_last & ~marked(lists[~fits], len(lists))[lists])
    lengths = ends[last] - starts[last]
    literals = np.append(gates.inputs[spans(starts[last], lengths)], ~members[last])
    owner = np.append(np.repeat(np.arange(len(last)), lengths), np.arange(len(last)))
    return _Covers(owner, literals, np.full(len(owner), -1), -most[last] - 1)


def _by_sort(problem: GateProblem) -> tuple[BoolArray, BoolArray]:
    """For a part with one cover: the heaviest gates first, and of those the cheapest.

    That is optimal if all weigh the same, or all cost the same.
    """
    gates, direct, ranks = problem.gates, _required_covers(problem), _covers_of_ranks(problem)
    owner = np.append(direct.owner, ranks.owner + len(direct.least))
    literals, least = (
        np.append(direct.literals, ranks.literals),
        np.append(direct.least, ranks.least),
    )
    gain = np.append(direct.weights, ranks.weights)
    np.subtract.at(least, owner[literals < 0], gain[literals < 0])
    members, gain = gate_of(literals), np.where(literals < 0, -gain, gain)

    part_of_cover = np.zeros(len(least), dtype=np.int64)
    part_of_cover[owner] = problem.part_of[members]
    is_simple = np.bincount(part_of_cover, minlength=problem.parts) == 1
    is_plain = gates.is_free(members) & (np.bincount(members)[members] == 1)
    is_simple &= ~problem.parts_with(members[~is_plain])

    weights = problem.own_weights
    useful = (gain > 0) & is_simple[problem.part_of[members]]
    members, owner, gain = members[useful], owner[useful], gain[useful]
    order = sorted_order([owner, -gain, *(own[members] for own in weights)])
    members, owner, gain = members[order], owner[order], gain[order]
    starts, _ = ranges_of(owner, len(least))
    first = starts[owner]

    def varies(values: IntArray) -> BoolArray:
        return problem.parts_with(members[values != values[first]])

    proven = (w for w, stage in zip(weights, problem.stages, strict=True) if not stage.breaks_ties)
    is_simple &= ~(varies(gain) & np.logical_or.reduce([varies(w[members]) for w in proven]))
    is_needed = totals(gain, first, np.arange(len(gain))) < least[owner]
    return marked(members[is_needed], len(gates)), is_simple

"""Tries every choice in the small parts of a circuit, in all of them at once."""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import BoolArray, IntArray, distinct, marked
from ...base.sizes import SIZES
from ...forms.gates import gate_of, totals
from ...forms.wiring import ranges_of
from .problem import GateProblem

# How many gate values are held in memory at a time.
_VALUES_AT_ONCE = 2**21


def small_batches(problem: GateProblem) -> Iterator[BoolArray]:
    """Sets of parts that are small enough, each of parts with equally many free gates."""
    gates, part_of, parts = problem.gates, problem.part_of, problem.parts
    free = np.bincount(part_of[gates.free], minlength=parts)
    sizes = np.bincount(np.append(part_of, part_of[gate_of(gates.inputs)]), minlength=parts)
    work = sizes * 2.0 ** np.minimum(free, 62)
    is_small = (work <= SIZES.enumerated_values) & (np.arange(parts) > 0)
    for count in distinct(free[is_small]):
        alike = np.flatnonzero(is_small & (free == count))
        turns = np.cumsum(work[alike]) // _VALUES_AT_ONCE
        for batch in np.split(alike, np.flatnonzero(np.diff(turns)) + 1):
            yield marked(batch, parts)


def best_of_all(problem: GateProblem) -> BoolArray | None:
    """The best values for the free gates of one such batch. None if some part has none."""
    part_of, parts = problem.part_of, problem.parts
    own_part = part_of[problem.gates.free]
    count = len(own_part) // (parts - 1)
    bit = np.empty_like(own_part)
    bit[np.argsort(own_part, kind="stable")] = np.tile(np.arange(count), parts - 1)
    choices = (np.arange(2**count) >> bit[:, None]) & 1 == 1
    values = problem.gates.evaluated(choices)

    def by_part(literals: IntArray, weights: IntArray) -> IntArray:
        order = np.argsort(owner := part_of[gate_of(literals)], kind="stable")
        terms = values[literals[order]] * weights[order, None]
        return totals(terms, *ranges_of(owner[order], parts))

    is_best = by_part(~problem.required, np.ones_like(problem.required)) == 0
    if not is_best.any(axis=1).all():
        return None
    for stage in problem.stages:
        score = np.where(is_best, by_part(stage.literals, stage.weights), 2**62)
        is_best = score == score.min(axis=1, keepdims=True)
    best: BoolArray = choices[np.arange(len(bit)), is_best.argmax(axis=1)[own_part]]
    return best

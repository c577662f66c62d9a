"""Wires the clauses of a circuit as gates over the rows that are kept."""

import numpy as np

from ...arrays import NO_ROW, BoolArray, IntArray, spans
from ...circuits import TRUE as TRUE_FACT
from ...circuits import Circuit
from ...gates import FALSE, TRUE
from ...graphs import heights, is_deep
from ...wiring import ranges_of
from .charges import Charges
from .choices import Keeping


def wired_facts(
    circuit: Circuit, wanted: BoolArray, charges: Charges, keeping: Keeping
) -> IntArray:
    """The literal of each fact, by the `wanted` clauses. They are in the order of their heads.

    A shallow circuit is wired level by level, since plain gates give a tighter relaxation.
    """
    wiring, stays = keeping.wiring, keeping.literals[charges.rows]
    starts, ends = ranges_of(charges.clauses, len(circuit))

    def conjunctions(clauses: IntArray, premises: IntArray) -> IntArray:
        counts, numbers = ends[clauses] - starts[clauses], np.arange(len(clauses))
        owner = np.append(np.repeat(numbers, counts), np.repeat(numbers, premises.shape[1]))
        inputs = np.append(stays[spans(starts[clauses], counts)], premises)
        order = np.argsort(owner, kind="stable")
        return ~wiring.any_in(~inputs[order], *ranges_of(owner, len(clauses)))

    readers, premises = circuit.reads
    arcs = circuit.heads[readers[wanted[readers]]], premises[wanted[readers]]
    if is_deep(circuit.size, *arcs):
        own = np.flatnonzero(wanted)
        needs = np.where(circuit.premises[own] == TRUE_FACT, NO_ROW, circuit.premises[own])
        bodies = conjunctions(own, needs[:, :0])
        return wiring.facts(circuit.size, circuit.heads[own], needs, bodies)
    facts, height = np.full(circuit.size, FALSE), heights(circuit.size, *arcs)
    facts[TRUE_FACT] = TRUE
    for level in range(int(height.max()) + 1):
        own = np.flatnonzero(wanted & (height[circuit.heads] == level))
        heads, groups = np.unique(circuit.heads[own], return_inverse=True)
        holds = conjunctions(own, facts[circuit.premises[own]])
        facts[heads] = wiring.any_in(holds, *ranges_of(groups, len(heads)))
    return facts

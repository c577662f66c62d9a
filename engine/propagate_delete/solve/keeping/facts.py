"""Wires the clauses of a Horn formula as gates over the rows that are kept."""

import numpy as np

from ...base.arrays import NO_ROW, BoolArray, IntArray, spans
from ...base.graphs import heights, is_deep
from ...forms.gates import FALSE, TRUE
from ...forms.horn import TRUE as TRUE_FACT
from ...forms.horn import HornFormula
from ...forms.wiring import ranges_of
from .charges import Charges
from .choices import Keeping


def wired_facts(
    formula: HornFormula, wanted: BoolArray, charges: Charges, keeping: Keeping
) -> IntArray:
    """The literal of each fact, by the `wanted` clauses. They are in the order of their heads.

    A shallow formula is wired level by level, since plain gates give a tighter relaxation.
    """
    wiring, stays = keeping.wiring, keeping.literals[charges.rows]
    starts, ends = ranges_of(charges.clauses, len(formula))

    def conjunctions(clauses: IntArray, premises: IntArray) -> IntArray:
        counts, numbers = ends[clauses] - starts[clauses], np.arange(len(clauses))
        owner = np.append(np.repeat(numbers, counts), np.repeat(numbers, premises.shape[1]))
        inputs = np.append(stays[spans(starts[clauses], counts)], premises)
        order = np.argsort(owner, kind="stable")
        return ~wiring.any_in(~inputs[order], *ranges_of(owner, len(clauses)))

    readers, premises = formula.reads
    arcs = formula.heads[readers[wanted[readers]]], premises[wanted[readers]]
    if is_deep(formula.size, *arcs):
        own = np.flatnonzero(wanted)
        needs = np.where(formula.premises[own] == TRUE_FACT, NO_ROW, formula.premises[own])
        bodies = conjunctions(own, needs[:, :0])
        return wiring.facts(formula.size, formula.heads[own], needs, bodies)
    facts, height = np.full(formula.size, FALSE), heights(formula.size, *arcs)
    facts[TRUE_FACT] = TRUE
    for level in range(int(height.max()) + 1):
        own = np.flatnonzero(wanted & (height[formula.heads] == level))
        heads, groups = np.unique(formula.heads[own], return_inverse=True)
        holds = conjunctions(own, facts[formula.premises[own]])
        facts[heads] = wiring.any_in(holds, *ranges_of(groups, len(heads)))
    return facts

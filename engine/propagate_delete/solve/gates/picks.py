"""A tight linear relaxation for view rows that are to stay.

Such a row picks one of its witnesses. Of those that share a source row it picks at most one, and
none if that row goes. So a source row that is half there keeps at most half of the view row,
however many witnesses hold it. Makhija and Gatterbauer's generalized deletion propagation has the
same constraints.
"""

import numpy as np

from ...base.arrays import NOTHING, IntArray, distinct, marked, spans
from ...base.immutable import immutable
from ...forms.gates import Gates, Kind, gate_of

# Longer conjunctions are no witnesses, and their ranges of inputs may overlap.
_LONGEST_WITNESS = 16


@immutable
class Picks:
    """Among the operands of some disjunctions, the conjunctions that are picked.

    Attributes:
        places: Where they stand among the operands.
        breaking: For each link, a literal that makes its conjunctions false.
        link, linked: The number of a link, and the place of one of its conjunctions.
    """

    places: IntArray
    breaking: IntArray
    link: IntArray
    linked: IntArray


def picks_among(gates: Gates, owner: IntArray, operands: IntArray) -> Picks:
    """Those of each `owner` that has two with a common input.

    None in a circuit with numbers or recursion, which gains more from CP-SAT's presolve.
    """
    if not np.isin(gates.kind, [Kind.CHOICE, Kind.ANY, Kind.AT_LEAST]).all():
        return Picks(NOTHING, NOTHING, NOTHING, NOTHING)
    read = gate_of(operands)
    starts, lengths = gates.start[read], gates.end[read] - gates.start[read]
    is_conjunction = (operands < 0) & (gates.kind[read] == Kind.ANY)
    places = np.flatnonzero(is_conjunction & (lengths <= _LONGEST_WITNESS))

    width = 2 * len(gates)
    inputs = gates.inputs[spans(starts[places], lengths[places])] + len(gates)  # none is negative
    linked, inputs = np.divmod(distinct(np.repeat(places, lengths[places]) * width + inputs), width)
    keys = owner[linked] * width + inputs
    links, counts = np.unique(keys, return_counts=True)
    shares = marked(links[counts > 1] // width, int(owner.max(initial=0)) + 1)
    links, is_ours = links[shares[links // width]], shares[owner[linked]]
    return Picks(
        places[shares[owner[places]]],
        links % width - len(gates),
        np.searchsorted(links, keys[is_ours]),
        linked[is_ours],
    )

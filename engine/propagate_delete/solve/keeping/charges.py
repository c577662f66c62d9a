"""Which rows each clause of a Horn formula has to pay for."""

from __future__ import annotations

import numpy as np

from ...base.arrays import NO_ROW, BoolArray, IntArray, distinct, marked, spans
from ...base.graphs import descendants
from ...base.immutable import immutable
from ...base.sizes import SIZES
from ...forms.horn import HornFormula
from ...forms.wiring import ranges_of
from ..subtrees import PricedRows


@immutable
class Charges:
    """Clause `clauses[i]` needs the row `rows[i]`, which is open. They are in order.

    Attributes:
        is_forced: The rows that any choice has.
        is_open: The other rows that cost something, themselves or through a parent.
    """

    clauses: IntArray
    rows: IntArray
    is_forced: BoolArray
    is_open: BoolArray

    @classmethod
    def of(cls, formula: HornFormula, priced: PricedRows) -> Charges:
        """A clause is not charged for a row that each derivation of a premise has."""
        size = max(len(priced.cost), 1)
        clauses, rows = np.divmod(_with_ancestors(formula, priced, size), size)
        pairs, counts = np.unique(formula.heads[clauses] * size + rows, return_counts=True)
        sure = pairs[counts == np.bincount(formula.heads, minlength=formula.size)[pairs // size]]
        forced = sure[marked(formula.goals, formula.size)[sure // size]] % size
        is_forced = descendants(marked(forced, len(priced.cost)), priced.children, priced.parents)
        is_open = descendants((priced.cost > 0) & ~is_forced, priced.parents, priced.children)
        is_charged = is_open[rows]
        for premises in formula.premises.T:
            is_charged &= ~np.isin(premises[clauses] * size + rows, sure)
        return cls(clauses[is_charged], rows[is_charged], is_forced, is_open)


def _with_ancestors(formula: HornFormula, priced: PricedRows, size: int) -> IntArray:
    """Each clause with each of its rows and their near ancestors, as one ascending number."""
    clauses, columns = np.nonzero(formula.rows != NO_ROW)
    found = new = distinct(clauses * size + formula.rows[clauses, columns])
    parents = priced.parents[np.argsort(priced.children, kind="stable")]
    starts, ends = ranges_of(priced.children, size)
    for _ in range(SIZES.shallow_depth):
        clauses, rows = np.divmod(new, size)
        if not (counts := ends[rows] - starts[rows]).any():
            break
        above = distinct(np.repeat(clauses, counts) * size + parents[spans(starts[rows], counts)])
        new = np.setdiff1d(above, found, assume_unique=True)
        found = np.sort(np.append(found, new))
    return found

"""Shortest paths in a Horn formula, where a clause costs what it and all its premises do."""

from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import NO_ROW, BoolArray, IntArray, distinct, marked, spans
from ...base.immutable import immutable
from ...forms.horn import TRUE, HornFormula
from ...forms.wiring import ranges_of

Lengths: TypeAlias = NDArray[np.float64]
"""Whole numbers, or infinity."""


@immutable
class Paths:
    """Bellman and Ford's method. Each round looks only at the clauses whose premises changed."""

    formula: HornFormula

    def lengths(self, weights: Lengths, users: IntArray | None = None) -> tuple[Lengths, IntArray]:
        """The least length of each fact, and the first clause that gives it.

        Args:
            users: For each fact, among how many clauses its length is divided.
        """
        formula, (readers, starts, ends) = self.formula, self._readers
        length, best = np.full(formula.size, np.inf), np.full(formula.size, NO_ROW)
        passed, pending = length.copy(), np.flatnonzero((formula.premises == TRUE).all(axis=1))
        passed[TRUE] = 0
        while len(pending):
            offers = weights[pending] + passed[formula.premises[pending]].sum(axis=1)
            is_better = offers < length[formula.heads[pending]]
            pending, offers = pending[is_better], offers[is_better]
            np.minimum.at(length, heads := formula.heads[pending], offers)
            wins = offers == length[heads]
            changed, first = np.unique(heads[wins], return_index=True)
            best[changed] = pending[wins][first]
            passed[changed] = (
                length[changed] if users is None else length[changed] // users[changed]
            )
            pending = distinct(readers[spans(starts[changed], ends[changed] - starts[changed])])
        return length, best

    def shortest(self, weights: Lengths) -> BoolArray:
        """The clauses of a shortest derivation of each goal."""
        return self.behind_goals(self.lengths(weights)[1])

    def behind_goals(self, best: IntArray) -> BoolArray:
        """Those of the `best` clauses of the facts that lead to a goal."""
        chosen = marked(best, len(self.formula))
        chosen[chosen] = self.formula.subset(chosen).relevant(all_derivable=True)
        return chosen

    @cached_property
    def _readers(self) -> tuple[IntArray, IntArray, IntArray]:
        """Clauses in the order of their premises, and the range of each fact among them."""
        clauses, facts = self.formula.reads
        return clauses[np.argsort(facts, kind="stable")], *ranges_of(facts, self.formula.size)

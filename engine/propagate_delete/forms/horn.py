"""The lineage of a recursive query: Horn clauses over numbered facts, and what they derive."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import NO_ROW, NOTHING, BoolArray, IntArray, distinct, marked, positions
from ..base.graphs import cycle_labels, descendants
from ..base.immutable import immutable

TRUE = 0
"""The fact that always holds."""


@immutable
class HornFormula:
    """Clause `i` derives the fact `heads[i]` if its `premises` hold and none of its `rows` is gone.

    A fact holds only if it can be derived from `TRUE`: a cycle does not support itself. A witness
    is the rows of one derivation of a goal.

    Attributes:
        size: The number of facts.
        premises: A line for each clause, padded at the end with `TRUE`.
        rows: A line for each clause, padded anywhere with `NO_ROW`.
        goals: The facts that the question is about.
        starts: If given, each goal counts only when derived from its own start, in the place of
            `TRUE`. So one graph serves all pairs of a closure. Each clause then has one premise.
    """

    size: int
    heads: IntArray
    premises: IntArray
    rows: IntArray
    goals: IntArray
    starts: IntArray | None = None

    def __len__(self) -> int:
        return len(self.heads)

    @property
    def is_graph(self) -> bool:
        """Whether each clause is an arc, in a graph whose one source is `TRUE`."""
        return self.starts is None and not (self.premises[:, 1:] != TRUE).any()

    @property
    def reads(self) -> tuple[IntArray, IntArray]:
        """Each clause with each of its premises."""
        clauses, columns = np.nonzero(self.premises != TRUE)
        return clauses, self.premises[clauses, columns]

    def subset(self, kept: BoolArray) -> HornFormula:
        """The formula of these clauses alone."""
        if kept.all():
            return self
        premises, rows = self.premises.compress(kept, axis=0), self.rows.compress(kept, axis=0)
        return replace(self, heads=self.heads[kept], premises=premises, rows=rows)

    def ordered(self) -> HornFormula:
        """By head, and the same in whatever order the database gave the clauses."""
        order = np.lexsort([*self.rows.T, *self.premises.T, self.heads])
        heads, premises, rows = self.heads[order], self.premises[order], self.rows[order]
        return replace(self, heads=heads, premises=premises, rows=rows)

    def intact(self, deleted: BoolArray) -> BoolArray:
        """The clauses that have no deleted row."""
        is_there = np.append(~deleted, True)
        intact: BoolArray = np.logical_and.reduce([is_there[column] for column in self.rows.T])
        return intact

    def without(self, deleted: BoolArray) -> HornFormula:
        return self.subset(self.intact(deleted))

    def derivable(self) -> BoolArray:
        """The facts that follow from `TRUE` and all starts together."""
        holds = marked(NOTHING if self.starts is None else self.starts, self.size)
        holds[TRUE] = True
        is_arc = (self.premises[:, 1:] == TRUE).all(axis=1)
        arcs, joins = self.subset(is_arc), self.subset(~is_arc)
        while True:
            holds = descendants(holds, arcs.premises[:, 0], arcs.heads)
            fired = joins.heads[holds[joins.premises].all(axis=1)]
            if holds[fired].all():
                return holds
            holds[fired] = True

    def lost(self, deleted: BoolArray) -> BoolArray:
        """For each goal, whether it goes with these rows. There must be no `starts`."""
        return ~self.without(deleted).derivable()[self.goals]

    def relevant(self, *, all_derivable: bool = False) -> BoolArray:
        """The clauses that may be in the derivation of a goal. No other is.

        Args:
            all_derivable: Every premise is known to hold, as it does before any deletion.
        """
        tails, heads = self.premises[:, 0], self.heads
        if self.starts is not None:
            # With an arc back from each goal to its start, every derivation lies on a cycle.
            labels = cycle_labels(
                self.size, np.append(tails, self.goals), np.append(heads, self.starts)
            )
            on_cycle: BoolArray = (labels[tails] == labels[heads]) & (tails != heads)
            on_cycle &= marked(labels[self.goals], self.size)[labels[heads]]
            return on_cycle
        useful = np.logical_and.reduce([own != heads for own in self.premises.T])
        if not all_derivable:
            useful &= self.derivable()[self.premises].all(axis=1)
        live = self if all_derivable else self.subset(useful)
        ends = np.tile(live.heads, live.premises.shape[1]), live.premises.ravel(order="F")
        relevant: BoolArray = useful & descendants(marked(self.goals, self.size), *ends)[heads]
        return relevant

    def pruned(self) -> HornFormula:
        """The `relevant` clauses."""
        return self.subset(self.relevant())

    def live_pairs(self) -> tuple[IntArray, IntArray]:
        """The starts that may lead to their goals, ascending, and those goals."""
        assert self.starts is not None
        live = self.pruned()
        ends = marked(live.heads, self.size)[self.goals]
        ends &= marked(live.premises[:, 0], self.size)[self.starts]
        return self.starts[ends], self.goals[ends]

    def compact(self) -> HornFormula:
        """The formula with only the facts and goals that its clauses have, numbered anew."""
        facts = distinct(np.concatenate([[TRUE], self.heads, self.premises.ravel()]))
        has = marked(facts, self.size)
        kept = has[self.goals] if self.starts is None else has[self.goals] & has[self.starts]
        return HornFormula(
            len(facts),
            positions(facts, self.heads),
            positions(facts, self.premises.ravel()).reshape(self.premises.shape),
            self.rows,
            positions(facts, self.goals[kept]),
            None if self.starts is None else positions(facts, self.starts[kept]),
        )

    def used_rows(self) -> IntArray:
        return distinct(self.rows[self.rows != NO_ROW])

    def has_cycle(self) -> bool:
        tails = self.premises[:, 0]
        labels = cycle_labels(self.size, tails, self.heads)
        return bool((labels[tails] == labels[self.heads]).any())

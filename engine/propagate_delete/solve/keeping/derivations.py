"""The cheapest rows from which every goal of a Horn formula follows.

A row's cost is divided among the clauses that could use it together, and so is a fact's. Shortest
paths at those prices are a lower bound. Where nothing is shared, they are the optimum.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...base.arrays import BoolArray, IntArray, distinct, marked
from ...base.budget import Budget
from ...base.graphs import component_labels, descendants
from ...base.immutable import immutable
from ...base.sizes import SIZES
from ...forms.horn import TRUE, HornFormula
from ..permits import may_shortcut
from ..subtrees import PricedRows
from .charges import Charges
from .choices import Keeping, Kept
from .facts import wired_facts
from .paths import Lengths, Paths

# Costs are multiplied by this, where they fit, so that shares of up to 16 are exact.
_SCALE = 720_720

_ROUNDS_OF_SHARING = 8


# With less time than this, wiring and loading the model would overrun the limit.
_SECONDS_PER_CHARGE = 3e-5


def cheapest_derivations(
    formula: HornFormula, kinds: IntArray, rows: PricedRows, budget: Budget
) -> Kept:
    """The cheapest rows that derive every goal, with a lower bound. Each goal must be derivable.

    Args:
        kinds: For each fact a number. No derivation of one goal has two facts with the same.
    """
    formula = formula.ordered()
    problem = _Problem(formula, rows, Charges.of(formula, rows))
    bounds, kept = problem.by_shares(kinds)
    kept = problem.improved(kept, bounds, budget)
    is_open = (problem.costs(kept) > bounds) | (not may_shortcut())
    found = Kept(kept, int(bounds.sum()), "reduction")
    if is_open.any():
        searched = problem.searched(is_open, kept, budget)
        bound = int(bounds[~is_open].sum()) + max(int(bounds[is_open].sum()), searched.bound)
        found = replace(searched, bound=bound)
    forced = int(rows.cost[problem.charges.is_forced].sum())
    return Kept(problem.needed(found.rows), found.bound + forced, found.method)


@immutable
class _Problem:
    """Costs and bounds are those of the open rows, for each independent part."""

    formula: HornFormula
    rows: PricedRows
    charges: Charges

    def by_shares(self, kinds: IntArray) -> tuple[IntArray, BoolArray]:
        """A bound, and the rows of the shortest paths that give it."""
        formula, charges, size = self.formula, self.charges, self.formula.size
        is_single = len(formula.goals) == 1
        group = kinds[formula.heads] if is_single else formula.heads
        sharers = _counts(charges.rows, group[charges.clauses], len(self.rows.cost))
        scale = min(_SCALE, 2**53 // (int(self._cost.sum()) + 1))
        weights = self._weights(self._cost * scale // sharers)
        length, best = self._paths.lengths(weights)

        readers, premises = self.formula.reads
        users = _counts(premises, group[readers], size)
        is_step = ~marked(formula.goals, size)[formula.heads]
        is_path = is_single and (formula.premises[is_step, 1:] == TRUE).all()
        if not is_path and (users > 1).any():
            length, _ = self._paths.lengths(weights, users)
        totals = np.zeros(len(self._part), dtype=np.int64)
        np.add.at(totals, self._part[formula.goals], length[formula.goals].astype(np.int64))
        return -(-totals // scale), self._rows_of(self._paths.behind_goals(best))

    def improved(self, kept: BoolArray, bounds: IntArray, budget: Budget) -> BoolArray:
        """Each round prices a row by how many clauses have just used it."""
        price = self._cost.astype(np.float64)
        latest = self._is_intact(kept)
        for _ in range(_ROUNDS_OF_SHARING):
            if budget.expired or (self.costs(kept) <= bounds).all():
                break
            rows = self.charges.rows[latest[self.charges.clauses]]
            uses = np.bincount(rows, minlength=len(price))
            price = np.where(uses > 0, self._cost / np.maximum(uses, 1), price)
            other = self._rows_of(latest := self._paths.shortest(self._weights(price)))
            is_cheaper = self.costs(other) < self.costs(kept)
            kept = np.where(is_cheaper[self._part_of_rows], other, kept)
        return kept

    def searched(self, parts: BoolArray, kept: BoolArray, budget: Budget) -> Kept:
        """`kept` with these parts solved on gates, and the bound of those.

        Of very many clauses, those that add least to the best rows so far are searched first.
        """
        wanted = parts[self._part[self.formula.heads]]
        best = kept
        fits, width = self._fits(wanted, Budget(budget.remaining / 2)), SIZES.near_clauses
        nearby = Budget(budget.remaining / (2 if fits else 1))
        while wanted.sum() > SIZES.clause_widening**2 * width or not fits:
            share = Budget(nearby.remaining / 2)
            if not self._fits(near := self._nearest(wanted, best, width), share):
                break
            other = self._on_gates(parts, near, best, share).rows
            width *= (
                SIZES.clause_widening if self._cost[other].sum() == self._cost[best].sum() else 1
            )
            best = other
        if not fits:
            return Kept(best, 0, "cpsat")
        # It starts from `kept`, so that a proven choice owes nothing to the clock.
        found = self._on_gates(parts, wanted, kept, budget)
        return replace(found, rows=min(found.rows, best, key=lambda own: self._cost[own].sum()))

    def _fits(self, clauses: BoolArray, budget: Budget) -> bool:
        size = clauses.sum() + clauses[self.charges.clauses].sum()
        return bool(budget.remaining > size * _SECONDS_PER_CHARGE)

    def _nearest(self, wanted: BoolArray, kept: BoolArray, width: int) -> BoolArray:
        """For each fact, the few clauses that derive it with the least cost beyond `kept`."""
        formula, weights = self.formula, self._weights(np.where(kept, 0, self._cost))
        length, best = self._paths.lengths(weights)
        length[TRUE] = 0
        order = np.lexsort([weights + length[formula.premises].sum(axis=1), formula.heads])
        place = np.arange(len(formula)) - np.searchsorted(formula.heads, formula.heads)
        most = width // len(distinct(formula.heads[wanted]))
        near = wanted & marked(np.append(order[place <= most], best), len(formula))
        near[near] = formula.subset(near).relevant()
        return near

    def _on_gates(
        self, parts: BoolArray, wanted: BoolArray, kept: BoolArray, budget: Budget
    ) -> Kept:
        """The bound is on these parts, if they have no clauses but the `wanted` ones."""
        is_open = self.charges.is_open & parts[self._part_of_rows]
        needed = self._rows_of(wanted)
        keeping = Keeping(self.rows, is_open & needed, ~self.charges.is_open | (kept & ~is_open))
        goals = self.formula.goals[parts[self._part[self.formula.goals]]]
        required = wired_facts(self.formula, wanted, self.charges, keeping)[goals]
        rows, found = keeping.cheapest(keeping.wiring, required, kept, budget)
        if rows is None or self._cost[rows].sum() > self._cost[kept].sum():
            rows = kept
        return Kept(rows, found.bound, "cpsat")

    def needed(self, kept: BoolArray) -> BoolArray:
        """The rows of one derivation of each goal from `kept`, with few of those that are free."""
        is_free = np.append(~self.charges.is_open & ~self.charges.is_forced, False)
        intact = self._is_intact(kept)
        weights = np.where(intact, is_free[self.formula.rows].sum(axis=1), np.inf)
        return self._rows_of(self._paths.shortest(weights))

    def costs(self, kept: BoolArray) -> IntArray:
        totals = np.zeros(len(self._part), dtype=np.int64)
        np.add.at(totals, self._part_of_rows[kept], self._cost[kept])
        return totals

    def _is_intact(self, kept: BoolArray) -> BoolArray:
        return self.formula.intact(self.charges.is_open & ~kept)

    def _rows_of(self, clauses: BoolArray) -> BoolArray:
        used = marked(self.formula.rows[clauses], len(self.rows.cost))
        return descendants(used, self.rows.children, self.rows.parents)

    def _weights(self, prices: IntArray | Lengths) -> Lengths:
        charges = self.charges
        return np.bincount(charges.clauses, prices[charges.rows], len(self.formula)).astype(float)

    @cached_property
    def _paths(self) -> Paths:
        return Paths(self.formula)

    @cached_property
    def _cost(self) -> IntArray:
        return np.where(self.charges.is_open, self.rows.cost, 0)

    @cached_property
    def _part(self) -> IntArray:
        """The number of the independent part of each fact, and then of each row."""
        heads, size, rows = self.formula.heads, self.formula.size, self.rows
        (readers, premises), is_open = self.formula.reads, self.charges.is_open[rows.parents]
        left = [heads[readers], heads[self.charges.clauses], size + rows.parents[is_open]]
        right = [premises, size + self.charges.rows, size + rows.children[is_open]]
        return component_labels(size + len(rows.cost), *map(np.concatenate, (left, right)))

    @property
    def _part_of_rows(self) -> IntArray:
        return self._part[self.formula.size :]


def _counts(owners: IntArray, groups: IntArray, size: int) -> IntArray:
    """For each number below `size`, how many different groups it has; and at least 1."""
    width = int(groups.max(initial=0)) + 1
    return np.maximum(np.bincount(distinct(owners * width + groups) // width, minlength=size), 1)

"""The cheapest rows from which every goal of a circuit follows.

A row's cost is divided among the clauses that could use it together, and so is a fact's. Shortest
paths at those prices are a lower bound. Where nothing is shared, they are the optimum.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import NO_ROW, BoolArray, IntArray, distinct, marked, spans
from ...budget import Budget
from ...circuits import TRUE, Circuit
from ...gates import FALSE as FALSE_GATE
from ...gates import TRUE as TRUE_GATE
from ...graphs import component_labels, descendants, heights, is_deep
from ...immutable import immutable
from ...wiring import ranges_of
from ..solution import strongest
from ..subtrees import PricedRows
from .charges import Charges
from .choices import Keeping, Kept
from .paths import Lengths, Paths

# Costs are multiplied by this, where they fit, so that shares of up to 16 are exact.
_SCALE = 720_720

_ROUNDS_OF_SHARING = 8


def cheapest_derivations(
    circuit: Circuit, kinds: IntArray, rows: PricedRows, budget: Budget, *, force_cpsat: bool
) -> Kept:
    """Each goal must be derivable.

    Args:
        kinds: For each fact a number. No derivation of one goal has two facts with the same.
    """
    circuit = circuit.ordered()
    problem = _Problem(circuit, rows, Charges.of(circuit, rows))
    bounds, kept = problem.by_shares(kinds)
    kept = problem.improved(kept, bounds, budget)
    is_open = (problem.costs(kept) > bounds) | force_cpsat
    found = Kept(kept, int(bounds.sum()), "reduction")
    if is_open.any():
        searched = problem.searched(is_open, kept, budget, force_cpsat=force_cpsat)
        bound = int(bounds[~is_open].sum()) + max(int(bounds[is_open].sum()), searched.bound)
        found = replace(searched, bound=bound)
    forced = int(rows.cost[problem.charges.is_forced].sum())
    return Kept(problem.needed(found.rows), found.bound + forced, found.method)


@immutable
class _Problem:
    """Costs and bounds are those of the open rows, for each independent part."""

    circuit: Circuit
    rows: PricedRows
    charges: Charges

    def by_shares(self, kinds: IntArray) -> tuple[IntArray, BoolArray]:
        """A bound, and the rows of the shortest paths that give it."""
        circuit, charges, size = self.circuit, self.charges, self.circuit.size
        is_single = len(circuit.goals) == 1
        group = kinds[circuit.heads] if is_single else circuit.heads
        sharers = _counts(charges.rows, group[charges.clauses], len(self.rows.cost))
        scale = min(_SCALE, 2**53 // (int(self._cost.sum()) + 1))
        weights = self._weights(self._cost * scale // sharers)
        length, best = self._paths.lengths(weights)

        readers, premises = self._reads
        users = _counts(premises, group[readers], size)
        is_step = ~marked(circuit.goals, size)[circuit.heads]
        is_path = is_single and (circuit.premises[is_step, 1:] == TRUE).all()
        if not is_path and (users > 1).any():
            length, _ = self._paths.lengths(weights, users)
        totals = np.zeros(len(self._part), dtype=np.int64)
        np.add.at(totals, self._part[circuit.goals], length[circuit.goals].astype(np.int64))
        return -(-totals // scale), self._rows_of(self._paths.behind_goals(best))

    def improved(self, kept: BoolArray, bounds: IntArray, budget: Budget) -> BoolArray:
        """Each round prices a row by how many clauses have just used it."""
        price = self._cost.astype(np.float64)
        latest = marked(np.flatnonzero(self._is_intact(kept)), len(self.circuit))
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

    def searched(
        self, parts: BoolArray, kept: BoolArray, budget: Budget, *, force_cpsat: bool
    ) -> Kept:
        """`kept` with these parts solved on gates, and the bound of those."""
        is_open = self.charges.is_open & parts[self._part_of_rows]
        keeping = Keeping(self.rows, is_open, kept | ~self.charges.is_open)
        facts = self._wired(keeping, parts[self._part[self.circuit.heads]])
        goals = facts[self.circuit.goals[parts[self._part[self.circuit.goals]]]]
        rows, found = keeping.cheapest(keeping.wiring, goals, kept, budget, force_cpsat=force_cpsat)
        if rows is None or self._cost[rows].sum() > self._cost[kept].sum():
            rows = kept
        return Kept(rows, found.bound, strongest([found.method, "cpsat"]))

    def needed(self, kept: BoolArray) -> BoolArray:
        """The rows of one derivation of each goal from `kept`, with few of those that are free."""
        is_free = np.append(~self.charges.is_open & ~self.charges.is_forced, False)
        intact = self._is_intact(kept)
        weights = np.where(intact, is_free[self.circuit.rows].sum(axis=1), np.inf)
        return self._rows_of(self._paths.shortest(weights))

    def costs(self, kept: BoolArray) -> IntArray:
        totals = np.zeros(len(self._part), dtype=np.int64)
        np.add.at(totals, self._part_of_rows[kept], self._cost[kept])
        return totals

    def _is_intact(self, kept: BoolArray) -> BoolArray:
        return self.circuit.intact(self.charges.is_open & ~kept)

    def _rows_of(self, clauses: BoolArray) -> BoolArray:
        used = marked(self.circuit.rows[clauses], len(self.rows.cost))
        return descendants(used, self.rows.children, self.rows.parents)

    def _weights(self, prices: IntArray | Lengths) -> Lengths:
        charges = self.charges
        return np.bincount(charges.clauses, prices[charges.rows], len(self.circuit)).astype(float)

    def _wired(self, keeping: Keeping, wanted: BoolArray) -> IntArray:
        """The literal of each fact that the `wanted` clauses derive."""
        circuit, wiring = self.circuit, keeping.wiring
        starts, ends = ranges_of(self.charges.clauses, len(circuit))
        stays = keeping.literals[self.charges.rows]

        def bodies(clauses: IntArray, premises: IntArray) -> IntArray:
            """One conjunction for each, which lets the search's relaxation be tight."""
            counts = ends[clauses] - starts[clauses]
            owner = np.repeat(np.arange(len(clauses)), counts)
            owner = np.append(owner, np.repeat(np.arange(len(clauses)), premises.shape[1]))
            inputs = np.append(stays[spans(starts[clauses], counts)], premises)
            order = np.argsort(owner, kind="stable")
            return ~wiring.any_in(~inputs[order], *ranges_of(owner, len(clauses)))

        readers, premises = self._reads
        arcs = circuit.heads[readers[wanted[readers]]], premises[wanted[readers]]
        if is_deep(circuit.size, *arcs):
            own = np.flatnonzero(wanted)
            needs = np.where(circuit.premises[own] == TRUE, NO_ROW, circuit.premises[own])
            return wiring.facts(circuit.size, circuit.heads[own], needs, bodies(own, needs[:, :0]))
        facts, height = np.full(circuit.size, FALSE_GATE), heights(circuit.size, *arcs)
        facts[TRUE] = TRUE_GATE
        for level in range(int(height.max()) + 1):
            own = np.flatnonzero(wanted & (height[circuit.heads] == level))
            heads, groups = np.unique(circuit.heads[own], return_inverse=True)
            holds = bodies(own, facts[circuit.premises[own]])
            facts[heads] = wiring.any_in(holds, *ranges_of(groups, len(heads)))
        return facts

    @cached_property
    def _paths(self) -> Paths:
        return Paths(self.circuit)

    @cached_property
    def _cost(self) -> IntArray:
        return np.where(self.charges.is_open, self.rows.cost, 0)

    @cached_property
    def _reads(self) -> tuple[IntArray, IntArray]:
        """Each clause with each of its premises."""
        clauses, columns = np.nonzero(self.circuit.premises != TRUE)
        return clauses, self.circuit.premises[clauses, columns]

    @cached_property
    def _part(self) -> IntArray:
        """For each fact, and then for each row."""
        heads, size, rows = self.circuit.heads, self.circuit.size, self.rows
        (readers, premises), is_open = self._reads, self.charges.is_open[rows.parents]
        left = [heads[readers], heads[self.charges.clauses], size + rows.parents[is_open]]
        right = [premises, size + self.charges.rows, size + rows.children[is_open]]
        return component_labels(size + len(rows.cost), *map(np.concatenate, (left, right)))

    @property
    def _part_of_rows(self) -> IntArray:
        return self._part[self.circuit.size :]


def _counts(owners: IntArray, groups: IntArray, size: int) -> IntArray:
    """For each number below `size`, how many different groups it has; and at least 1."""
    width = int(groups.max(initial=0)) + 1
    return np.maximum(np.bincount(distinct(owners * width + groups) // width, minlength=size), 1)

"""The source rows that a circuit reads so far: their gates, their costs and their cascades."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...base.arrays import NOTHING, PROTECTED, BoolArray, IntArray, marked
from ...base.graphs import cycle_labels, descendants, roots
from ...base.immutable import immutable
from ...forms.gates import TRUE, Gates, Kind
from ...forms.matrix import HittingSet
from ...forms.wiring import Wiring
from ...lineage.gates import Grounded, Lines
from ...snapshot.cascade import Cascade, fetch_ancestors
from ...snapshot.copies import later_copies
from ...snapshot.inquiry import Inquiry
from ...snapshot.keys import key_ranks
from ...snapshot.row_index import RowIndex, gathered
from ...solve.gates import Stage
from ...sql.schema import RowIds, Table
from ..answer import priced_cascade, undeletable

SHOWN, WITNESS, INDIRECT = range(3)
"""How directly a source row bears on the target. `SHOWN`: it is part of a row that is targeted now.
`WITNESS`: it only joins such a row, or is part of one that a deletion would create. `INDIRECT`: it
only moves a threshold, a rank or a negation."""


class SourceRows:
    """Each row that a gate reads has a choice of its own, which is true if the row is deleted.

    Arrays have a place for each row of `cascade`.

    Attributes:
        gate: That choice. `~TRUE` for a protected row, and `TRUE` for one that no gate reads.
        parts: Rows that targeted rows are made of, each set with its level.
        protected: The tables of which the rules protect a row here.
        read: The rows that have a gate.
        functions: The aggregates in the circuit.
    """

    def __init__(
        self,
        inquiry: Inquiry,
        *,
        tells_copies_apart: bool,
        among: RowIds | None = None,
        counts: bool = False,
    ) -> None:
        """`among` are the only rows that may be deleted, if given. If it `counts`, each costs 1."""
        self._inquiry, self._tells_copies_apart = inquiry, tells_copies_apart
        self._among, self._counts = among, counts
        self.protected: set[Table] = set()
        self.wiring = Wiring()
        self.cascade = Cascade(RowIndex({}), NOTHING, NOTHING, NOTHING)
        self.gate = self.key_rank = NOTHING
        self.parts: list[tuple[int, Table, IntArray]] = []
        self.functions: set[str] = set()
        self.read: RowIds = {}

    def wired(self, grounded: Grounded) -> Lines:
        self.add(grounded.rows)
        self.functions.update(*(layer.functions for layer in grounded.root.family()))
        return grounded.wired(self.wiring, self.stays)

    def stays(self, table: Table, ids: IntArray) -> IntArray:
        return ~self.gate[self.cascade.index.numbers(table, ids)]

    def add(self, rows: RowIds) -> None:
        inquiry, before = self._inquiry, self.read
        read = gathered([*before.items(), *rows.items()]) if before else rows
        if len(RowIndex(read)) == len(RowIndex(before)):
            return
        if inquiry.rules.only:
            read = gathered([*read.items(), *fetch_ancestors(inquiry, read).items()])
        # A statement can delete only the last copies of a row, which matters if ids are read.
        copies = later_copies(inquiry.backend, read) if self._tells_copies_apart else []
        if copies:
            read = gathered([*read.items(), *((t, ids) for t, *pair in copies for ids in pair)])
        cascade = priced_cascade(inquiry, read)
        index = cascade.index
        self.protected = {*undeletable(cascade)}
        if self._among is not None:
            cost = 1 if self._counts else cascade.cost
            cascade = replace(cascade, cost=np.where(index.among(self._among), cost, PROTECTED))
        parents = np.concatenate([cascade.parents, *(index.numbers(t, a) for t, a, _ in copies)])
        children = np.concatenate([cascade.children, *(index.numbers(t, b) for t, _, b in copies)])
        gate = np.full(len(index), TRUE)
        gate[index.all_numbers(before)] = self.gate[self.cascade.index.all_numbers(before)]
        numbers = index.all_numbers(read)
        new = numbers[gate[numbers] == TRUE]
        gate[new] = ~TRUE
        new = new[cascade.cost[new] != PROTECTED]
        gate[new] = self.wiring.choices(len(new))
        self.key_rank = np.zeros_like(gate)
        for table, ids in read.items():
            self.key_rank[index.numbers(table, ids)] = key_ranks(inquiry.backend, table, ids)
        self.cascade = Cascade(index, cascade.cost, parents, children)
        self.gate, self.read = gate, read

    @property
    def least_cost(self) -> int:
        """The cost of the cheapest row that a gate reads."""
        costs = self.cascade.cost[self.gate > TRUE]
        return int(costs.min()) if len(costs) else 0

    def level(self) -> IntArray:
        """`SHOWN`, `WITNESS` or `INDIRECT` for each row."""
        found = np.full(len(self.gate), INDIRECT)
        for level, table, ids in sorted(self.parts, key=lambda part: -part[0]):
            found[self.cascade.index.numbers(table, ids)] = level
        return found

    @property
    def has_bystanders(self) -> bool:
        """Whether a gate reads a row that no targeted row is known to be made of."""
        return bool((self.mask(self.read) & ~self.with_ancestors(self.level() != INDIRECT)).any())

    def with_ancestors(self, mask: BoolArray) -> BoolArray:
        """These rows, and under `--only` those whose cascades take them."""
        cascade, only = self.cascade, self._inquiry.rules.only
        return descendants(mask, cascade.children, cascade.parents) if only else mask

    def behind(self, literals: IntArray) -> RowIds:
        """The rows that may be deleted, and that the gates of these literals read."""
        is_behind = self.wiring.gates().behind(literals, through_unknowns=True)
        return self.rows((self.gate > TRUE) & is_behind[np.maximum(self.gate, TRUE)])

    def detour(self) -> IntArray:
        """`level`, but 0 for a row that no gate reads, which can go only by a cascade."""
        return np.where(self.gate == TRUE, SHOWN, self.level())

    def cost(self, deleted: BoolArray) -> int:
        return int(self.cascade.cost[deleted].sum())

    def following(self, deleted: BoolArray) -> BoolArray:
        """The rows that reference one of these."""
        return marked(self.cascade.children[deleted[self.cascade.parents]], len(deleted))

    def mask(self, rows: RowIds) -> BoolArray:
        return self.cascade.index.mask(rows)

    def rows(self, mask: BoolArray) -> RowIds:
        return self.cascade.index.rows(np.flatnonzero(mask))

    @property
    def may_choose(self) -> BoolArray:
        only, ids = self._inquiry.rules.only, self.cascade.index.ids
        return self.mask({table: own for table, own in ids.items() if table in only or not only})

    def closed(self, mask: BoolArray) -> BoolArray:
        """The deletion that choosing these rows makes, as far as they may be chosen."""
        return descendants(mask & self.may_choose, self.cascade.parents, self.cascade.children)

    def taking(self, mask: BoolArray) -> BoolArray:
        """A deletion of these rows: by their ancestors, where `--only` forbids choosing them."""
        cascade, others = self.cascade, mask & ~self.may_choose
        above = descendants(others, cascade.children, cascade.parents)
        return self.closed(mask | (above & (cascade.cost != PROTECTED)))

    def values(self, gates: Gates, deleted: BoolArray, *, unknowns: bool = False) -> IntArray:
        """The value of each literal under a deletion, if all `unknowns` have this value."""
        is_true = marked(np.maximum(self.gate[deleted], TRUE), len(gates))
        return gates.evaluated((is_true | (unknowns & (gates.kind == Kind.UNKNOWN)))[gates.free])

    def hitting_set(self) -> HittingSet:
        """The rows' costs and cascades, as a problem with no witnesses."""
        cascade = self.cascade
        return HittingSet(NOTHING[:, None], cascade.cost, cascade.parents, cascade.children)

    def choices(self) -> Choices:
        """A row that only one other leads to, and that no gate reads, shares that one's choice."""
        wiring, gate, cascade = self.wiring.fork(), self.gate.copy(), self.cascade
        is_live = cascade.cost[cascade.parents] != PROTECTED
        parents, children = cascade.parents[is_live], cascade.children[is_live]
        parent_count = np.bincount(children, minlength=len(gate))
        gate[(gate == TRUE) & (parent_count == 0)] = ~TRUE
        is_shared = (gate == TRUE) & (parent_count > 1)
        gate[is_shared] = wiring.choices(int(is_shared.sum()))
        above, follows = np.arange(len(gate)), gate[children] == TRUE
        above[children[follows]] = parents[follows]
        gate = gate[roots(above)]
        gate[gate == TRUE] = ~TRUE
        ours, theirs = gate[parents], gate[children]
        differs = ours != theirs
        cascades = wiring.any_of([~ours[differs], theirs[differs]])
        if self._inquiry.rules.only:
            cascades = np.append(cascades, self._only_by_cascade(wiring, gate))
        return Choices(self, wiring, gate, cascades)

    def _only_by_cascade(self, wiring: Wiring, gate: IntArray) -> IntArray:
        """Require that a row which may not be chosen goes only with a parent. A ring is a row."""
        parents, children = self.cascade.parents, self.cascade.children
        ring = cycle_labels(len(gate), parents, children)
        followers = np.flatnonzero(~marked(ring[self.may_choose], len(gate)))
        followers = followers[(ring[followers] == followers) & (gate[followers] > TRUE)]
        enters = marked(followers, len(gate))[ring[children]] & (ring[parents] != ring[children])
        owner = np.concatenate([followers, ring[children[enters]]])
        literals = np.concatenate([~gate[followers], gate[parents[enters]]])
        order = np.argsort(owner, kind="stable")
        starts = np.searchsorted(owner[order], followers)
        return wiring.any_in(literals[order], starts, np.append(starts, len(owner))[1:])


@immutable
class Choices:
    """A fork of the wiring in which every row has a literal, true if the row is deleted.

    Attributes:
        required: The literals that deleting a row deletes those that reference it, and that
            `--only` is heeded.
    """

    rows: SourceRows
    wiring: Wiring
    gate: IntArray
    required: IntArray

    @property
    def cost(self) -> Stage:
        return self.stage(self.rows.cascade.cost)

    @property
    def directness(self) -> Stage:
        """Spares the rows that the targeted rows are not made of."""
        return self.stage(self.rows.detour(), breaks_ties=True)

    @property
    def key_order(self) -> Stage:
        """Spares the lowest keys, and every row that need not go."""
        ranks = self.rows.key_rank
        return self.stage(ranks.max(initial=0) + 1 - ranks, breaks_ties=True)

    def deleted(self, gates: Gates, chosen: BoolArray) -> BoolArray:
        return marked(gates.free[chosen], len(gates))[np.maximum(self.gate, TRUE)]

    def chosen(self, gates: Gates, deleted: BoolArray) -> BoolArray:
        return marked(np.maximum(self.gate[deleted], TRUE), len(gates))[gates.free]

    def stage(self, weights: IntArray, *, breaks_ties: bool = False) -> Stage:
        """The objective that charges each deleted row its weight."""
        counts = (self.gate > TRUE) & (weights > 0)
        return Stage(self.gate[counts], weights[counts], breaks_ties)

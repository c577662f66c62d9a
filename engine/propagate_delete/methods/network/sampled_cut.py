"""The minimum cut of a large join along keys, from a sample of its witnesses.

Where one table is far cheaper to empty than the largest, the cut is small and a few witnesses for
each of its rows show it. The database then looks for witnesses that survive the cut of the sample.
These join the sample, until there are none. No cut of the whole is cheaper than the sample's, so
the last is minimum. It is the one nearest the source too, whichever witnesses were drawn.
"""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import NOTHING, IntArray
from ...base.budget import MAX_FLOW_PHASE
from ...base.sizes import SIZES
from ...lineage.network.fetch import has_typed_value, selective_end_first
from ...lineage.network.samples import Sampler
from ...snapshot.inquiry import Inquiry
from ...snapshot.joins import Joiner
from ...snapshot.keys import proven_keys
from ...snapshot.prices import Prices
from ...snapshot.row_index import RowIndex, gathered
from ...solve.network import cut_witnesses
from ...solve.permits import Declined
from ...sql.schema import Table
from ...theory.dependencies import Dependency, lookup_order
from ..answer import Answer
from ..problem import DeletionProblem
from ..strategy import Strategy, graph_of

# If fewer of its rows than one in so many are in a witness, the network is small as it is.
_ROWS_FOR_ONE_THAT_JOINS = 100


def by_sampling(problem: DeletionProblem) -> Answer:
    inquiry, strategy = problem.inquiry, problem.strategy
    assert strategy
    query, prices = strategy.query, inquiry.prices
    strata = selective_end_first(query, strategy.strata or ())
    atoms = [layer.atom for layer in strata if layer.atom and layer.atom in strategy.endogenous]
    tables = [table for alias in atoms if (table := query.atom(alias).table)]
    # Among free rows the choice would depend on the sample, and cascades may overlap outside it.
    if len(tables) < 2 or not all(map(prices.least, tables)) or any(map(inquiry.cascading, tables)):
        raise Declined("rows are free or cascade, or only one table can lose any")
    size, fact = max((atom.table.size, atom.alias) for atom in query.atoms if atom.table)
    wanted = max(SIZES.least_sample, SIZES.sample_for_a_row * _paths_to_saturate(prices, tables))
    most = min(size // SIZES.rows_for_a_sampled_witness, inquiry.max_witnesses)
    if wanted > most or any(has_typed_value(query, atom.alias) for atom in query.atoms):
        raise Declined("the network would be no larger than a sample")
    with inquiry.reading("looking for keys"):
        if not (lookups := _lookups(inquiry, strategy, fact)):
            raise Declined("its joins do not all follow keys")
    stride = size // wanted if size >= SIZES.rows_worth_thinning else 1
    sampler = Sampler(inquiry, query, atoms, lookups)
    if not (cut := _cut_in_rounds(sampler, tables, stride, wanted, most)):
        raise Declined("no small sample showed the cut")
    return cut


def _paths_to_saturate(prices: Prices, tables: Sequence[Table]) -> int:
    """About how many paths carry the cost of the cheapest table, each that of a cheap row."""
    cheap_row = min(prices.total(table) / max(table.size, 1) for table in tables)
    return int(min(map(prices.total, tables)) / max(cheap_row, 1))


def _lookups(inquiry: Inquiry, strategy: Strategy, fact: str) -> list[str] | None:
    """The atoms in an order in which each is joined on a key, from `fact` on, or None.

    A false key costs time only. Likely ones are trusted just where a network would trust them.
    """
    graph = graph_of(strategy.query, strategy.endogenous)
    aliases = [atom.alias for atom in strategy.query.atoms]
    layers = {stratum.atom for stratum in strategy.strata or ()}
    trusted = [*strategy.proven, *(key for key in strategy.likely if key.atom not in layers)]
    doubted = [key for key in strategy.likely if key not in trusted]

    def reaches_all(keys: Sequence[Dependency]) -> bool:
        return lookup_order(graph, aliases, fact, keys) is not None

    keys, _ = proven_keys(Joiner(inquiry.backend, strategy.query), trusted, doubted, reaches_all)
    return lookup_order(graph, aliases, fact, keys)


def _cut_in_rounds(
    sampler: Sampler, tables: Sequence[Table], stride: int, wanted: int, most: int
) -> Answer | None:
    inquiry, cut = sampler.inquiry, None
    ceiling = min(map(inquiry.prices.total, tables))
    sample = NOTHING.reshape(0, len(tables))
    for _ in range(SIZES.sampling_rounds):
        limit = min(most + 1 - len(sample), 2 * max(wanted, len(sample)))
        with inquiry.reading("sampling witnesses"):
            found = sampler.surviving(cut.rows if cut else {}, stride, limit)
        is_complete = stride == 1 and len(found) < limit
        if not cut and is_complete:
            return _cut(inquiry, tables, found) if len(found) else None
        if not cut and len(found) * _ROWS_FOR_ONE_THAT_JOINS < wanted:
            return None
        if not len(found):
            if is_complete:
                return cut
            stride = 1
            continue
        sample = np.concatenate([sample, found])
        if len(sample) > most or not (cut := _cut(inquiry, tables, sample)):
            return None
        if cut.cost > 2 * ceiling:  # protected rows have moved it to a wider layer
            return None
        # The nearer the cut is to a whole table, the fewer rows of the fact survive it.
        stride = max(1, stride * (ceiling - cut.cost) // (2 * ceiling))
    return None


def _cut(inquiry: Inquiry, tables: Sequence[Table], witnesses: IntArray) -> Answer | None:
    columns = list(zip(tables, np.ascontiguousarray(witnesses.T), strict=True))
    index = RowIndex(gathered(columns))
    with inquiry.reading("sampling witnesses"):
        cost = np.concatenate([inquiry.prices.of(*rows) for rows in index.ids.items()])
    with inquiry.solving(MAX_FLOW_PHASE):
        found = cut_witnesses(np.stack([index.numbers(*column) for column in columns]).T, cost)
    return Answer(index.rows(found.rows), found.cost, found.cost, True, "flow") if found else None

"""Builds the network of a triad-free query in the database, without listing its witnesses."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import PROTECTED, IntArray
from ...base.immutable import immutable
from ...base.sizes import SIZES
from ...forms.network import Layer
from ...query.flatten.conjunctive import ConjunctiveQuery
from ...query.normal_form import TYPED, fact
from ...snapshot.inquiry import Inquiry
from ...snapshot.joins import Joiner
from ...sql.schema import Table
from ...theory.layering import Stratum, mirrored
from .passes import Passes, fetch_layers, filtered_rows, renumber


@immutable
class Network:
    """A query's layers. Every arc lies on a path, and every path is a witness.

    Attributes:
        atoms, tables, ids: For each layer, the rows that its arcs are. None for exogenous layers.
    """

    layers: tuple[Layer, ...]
    atoms: tuple[str | None, ...]
    tables: tuple[Table | None, ...]
    ids: tuple[IntArray, ...]

    @property
    def is_empty(self) -> bool:
        return not len(self.layers[0].tail)


def fetch_network(
    inquiry: Inquiry, query: ConjunctiveQuery, strata: Sequence[Stratum], endogenous: Sequence[str]
) -> Network:
    """One statement gives all arcs. Their capacities are the rows' own costs, without cascades."""
    strata = selective_end_first(query, strata)
    atoms = tuple(stratum.atom if stratum.atom in endogenous else None for stratum in strata)
    tables = tuple(query.atom(alias).table if alias else None for alias in atoms)
    joiner = Joiner(inquiry.backend, query)
    if len(strata) == 1:
        assert atoms[0]
        [only] = inquiry.backend.integers(
            filtered_rows(joiner, strata[0]).select([joiner.row_id(atoms[0])])
        )
        ids, tails, heads = [only], [np.zeros_like(only)], [np.zeros_like(only)]
    else:
        ids, tails, heads = _fetch_arcs(joiner, strata, atoms)
    layers = tuple(
        Layer(tail, head, inquiry.prices.of(table, own) if table else np.full(len(own), PROTECTED))
        for table, own, tail, head in zip(tables, ids, tails, heads, strict=True)
    )
    inquiry.work.arcs += sum(len(layer.tail) for layer in layers)
    return Network(layers, atoms, tables, tuple(ids))


def _fetch_arcs(
    joiner: Joiner, strata: Sequence[Stratum], atoms: Sequence[str | None]
) -> tuple[list[IntArray], list[IntArray], list[IntArray]]:
    """For each layer the row ids, tails and heads of its arcs."""
    passes = Passes(joiner, strata, atoms)
    passes.forward()
    ids, tails, heads = fetch_layers(joiner.backend, passes.tables, passes.backward())
    renumber(tails, heads)
    return ids, tails, heads


def selective_end_first(query: ConjunctiveQuery, strata: Sequence[Stratum]) -> Sequence[Stratum]:
    """The layers, reversed if that puts the end with fewer rows first, where reduction starts."""

    def selectivity(stratum: Stratum) -> int:
        names = (stratum.atom or "", *sum(stratum.groups, ()))
        is_selected = any(query.selections.get(name) for name in names)
        return is_selected + any(has_typed_value(query, name) for name in names)

    selective = list(map(selectivity, strata))
    sizes = {atom.alias: atom.table.size for atom in query.atoms if atom.table}
    # Small tables stay in the order written, on which the choice among equal plans rests.
    small = [
        -(sizes.get(stratum.atom or "", 0) // SIZES.rows_to_reorder_layers) for stratum in strata
    ]
    if (selective, small) >= (selective[::-1], small[::-1]):
        return strata
    return mirrored(strata)


def has_typed_value(query: ConjunctiveQuery, alias: str) -> bool:
    """Whether a value of the target selects the atom's rows, which likely leaves few."""
    return any(
        fact(node, TYPED) for test in query.selections.get(alias, ()) for node in test.walk()
    )

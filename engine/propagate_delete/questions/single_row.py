"""The usual case when a target holds a key: all its witnesses share one row."""

from collections.abc import Sequence

from ..lineage.inquiry import Inquiry
from ..lineage.joins import Joiner
from ..query.conjunctive import ConjunctiveQuery
from ..query.normal_form import TYPED, fact
from ..theory.triads import find_triad
from .answer import Answer, NoWitness
from .strategy import graph_of


def by_single_row(
    inquiry: Inquiry, query: ConjunctiveQuery, deletable: Sequence[str]
) -> Answer | None:
    """The plan, if the atom that the target says most about is a layer of one cheapest arc.

    No cut costs less than the cheapest row, so the rest of the network need not be built.
    """
    tables = {
        atom.alias: atom.table for atom in query.atoms if atom.table and atom.alias in deletable
    }
    targeted = {v for v, constant in query.constants.items() if fact(constant, TYPED)}
    bound = [
        alias for (alias, _), v in query.variable_of.items() if v in targeted and alias in tables
    ]
    is_network = len(set(tables.values())) == len(tables) and not find_triad(
        graph_of(query, tables)
    )
    if not bound or len(query.atoms) == 1 or not is_network:
        return None
    alias = max(bound, key=bound.count)
    if inquiry.cascading(table := tables[alias]):
        return None

    joiner = Joiner(inquiry.backend, query)
    with inquiry.reading("looking for a single row"):
        ids = inquiry.backend.integers(
            joiner.whole(keep=[alias]).select([joiner.row_id(alias)], limit=2)
        )[0]
        if not len(ids):
            raise NoWitness
        cost = int(inquiry.prices.of(table, ids)[0]) if len(ids) == 1 else None
    if cost != min(map(inquiry.prices.least, tables.values())):
        return None
    inquiry.work.arcs += 1
    return Answer({table: ids}, cost, cost, True, "flow")

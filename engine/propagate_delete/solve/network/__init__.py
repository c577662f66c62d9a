"""Minimum cuts of layered networks: the cheapest deletion for a query without a triad.

Rows are arcs, and each path from source to sink must be a witness. The cut is exact. It takes one
max-flow, or a few small ones on a large network, and no time limit stops it. The reduction is in
Freire, Gatterbauer, Immerman and Meliou, PVLDB 2015.
"""

from .cut import cut_witnesses, min_cut
from .graph import graph_cut

__all__ = ["cut_witnesses", "graph_cut", "min_cut"]

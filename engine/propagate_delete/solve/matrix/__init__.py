"""Minimum-weight hitting set: the cheapest rows, with their cascades, that break every witness.

It assumes nothing about the query, and is NP-hard. Reductions shrink the problem to a kernel, whose
bipartite components go to max-flow and the others to a search that ends with CP-SAT. When time
runs out, the result is the best deletion found and a proven lower bound.
"""

from .solver import solve_hitting_set

__all__ = ["solve_hitting_set"]

"""Deletion with view side effects: the problem of `--keep`, `--minimize view` and `--at-least`.

It minimises first the number of other view rows lost, then the cost, and is NP-hard. Given only
some of the view rows at risk, its bounds still hold. `solve_without_search` takes a few plain
hitting sets, which often prove an optimum. `solve_by_search` goes on from there on gates.
"""

from .search import solve_by_search
from .without_search import solve_without_search

__all__ = ["solve_by_search", "solve_without_search"]

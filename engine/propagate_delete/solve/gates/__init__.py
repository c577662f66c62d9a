"""The best choices in a circuit of gates, which is the lineage of any query.

`solve_gates` makes some literals true and minimises sums of others, one after the other. That is
NP-hard, but most circuits fall into small parts. Those are settled all at once, by a closed form or
by trying every choice, and CP-SAT gets the rest.
"""

from .conditions import Conditions
from .problem import Assignment, GateProblem, Stage
from .solver import solve_gates

__all__ = ["Assignment", "Conditions", "GateProblem", "Stage", "solve_gates"]

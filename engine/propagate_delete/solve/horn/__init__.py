"""Deletion on a Horn formula, which is the lineage of a recursive query.

`cheapest_deletion` leaves no goal derivable. Where each row is one arc of a graph with one source,
that is a minimum cut. Otherwise it is NP-hard, and surviving derivations are fed to the hitting set
solver until none is left. `least_damage` also minds other view rows, on gates.
"""

from .cheapest import cheapest_deletion, cost_of_each_goal, uncuttable_witness
from .least_damage import least_damage
from .problem import HornProblem

__all__ = [
    "HornProblem",
    "cheapest_deletion",
    "cost_of_each_goal",
    "least_damage",
    "uncuttable_witness",
]

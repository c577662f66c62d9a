"""The cheapest rows to keep, each with its parents, so that some view rows are there.

That is NP-hard. On a circuit of clauses, `cheapest_derivations` settles by shortest paths the parts
in which nothing can be shared. The others, and the lineage of any other query, are `Keeping` gates.
"""

from .choices import Keeping, Kept
from .derivations import cheapest_derivations

__all__ = ["Keeping", "Kept", "cheapest_derivations"]

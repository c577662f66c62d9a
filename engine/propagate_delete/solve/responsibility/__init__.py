"""Causal responsibility: the cheapest deletion after which a result rests on given rows alone.

`cheapest_contingency` finds that contingency set, and `rank_causes` orders all rows by its cost.
They assume no cascades, and solve a series of minimum cuts or NP-hard hitting sets. The definition
is that of Meliou, Gatterbauer, Moore and Suciu, PVLDB 2010.
"""

from .contingency import cheapest_contingency
from .ranking import rank_causes

__all__ = ["cheapest_contingency", "rank_causes"]

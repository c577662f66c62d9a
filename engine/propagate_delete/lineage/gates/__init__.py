"""Grounds candidates: has the database list them, and wires their conditions as `Gates`.

The conditions are read twice. The first reading, over no lines, notes in each `Layer` which static
values it needs. One statement fetches those, and the second reading builds the gates.
"""

from .counterexamples import CounterexampleFinder, Counterexamples
from .grounding import Grounded
from .truths import Lines

__all__ = ["CounterexampleFinder", "Counterexamples", "Grounded", "Lines"]

"""Grounds candidates: has the database list them, and wires their conditions as `Gates`.

The conditions are read twice. The first reading, over no lines, notes in each `Layer` which static
values it needs. One statement fetches those, and the second reading builds the gates.
"""

from .grounding import Grounded
from .truths import Lines
from .watch import Faults, Watcher

__all__ = ["Faults", "Grounded", "Lines", "Watcher"]

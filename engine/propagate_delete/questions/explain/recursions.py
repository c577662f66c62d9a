"""The complexity of deletion beneath a recursion, to which the paper's dichotomy does not apply."""

from collections.abc import Collection

from ...query.flatten.blocks import Block
from ...query.flatten.shapes import is_feedback_arc_set, is_reachability
from ...results.explanation import Verdict
from ...sql.schema import Table

_FLOW = (
    "With the target pushed into it, the recursion {name} is reachability from one source, and "
    "each row that may be deleted is one arc. So a minimum cut solves it."
)
_CYCLES = (
    "The view asks for the nodes that reach themselves through {name}. Emptying it is the feedback "
    "arc set problem."
)
_OTHER = (
    "The dichotomy does not cover the recursion {name}. A depth bound or several pairs of a start "
    "and an end make deletion NP-hard in general. It is solved by a minimum cut where the data "
    "allows, and otherwise by a search with a proven bound."
)
_RESPONSIBILITY = (
    "The dichotomy does not cover the recursion {name}. Even in plain reachability it is NP-hard "
    "to tell whether an arc lies on a simple path, so responsibility is found by search."
)


def recursive_verdict(branch: Block, protected: Collection[Table], *, full: bool) -> Verdict:
    """The class of resilience; or with `full` domination, that of responsibility."""
    name = " and ".join(dict.fromkeys(atom.label for atom in branch.atoms if atom.recursion))
    if full:
        return Verdict("unknown", reasons=(_RESPONSIBILITY.format(name=name),))
    if is_reachability(branch, protected):
        return Verdict("PTIME", reasons=(_FLOW.format(name=name),))
    if is_feedback_arc_set(branch, protected):
        return Verdict("NP-complete", reasons=(_CYCLES.format(name=name),))
    return Verdict("unknown", reasons=(_OTHER.format(name=name),))

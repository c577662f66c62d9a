"""Find the provably cheapest source rows whose deletion removes a row from a SQL view."""

from importlib import import_module
from typing import TYPE_CHECKING

from .base.errors import (
    CheckFailedError,
    DatabaseError,
    InputError,
    LimitError,
    NoPlanError,
    NotAppliedError,
    NotInViewError,
    NotRestoredError,
    OutOfTimeError,
    PropagateDeleteError,
    UnsupportedSQLError,
)

__version__ = "0.1.0"

# These are imported on first use, so that the command line loads only what its question needs.
_MODULE_OF = {
    **dict.fromkeys(("Database", "connect"), "api.database"),
    "ANY": "inputs.tuples",
    "RouteStep": "methods.chooser",
    "Deletion": "plan.script",
    "SideEffects": "plan.side_effects",
    **dict.fromkeys(("Cause", "Causes"), "results.causes"),
    **dict.fromkeys(("Explanation", "Verdict"), "results.explanation"),
    **dict.fromkeys(("Alternative", "Impact", "Plan"), "results.plan"),
    "Responsibility": "results.responsibility",
    **dict.fromkeys(("RobustRow", "Robustness"), "results.robustness"),
    "View": "api.view",
    "Witness": "results.witness",
}

if TYPE_CHECKING:
    from .api.database import Database, connect
    from .api.view import View
    from .inputs.tuples import ANY
    from .methods.chooser import RouteStep
    from .plan.script import Deletion
    from .plan.side_effects import SideEffects
    from .results.causes import Cause, Causes
    from .results.explanation import Explanation, Verdict
    from .results.plan import Alternative, Impact, Plan
    from .results.responsibility import Responsibility
    from .results.robustness import Robustness, RobustRow
    from .results.witness import Witness
else:

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return [*globals(), *_MODULE_OF]


__all__ = [
    "ANY",
    "Alternative",
    "Cause",
    "Causes",
    "CheckFailedError",
    "Database",
    "DatabaseError",
    "Deletion",
    "Explanation",
    "Impact",
    "InputError",
    "LimitError",
    "NoPlanError",
    "NotAppliedError",
    "NotInViewError",
    "NotRestoredError",
    "OutOfTimeError",
    "Plan",
    "PropagateDeleteError",
    "Responsibility",
    "RobustRow",
    "Robustness",
    "RouteStep",
    "SideEffects",
    "UnsupportedSQLError",
    "Verdict",
    "View",
    "Witness",
    "connect",
]

"""Find the provably cheapest source rows whose deletion removes a row from a SQL view."""

from .database import Database, connect
from .errors import (
    DatabaseError,
    InputError,
    LimitError,
    NoPlanError,
    NotAppliedError,
    NotInViewError,
    OutOfTimeError,
    PropagateDeleteError,
    UnsupportedSQLError,
)
from .inputs.tuples import ANY
from .plan.script import Deletion
from .plan.side_effects import SideEffects
from .results.causes import Cause, Causes
from .results.explanation import Explanation, Verdict
from .results.plan import Plan
from .results.responsibility import Responsibility
from .results.robustness import Robustness, RobustRow
from .view import View

__version__ = "0.1.0"

__all__ = [
    "ANY",
    "Cause",
    "Causes",
    "Database",
    "DatabaseError",
    "Deletion",
    "Explanation",
    "InputError",
    "LimitError",
    "NoPlanError",
    "NotAppliedError",
    "NotInViewError",
    "OutOfTimeError",
    "Plan",
    "PropagateDeleteError",
    "Responsibility",
    "RobustRow",
    "Robustness",
    "SideEffects",
    "UnsupportedSQLError",
    "Verdict",
    "View",
    "connect",
]

"""The check before the last commit: the view, by its name or in the user's own text, has lost the
target. It does not use our translation of the view, so it catches mistakes in that.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from sqlglot import exp

from .. import sql
from ..base import limits
from ..base.budget import Budget
from ..base.errors import DatabaseError, NotAppliedError, OutOfTimeError
from ..base.sizes import SIZES
from ..lineage.horn.recursion_limits import affordable_source, is_small, oversized
from ..plan.confirm import Goal, may_explode
from ..query.flatten.conjunctive import ConjunctiveQuery

# How long the view may take before anything is deleted, where it might take for ever.
_SECONDS_TO_TRY = 5


@dataclass
class LastCheck:
    """Runs the view before and after deleting. `queries` are its flattened form, if it has one."""

    goal: Goal
    queries: Sequence[ConjunctiveQuery] | None
    as_written: bool = False
    _targeted: Counter[str] | None = None
    _every: Counter[str] | None = None

    def try_the_view(self) -> None:
        """Find out if it can be run `as_written`; if not, the normal form stands in.

        This may end the snapshot, so no transaction of ours may be open.
        """
        view, backend = self.goal.view, self.goal.view.backend
        count = sql.select([sql.count()], [view.as_written()], self.goal.conditions)
        with suppress(DatabaseError, OutOfTimeError), backend.snapshot():
            if not view.may_run_as_written or not backend.accepts(count):
                return
            is_doubtful = may_explode(self.queries or ()) or not backend.runs_as_written(view.query)
            if is_doubtful or not is_small(view):
                if not backend.can_interrupt:
                    return
                with backend.deadline(Budget(_SECONDS_TO_TRY)):
                    if oversized(backend, view.query, limits.WITNESSES):
                        return
                    backend.rows(count)
            self.as_written = True

    def before_deleting(self) -> None:
        view = self.goal.view
        if self.as_written and not view.aggregated and view.backend.holds_still(view.query):
            theirs, ours = self._count(view.as_written()), self._count(view.source)
            if theirs != ours:
                raise NotAppliedError(
                    f"The view as it is written has {theirs:,} targeted rows, but the plan was "
                    f"made for {ours:,}. This happens if the view is not deterministic; otherwise "
                    "it is a bug."
                )
        if self._is_by_row and (rows := self._rows(self.goal.picking)) is not None:
            self._targeted = Counter(key for key, is_targeted in rows if is_targeted)
            self._every = Counter(key for key, _ in rows)

    def after_deleting(self, queries: Sequence[ConjunctiveQuery] | None) -> None:
        goal = self.goal
        if self._is_by_row:
            is_met = self._have_enough_gone()
        elif self.as_written:
            left = sql.select([], [goal.view.as_written()], [*goal.conditions, *goal.failing()])
            is_met = not goal.view.backend.any_row(left)
        else:
            is_met = goal.is_met({}, queries)
        if not is_met:
            raise NotAppliedError("The target was still in the view after the deletions.")

    @property
    def _is_by_row(self) -> bool:
        """Whether the view's rows must be remembered before deleting, to compare them after."""
        return self.goal.reads_the_past

    def _have_enough_gone(self) -> bool:
        rows = self._rows(self.goal.failing())
        if self._targeted is None or self._every is None or rows is None:
            return True  # too many to remember; the check before deleting stands
        left = Counter(key for key, fails in rows if fails)
        # Rows that look alike are told apart by their number.
        if self._hides_keys or self.goal.counts_copies:
            gone, wanted = ((self._every - left) & self._targeted).total(), self._targeted.total()
        else:
            gone, wanted = len(self._targeted.keys() - left), len(self._targeted)
        return gone >= (self.goal.at_least or wanted)

    @property
    def _hides_keys(self) -> bool:
        return any(column not in self.goal.view.visible for column in self.goal.view.identity)

    def _rows(self, tests: Sequence[exp.Expr]) -> list[tuple[str, bool]] | None:
        """Each row's plain columns, and whether it passes. None if they cannot be compared."""
        view, goal = self.goal.view, self.goal
        selects = view.query.find_all(exp.Select)
        may_merge = view.query.find(exp.Union) or any(s.args.get("distinct") for s in selects)
        if self._hides_keys and may_merge:
            return None
        is_timeless = not replace(goal, at_least=None).reads_the_past
        filters, as_written = goal.conditions if is_timeless else (), self.as_written
        plain = [column for i, column in enumerate(view.visible) if i not in view.aggregated]
        if self._hides_keys and self.queries is None:  # a new row may look like one that has gone
            plain, as_written = list(view.identity), False
        passes = sql.case(sql.all_of(tests), sql.number(1), sql.number(0))
        most = SIZES.rows_compared_at_commit
        source = (
            view.as_written() if as_written else affordable_source(view, filters, as_it_stands=True)
        )
        query = sql.select(sql.numbered("c", [passes, *plain]), [source], filters, limit=most + 1)
        rows = view.backend.values(query)
        return [(repr(key), bool(hit)) for hit, *key in rows] if len(rows) <= most else None

    def _count(self, source: exp.Expr) -> int:
        some = sql.select([], [source], self.goal.conditions, limit=SIZES.rows_compared_at_commit)
        return self.goal.view.backend.count(some)

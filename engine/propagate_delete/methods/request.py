"""What is asked of a plan, bound to one snapshot."""

from collections.abc import Callable, Collection, Sequence

from ..apply.staleness import Promise, Recheck
from ..base.choices import Solver
from ..base.immutable import immutable
from ..plan.confirm import Goal
from ..plan.other_views import OtherView
from ..plan.side_effects import SideEffects
from ..query.target import Target
from ..query.view import ViewQuery
from ..sql.schema import Table


@immutable
class Request:
    """A plan's target and options. `readers_of` gives the other views that read some tables."""

    target: Target
    solver: Solver
    minimize_view: bool
    keep: Sequence[ViewQuery]
    spare: Sequence[ViewQuery]
    at_least: int | None
    side_effects: bool
    readers_of: Callable[[Collection[Table]], Sequence[OtherView]]

    @property
    def counts_loss(self) -> bool:
        """Whether the view rows that a plan loses count before its cost does."""
        return self.minimize_view or bool(self.spare)

    def promise(
        self, goal: Goal, effects: SideEffects | None, spared: int | None, recheck: Recheck | None
    ) -> Promise:
        return Promise(goal, self.target, self.keep, self.spare, spared or 0, effects, recheck)

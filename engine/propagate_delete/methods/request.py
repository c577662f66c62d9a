"""What is asked of a plan, bound to one snapshot."""

from collections.abc import Callable, Collection, Sequence

from ..apply.staleness import Promise, Recheck
from ..base.choices import Solver
from ..base.immutable import immutable
from ..plan.goals import Goals
from ..plan.other_views import OtherView
from ..plan.side_effects import SideEffects
from ..query.target import Target
from ..query.view import ViewQuery
from ..sql.schema import Table


@immutable
class Request:
    """A plan's targets and options. `readers_of` gives the other views that read some tables.

    There is a target for each of the `goals`.
    """

    goals: Goals
    targets: Sequence[Target]
    solver: Solver
    minimize_view: bool
    keep: Sequence[ViewQuery]
    spare: Sequence[ViewQuery]
    direct: bool
    side_effects: bool
    readers_of: Callable[[Collection[Table]], Sequence[OtherView]]

    @property
    def at_least(self) -> int | None:
        return self.goals.first.at_least

    @property
    def counts_loss(self) -> bool:
        """Whether the view rows that a plan loses count before its cost does."""
        return self.minimize_view or bool(self.spare)

    def promise(
        self, goals: Goals, effects: SideEffects | None, spared: int | None, recheck: Recheck | None
    ) -> Promise:
        return Promise(goals, self.targets[0], self.keep, self.spare, spared or 0, effects, recheck)

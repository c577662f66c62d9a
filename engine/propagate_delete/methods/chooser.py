"""The one loop that tries a question's tactics in order, and the one reader of `--solver`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Generic, NamedTuple, TypeVar

from ..base.choices import Solver
from ..base.errors import InputError
from ..base.immutable import immutable
from ..lineage.exactness import NotConjunctive
from ..query.flatten.conjunctive import ConjunctiveQuery
from ..snapshot.inquiry import Inquiry
from ..solve.permits import Declined, permitting

P = TypeVar("P", bound="Problem")
A = TypeVar("A")

# The values of `--solver` that allow a tactic. One for `ALL` cuts where it can, or else searches.
AUTO, FLOW, CPSAT, ALL = {"auto"}, {"auto", "flow"}, {"auto", "cpsat"}, {"auto", "flow", "cpsat"}


@immutable
class Problem:
    """What a tactic is given. `queries` are the view rows in question, if the view flattens."""

    inquiry: Inquiry
    queries: Sequence[ConjunctiveQuery] | None

    @property
    def is_recursive(self) -> bool:
        return self.inquiry.is_recursive(self.queries or ())

    @property
    def is_join(self) -> bool:
        """Whether its witnesses, each a row of every table of a query, decide the question."""
        return self.queries is not None and not self.is_recursive


@immutable
class Tactic(Generic[P, A]):
    """One way to answer the problems that it `applies` to.

    Attributes:
        function: Takes the problem, and returns its answer or raises `Declined`. It is given by its
            path in this package, so that a command imports only the tactics that it tries.
    """

    name: str
    solvers: set[str]
    applies: Callable[[P], object]
    function: str

    def load(self) -> Callable[[P], A]:
        module, _, name = self.function.rpartition(".")
        found: Callable[[P], A] = getattr(import_module(f"{__package__}.{module}"), name)
        return found


class RouteStep(NamedTuple):
    """A tactic that was tried, and why it `declined` if it did."""

    tactic: str
    declined: str | None = None


class Chooser:
    """Answers one question, and the parts into which a tactic splits it. See `choosing`."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self._steps = solver, list[RouteStep]()

    @property
    def route(self) -> tuple[RouteStep, ...]:
        """A step that several parts took stands once. The last is the one that answered."""
        return tuple(dict.fromkeys(reversed(self._steps)))[::-1]

    def answer(self, tactics: Sequence[Tactic[P, A]], problem: P) -> A:
        for tactic in tactics:
            if self._solver in tactic.solvers and tactic.applies(problem):
                step = RouteStep(tactic.name)
                try:
                    return tactic.load()(problem)
                except Declined as reason:
                    step = RouteStep(tactic.name, str(reason))
                finally:
                    self._steps.append(step)
        raise Declined(self._steps[-1].declined)

    @contextmanager
    def flattening(self) -> Iterator[None]:
        """If the view is no union of conjunctive queries, this ends early and the route says so."""
        try:
            yield
        except NotConjunctive as obstacle:
            self._steps.append(RouteStep("conjunctive queries", obstacle.reason))


@contextmanager
def choosing(solver: Solver) -> Iterator[Chooser]:
    """Within this, every solver heeds `--solver`. Only under flow can all tactics decline."""
    try:
        with permitting(shortcuts=solver != "cpsat", search=solver != "flow"):
            yield Chooser(solver)
    except Declined as reason:
        raise InputError(
            f"--solver {solver} would not be exact here: {reason}. Use --solver auto."
        ) from None

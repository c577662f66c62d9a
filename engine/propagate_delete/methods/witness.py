"""What is tried for the smallest witness, and in which order."""

import numpy as np

from ..base.arrays import IntArray
from ..base.errors import LimitError
from ..base.immutable import immutable
from ..base.sizes import SIZES
from ..inputs.tuples import ANY
from ..lineage.exactness import NotConjunctive, ViewRows, exact_queries
from ..lineage.horn.derivations import Derivations
from ..lineage.horn.elimination import Elimination, can_eliminate
from ..lineage.horn.grounding import Grounding, table_atoms
from ..lineage.horn.recursion_limits import is_small
from ..lineage.presence import check_each_present
from ..plan.showing import Showing
from ..query.target import Target
from ..snapshot.cascade import KeysAt
from ..snapshot.inquiry import Inquiry
from ..snapshot.needs import Needs, fetch_needs
from ..solve.keeping import Kept, cheapest_derivations
from ..solve.permits import Declined, require_search
from ..sql.schema import RowIds
from .answer import NoWitness, not_confirmed
from .chooser import CPSAT, Chooser, Problem, Tactic


@immutable
class ConfirmedRows:
    """`shown` is how many view rows are targeted. A row that is not `read` is only a parent.

    Attributes:
        is_indirect: On these rows, a targeted row is made of others than it is now.
    """

    needs: Needs
    kept: Kept
    read: IntArray
    shown: int
    is_indirect: bool = False


@immutable
class WitnessProblem(Problem):
    target: Target
    keys_from: KeysAt
    showing: Showing
    is_direct: bool

    @property
    def is_recursive(self) -> bool:
        return any(query.is_recursive for query in self.queries or ())

    @property
    def can_factorise(self) -> bool:
        return self.is_join and all(map(can_eliminate, self.queries or ()))

    def needs(self, rows: RowIds) -> Needs:
        return fetch_needs(self.inquiry, rows, self.keys_from)


WITNESS: tuple[Tactic[WitnessProblem, ConfirmedRows], ...] = (
    Tactic("few witnesses", CPSAT, lambda p: p.can_factorise, "witness.by_short_list"),
    Tactic("variable elimination", CPSAT, lambda p: p.can_factorise, "witness.by_elimination"),
    Tactic("all witnesses", CPSAT, lambda p: p.is_join, "witness.by_list"),
    Tactic("horn clauses", CPSAT, lambda p: p.is_recursive, "witness.by_clauses"),
    Tactic("gates", CPSAT, lambda p: p.queries is None, "gates.witness.by_gates"),
)


def cheapest_rows(
    inquiry: Inquiry, target: Target, keys_from: KeysAt, chooser: Chooser, *, direct: bool
) -> ConfirmedRows:
    """The smallest witness, confirmed. Raises `NoWitness` if no targeted row is there."""
    require_search("a witness is no cut")
    view, queries = inquiry.view, None
    with inquiry.reading("reading the view"), chooser.flattening():
        check_each_present(view, target)
        if view.aggregated:
            raise NotConjunctive("aggregates")
        rows = ViewRows(view, target.conditions, by_row=True)
        queries = exact_queries(rows, inquiry.max_witnesses)
    showing = Showing(view, target.conditions)
    problem = WitnessProblem(inquiry, queries, target, keys_from, showing, direct)
    return chooser.answer(WITNESS, problem)


def by_short_list(problem: WitnessProblem) -> ConfirmedRows:
    """A list gives the best bound. For one view row it is exact whatever its source rows share."""
    most, tuples = SIZES.listed_for_many, problem.target.tuples
    if len(tuples) == 1 and not any(value is ANY for value in tuples[0]):
        each = ([a.table for a in query.atoms if a.table] for query in problem.queries or ())
        may_share = any(len({*own}) < len(own) or any(map(problem.keys_from, own)) for own in each)
        most = SIZES.listed_for_one if may_share else SIZES.listed_unshared
    limit = min(most, problem.inquiry.max_witnesses)
    return _solved(problem, _listed(problem, limit, Declined(f"it has over {limit:,} witnesses")))


def by_elimination(problem: WitnessProblem) -> ConfirmedRows:
    inquiry = problem.inquiry
    elimination = Elimination(inquiry.backend, (), table_atoms, inquiry.max_witnesses)
    try:
        with inquiry.reading("fetching the lineage"):
            found = elimination.of_queries(problem.queries or (), len(inquiry.view.identity))
    except LimitError:
        raise Declined("its factors take more room than the limit allows") from None
    return _solved(problem, found)


def by_list(problem: WitnessProblem) -> ConfirmedRows:
    inquiry = problem.inquiry
    return _solved(problem, _listed(problem, inquiry.max_witnesses, inquiry.too_many("witnesses")))


def by_clauses(problem: WitnessProblem) -> ConfirmedRows:
    return _solved(problem, _listed(problem, problem.inquiry.max_witnesses))


def _listed(problem: WitnessProblem, limit: int, if_more: Exception | None = None) -> Derivations:
    inquiry, blocks = problem.inquiry, [query.branch for query in problem.queries or ()]
    grounding = Grounding(inquiry.backend, (), table_atoms, limit)
    try:
        with inquiry.reading("fetching the lineage"):
            return grounding.of_each(blocks, len(inquiry.view.identity))
    except LimitError as error:
        raise if_more or error from None


def _solved(problem: WitnessProblem, found: Derivations) -> ConfirmedRows:
    inquiry, view, is_recursive = problem.inquiry, problem.inquiry.view, problem.is_recursive
    inquiry.work.arcs += len(found.formula)
    if not len((found := found.pruned()).formula):
        raise NoWitness
    with inquiry.reading("fetching the lineage"):
        needs = problem.needs(found.rows())
    formula = found.numbered(needs.index)
    kinds = np.arange(formula.size) if is_recursive else found.kinds
    with inquiry.solving():
        kept = cheapest_derivations(formula, kinds, needs, inquiry.budget)
    rows, shown = needs.rows(kept.rows), len(formula.goals)
    with inquiry.finishing("confirming the rows"):
        is_vast = not is_small(view) if is_recursive else bool(found.first)
        if is_vast and view.is_monotone:  # then it shows no rows but those that it has now
            is_confirmed = problem.showing.count(rows) == shown
        else:
            is_confirmed = not len(problem.showing.missing(rows))
    if not is_confirmed:
        raise not_confirmed("witness")
    return ConfirmedRows(needs, kept, formula.without(~kept.rows).pruned().used_rows(), shown)

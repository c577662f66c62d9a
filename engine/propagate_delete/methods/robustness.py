"""What is tried for the cost of removing each view row, and in which order."""

from collections.abc import Callable, Mapping
from functools import partial

from ..base.arrays import BoolArray, IntArray
from ..base.immutable import immutable
from ..lineage.exactness import ViewRows, exact_queries
from ..lineage.matrix.witnesses import fetch_view_rows
from ..snapshot.inquiry import Inquiry
from .chooser import ALL, CPSAT, FLOW, Chooser, Problem, Tactic
from .strategy import check_cascades_are_joins


@immutable
class RowCosts:
    """Each view row's cost, whether that is proven, and what fetches some rows by their numbers."""

    cost: IntArray
    optimal: BoolArray
    rows_numbered: Callable[[IntArray], Mapping[int, tuple[object, ...]]]


class RobustnessProblem(Problem):
    def costs(self, cost: IntArray, optimal: BoolArray) -> RowCosts:
        return RowCosts(cost, optimal, partial(fetch_view_rows, self.inquiry, self.queries or ()))


ROBUSTNESS: tuple[Tactic[RobustnessProblem, RowCosts], ...] = (
    Tactic("network", FLOW, lambda p: p.is_join, "network.row_cuts.cost_of_each_row"),
    Tactic("witness matrix", ALL, lambda p: p.is_join, "matrix.robustness.cost_of_each_row"),
    Tactic("horn clauses", ALL, lambda p: p.is_recursive, "horn.cost_of_each_row"),
    Tactic("gates", CPSAT, lambda p: p.queries is None, "gates.robustness.cost_of_each_row"),
)


def row_costs(inquiry: Inquiry, chooser: Chooser) -> RowCosts:
    view, problem = inquiry.view, RobustnessProblem(inquiry, None)
    with inquiry.reading("reading the view"), chooser.flattening():
        rows = ViewRows(view, by_row=True, also=view.visible)
        queries = exact_queries(rows, inquiry.max_witnesses)
        check_cascades_are_joins(inquiry, queries)
        problem = RobustnessProblem(inquiry, queries)
    return chooser.answer(ROBUSTNESS, problem)

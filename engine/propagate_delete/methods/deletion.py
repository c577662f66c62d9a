"""What is tried for the cheapest deletion, and in which order. The first answer stands."""

from ..lineage.matrix.obstacles import no_plan
from .answer import Answer, Impossible
from .chooser import ALL, AUTO, CPSAT, FLOW, Tactic
from .problem import DeletionProblem
from .trimming import trimmed

DELETION: tuple[Tactic[DeletionProblem, Answer | Impossible], ...] = (
    # Every witness of a join is to be broken, at least cost. Two tactics split the problem, and
    # take each piece through this tuple again.
    Tactic("single row", AUTO, lambda p: p.is_one_query, "network.single_row.by_single_row"),
    Tactic("independent branches", ALL, lambda p: p.is_union, "splitting.by_branches"),
    Tactic("independent parts", ALL, lambda p: p.is_product, "splitting.by_parts"),
    Tactic("sampled cut", FLOW, lambda p: p.has_layers, "network.sampled_cut.by_sampling"),
    Tactic("network", FLOW, lambda p: p.is_indivisible, "network.cut.by_network"),
    Tactic("blocks", AUTO, lambda p: p.is_pair, "matrix.duplicates.by_blocks"),
    Tactic("witness matrix", ALL, lambda p: p.is_indivisible, "matrix.least_cost.by_witnesses"),
    # The same under --at-least, --keep, --spare or --minimize view.
    Tactic("cheapest rows", FLOW, lambda p: p.is_quota, "network.cheapest_rows.by_cheapest_rows"),
    Tactic("least damage", ALL, lambda p: p.is_constrained, "matrix.least_damage.by_least_damage"),
    # A recursion reads rows that may be deleted.
    Tactic("horn clauses", ALL, lambda p: p.is_recursive, "horn.by_clauses"),
    # A deletion can create or change rows: negation, aggregates, LIMIT, windows, outer joins.
    Tactic("surplus by sort", AUTO, lambda p: p.queries is None, "gates.deletion.by_sort"),
    Tactic("gates", CPSAT, lambda p: p.queries is None, "gates.deletion.by_search"),
)


def cheapest(problem: DeletionProblem) -> Answer:
    """Raises `NoWitness` if there is nothing to remove, and `NoPlanError` if it cannot be."""
    found = problem.chooser.answer(DELETION, problem)
    if isinstance(found, Impossible):
        raise no_plan(problem.inquiry, problem.listed, found.undeletable)
    is_split = len(problem.listed) == 1 and not problem.goal.at_least
    return trimmed(problem.inquiry, problem.listed[0][0], found) if is_split else found

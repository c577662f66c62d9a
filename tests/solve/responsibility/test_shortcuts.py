"""Each shortcut to a contingency set is taken. `tests/properties` shows that they are exact."""

import numpy as np

from propagate_delete.base.budget import Budget
from propagate_delete.forms.network import Layer
from propagate_delete.solve.responsibility import (
    cheapest_contingency,
    network_lineage,
    rank_causes,
    ranking,
)
from propagate_delete.solve.responsibility import matrix_lineage as listed_lineage
from propagate_delete.solve.responsibility.matrix_lineage import FlowOrder, MatrixLineage
from tests.solve.spies import forbid, spy

ROW_0 = np.array([0])


def listed(witnesses, cost=None, orders=None):
    matrix = np.array(witnesses)
    return MatrixLineage(matrix, np.array(cost or [1] * (matrix.max() + 1)), orders or {})


def test_one_solve_serves_for_all_witnesses_of_the_suspect(monkeypatch):
    solves = spy(monkeypatch, listed_lineage, "solve_hitting_set")
    lineage = listed([*([0, row] for row in range(2, 12)), [1, 2]])
    assert (cheapest_contingency(lineage.split_by(ROW_0), Budget()).cost, len(solves)) == (1, 1)


def test_a_search_that_cannot_meet_the_cutoff_does_not_branch(monkeypatch):
    solves = spy(monkeypatch, listed_lineage, "solve_hitting_set")
    split = listed([[0, 1], [2, 1]], [1, 2, 5]).split_by(ROW_0)
    assert (cheapest_contingency(split, Budget(), cutoff=1), len(solves)) == (None, 1)
    assert (cheapest_contingency(split, Budget()).cost, len(solves)) == (5, 3)


def test_listed_witnesses_in_a_linear_order_go_to_flow(monkeypatch):
    forbid(monkeypatch, listed_lineage, "solve_hitting_set")
    lineage = listed([[0, 2], [1, 2], [1, 3]], orders={0: FlowOrder((0, 1))})
    assert cheapest_contingency(lineage.split_by(ROW_0), Budget()).rows.tolist() == [1]


def test_the_cuts_of_one_search_share_their_sample_of_paths(monkeypatch):
    samples, min_cut = [], network_lineage.min_cut

    def recorded(layers, gone, sample):
        samples.append(sample)
        return min_cut(layers, gone=gone, sample=sample)

    monkeypatch.setattr(network_lineage, "min_cut", recorded)
    layers = [Layer(*np.array([[0, 0], [0, 0], [1, 5]])), Layer(*np.array([[0], [0], [2]]))]
    split = network_lineage.NetworkLineage(layers).split_by(ROW_0)
    assert cheapest_contingency(split, Budget()).cost == 5
    assert len(samples) == 2 and samples[0] is samples[1]


def test_a_row_is_solved_within_its_component_unless_the_resilience_settles_it(monkeypatch):
    searches = spy(monkeypatch, ranking, "cheapest_contingency")
    found = rank_causes([listed(np.arange(10).reshape(5, 2))], Budget())
    assert (found.cost.tolist(), found.solves) == ([4] * 10, 5)
    assert {len(split.rest.cost) for split, *_ in searches} == {2}


def test_rows_that_depend_on_a_dear_row_are_not_solved():
    # Row 1 is a cause only once row 2 is gone, and rows 3 to 7 are only in witnesses with it.
    witnesses = [[0, 2, 2], *([0, 1, row] for row in range(3, 8))]
    found = rank_causes([listed(witnesses, [1, 1, 9, 1, 1, 1, 1, 1])], Budget(), only_max=True)
    assert (found.rows.tolist(), found.solves) == ([0], 2)

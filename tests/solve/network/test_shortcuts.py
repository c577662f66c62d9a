"""Each shortcut of the minimum cut is taken. `test_cut.py` shows that they are exact."""

import numpy as np
import pytest
from ortools.graph.python.max_flow import SimpleMaxFlow

from propagate_delete.forms.network import Layer
from propagate_delete.solve.network import cut, max_flow, min_cut
from tests.solve.spies import forbid, spy


def network(*layers):
    """Each layer is a list of (tail, head, capacity)."""
    return [Layer(*np.array(arcs).T) for arcs in layers]


def dense(width):
    """The complete bipartite graph, between two layers that are cheaper to cut."""
    nodes, zeros = np.arange(width), np.zeros(width, dtype=np.int64)
    middle = Layer(*np.divmod(np.arange(width**2), width), np.ones(width**2, dtype=np.int64))
    return [Layer(zeros, nodes, zeros + 1), middle, Layer(nodes, zeros, zeros + 2)]


def test_parallel_outer_arcs_reach_the_solver_as_one(monkeypatch):
    calls = spy(monkeypatch, cut, "max_flow")
    found = min_cut(network([(0, 0, 1), (0, 1, 2)] * 3, [(0, 0, 9), (1, 0, 9)], [(0, 0, 4)] * 5))
    [(solved,)] = calls
    assert [layer.capacity.tolist() for layer in solved] == [[3, 6], [9, 9], [20]]
    assert (found.cost, found.arcs[0].tolist()) == (9, [0, 1, 2, 3, 4, 5])


@pytest.mark.parametrize(("first", "last", "tails"), [(1, 5, [0, 1]), (5, 1, [1, 2])])
def test_the_flow_starts_at_the_narrower_end(monkeypatch, first, last, tails):
    given = spy(monkeypatch, SimpleMaxFlow, "add_arcs_with_capacity")
    assert min_cut(network([(0, 0, first)], [(0, 0, last)])).cost == 1
    assert [arguments[1].tolist() for arguments in given] == [tails]


def test_a_large_network_is_cut_on_a_small_sample_that_serves_again(monkeypatch):
    layers, sample = dense(320), []
    calls = spy(monkeypatch, cut, "max_flow")
    assert min_cut(layers, sample).cost == 320
    assert max(len(solved[1].tail) for (solved,) in calls) < 320**2 / 10
    calls.clear()
    forbid(monkeypatch, cut, "_random_paths")
    assert (min_cut(layers, sample).cost, len(calls)) == (320, 1)


@pytest.mark.parametrize("narrow", [0, 2])
def test_paths_are_traced_from_the_end_with_fewer_usable_arcs(monkeypatch, narrow):
    layers = dense(10)
    usable = [np.ones(len(layer.tail), dtype=bool) for layer in layers]
    usable[narrow][1:] = False
    reached = spy(monkeypatch, cut, "marked")
    assert len(cut.on_paths(layers, usable)[1]) == 10
    assert max(len(nodes) for nodes, _ in reached) == 10


def test_nodes_on_one_side_of_every_minimum_cut_are_not_searched(monkeypatch):
    searched = spy(monkeypatch, max_flow, "cycle_labels")
    *_, critical = max_flow.critical_arcs(network(*([(0, 0, c)] for c in (5, 1, 3, 1, 5))))
    assert critical.tolist() == [False, True, False, True, False]
    [(_, tails, _)] = searched
    assert sorted(tails.tolist()) == [2, 3]

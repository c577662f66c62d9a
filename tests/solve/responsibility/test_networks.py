"""Contingency sets on networks, against a search through all sets of arcs."""

from itertools import combinations, product

import numpy as np
import pytest

from propagate_delete.base.arrays import NOTHING, PROTECTED
from propagate_delete.base.budget import Budget
from propagate_delete.base.sizes import SIZES
from propagate_delete.forms.network import Layer
from propagate_delete.solve.responsibility import cheapest_contingency, network_lineage
from propagate_delete.solve.responsibility.network_lineage import NetworkLineage
from tests.solve.spies import forbid, spy


def complete_network(rng, sizes, capacities, copies=1):
    """An arc from each node of a rank to each of the next."""
    layers = []
    for tails, heads in zip([1, *sizes], [*sizes, 1], strict=True):
        arcs = np.array([*product(range(tails), range(heads))] * copies)
        layers.append(Layer(*arcs.T, rng.choice(capacities, len(arcs))))
    return NetworkLineage(layers)


def paths_of(network):
    paths, first = [((), 0)], 0
    for layer in network.layers:
        arcs = list(enumerate(zip(layer.tail.tolist(), layer.head.tolist(), strict=True), first))
        paths = [((*path, i), b) for path, end in paths for i, (a, b) in arcs if a == end]
        first += len(arcs)
    return [set(path) for path, _ in paths]


def is_contingency(paths, suspects, deleted):
    left = [path for path in paths if path.isdisjoint(deleted)]
    return bool(left) and all(path & suspects for path in left)


@pytest.mark.parametrize("sampled", [False, True])
def test_each_contingency_is_the_cheapest_and_has_no_needless_arc(monkeypatch, sampled):
    if sampled:
        monkeypatch.setattr(SIZES, "network_arcs_to_sample", 0)
        monkeypatch.setattr(SIZES, "network_sample_ratio", 0)
    bypasses = spy(monkeypatch, network_lineage.Bypass, "lead_through")
    for seed in range(80):
        rng = np.random.default_rng(seed)
        sizes, copies = [([2, 2], 1), ([2, 1, 2], 1), ([2, 2, 2], 1), ([2], 2)][seed % 4]
        network = complete_network(rng, sizes, [PROTECTED, 0, *range(1, 9)], copies)
        layer, cost, paths = rng.integers(len(network.layers)), network.cost, paths_of(network)
        arcs = rng.integers(len(network.layers[layer].tail), size=rng.integers(1, 3))
        suspects = set((network.first[layer] + arcs).tolist())
        others = [i for i in range(len(cost)) if cost[i] != PROTECTED and i not in suspects]
        sets = (own for size in range(len(others) + 1) for own in combinations(others, size))
        costs = [cost[list(own)].sum() for own in sets if is_contingency(paths, suspects, own)]

        found = cheapest_contingency(network.split_by(np.array(sorted(suspects))), Budget())
        assert (found and found.cost) == min(costs, default=None), seed
        if found:
            rows = set(found.rows.tolist())
            assert found.optimal and rows <= set(others) and cost[found.rows].sum() == found.cost
            assert is_contingency(paths, suspects, rows)
            assert not any(is_contingency(paths, suspects, rows - {row}) for row in rows)
    assert len(bypasses) > 20


def test_it_takes_far_fewer_flows_than_the_suspect_has_witnesses(monkeypatch):
    flows = spy(monkeypatch, network_lineage, "min_cut")
    network = complete_network(np.random.default_rng(0), [6, 6, 6, 6], range(1, 100), copies=2)
    network.layers[0].capacity[:] = 1000  # so that the cheapest cut is far from the suspect
    assert cheapest_contingency(network.split_by(np.array([0])), Budget()).optimal
    assert 1 < len(flows) <= 1 + 1 + 6 + 6**2 + 6**3 < 12**3 * 2


def test_rows_outside_the_network_take_no_flow(monkeypatch):
    forbid(monkeypatch, network_lineage, "min_cut")
    network = complete_network(np.random.default_rng(0), [2, 2], [1])
    assert cheapest_contingency(network.split_by(NOTHING), Budget()) is None

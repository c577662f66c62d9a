"""Minimum cuts against a search through all sets of arcs."""

import random
from itertools import combinations, pairwise

import numpy as np
import pytest

from propagate_delete.base.arrays import PROTECTED
from propagate_delete.base.sizes import SIZES
from propagate_delete.forms.network import Layer
from propagate_delete.solve.network import cut as flow
from propagate_delete.solve.network import min_cut

CAPACITIES = ([1], [1, 2, 3], [0, 1, 2], [1, 2, PROTECTED], [0, 1, 5, PROTECTED], [1, 2**48])


def random_network(seed, *, nodes=3, arcs=4):
    """Layers with parallel arcs and dead ends."""
    rng = random.Random(seed)
    capacities = rng.choice(CAPACITIES)
    ranks = [1, *(rng.randint(1, nodes) for _ in range(rng.randint(0, 3))), 1]
    layers = []
    for tails, heads in pairwise(ranks):
        count = rng.randint(1, arcs)
        columns = (range(tails), range(heads), capacities)
        layers.append(Layer(*(np.array(rng.choices(values, k=count)) for values in columns)))
    return layers


def paths_of(layers):
    paths = [(0, frozenset())]
    for i, layer in enumerate(layers):
        arcs = list(enumerate(zip(layer.tail.tolist(), layer.head.tolist(), strict=True)))
        paths = [(b, path | {(i, j)}) for node, path in paths for j, (a, b) in arcs if a == node]
    return [path for _, path in paths]


def cheapest_cut(layers):
    paths = paths_of(layers)
    capacity = {(i, j): int(layers[i].capacity[j]) for path in paths for i, j in path}
    cuttable = [arc for arc in capacity if capacity[arc] != PROTECTED]
    return min(
        (
            sum(capacity[arc] for arc in arcs)
            for count in range(len(cuttable) + 1)
            for arcs in combinations(cuttable, count)
            if not any(path.isdisjoint(arcs) for path in paths)
        ),
        default=None,
    )


def arcs_of(cut):
    return cut and {(i, j) for i, arcs in enumerate(cut.arcs) for j in arcs.tolist()}


@pytest.fixture
def sampled(monkeypatch):
    """Cut with the sampling thresholds lowered, and count the calls that drew random paths."""

    def cut(layers, sample=None):
        with monkeypatch.context() as patch:
            patch.setattr(SIZES, "network_sample_ratio", 0)
            patch.setattr(SIZES, "network_arcs_to_sample", 0)
            patch.setattr(SIZES, "network_sample_growth", 2)
            return min_cut(layers, sample)

    def counted(*arguments, draw=flow._random_paths):
        cut.draws += 1
        return draw(*arguments)

    cut.draws = 0
    monkeypatch.setattr(flow, "_random_paths", counted)
    return cut


def test_the_cut_is_cheapest_and_has_no_needless_arc():
    uncuttable = 0
    for seed in range(600):
        layers = random_network(seed)
        cut, expected = min_cut(layers), cheapest_cut(layers)
        if expected is None:
            assert cut is None, seed
            uncuttable += 1
            continue
        arcs = arcs_of(cut)
        capacities = [int(layers[i].capacity[j]) for i, j in arcs]
        assert cut.cost == sum(capacities) == expected, seed
        assert PROTECTED not in capacities, seed
        crossings = [path & arcs for path in paths_of(layers)]
        assert all(crossings), seed
        assert all({arc} in crossings for arc in arcs), seed
        assert all((np.diff(positions) > 0).all() for positions in cut.arcs), seed
    assert 10 < uncuttable < 200


def test_the_cut_does_not_depend_on_the_order_of_arcs():
    for seed in range(300):
        layers, rng = random_network(seed, nodes=6, arcs=15), np.random.default_rng(seed)
        orders = [rng.permutation(len(layer.tail)) for layer in layers]
        reordered = [
            Layer(layer.tail[order], layer.head[order], layer.capacity[order])
            for layer, order in zip(layers, orders, strict=True)
        ]
        arcs = arcs_of(min_cut(reordered))
        assert (arcs and {(i, orders[i][j]) for i, j in arcs}) == arcs_of(min_cut(layers)), seed


def test_sampling_gives_the_identical_cut(sampled):
    for seed in range(500):
        layers = random_network(seed, nodes=8, arcs=60)
        draws = sampled.draws
        direct = min_cut(layers)
        assert sampled.draws == draws
        assert arcs_of(sampled(layers)) == arcs_of(direct), seed
    assert sampled.draws > 100


def test_a_sample_serves_again_under_other_capacities(sampled):
    reused = 0
    for seed in range(200):
        layers, sample = random_network(seed, nodes=8, arcs=60), []
        rng = np.random.default_rng(seed)
        sampled(layers, sample)
        reused += any(len(arcs) for arcs in sample)
        capacities = CAPACITIES[seed % len(CAPACITIES)]
        changed = [Layer(a.tail, a.head, rng.choice(capacities, len(a.tail))) for a in layers]
        assert arcs_of(sampled(changed, sample)) == arcs_of(min_cut(changed)), seed
    assert reused > 100

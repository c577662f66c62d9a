"""Components and closures against plain reachability."""

import numpy as np
import pytest

from propagate_delete.base import graphs
from propagate_delete.base.graphs import component_labels, cycle_labels, descendants
from propagate_delete.base.sizes import SIZES
from tests.solve.hitting_sets import closure
from tests.solve.spies import spy


@pytest.fixture(params=[0, SIZES.shallow_depth])
def depth(request, monkeypatch):
    """With no level counted as shallow, small graphs take the paths meant for long chains."""
    monkeypatch.setattr(SIZES, "shallow_depth", request.param)


def random_graphs():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(1, 30))
        tails, heads = rng.integers(size, size=(2, rng.integers(0, 2 * size)))
        yield size, tails, heads, list(zip(tails.tolist(), heads.tolist(), strict=True))


def test_a_label_is_the_least_node_of_its_component():
    for size, left, right, arcs in random_graphs():
        edges = arcs + [arc[::-1] for arc in arcs]
        expected = [min(closure({node}, edges)) for node in range(size)]
        assert component_labels(size, left, right).tolist() == expected


def test_nodes_share_a_cycle_label_if_they_reach_each_other(depth):
    for size, tails, heads, arcs in random_graphs():
        reach = [closure({node}, arcs) for node in range(size)]
        labels = cycle_labels(size, tails, heads)
        for a in range(size):
            cycle = {b for b in reach[a] if a in reach[b]}
            assert set(np.flatnonzero(labels == labels[a]).tolist()) == cycle
            assert labels[a] in cycle


def test_descendants_are_all_that_is_reached(depth):
    for size, parents, children, arcs in random_graphs():
        mask = np.arange(size) % 7 == 0
        found = descendants(mask, parents, children)
        assert set(np.flatnonzero(found).tolist()) == closure(range(0, size, 7), arcs)
        assert mask.sum() == len(range(0, size, 7))


def test_a_long_chain():
    chain = np.random.default_rng(0).permutation(20_000)
    tails, heads = chain[:-1], chain[1:]
    assert not component_labels(len(chain), tails, heads).any()
    reached = descendants(np.arange(len(chain)) == chain[500], tails, heads)
    assert np.array_equal(np.flatnonzero(reached), np.sort(chain[500:]))
    assert len(set(cycle_labels(len(chain), tails, heads).tolist())) == len(chain)
    assert len(set(cycle_labels(len(chain), chain, np.roll(chain, 1)).tolist())) == 1


@pytest.mark.parametrize("length", [5, 2000])
def test_a_chain_is_not_walked_in_python(monkeypatch, length):
    walks, chain = spy(monkeypatch, graphs, "neighbours"), np.arange(length)
    assert descendants(chain == 0, chain[:-1], chain[1:]).all()
    assert (cycle_labels(length, chain[:-1], chain[1:]) == chain).all()
    assert not any(len(tails) for tails, _ in walks)


@pytest.mark.parametrize("seed", range(60))
def test_heights_are_the_longest_paths_down(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 80))
    arcs = [(node, node + int(rng.choice([1, 1, 1, 2]))) for node in range(size)] * (seed % 2 + 1)
    arcs = [(a, b) for a, b in arcs if b < size] + [tuple(rng.integers(size, size=2))] * (
        seed % 3 == 0
    )
    expected = [0] * size
    for _ in range(2 * size + 2):
        for parent, child in arcs:
            expected[parent] = max(expected[parent], expected[child] + 1)
    found = graphs.heights(size, *np.array(arcs, dtype=np.int64).reshape(-1, 2).T).tolist()
    finite = {node: height for node, height in enumerate(expected) if height < size}
    assert {node: found[node] for node in finite} == finite
    cyclic = {found[node] for node in range(size) if node not in finite}
    assert len(cyclic) <= 1
    assert all(height > max(finite.values(), default=0) for height in cyclic)

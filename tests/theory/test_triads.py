"""Triads and linear orders against their definitions, tried on every triple and permutation."""

from itertools import combinations, permutations
from random import Random

import pytest

from propagate_delete.theory.hypergraph import Hypergraph
from propagate_delete.theory.triads import find_triad, linear_order


def connected(atoms, start, end, avoiding):
    usable, reached = {name: own - atoms[avoiding] for name, own in atoms.items()}, {start}
    for _ in atoms:
        reached |= {b for a in reached for b in atoms if usable[a] & usable[b]}
    return end in reached


def is_triad(atoms, triple):
    return all(connected(atoms, *order) for order in permutations(triple))


def is_linear(atoms, order):
    return not any(connected(atoms, a, c, b) for a, b, c in combinations(order, 3))


@pytest.mark.parametrize("seed", range(4))
def test_there_is_an_order_exactly_when_there_is_no_triad(seed):
    random, hard = Random(seed), 0
    for _ in range(250):
        atoms = {
            name: frozenset(random.sample(range(6), random.choice([1, 2, 2, 2, 3])))
            for name in "ABCDEFG"[: random.randint(3, 7)]
        }
        endogenous = tuple(name for name in atoms if random.random() < 0.8)
        graph = Hypergraph(atoms, endogenous)
        triad, order = find_triad(graph), linear_order(graph)
        if any(is_triad(atoms, triple) for triple in combinations(endogenous, 3)):
            hard += 1
            assert is_triad(atoms, triad)
            assert order is None
        else:
            assert triad is None
            assert sorted(order) == sorted(endogenous)
            assert is_linear(atoms, order)
    assert 20 < hard < 230


def test_a_wide_star_between_two_chains_is_ordered_without_backtracking():
    atoms = {f"ray{i}": frozenset({0, 100 + i}) for i in range(40)}
    atoms |= {"near": frozenset({0, 1}), "left": frozenset({1, 2})}
    atoms |= {"next": frozenset({0, 3}), "right": frozenset({3, 4})}
    order = linear_order(Hypergraph(atoms, tuple(atoms)))
    assert {order[0], order[-1]} == {"left", "right"}

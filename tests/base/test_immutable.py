"""An `immutable` behaves as a frozen dataclass does."""

import copy
from dataclasses import FrozenInstanceError, dataclass, field, replace
from functools import cached_property
from itertools import product

import pytest

from propagate_delete.base.immutable import immutable


def family(decorator):
    @decorator
    class Point:
        x: float
        label: str = field(default="", compare=False)
        marks: list = field(default_factory=list, compare=False, repr=False)

        @cached_property
        def twice(self):
            return [2 * self.x]

    @decorator
    class Pixel(Point):
        y: int = 0

    points = [Point(x, label) for x in (1, 1.0, 2, float("inf")) for label in "ab"]
    return [*points, Pixel(1), Pixel(1, "a"), Pixel(1, y=1), (1,)]


def test_it_compares_hashes_and_prints_as_a_dataclass_does():
    def behaviour(values):
        pairs = [(a == b, a != b) for a, b in product(values, repeat=2)]
        return pairs, [*map(hash, values)], [*map(repr, values)]

    assert behaviour(family(immutable)) == behaviour(family(dataclass(frozen=True)))


def test_it_can_be_copied_but_not_changed():
    point = family(immutable)[0]
    with pytest.raises(FrozenInstanceError, match="'x'"):
        point.x = 2
    with pytest.raises(FrozenInstanceError, match="'label'"):
        del point.label
    assert point.twice is point.twice
    assert copy.deepcopy(point) == point
    assert (replace(point, x=3).twice, point.twice) == ([6], [2])


def test_a_method_of_its_own_stays():
    @immutable
    class Secret:
        text: str

        def __repr__(self):
            return "..."

    assert repr(Secret("a")) == "..."

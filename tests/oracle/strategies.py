"""The generators as Hypothesis strategies.

They draw a seed, not each value: values drawn one by one are mostly sparse and alike, and then
nearly every optimum is 1. A failure shrinks by the size of its tables.
"""

from random import Random

from hypothesis import strategies as st

from tests.oracle.random_cases import random_case

SIZES = (2, 3, 4, 5, *[6, 7, 8] * 5)


@st.composite
def cases(draw, *, always=(), never=()):
    """A case, and the generator from which to draw questions about it."""
    rng = draw(generators())
    return random_case(rng, always=always, never=never, size=draw(st.sampled_from(SIZES))), rng


def generators():
    return st.binary(min_size=8, max_size=8).map(Random)

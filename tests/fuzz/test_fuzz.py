"""The product agrees with the brute force, and the fuzzer would notice if it did not."""

from contextlib import closing

import pytest

from propagate_delete.base.sizes import SIZES, Sizes
from tests.fuzz.engines import ENGINES
from tests.fuzz.running import outcome
from tests.fuzz.sizes import LOWERED, lowered


def agree(name, seeds):
    with closing(ENGINES[name]()) as engine:
        outcomes = [outcome(engine, seed) for seed in seeds]
    assert not (scripts := "\n".join(o.script for o in outcomes if o.script)), scripts
    assert sum(o.verdict == "agreed" for o in outcomes) >= 0.75 * len(outcomes)


@pytest.mark.parametrize("name", ["duckdb", "sqlite"])
def test_a_few_cases_agree(name):
    agree(name, range(3))


def test_every_size_is_lowered_and_put_back():
    usual = {name: value for name, value in vars(Sizes).items() if not name.startswith("_")}
    assert LOWERED.keys() == usual.keys()
    with lowered(LOWERED):
        assert [name for name in usual if getattr(SIZES, name) == usual[name]] == []
    assert {name: getattr(SIZES, name) for name in usual} == usual

"""Runs each test on every engine in `engines/`. Choose one with `-k sqlite`, say."""

import os
from collections import Counter

import pytest

from tests.conformance.engine import EMBEDDED, NAMES, start


@pytest.fixture(
    scope="session",
    params=[pytest.param(n, marks=() if n in EMBEDDED else pytest.mark.server) for n in NAMES],
)
def running_engine(request, tmp_path_factory):
    """Started by the first test that needs it. If it cannot start, its tests fail."""
    engine = start(request.param, tmp_path_factory.mktemp(request.param))
    yield engine
    engine.stop()


@pytest.fixture
def engine(running_engine):
    """An engine with no tables."""
    running_engine.reset()
    return running_engine


_SPARK_STRIDE = 6  # it takes seconds for each plan


def pytest_collection_modifyitems(config, items):
    """Spark gets every few cases of each test, unless PROPAGATE_DELETE_ALL_CASES is set."""
    if os.environ.get("PROPAGATE_DELETE_ALL_CASES"):
        return
    seen, dropped = Counter(), []
    for item in items:
        if hasattr(item, "callspec") and item.callspec.params.get("running_engine") == "spark":
            if seen[item.function] % _SPARK_STRIDE and not item.get_closest_marker("every_engine"):
                dropped.append(item)
            seen[item.function] += 1
    config.hook.pytest_deselected(items=dropped)
    items[:] = [item for item in items if item not in dropped]

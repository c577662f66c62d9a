"""Runs each test on every engine in `engines/`. Choose one with `-k sqlite`, say."""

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

"""How many cases run: HYPOTHESIS_PROFILE is `quick`, `full` or `thorough`, and see `more`."""

import os
import signal
from collections import defaultdict

import pytest
from hypothesis import HealthCheck, settings

_untimed = settings(deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow])
settings.register_profile("quick", _untimed, max_examples=8, derandomize=True)
settings.register_profile("full", _untimed, max_examples=30, derandomize=True)
settings.register_profile("thorough", _untimed, max_examples=600, print_blob=True)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

_QUICK_CASES = 3


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`make test` takes a few cases of each test, evenly spread. The others are marked `more`."""
    cases = defaultdict(list)
    for item in items:
        if item.get_closest_marker("server"):  # each server is started by one process
            item.add_marker(pytest.mark.xdist_group("spark" if "spark" in item.nodeid else "rest"))
        elif not item.get_closest_marker("slow"):
            cases[item.function].append(item)
    for own in cases.values():
        quick = {(len(own) - 1) * i // (_QUICK_CASES - 1) for i in range(_QUICK_CASES)}
        for number, item in enumerate(own):
            if number not in quick:
                item.add_marker(pytest.mark.more)


@pytest.fixture(autouse=True)
def hearing_ctrl_c():
    """Some tests press it. A background job starts deaf to it, and Spark takes it over."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    yield
    signal.signal(signal.SIGINT, previous)

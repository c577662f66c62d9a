"""Hypothesis profiles, chosen by HYPOTHESIS_PROFILE: `quick`, `full` or `thorough`."""

import os
import signal

import pytest
from hypothesis import HealthCheck, settings

_untimed = settings(deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow])
settings.register_profile("quick", _untimed, max_examples=8, derandomize=True)
settings.register_profile("full", _untimed, max_examples=30, derandomize=True)
settings.register_profile("thorough", _untimed, max_examples=600, print_blob=True)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(autouse=True)
def hearing_ctrl_c():
    """Some tests press it. A background job starts deaf to it, and Spark takes it over."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    yield
    signal.signal(signal.SIGINT, previous)

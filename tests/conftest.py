"""Hypothesis profiles, chosen by HYPOTHESIS_PROFILE: `default` or `thorough`."""

import os
import signal

from hypothesis import HealthCheck, settings

# A background job inherits an ignored SIGINT, and some tests press Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)

EXAMPLES = 30
"""For each property: few enough for every commit."""

_untimed = settings(deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow])
settings.register_profile("default", _untimed, max_examples=EXAMPLES, derandomize=True)
settings.register_profile(
    "thorough", _untimed, max_examples=20 * EXAMPLES, derandomize=False, print_blob=True
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "default"))

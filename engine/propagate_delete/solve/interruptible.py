"""Running a native solver so that Ctrl-C stops it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")

# Not every platform wakes a waiting thread for a signal, and a solver that has not started yet
# can miss the request to stop. So both are repeated this often.
_POLL_SECONDS = 0.05


def run_interruptibly(solve: Callable[[], T], stop: Callable[[], object]) -> T:
    """Call `solve` in a thread. If this one is interrupted, `stop` it and raise as usual."""
    with ThreadPoolExecutor(max_workers=1) as pool:
        try:
            future = pool.submit(solve)
            while not wait([future], _POLL_SECONDS).done:
                pass
        except BaseException:
            stop()
            while not wait([pool.submit(int)], _POLL_SECONDS).done:
                stop()
            raise
    return future.result()

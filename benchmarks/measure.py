"""Time and peak memory of one piece of work, in a process that does nothing else."""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

ONCE = 0
"""In place of a number of repeats: one timed run with no warm-up, for work that takes long."""

# Work of a few milliseconds is repeated for this long, as the median of a few runs is mostly noise.
_SHORTEST_SERIES_SECONDS = 1.0


@dataclass(frozen=True)
class Measurement:
    """The seconds of each timed run, and what the last one found."""

    runs: list[float]
    peak_bytes: int
    answer: Any

    @property
    def seconds(self) -> float:
        return statistics.median(self.runs)


def apart(function: Callable[..., T], *args: object, **options: object) -> T:
    """Call a module-level function in a new interpreter."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args, **options).result()


def measure(
    work: Callable[[Any], object], repeats: int, prepare: Callable[[], object] = lambda: None
) -> Measurement:
    """Time `work(prepare())` at least `repeats` times after a warm-up. Preparing is not timed."""
    if repeats != ONCE:
        work(prepare())
    runs: list[float] = []
    while True:
        prepared = prepare()
        started = time.perf_counter()
        answer = work(prepared)
        runs.append(time.perf_counter() - started)
        if repeats == ONCE or (len(runs) >= repeats and sum(runs) >= _SHORTEST_SERIES_SECONDS):
            return Measurement(runs, peak_bytes(), answer)
        del answer  # or it would count towards the peak of the next run


def peak_bytes(who: int = resource.RUSAGE_SELF) -> int:
    """The most resident memory that this process, or the largest of its children, has had."""
    status = Path("/proc/self/status")
    # On Linux, getrusage also counts what the parent had when it started this process.
    if who == resource.RUSAGE_SELF and status.exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024)

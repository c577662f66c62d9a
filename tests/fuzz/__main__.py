"""Compares the product with a brute force on random cases. Exits with 1 if they disagree."""

import argparse
import gc
import multiprocessing
import sys
import time
from collections import Counter
from contextlib import ExitStack, closing

from tests.fuzz.engines import ENGINES
from tests.fuzz.running import SHRINKING_SECONDS, outcome

_VERDICTS = ("agreed", "disagreed", "refused", "skipped")


def _arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    add = parser.add_argument
    add("--cases", type=int, help="stop after so many compared cases (default: 1000)")
    add("--seconds", type=float, help="stop after so long")
    add("--seed", type=int, default=0, help="the first seed (default: 0)")
    add(
        "--engines",
        nargs="+",
        choices=ENGINES,
        default=["duckdb", "sqlite", "sqlite", "sqlite"],
        help="they take turns (default: duckdb once, and sqlite, which is quicker, three times)",
    )
    add("--jobs", type=int, default=1, help="how many processes (default: 1)")
    add("--shrink", type=float, default=SHRINKING_SECONDS, help="CPU seconds for each failing case")
    add("--reasons", action="store_true", help="list why cases were refused or skipped")
    arguments = parser.parse_args()
    if arguments.cases is None and arguments.seconds is None:
        arguments.cases = 1000
    return arguments


def _work(arguments, job):
    """Runs one job's share of the seeds, and counts their outcomes."""
    gc.set_threshold(100_000, 50, 50)  # syntax trees are full of cycles
    counts, compared = Counter(), 0
    wanted = None if arguments.cases is None else len(range(job, arguments.cases, arguments.jobs))
    deadline = time.monotonic() + (arguments.seconds or float("inf"))
    with ExitStack() as stack:
        engines = {n: stack.enter_context(closing(ENGINES[n]())) for n in set(arguments.engines)}
        for turn in range(sys.maxsize):
            if compared == wanted or time.monotonic() > deadline:
                break
            engine = engines[arguments.engines[turn % len(arguments.engines)]]
            found = outcome(engine, arguments.seed + job + turn * arguments.jobs, arguments.shrink)
            counts[found.engine, found.verdict, found.reason] += 1
            compared += found.verdict in ("agreed", "disagreed")
            if found.script:
                print(found.script, flush=True)
    return counts


def main():
    arguments, start = _arguments(), time.monotonic()
    if arguments.jobs == 1:
        counts = _work(arguments, 0)
    else:
        with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
            shares = pool.starmap(_work, [(arguments, job) for job in range(arguments.jobs)])
        counts = sum(shares, Counter())
    totals = Counter()
    for (engine, verdict, reason), count in sorted(counts.items()):
        totals[engine, verdict] += count
        if verdict == "disagreed" or (reason and arguments.reasons):
            print(f"# {count:6} {verdict} on {engine}: {reason}")
    for engine in dict.fromkeys(arguments.engines):
        print(f"# {engine}: " + ", ".join(f"{totals[engine, v]:,} {v}" for v in _VERDICTS))
    print(f"# {time.monotonic() - start:.0f} seconds")
    return int(any(verdict == "disagreed" for _, verdict in totals))


if __name__ == "__main__":
    sys.exit(main())

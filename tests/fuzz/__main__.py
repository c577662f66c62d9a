"""Compares the product with a brute force on random cases. Exits with 1 if they disagree."""

import argparse
import multiprocessing
import sys
import time
from collections import Counter

from tests.fuzz.engines import ENGINES
from tests.fuzz.running import SHRINKING_SECONDS, share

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


def main():
    arguments, start = _arguments(), time.monotonic()
    if arguments.jobs == 1:
        counts = share(arguments, 0)
    else:
        with multiprocessing.get_context("spawn").Pool(arguments.jobs) as pool:
            shares = pool.starmap(share, [(arguments, job) for job in range(arguments.jobs)])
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

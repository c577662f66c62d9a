"""Run the workloads beside their baselines, check each optimum, and print the table.

A time is the median of several runs after a warm-up, unless it is marked "one run". Peak memory is
that of a process which only asks the question. The exit code is 1 if a workload fails or gives a
wrong answer; a missed target only shows in the table.
"""

import argparse
import json
import os
import platform
import sys
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from .data import CACHE
from .results import Record, table
from .workloads import WORKLOADS, run

# Some workloads run at a tenth of the scale, and below 0.01 the keys of TPC-H data repeat.
_SMALLEST_SCALE = 0.1


def main() -> int:
    options = _options()
    if not options.show:
        _run_workloads(options)
    records = [Record(**entry) for entry in json.loads(options.json.read_text())["workloads"]]
    print(table(records, markdown=options.markdown))
    return int(any(record.error for record in records))


def _run_workloads(options: argparse.Namespace) -> None:
    """The JSON is written after each workload, so an interrupted run keeps what it measured."""
    entries: list[dict[str, object]] = []
    report = {"scale": options.scale, "machine": _machine(), "workloads": entries}
    options.json.parent.mkdir(parents=True, exist_ok=True)
    for name in options.workloads:
        entries.append(asdict(run(name, options.scale, options.repeats)))
        options.json.write_text(json.dumps(report, indent=2) + "\n")
    print(f"Wrote {options.json}", file=sys.stderr)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("workloads", nargs="*", help=f"default: all that suit the scale, of {', '.join(WORKLOADS)}")
    add("--scale", type=float, default=1, help="multiplies every size; most targets are set for 1")
    add("--repeats", type=int, default=3, help="the fewest timed runs (default: 3)")
    add("--json", type=Path, default=CACHE / "results.json", metavar="FILE", help="the results")
    add("--markdown", action="store_true", help="print the manual's table")
    add("--show", action="store_true", help="run nothing; print the table of the JSON file")
    options = parser.parse_intermixed_args()
    if options.scale < _SMALLEST_SCALE or options.repeats < 1:
        parser.error(f"--scale must be at least {_SMALLEST_SCALE}, and --repeats at least 1")
    if options.show and not options.json.exists():
        parser.error(f"there is no {options.json}; run the benchmarks first")
    suited = [name for name, each in WORKLOADS.items() if options.scale <= each.largest_scale]
    if unknown := [name for name in options.workloads if name not in suited]:
        parser.error(f"no workload {unknown[0]} at this scale; there are: {', '.join(suited)}")
    options.workloads = options.workloads or suited
    return options


def _machine() -> dict[str, object]:
    return {
        "platform": platform.platform(),
        "cores": os.cpu_count(),
        "memory_bytes": os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"),
        "python": platform.python_version(),
        **{name: version(name) for name in ("propagate-delete", "duckdb", "ortools", "numpy")},
    }


if __name__ == "__main__":
    sys.exit(main())

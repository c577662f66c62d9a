"""The cycle workload on other databases, each beside its own count(*) of the join.

    python -m benchmarks.backends [sqlite|postgres|spark|duckdb ...]

The databases are those of the conformance suite, and have neither keys nor indexes.
"""

import argparse
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from propagate_delete import connect
from tests.conformance.engine import NAMES, Engine, start

from .data import SCRIPTS, tpch_view

_TABLES = ("customer", "orders", "lineitem", "supplier")

# Enough for a median. A run takes seconds on these databases.
_REPEATS = 3


@dataclass(frozen=True)
class Run:
    """`cpu` is the time of this process alone, so it leaves out that of a server."""

    seconds: float
    cpu: float
    answer: object


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("engines", nargs="*", default=["sqlite"], help=", ".join(NAMES))
    parser.add_argument("--scale", type=float, default=0.1, help="the TPC-H scale factor")
    arguments = parser.parse_args()
    if unknown := set(arguments.engines) - set(NAMES):
        parser.error(f"there is no engine {unknown.pop()}; there are {', '.join(NAMES)}")

    with tempfile.TemporaryDirectory() as data:
        options = [f"--scale-factor={arguments.scale:g}", f"--tables={','.join(_TABLES)}"]
        generate = [SCRIPTS / "tpchgen-cli", "parquet", *options, f"--output-dir={data}", "--quiet"]
        subprocess.run(generate, check=True)
        print("| Engine | Witnesses | Resilience | count(*) | resilience() | Ratio | Own CPU |")
        print("| --- | --- | --- | --- | --- | --- | --- |")
        for name in arguments.engines:
            with tempfile.TemporaryDirectory() as directory:
                engine = start(name, Path(directory))
                try:
                    print(f"| {name} | {' | '.join(_compare(engine, Path(data)))} |", flush=True)
                finally:
                    engine.stop()


def _compare(engine: Engine, data: Path) -> list[str]:
    engine.reset()
    for table in _TABLES:
        engine.load(table, data / f"{table}.parquet")
    query = tpch_view("cycle")

    def count() -> int:
        return engine.run(f"SELECT count(*) FROM ({query}) AS cycle")[0][0]

    with connect(engine.source()) as database:
        view = database.view(query)

        def resilience() -> object:
            return view.resilience(side_effects=False, time_limit=None)

        # The two take turns, so that other load on the machine falls on both. The first warms up.
        _, *pairs = [(_timed(count), _timed(resilience)) for _ in range(1 + _REPEATS)]
    baseline, product = map(_median, zip(*pairs, strict=True))

    plan = product.answer
    for statement in plan.statements:
        engine.delete(statement)
    if count() or not plan.optimal:
        raise SystemExit("The plan is not proven optimal, or does not empty the view.")
    return [
        f"{baseline.answer:,}",
        f"{plan.cost:,}",
        f"{baseline.seconds:.2f} s",
        f"{product.seconds:.2f} s",
        f"{product.seconds / baseline.seconds:.1f}x",
        f"{product.cpu:.2f} s against {baseline.cpu:.2f} s",
    ]


def _timed(work: Callable[[], object]) -> Run:
    started, cpu = time.perf_counter(), time.process_time()
    answer = work()
    return Run(time.perf_counter() - started, time.process_time() - cpu, answer)


def _median(runs: tuple[Run, ...]) -> Run:
    seconds = statistics.median(run.seconds for run in runs)
    return Run(seconds, statistics.median(run.cpu for run in runs), runs[-1].answer)


if __name__ == "__main__":
    main()

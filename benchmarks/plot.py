"""Draw the time of chain resilience against its witnesses, beside the textbook ILP."""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

from . import baselines, data, verify
from .measure import apart
from .workloads import tpch_resilience

SCALES = (0.01, 0.03, 0.1, 0.3, 1)


@dataclass(frozen=True)
class Point:
    """Seconds at one size. `ilp` is None if it proved no optimum in time, here or before."""

    witnesses: int
    product: float
    join: float
    ilp: float | None


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.plot", description=__doc__)
    add = parser.add_argument
    add("--scales", type=float, nargs="+", default=SCALES, help="TPC-H scale factors")
    add("--cap", type=float, default=120, help="seconds that the ILP may take (default: 120)")
    add("--output", type=Path, default=data.ROOT / "docs" / "images" / "scaling.svg")
    options = parser.parse_args()
    points: list[Point] = []
    for scale in sorted(options.scales):
        gave_up = any(point.ilp is None for point in points)
        points.append(measure_point(scale, None if gave_up else options.cap))
        print(points[-1], file=sys.stderr)
    draw(points, options.cap, options.output)


def measure_point(scale: float, cap: float | None) -> Point:
    case = data.tpch("chain", scale)
    ours, _ = tpch_resilience("chain", scale, 3)
    join = apart(baselines.count_of_join, case, 3)
    ilp_seconds = None
    if cap is not None:
        ilp = apart(baselines.textbook_ilp, case, cap)
        verify.is_within(ours.answer.result, ilp.answer)
        if ilp.answer.gap == 0 and ilp.seconds <= cap:
            ilp_seconds = ilp.seconds
    return Point(join.answer[0][0], ours.seconds, join.seconds, ilp_seconds)


def draw(points: list[Point], cap: float, output: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    witnesses = [point.witnesses for point in points]
    solved = [point.ilp for point in points if point.ilp is not None]
    axes.plot(witnesses[: len(solved)], solved, "s-", color="C1", label="textbook ILP (HiGHS)")
    if len(solved) < len(points):
        label = f"the ILP, unfinished after {cap:g} s"
        axes.plot(witnesses[len(solved)], cap, "^", color="C1", fillstyle="none", label=label)
    axes.plot(witnesses, [p.product for p in points], "o-", color="C0", label="propagate-delete")
    axes.plot(
        witnesses, [p.join for p in points], ".--", color="gray", label="count(*) of the join"
    )
    axes.set(xscale="log", yscale="log", xlabel="witnesses", ylabel="seconds")
    axes.set_title("Resilience of a chain of five TPC-H tables")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    output.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(output)


if __name__ == "__main__":
    main()

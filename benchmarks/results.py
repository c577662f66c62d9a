"""The outcome of a workload, and the table of outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from .measure import Measurement

GIGABYTE = 10**9


@dataclass(frozen=True)
class Score:
    """How the product compares with the baseline, and whether that reaches the target."""

    ratio: float | None
    reached: str
    target: str
    met: bool


@dataclass(frozen=True)
class Outcome:
    """A workload whose answer passed its checks. `optimum` says how far they go."""

    title: str
    product: Measurement
    baseline_title: str
    baseline: Measurement | None
    score: Score
    optimum: str


@dataclass(frozen=True)
class Record:
    """A line of the table and an entry of the JSON. Of a failure, only the error is known.

    Attributes:
        met: None at a scale for which no target is set.
    """

    workload: str
    error: str | None = None
    title: str = ""
    seconds: float | None = None
    runs: int = 0
    baseline: str = ""
    baseline_seconds: float | None = None
    baseline_runs: int = 0
    ratio: float | None = None
    reached: str = ""
    target: str = ""
    met: bool | None = None
    peak_bytes: int | None = None
    method: str = ""
    optimum: str = ""
    work: dict[str, Any] = field(default_factory=dict)


def at_most(
    times: float, product: Measurement, baseline: Measurement, *, gigabytes: int | None = None
) -> Score:
    ratio = product.seconds / baseline.seconds
    fits = gigabytes is None or product.peak_bytes <= gigabytes * GIGABYTE
    target = f"at most {times}x" + (f", in {gigabytes} GB" if gigabytes else "")
    return Score(ratio, f"{ratio:.2f}x", target, ratio <= times and fits)


def faster(times: int, product: Measurement, baseline: Measurement) -> Score:
    ratio = baseline.seconds / product.seconds
    return Score(ratio, f"{ratio:,.1f}x faster", f"{times}x faster", ratio >= times)


def grows_at_most(times: int, large: Measurement, small: Measurement) -> Score:
    time, memory = large.seconds / small.seconds, large.peak_bytes / small.peak_bytes
    worst = max(time, memory)
    return Score(
        worst, f"{time:.1f}x time, {memory:.1f}x memory", f"at most {times}x", worst <= times
    )


def record(workload: str, outcome: Outcome, *, judged: bool) -> Record:
    product, baseline, score = outcome.product, outcome.baseline, outcome.score
    work = dict(vars(product.answer))
    result = work.pop("result")
    return Record(
        workload,
        title=outcome.title,
        seconds=product.seconds,
        runs=len(product.runs),
        baseline=outcome.baseline_title,
        baseline_seconds=baseline.seconds if baseline else None,
        baseline_runs=len(baseline.runs) if baseline else 0,
        ratio=score.ratio,
        reached=score.reached,
        target=score.target,
        met=score.met if judged else None,
        peak_bytes=product.peak_bytes,
        method=result.get("method", ""),
        optimum=outcome.optimum,
        work=work,
    )


_HEADINGS = (
    *("Workload", "Time", "Baseline", "Its time", "Ratio", "Target", "Verdict"),
    *("Peak memory", "Method", "Optimum"),
)


_IN_THE_MANUAL = ("Workload", "Time", "Baseline", "Its time", "Ratio", "Peak memory")


def table(records: Sequence[Record], *, markdown: bool = False) -> str:
    """As Markdown it is the manual's table, which has the figures alone."""
    lines = [_HEADINGS, *map(_cells, records)]
    if markdown:
        lines = [tuple(line[_HEADINGS.index(name)] for name in _IN_THE_MANUAL) for line in lines]
        lines.insert(1, ("---",) * len(_IN_THE_MANUAL))
        text = [f"| {' | '.join(line)} |".replace("count(*)", "`count(*)`") for line in lines]
    else:
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    errors = [f"\n{each.workload} failed: {each.error}" for each in records if each.error]
    return "\n".join([*text, *errors])


def _cells(record: Record) -> tuple[str, ...]:
    if record.peak_bytes is None:
        return (record.workload, *[""] * 5, "FAILED", *[""] * 3)
    return (
        record.title,
        _duration(record.seconds, record.runs),
        record.baseline,
        _duration(record.baseline_seconds, record.baseline_runs),
        record.reached,
        record.target,
        {True: "met", False: "MISSED", None: "-"}[record.met],
        f"{record.peak_bytes / GIGABYTE:.2f} GB",
        record.method or "-",
        record.optimum,
    )


def _duration(seconds: float | None, runs: int) -> str:
    if seconds is None:
        return "-"
    text = f"{1000 * seconds:.1f} ms" if seconds < 0.1 else f"{seconds:.2f} s"
    return f"{text} (one run)" if runs == 1 else text

"""The timed side of each workload: propagate-delete through its public API and its command."""

import json
import resource
import statistics
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from .data import Case
from .measure import ONCE, Measurement, measure, peak_bytes


@dataclass(frozen=True)
class Answer:
    """A result as its JSON, with the work that it took.

    Attributes:
        outside_solver_seconds: The median over the timed runs.
        to_dict_seconds: Fetching the rows and writing the statements, which are made on demand.
    """

    result: dict[str, Any]
    arcs: int | None = None
    witnesses: int | None = None
    outside_solver_seconds: float | None = None
    to_dict_seconds: float | None = None


def ask(
    case: Case,
    repeats: int,
    question: str,
    *args: object,
    foreign_keys: str = "cascade",
    **options: object,
) -> Measurement:
    """Time one method of View. Each run has a new View, so that none gains from the one before."""
    from propagate_delete import connect

    solver_seconds = []

    def work(view: Any) -> Any:
        result = getattr(view, question)(*args, **options)
        solver_seconds.append(result.work.solver_seconds)
        return result

    cost = dict.fromkeys(case.tables, case.row_cost) if case.weighted else {}
    with connect(case.database) as db:
        timed = measure(
            work, repeats, lambda: db.view(case.view, cost=cost, foreign_keys=foreign_keys)
        )
        started = time.perf_counter()
        result = timed.answer.to_dict()
        to_dict_seconds = time.perf_counter() - started
    both = zip(timed.runs, solver_seconds[-len(timed.runs) :], strict=True)
    outside = statistics.median(total - solver for total, solver in both)
    done = timed.answer.work
    return replace(
        timed, answer=Answer(result, done.arcs, done.witnesses, outside, to_dict_seconds)
    )


def separate_plans(case: Case, rows: Sequence[tuple[object, ...]]) -> Measurement:
    """The cost of each view row, by a plan of its own."""
    from propagate_delete import connect

    with connect(case.database) as db:
        view = db.view(case.view)
        return measure(
            lambda _: {row: view.plan(row, side_effects=False).cost for row in rows}, ONCE
        )


def commands(each: Sequence[Sequence[object]], repeats: int) -> list[Measurement]:
    """Time whole processes, in turn, so that a drift in the machine's speed meets them alike."""
    rounds = [
        [measure(lambda _, given=given: _output(given), ONCE).seconds for given in each]
        for _ in range(1 + repeats)
    ]
    peak = peak_bytes(resource.RUSAGE_CHILDREN)
    return [Measurement(list(runs), peak, None) for runs in zip(*rounds[1:], strict=True)]


def printed(arguments: Sequence[object]) -> Measurement:
    """One run of a command, with its standard output and its own peak memory."""
    timed = measure(lambda _: _output(arguments), ONCE)
    return replace(timed, peak_bytes=peak_bytes(resource.RUSAGE_CHILDREN))


def command_answer(arguments: Sequence[object]) -> Answer:
    return Answer(json.loads(_output([*arguments, "--format", "json"])))


def _output(arguments: Sequence[object]) -> str:
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{arguments[0]} exited with {done.returncode}: {done.stderr}")
    return done.stdout

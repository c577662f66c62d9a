"""Small questions as users ask them: the whole command, in a new process each time."""

import compileall
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import propagate_delete

from . import data, product, verify
from .data import Case
from .measure import Measurement, apart
from .results import Outcome, at_most
from .verify import require

_COMMAND = data.SCRIPTS / "propagate-delete"
_IMPORTS = "import duckdb, sqlglot, typer, numpy"
_SELECT = "import sys; duckdb.connect(sys.argv[1], read_only=True).execute(sys.argv[2]).fetchall()"

# A process's peak counts what its parent held, so a parent that holds next to nothing reports it.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
unit = 1 if sys.platform == "darwin" else 1024
print(unit * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def example(scale: float, repeats: int) -> Outcome:
    command = [_COMMAND, data.EXAMPLE, "--tuple", "(1,9)"]
    ours, baseline = _beside(command, [_IMPORTS], repeats)
    answer, optimum = _one_row_plan(command, data.example(), "x = 1 AND u = 9")
    title, score = "The paper's example, whole process", at_most(1.5, ours, baseline)
    ours = replace(ours, answer=answer)
    return Outcome(title, ours, "importing its libraries", baseline, score, optimum)


def help_page(scale: float, repeats: int) -> Outcome:
    command = [_COMMAND, "--help"]
    ours, baseline = _beside(command, [_IMPORTS], repeats)
    require("resilience" in _output(command), "the help does not list the commands")
    title, score = "--help, whole process", at_most(0.5, ours, baseline)
    return Outcome(title, ours, "importing its libraries", baseline, score, "-")


def q3_command(scale: float, repeats: int) -> Outcome:
    case = data.tpch("q03_join", scale)
    (order, date, priority), target, _ = q3_target(case)
    row = f"({order}, '{date}', {priority})"
    command = [_COMMAND, data.TPCH_SQL / "q03_join.sql", "--db", case.database, "--tuple", row]
    select = f"SELECT * FROM ({case.view}) WHERE {target}"
    ours, baseline = _beside(command, [f"{_IMPORTS}; {_SELECT}", case.database, select], repeats)
    answer, optimum = _one_row_plan(command, case, target)
    title = f"One row of Q3's join, whole process, scale {scale:g}"
    score, ours = at_most(1.5, ours, baseline), replace(ours, answer=answer)
    return Outcome(title, ours, "those imports, and selecting the row", baseline, score, optimum)


def q3_target(case: Case) -> tuple[tuple[object, ...], str, int]:
    """The middle one of the rows with most witnesses, a predicate for it, and their number."""
    with case.open() as db:
        rows = db.execute(f"""
            SELECT *, count(*) FROM ({case.view})
            GROUP BY l_orderkey, o_orderdate, o_shippriority
            QUALIFY rank() OVER (ORDER BY count(*) DESC) = 1
            ORDER BY l_orderkey""").fetchall()
    order, date, priority, witnesses = rows[len(rows) // 2]
    target = f"l_orderkey = {order} AND o_orderdate = DATE '{date}' AND o_shippriority = {priority}"
    return (order, date, priority), target, witnesses


def check_side_effects(case: Case, plan: dict[str, Any], target: str) -> None:
    """The statements take as many rows that do not match `target` as the plan says."""
    others = f"SELECT DISTINCT * FROM ({case.view}) WHERE ({target}) IS NOT TRUE"
    with verify.scratch_copy(case) as db:
        db.execute(f"CREATE TEMP TABLE earlier AS {others}")
        for statement in plan["statements"]:
            db.execute(statement)
        [(lost,)] = db.execute(f"SELECT count(*) FROM (FROM earlier EXCEPT {others})").fetchall()
    told = plan["side_effects"] and plan["side_effects"]["count"]
    require(told == lost, f"the statements take {lost} other rows, not {told}")


def _one_row_plan(command: Sequence[object], case: Case, target: str) -> tuple[product.Answer, str]:
    """What the timed command printed works, and is optimal since no row goes for nothing."""
    answer = product.command_answer(command)
    plan = answer.result | {"statements": [_output(command)]}
    verify.plan_works(case, plan, target)
    check_side_effects(case, plan, target)
    with case.open() as db:
        is_there = db.execute(f"FROM ({case.view}) WHERE {target} LIMIT 1").fetchall()
    require(bool(is_there), "the view has no such row to begin with")
    return answer, verify.is_optimal(plan, 1)


def _beside(
    command: Sequence[object], script: Sequence[object], repeats: int
) -> tuple[Measurement, Measurement]:
    """Time `command` and, in turn with it, a Python `script` with its arguments."""
    # pip compiles the libraries, and would the product, were it not installed for editing.
    compileall.compile_dir(Path(propagate_delete.__file__).parent, quiet=1)
    python = [sys.executable, "-c"]
    timed, baseline = apart(product.commands, [command, [*python, *script]], 3 * repeats)
    peak = int(_output([*python, _PEAK, *command]))
    return Measurement(timed.runs, peak, product.Answer({})), baseline


def _output(command: Sequence[object]) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    return done.stdout

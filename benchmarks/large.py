"""The TPC-H chain as users meet it: spelled in another way, and as a whole command."""

import compileall
import sys
from dataclasses import replace
from pathlib import Path

import propagate_delete

from . import baselines, data, optima, product, verify
from .measure import Measurement, apart
from .results import Outcome, at_most
from .verify import require

_COLUMNS = "ps_partkey = l_partkey AND ps_suppkey = l_suppkey"
_ROWS = "(ps_partkey, ps_suppkey) = (l_partkey, l_suppkey)"

_COUNT = """
import sys, duckdb, sqlglot, typer, numpy
duckdb.connect(sys.argv[1], read_only=True).execute(sys.argv[2]).fetchall()
"""


def chain_by_rows(scale: float, repeats: int) -> Outcome:
    """The baseline keeps the usual spelling, so a slow count does not flatter the product."""
    usual = data.tpch("chain", scale)
    require(_COLUMNS in usual.view, "the chain has no join to spell anew")
    case = replace(usual, view=usual.view.replace(_COLUMNS, _ROWS))
    baseline = apart(baselines.count_of_join, usual, repeats)
    ours = apart(product.ask, case, repeats, "resilience", side_effects=False)
    verify.plan_works(case, ours.answer.result)
    optimum = verify.is_optimal(ours.answer.result, optima.disjoint_sales(usual))
    title = f"chain resilience with (a, b) = (c, d), scale {scale:g}"
    score = at_most(2.5, ours, baseline, gigabytes=2)
    return Outcome(title, ours, "count(*) of the join", baseline, score, optimum)


def chain_command(scale: float, repeats: int) -> Outcome:
    """With every default: the side effects are counted, and the statements printed."""
    case, view = data.tpch("chain", scale), data.TPCH_SQL / "chain.sql"
    command = [data.SCRIPTS / "propagate-delete", "resilience", view, "--db", case.database]
    count = [sys.executable, "-c", _COUNT, case.database, f"SELECT count(*) FROM ({case.view})"]
    # pip compiles the libraries, and would the product, were it not installed for editing.
    compileall.compile_dir(Path(propagate_delete.__file__).parent, quiet=1)
    timed, baseline = apart(product.commands, [command, count], repeats)
    printed = apart(product.printed, command)
    ours = Measurement(timed.runs, printed.peak_bytes, product.command_answer(command))
    plan = ours.answer.result | {"statements": [printed.answer]}
    verify.plan_works(case, plan)
    effects = plan["side_effects"]
    require(effects and not effects["count"], "an emptied view has no other row to lose")
    optimum = verify.is_optimal(plan, optima.disjoint_sales(case))
    title = f"chain resilience, whole process, scale {scale:g}"
    score = at_most(2.5, ours, baseline, gigabytes=2)
    return Outcome(title, ours, "its imports, and count(*) of the join", baseline, score, optimum)

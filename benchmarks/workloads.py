"""Each workload beside its baseline. All sizes are stated for scale 1 and grow with the scale."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from time import monotonic
from typing import get_args

from . import (
    baselines,
    cleanups,
    commands,
    data,
    graphs,
    large,
    optima,
    output,
    plan_cliffs,
    product,
    ranking_cliffs,
    verify,
    witnesses,
)
from .baselines import Bounds
from .data import Case, Variant
from .measure import ONCE, Measurement, apart
from .results import Outcome, Record, Score, at_most, faster, grows_at_most, record
from .verify import require


@dataclass(frozen=True)
class Workload:
    """`run` takes the scale and the repeats. Past `largest_scale` it would take hours.

    Its target is set for the `judged_scales`.
    """

    run: Callable[[float, int], Outcome]
    largest_scale: float = 1
    judged_scales: tuple[float, ...] = (1,)


def run(name: str, scale: float, repeats: int) -> Record:
    """A failure becomes a record too, so that it does not cost the other workloads' results."""
    print(f"{name}: ", end="", file=sys.stderr, flush=True)
    started = monotonic()
    try:
        workload = WORKLOADS[name]
        done = record(name, workload.run(scale, repeats), judged=scale in workload.judged_scales)
    except Exception as error:
        done = Record(name, error=f"{type(error).__name__}: {error}")
    print(f"{done.error or done.reached} ({monotonic() - started:.0f} s in all)", file=sys.stderr)
    return done


def q3_row(scale: float, repeats: int) -> Outcome:
    case = data.tpch("q03_join", scale)
    row, target, _ = commands.q3_target(case)
    ours = apart(product.ask, case, repeats, "plan", row, side_effects=False)
    baseline = apart(baselines.query, case, f"SELECT * FROM ({case.view}) WHERE {target}", repeats)
    verify.plan_works(case, ours.answer.result, target)
    optimum = verify.is_optimal(ours.answer.result, 1)
    title = f"One row of Q3's join, scale {scale:g}"
    return Outcome(title, ours, "selecting the row", baseline, at_most(4, ours, baseline), optimum)


def q3_cascade(scale: float, repeats: int) -> Outcome:
    case = data.tpch("q03_join", scale / 10, keys=True)
    row, target, line_items = commands.q3_target(case)
    ours, baseline = (
        apart(product.ask, case, repeats, "plan", row, foreign_keys=mode, side_effects=False)
        for mode in ("cascade", "ignore")
    )
    verify.plan_works(data.tpch("q03_join", scale / 10), baseline.answer.result, target)
    verify.is_optimal(baseline.answer.result, 1)
    verify.plan_works(case, ours.answer.result, target)
    # Whichever row of a witness is deleted, its line item goes too.
    optimum = verify.is_optimal(ours.answer.result, line_items)
    title = f"One Q3 row under cascade, keys declared, scale {scale / 10:g}"
    return Outcome(title, ours, "under ignore", baseline, at_most(3, ours, baseline), optimum)


def chain_against_ilp(scale: float, repeats: int) -> Outcome:
    ours, optimum = tpch_resilience("chain", scale / 10, repeats)
    baseline = apart(baselines.textbook_ilp, data.tpch("chain", scale / 10))
    verify.is_optimal(ours.answer.result, baseline.answer.cost)
    title = f"chain resilience, scale {scale / 10:g}"
    return Outcome(title, ours, "the textbook ILP", baseline, faster(150, ours, baseline), optimum)


def against_count(view: str, target: Callable[..., Score], scale: float, repeats: int) -> Outcome:
    baseline = apart(baselines.count_of_join, data.tpch(view, scale), repeats)
    ours, optimum = tpch_resilience(view, scale, repeats)
    title = f"{view} resilience, scale {scale:g}"
    return Outcome(title, ours, "count(*) of the join", baseline, target(ours, baseline), optimum)


def growth(view: str, scale: float, repeats: int) -> Outcome:
    small, _ = tpch_resilience(view, scale / 10, repeats)
    grown, optimum = tpch_resilience(view, scale, repeats)
    title, score = f"Growth of {view} to scale {scale:g}", grows_at_most(12, grown, small)
    return Outcome(title, grown, f"scale {scale / 10:g}", small, score, optimum)


def responsibility(scale: float, repeats: int) -> Outcome:
    case, order = data.tpch("chain", scale), 1
    baseline, _ = tpch_resilience("chain", scale, repeats)
    suspect, limit = f"orders: o_orderkey = {order}", _time_limit(scale)
    ours = apart(product.ask, case, repeats, "responsibility", of=suspect, time_limit=limit)
    verify.contingency_works(case, ours.answer.result, order)
    optimum = verify.is_optimal(ours.answer.result, optima.disjoint_sales_beside(case, order))
    title = f"Responsibility of one order in chain, scale {scale:g}"
    return Outcome(title, ours, "chain resilience", baseline, at_most(5, ours, baseline), optimum)


def long_chain(variant: Variant, scale: float, repeats: int) -> Outcome:
    rows = round(10**6 * scale)
    case = data.long_chain(rows, variant)
    ours = _resilience(case, repeats)
    baseline = apart(baselines.bare_max_flow, case, repeats)
    optimum = verify.is_optimal(ours.answer.result, baseline.answer)
    title = f"long-chain({rows:,}) resilience, {variant}"
    score = at_most(3, ours, baseline, gigabytes=2)
    return Outcome(title, ours, "bare max-flow", baseline, score, optimum)


def triangle_sparse(variant: Variant, scale: float, repeats: int) -> Outcome:
    case = _triangle(200_000, 5_000, variant, scale)
    # The skewed one has no small kernel, and may use all of its time limit.
    ours = _resilience(case, ONCE if variant == "skewed" else repeats)
    plan = ours.answer.result
    gap = Bounds(plan["cost"], plan["lower_bound"]).gap
    reached = "proven optimal" if plan["optimal"] else f"gap {gap:.2%}"
    score = Score(None, reached, "proven optimal", plan["optimal"])
    title = f"triangle-sparse resilience, {variant}"
    return Outcome(
        title, ours, "none", None, score, verify.is_within(plan, optima.resilience(case))
    )


def triangle_hard(variant: Variant, scale: float, repeats: int) -> Outcome:
    case, limit = _triangle(40_000, 1_000, variant, scale), max(2, 20 * scale)
    ours = _resilience(case, ONCE, time_limit=limit)
    baseline = apart(baselines.plain_cpsat, case, limit)
    plan = ours.answer.result
    verify.is_within(plan, baseline.answer)
    optimum = verify.is_within(plan, optima.resilience(case))
    gap = Bounds(plan["cost"], plan["lower_bound"]).gap
    theirs = "no plan" if baseline.answer.cost is None else f"{baseline.answer.gap:.2%}"
    reached = f"gap {gap:.2%} against {theirs}"
    score = Score(gap, reached, "gap at most 1%", gap <= 0.01)
    title = f"triangle-hard resilience, {variant}, {limit:g} s limit"
    return Outcome(title, ours, "plain CP-SAT", baseline, score, optimum)


def causes(scale: float, repeats: int) -> Outcome:
    rows = round(10**5 * scale)
    case = data.long_chain(rows)
    ours = apart(product.ask, case, repeats, "causes", max=True)
    baseline = _resilience(case, repeats)
    verify.is_optimal(baseline.answer.result, baselines.bare_max_flow(case, ONCE).answer)
    cost, expected = optima.most_responsible(case)
    found = ours.answer.result["causes"]
    named = {(cause["table"], cause["row"]["a"], cause["row"]["b"]) for cause in found}
    wrong = len(named ^ expected)
    require(not wrong, f"{wrong} rows are missing or extra among {len(expected)} most responsible")
    right = all(cause["cost"] == cost and cause["optimal"] for cause in found)
    require(right, f"not every cause has the proven contingency cost {cost}")
    title = f"Most responsible rows of long-chain({rows:,})"
    optimum = f"{len(expected):,} rows confirmed"
    return Outcome(title, ours, "its resilience", baseline, at_most(5, ours, baseline), optimum)


def robustness(scale: float, repeats: int) -> Outcome:
    case = data.funnel(round(10_000 * scale))
    expected = optima.funnel_costs(case)
    ours = apart(product.ask, case, repeats, "robustness")
    rows = ours.answer.result["rows"]
    require({tuple(row["row"]): row["cost"] for row in rows} == expected, "a row's cost is wrong")
    require(all(row["optimal"] for row in rows), "a row's cost is not proven")
    baseline = apart(product.separate_plans, case, list(expected))
    require(baseline.answer == expected, "the cost of a separate plan is wrong")
    size = f"{len(expected):,}"
    title, score = f"Robustness of a view with {size} rows", faster(20, ours, baseline)
    return Outcome(title, ours, f"{size} plans", baseline, score, f"{size} costs confirmed")


def nested_groups(scale: float, repeats: int) -> Outcome:
    groups = round(10**5 * scale)
    case = data.nested_groups(groups)
    with case.open() as db:  # the person in most groups, and the file that most groups are granted
        most = "SELECT {0} FROM {1} GROUP BY {0} ORDER BY count(*) DESC, {0} LIMIT 1"
        [(person,)] = db.execute(most.format("a", "membership")).fetchall()
        [(file,)] = db.execute(most.format("b", "file_grant")).fetchall()
    by_hand = replace(case, view=data.can_read(f"a = {person}"))
    ours = apart(product.ask, case, repeats, "plan", (person, file), side_effects=False)
    baseline = apart(baselines.query, case, f"FROM ({by_hand.view}) WHERE file = {file}", repeats)
    plan = ours.answer.result
    verify.plan_works(by_hand, plan, f"file = {file}")
    require(plan["method"] == "flow", f"the method is {plan['method']}, and not max-flow")
    optimum = verify.is_optimal(plan, graphs.separate_ways(case, person, file))
    title, score = f"One row of nested-groups({groups:,})", at_most(5, ours, baseline, gigabytes=2)
    return Outcome(title, ours, "its recursion from that person", baseline, score, optimum)


def cycles(scale: float, repeats: int) -> Outcome:
    nodes = max(200, round(10**4 * scale))
    case = data.cycles(nodes)
    ours = _resilience(case, repeats)
    optimum = verify.is_optimal(ours.answer.result, graphs.feedback_edges(case))
    score = Score(None, "proven optimal", "proven optimal", True)
    return Outcome(f"cycles({nodes:,}) resilience", ours, "none", None, score, optimum)


def duplicates(scale: float, repeats: int) -> Outcome:
    rows = round(10**6 * scale)
    case = data.people(rows, ("email",))
    ours, baseline = _resilience(case, repeats), apart(baselines.surplus_rows, case, repeats)
    optimum = verify.is_optimal(ours.answer.result, cleanups.all_but_the_dearest(case))
    title, score = f"duplicates({rows:,}) resilience", at_most(3, ours, baseline)
    return Outcome(title, ours, "listing them by row_number()", baseline, score, optimum)


def two_rules(scale: float, repeats: int) -> Outcome:
    rows = round(10**6 * scale)
    case = data.people(rows, ("email", "phone"))
    ours, baseline = _resilience(case, repeats), apart(baselines.surplus_rows, case, repeats)
    optimum = verify.is_optimal(ours.answer.result, cleanups.all_but_a_matching(case))
    title, score = f"two-rules({rows:,}) resilience", at_most(10, ours, baseline)
    return Outcome(title, ours, "listing one rule's by row_number()", baseline, score, optimum)


def orphans(scale: float, repeats: int) -> Outcome:
    rows = round(10**6 * scale)
    case = data.orphans(rows)
    cut_off, levels = cleanups.cut_off_nodes(case)
    ours = _resilience(case, repeats)
    baseline = apart(baselines.runs_of_view, case, levels, repeats)
    optimum = verify.is_optimal(ours.answer.result, cut_off)
    title, score = f"orphans({rows:,}) resilience", at_most(5, ours, baseline)
    return Outcome(title, ours, f"{levels} runs of the view", baseline, score, optimum)


def q18(scale: float, repeats: int) -> Outcome:
    case = data.large_orders(scale)
    ours, baseline = _resilience(case, repeats), apart(baselines.query, case, case.view, repeats)
    optimum = verify.is_optimal(ours.answer.result, cleanups.largest_items(case))
    title = f"Resilience of Q18's groups, scale {scale:g}"
    return Outcome(title, ours, "the view", baseline, at_most(4, ours, baseline), optimum)


@cache
def tpch_resilience(view: str, scale: float, repeats: int) -> tuple[Measurement, str]:
    """Measured and checked once in a run, however many workloads compare with it."""
    case = data.tpch(view, scale)
    ours = _resilience(case, repeats, time_limit=_time_limit(scale))
    return ours, verify.is_optimal(ours.answer.result, optima.disjoint_sales(case))


def _resilience(case: Case, repeats: int, **options: float) -> Measurement:
    ours = apart(product.ask, case, repeats, "resilience", side_effects=False, **options)
    verify.plan_works(case, ours.answer.result)
    return ours


def _time_limit(scale: float) -> float:
    return 60 * max(1, scale)


def _triangle(rows: int, domain: int, variant: Variant, scale: float) -> Case:
    """At any scale a row is in as many witnesses, which is what makes the instance hard or easy."""
    return data.triangle(round(rows * scale), round(domain * scale ** (2 / 3)), variant)


def _variants(name: str, workload: Callable[..., Outcome]) -> dict[str, Workload]:
    return {
        f"{name}-{variant}".removesuffix("-uniform"): Workload(partial(workload, variant))
        for variant in get_args(Variant)
    }


WORKLOADS = {
    "example": Workload(commands.example),
    "help": Workload(commands.help_page),
    "q3-command": Workload(commands.q3_command, math.inf),
    "q3-row": Workload(q3_row, math.inf),
    "chain-ilp": Workload(chain_against_ilp),
    "chain": Workload(
        partial(against_count, "chain", partial(at_most, 2.5, gigabytes=2)), math.inf
    ),
    "cycle": Workload(partial(against_count, "cycle", partial(at_most, 4)), math.inf),
    "chain-by-rows": Workload(large.chain_by_rows, math.inf),
    "chain-command": Workload(large.chain_command, math.inf),
    "chain-growth": Workload(partial(growth, "chain"), math.inf, (1, 10)),
    "cycle-growth": Workload(partial(growth, "cycle"), math.inf, (1, 10)),
    "q3-cascade": Workload(q3_cascade, 10),
    "responsibility": Workload(responsibility, math.inf),
    **_variants("long-chain", long_chain),
    **_variants("triangle-sparse", triangle_sparse),
    **_variants("triangle-hard", triangle_hard),
    "causes": Workload(causes),
    "robustness": Workload(robustness),
    **{name: Workload(run) for name, run in ranking_cliffs.RUNS.items()},
    "nested-groups": Workload(nested_groups),
    "cycles": Workload(cycles, 10),
    "duplicates": Workload(duplicates),
    "two-rules": Workload(two_rules),
    "orphans": Workload(orphans, 10),
    "q18": Workload(q18, math.inf),
    "output": Workload(output.cleaned_csv, 10),
    **{name: Workload(run) for name, run in plan_cliffs.WORKLOADS.items()},
    **{name: Workload(run) for name, run in witnesses.WORKLOADS.items()},
}

"""Robustness, `--at-least`, responsibility and causes, where witnesses are too many or too hard.

Only the functions that call `product` involve it. The baselines and optima share nothing with it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from . import baselines, data, generated, product, verify
from .data import Case
from .measure import ONCE, Measurement, apart, measure
from .results import Outcome, at_most, faster
from .verify import require

_CUSTOMERS = """
    SELECT c_name
    FROM customer JOIN orders ON o_custkey = c_custkey JOIN lineitem ON l_orderkey = o_orderkey"""


def customers(scale: float, repeats: int) -> Outcome:
    case = replace(data.tpch("chain", scale), view=_CUSTOMERS)
    ours = apart(product.ask, case, repeats, "robustness", top=10)
    baseline = apart(baselines.count_of_join, case, repeats)
    with case.open() as db:
        # No row goes for nothing, and each goes with its one customer.
        names = {name for (name,) in db.execute(f"SELECT DISTINCT * FROM ({case.view})").fetchall()}
        [(repeated,)] = db.execute(
            "SELECT count(*) - count(DISTINCT c_name) FROM customer"
        ).fetchall()
    require(not repeated, "two customers have one name")
    _require_costs(ours, dict.fromkeys(sorted(names)[:10], 1))
    title = f"Robustness of the top 10 customers with line items, scale {scale:g}"
    score = at_most(10, ours, baseline, gigabytes=2)
    return Outcome(title, ours, "count(*) of the join", baseline, score, "10 costs confirmed")


def star_robustness(scale: float, repeats: int) -> Outcome:
    case, name = _star(20_000, scale)
    ours, expected = apart(product.ask, case, repeats, "robustness"), star_costs(case)
    _require_costs(ours, expected)
    baseline = _resilience(case, repeats, sum(expected.values()))
    score, optimum = at_most(5, ours, baseline), f"{len(expected):,} costs confirmed"
    return Outcome(f"Robustness of {name}", ours, "its resilience", baseline, score, optimum)


def star_rows(rows: int, share: float, scale: float, repeats: int) -> Outcome:
    case, name = _star(rows, scale)
    costs = sorted(star_costs(case).values())
    count = max(1, round(share * len(costs)))
    ours = apart(product.ask, case, repeats, "resilience", at_least=count, side_effects=False)
    removes_some(case, ours.answer.result, count)
    optimum = verify.is_optimal(ours.answer.result, sum(costs[:count]))
    baseline = _resilience(case, repeats, sum(costs))
    title = f"At least {count:,} of the rows of {name}"
    return Outcome(title, ours, "its resilience", baseline, at_most(5, ours, baseline), optimum)


def chain5_responsibility(scale: float, repeats: int) -> Outcome:
    case = generated.chain5(True, round(1000 * scale), round(100 * scale**0.5))
    with case.open() as db:
        [(a, b)] = db.execute("SELECT a, b FROM R1 ORDER BY a, b LIMIT 1").fetchall()
    ours = apart(product.ask, case, repeats, "responsibility", of=f"R1: a = {a} AND b = {b}")
    baseline = apart(flow_for_each_witness, case, a, b)
    makes_decisive(case, ours.answer.result, a, b)
    optimum = verify.is_optimal(ours.answer.result, baseline.answer)
    title, score = "Responsibility of one row of chain5, weighted", faster(3, ours, baseline)
    return Outcome(title, ours, "one flow for each witness", baseline, score, optimum)


def tripod_causes(scale: float, repeats: int) -> Outcome:
    case = generated.tripod(round(300 * scale), round(100 * scale))
    ours = apart(product.ask, case, repeats, "causes", max=True)
    resilience, expected = in_some_optimum(case)
    baseline = _resilience(case, repeats, resilience)
    found = ours.answer.result["causes"]
    wrong = len(expected ^ {(cause["table"], *cause["row"].values()) for cause in found})
    require(not wrong, f"{wrong} rows are missing or extra among {len(expected)} most responsible")
    is_right = all(cause["cost"] == resilience - 1 and cause["optimal"] for cause in found)
    require(is_right, f"not every cause has the proven contingency cost {resilience - 1}")
    require(not ours.answer.result.get("notes"), "the ranking is not complete")
    score, optimum = at_most(10, ours, baseline), f"{len(expected):,} rows confirmed"
    title = "Most responsible rows of the tripod"
    return Outcome(title, ours, "its resilience", baseline, score, optimum)


def star_costs(case: Case) -> dict[int, int]:
    """A row of a star goes with all its rows of one table, so costs the least of three counts."""
    counts = " UNION ALL ".join(f"SELECT x, count(*) AS n FROM {t} GROUP BY x" for t in case.tables)
    with case.open() as db:
        least = f"SELECT x, min(n) FROM ({counts}) GROUP BY x HAVING count(*) = 3"
        return dict(db.execute(least).fetchall())


def removes_some(case: Case, plan: dict[str, Any], count: int) -> None:
    """The statements remove so many view rows, and as many source rows as the plan says."""
    sizes = " + ".join(f"(SELECT count(*) FROM {table})" for table in case.tables)
    both = f"SELECT {sizes}, count(*) FROM (SELECT DISTINCT * FROM ({case.view}))"
    with verify.scratch_copy(case) as db:
        before = db.execute(both).fetchone()
        for statement in plan["statements"]:
            db.execute(statement)
        paid, removed = np.subtract(before, db.execute(both).fetchone())
    require(paid == plan["cost"], f"the statements cost {paid}, not {plan['cost']}")
    require(removed >= count, f"the statements remove {removed} view rows, not {count}")


def flow_for_each_witness(case: Case, a: int, b: int) -> Measurement:
    """The paper's algorithm for a row of a chain's first table: spare each witness in turn."""
    with case.open() as db:
        tail, head, capacity = baselines.chain_network(db, case)
        first = db.execute(f"SELECT a, b FROM {case.tables[0]}").fetchall()
    suspect, uncuttable = first.index((a, b)), capacity.sum() + 1

    def cheapest(_: object) -> int:
        paths = [[suspect]]
        for _ in case.tables[1:]:
            paths = [[*p, arc] for p in paths for arc in np.flatnonzero(tail == head[p[-1]])]
        costs = []
        for path in paths:
            spared = capacity.copy()
            spared[path], spared[suspect] = uncuttable, 0
            costs.append(baselines.max_flow(tail, head, spared).optimal_flow())
        return min(costs)

    return measure(cheapest, ONCE)


def makes_decisive(case: Case, result: dict[str, Any], a: int, b: int) -> None:
    """Without the contingency set a chain has rows, and without this row of R1 too it has none."""
    row = "DELETE FROM {} WHERE a = {a} AND b = {b} RETURNING weight"
    with verify.scratch_copy(case) as db:
        deleted = [row.format(own["table"], **own["row"]) for own in result["contingency"]]
        paid = sum(weight for sql in deleted for (weight,) in db.execute(sql).fetchall())
        require(paid == result["cost"], f"the contingency set costs {paid}, not {result['cost']}")
        require(verify._has_row(db, case), "the contingency set alone empties the view")
        db.execute(row.format("R1", a=a, b=b))
        require(not verify._has_row(db, case), "the view outlives the contingency set and the row")


def in_some_optimum(case: Case) -> tuple[int, set[tuple[object, ...]]]:
    """The tripod's resilience, and the rows that are in a cheapest deletion, by HiGHS."""
    with case.open() as db:
        triples = db.execute("SELECT x, y, z FROM W").fetchall()
    named = [[("A", x), ("B", y), ("C", z), ("W", x, y, z)] for x, y, z in triples]
    rows = sorted({row for witness in named for row in witness})
    witnesses = np.array([[rows.index(row) for row in witness] for witness in named])
    matrix = baselines.incidence(witnesses, len(rows)).toarray()

    least, found = int(_smallest_cover(matrix).sum()), np.zeros(len(rows), dtype=bool)
    while (
        not found.all() and (cover := _smallest_cover(np.vstack([matrix, ~found]))).sum() == least
    ):
        found |= _reached_by_swaps(witnesses, cover)
    return least, {rows[number] for number in np.flatnonzero(found)}


def _reached_by_swaps(witnesses: np.ndarray, cover: np.ndarray) -> np.ndarray:
    """A row can replace one of a smallest cover if it is in all witnesses which that alone hits."""
    reached, random = cover.copy(), np.random.default_rng(0)
    for _ in range(50 * len(witnesses)):
        cover[random.choice(np.flatnonzero(cover))] = False
        left = witnesses[~cover[witnesses].any(axis=1)]
        replacements = np.flatnonzero(np.bincount(left.ravel()) == len(left))
        reached[replacements], cover[random.choice(replacements)] = True, True
    return reached


def _smallest_cover(matrix: np.ndarray) -> np.ndarray:
    from scipy.optimize import LinearConstraint, milp

    ones, covers = np.ones(matrix.shape[1]), LinearConstraint(matrix, lb=1)
    options = {"mip_rel_gap": 0}
    return milp(ones, constraints=covers, integrality=ones, bounds=(0, 1), options=options).x > 0.5


def _star(rows: int, scale: float) -> tuple[Case, str]:
    rows, domain = round(rows * scale), round(1000 * scale)
    return generated.star(rows, domain), f"star({rows:,}; {domain:,})"


def _resilience(case: Case, repeats: int, optimum: int) -> Measurement:
    ours = apart(product.ask, case, repeats, "resilience", side_effects=False)
    verify.is_optimal(ours.answer.result, optimum)
    return ours


def _require_costs(ours: Measurement, expected: dict[Any, int]) -> None:
    rows = ours.answer.result["rows"]
    require({row["row"][0]: row["cost"] for row in rows} == expected, "a row's cost is wrong")
    require(all(row["optimal"] for row in rows), "a row's cost is not proven")


RUNS: dict[str, Callable[[float, int], Outcome]] = {
    "customers-robustness": customers,
    "star-robustness": star_robustness,
    "star-one-row": partial(star_rows, 5_000, 0),
    "star-half": partial(star_rows, 10_000, 0.5),
    "chain5-responsibility": chain5_responsibility,
    "tripod-causes": tripod_causes,
}

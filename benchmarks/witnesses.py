"""The smallest witness: of one row against its deletion, and of a whole view against the ILP."""

from functools import partial

from . import data, generated, product, side_effect_optima, verify
from .data import Case
from .measure import apart
from .results import Outcome, at_most, faster


def one_row(name: str, scale: float, repeats: int) -> Outcome:
    if name == "Q3's join":
        case = data.tpch("q03_join", scale)
        with case.open() as db:
            [row] = db.execute(f"FROM ({case.view}) LIMIT 1").fetchall()
        least = 3  # a row of each table
    else:
        case = data.long_chain(round(100_000 * scale), "weighted")
        case = generated.chain5(weighted=True) if name == "chain5" else case
        row, least = (0, 0), shortest_path(case, 0, 0)
    ours = apart(product.ask, case, repeats, "witness", row)
    baseline = apart(product.ask, case, repeats, "plan", row, side_effects=False)
    verify.witness_works(case, ours.answer.result, [row])
    optimum, score = verify.is_optimal(ours.answer.result, least), at_most(5, ours, baseline)
    title = f"Witness of one row of {name}"
    return Outcome(title, ours, "planning its deletion", baseline, score, optimum)


def whole_star(scale: float, repeats: int) -> Outcome:
    rows, domain = round(1000 * scale), round(100 * scale)
    case = generated.star(rows, domain)
    ours = apart(product.ask, case, repeats, "witness")
    baseline = apart(side_effect_optima.witness_ilp, case)
    with case.open() as db:
        shown = db.execute(f"SELECT DISTINCT * FROM ({case.view})").fetchall()
    verify.witness_works(case, ours.answer.result, shown)
    optimum = verify.is_optimal(ours.answer.result, baseline.answer)
    title = f"Witness of all rows of star({rows:,}; {domain:,})"
    return Outcome(title, ours, "the textbook ILP", baseline, faster(1, ours, baseline), optimum)


def shortest_path(case: Case, start: int, end: int) -> int:
    """Through the tables of a chain, one after the other."""
    reached = f"SELECT {start} AS b, 0 AS length"
    for table in case.tables:
        reached = f"""
            SELECT t.b, min(length + {case.row_cost}) AS length
            FROM ({reached}) r JOIN {table} t ON t.a = r.b GROUP BY t.b"""
    with case.open() as db:
        return db.execute(f"SELECT length FROM ({reached}) WHERE b = {end}").fetchone()[0]


WORKLOADS = {
    "witness-q3": partial(one_row, "Q3's join"),
    "witness-chain5": partial(one_row, "chain5"),
    "witness-long-chain": partial(one_row, "long-chain(100,000)"),
    "witness-star": whole_star,
}

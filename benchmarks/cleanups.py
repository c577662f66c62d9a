"""The right answers to the workloads with negation and thresholds, found without the product."""

import numpy as np

from .baselines import incidence, whole
from .data import LARGE_QUANTITY, Case


def all_but_the_dearest(case: Case) -> int:
    """One person of each email can stay."""
    groups = "SELECT sum(weight) - max(weight) AS surplus FROM person GROUP BY email"
    return _one_row(case, f"SELECT sum(surplus) FROM ({groups})")[0]


def all_but_a_matching(case: Case) -> int:
    """Those who stay are a matching of emails with phones, whose linear program is exact."""
    from scipy.optimize import linprog

    with case.open() as db:
        contested = db.execute("""
            SELECT email, phone, weight FROM person
            QUALIFY count(*) OVER (PARTITION BY email) > 1 OR count(*) OVER (PARTITION BY phone) > 1
            """).fetchnumpy()
    email, phone = (np.unique(contested[c], return_inverse=True)[1] for c in ("email", "phone"))
    ends = np.column_stack([email, phone + email.max() + 1])
    values, weight = ends.max() + 1, contested["weight"]
    kept = linprog(-weight, A_ub=incidence(ends, values).T, b_ub=np.ones(values))
    return whole(weight.sum() + kept.fun)


def cut_off_nodes(case: Case) -> tuple[int, int]:
    """How many nodes descend from a missing one, and in how many levels. Each of them must go."""
    return _one_row(
        case,
        """WITH RECURSIVE cut_off (id, level) AS (
            SELECT id, 1 FROM node WHERE up NOT IN (SELECT id FROM node)
            UNION ALL
            SELECT node.id, level + 1 FROM cut_off JOIN node ON node.up = cut_off.id)
        SELECT count(*), max(level) FROM cut_off""",
    )


def largest_items(case: Case) -> int:
    """An order keeps most line items by keeping its smallest, for as long as they fit."""
    return _one_row(
        case,
        f"""SELECT count(*) FROM (
            FROM lineitem QUALIFY sum(l_quantity) OVER (
                PARTITION BY l_orderkey ORDER BY l_quantity ROWS UNBOUNDED PRECEDING
            ) > {LARGE_QUANTITY})""",
    )[0]


def _one_row(case: Case, sql: str) -> tuple[int, ...]:
    with case.open() as db:
        return db.execute(sql).fetchone()

"""Rows that are compared with their own maximum or minimum, against every subset."""

import random
import sqlite3
from contextlib import closing
from itertools import combinations

import pytest

from propagate_delete import connect
from propagate_delete.base.sizes import SIZES


def random_question(rng):
    """Rows of (id, value, cost); a test in SQL; and the same as a function of the values."""
    rows = [(n, rng.randint(-3, 9), rng.choice([1, 1, 1, 2, 5])) for n in range(rng.randint(4, 8))]
    name, sign = rng.choice([("max", 1), ("min", -1), ("max", -1), ("min", 1)])
    factor, gap, extreme = rng.choice([1, 1, 2]), rng.randint(-2, 6), {"max": max, "min": min}[name]
    test = f"{sign} * v < {sign * factor} * (SELECT {name}(v) FROM t) - {gap}"
    if rng.random() < 0.5:  # as text, which only the database can compare, like a date
        left, right = (f"printf('%03d', 500 + {side})" for side in test.split(" < "))
        test = f"{left} < {right}"
    return (
        rows,
        test,
        lambda left: any(sign * v < sign * factor * extreme(left) - gap for v in left),
    )


@pytest.mark.parametrize("count", [8, pytest.param(60, marks=pytest.mark.slow)])
def test_the_closed_form_is_optimal(monkeypatch, count):
    monkeypatch.setattr(SIZES, "enumerated_values", 0)
    rng, without_search = random.Random(count), 0
    for _ in range(count):
        rows, test, shows = random_question(rng)
        subsets = (own for size in range(len(rows) + 1) for own in combinations(rows, size))
        dearest = max(sum(r[2] for r in own) for own in subsets if not shows([r[1] for r in own]))
        with closing(sqlite3.connect(":memory:")) as connection:
            connection.execute("CREATE TABLE t (id INTEGER, v INTEGER, c INTEGER)")
            connection.executemany("INSERT INTO t VALUES (?, ?, ?)", rows)
            view = connect(connection).view(f"SELECT id FROM t WHERE {test}", cost={"t": "c"})
            plan = view.resilience()
        assert (plan.cost, plan.optimal) == (sum(r[2] for r in rows) - dearest, True), (rows, test)
        without_search += plan.method == "reduction" and len(plan.deletions) > 1
    assert without_search > count // 10

"""Among equally cheap plans, the one that takes the fewest other view rows."""

from itertools import combinations
from random import Random

import duckdb
import numpy as np
import pytest
from hypothesis import assume, given

from propagate_delete import connect
from propagate_delete.base.arrays import NOTHING
from propagate_delete.base.sizes import SIZES
from propagate_delete.forms.matrix import HittingSet
from propagate_delete.solve.ties import cheapest_deletions
from tests.oracle.brute_force import BruteForce
from tests.oracle.cases import Target
from tests.oracle.random_cases import random_tuple
from tests.oracle.strategies import cases
from tests.properties.checks import ask_plan, noted, opened, source_rows

SALES = """
CREATE TABLE customer AS SELECT i AS id, 'c' || i AS name FROM range(20) t(i);
CREATE TABLE supplier AS SELECT i AS id, 's' || i AS name FROM range(50) t(i);
CREATE TABLE item AS SELECT i % 20 AS customer, i // 20 AS supplier FROM range(1000) t(i);
CREATE VIEW sales AS SELECT c.name AS c, s.name AS s
FROM customer c JOIN item ON customer = c.id JOIN supplier s ON supplier = s.id"""


@pytest.mark.parametrize("most_listed", [50_000, 1], ids=["all witnesses", "one witness"])
def test_no_plan_of_one_row_is_gentler(monkeypatch, most_listed):
    monkeypatch.setattr(SIZES, "rival_witnesses", most_listed)

    @given(cases())
    def holds(drawn):
        case, rng = drawn
        oracle = BruteForce(case)
        assume(oracle.witnesses and case.query.head)
        target = noted(random_tuple(rng, case))
        assume((least := oracle.plan_cost(target)) is not None and target != Target())
        singles = (frozenset({row}) for row, copies in oracle.copies.items() if copies == 1)
        harms = [
            len(oracle.side_effects(target, rows))
            for rows in singles
            if oracle.allows(rows) and oracle.cost(rows) == least and oracle.removes(target, rows)
        ]
        with opened(case) as (view, _):
            result = ask_plan(view, target, side_effects=rng.random() < 0.5).to_dict()
        deleted = source_rows(case.tables, result["deletions"])
        assert (oracle.cost(deleted), oracle.removes(target, deleted)) == (least, True)
        assert all(len(oracle.side_effects(target, deleted)) <= harm for harm in harms)

    holds()


def test_every_cheapest_deletion_is_listed_once():
    rng = Random(0)
    for _ in range(200):
        witnesses = [rng.sample(range(7), 3) for _ in range(rng.randint(1, 5))]
        cost = np.array([rng.randint(1, 2) for _ in range(7)])
        subsets = (set(own) for size in range(8) for own in combinations(range(7), size))
        plans = [own for own in subsets if all(own & set(witness) for witness in witnesses)]
        least = min(cost[list(own)].sum() for own in plans)

        def intact(deleted, witnesses=witnesses):
            return next((witness for witness in witnesses if not deleted[witness].any()), None)

        rows = HittingSet(np.array(witnesses), cost, NOTHING, NOTHING)
        found = cheapest_deletions(rows, intact, least, np.array(rng.sample(range(7), 7)), 1000)
        assert sorted(np.flatnonzero(own).tolist() for own in found) == sorted(
            sorted(own) for own in plans if cost[list(own)].sum() == least
        )


@pytest.fixture(scope="module")
def shop():
    with duckdb.connect() as connection:
        yield connect(connection.execute(SALES))


@pytest.mark.parametrize("small_rows", [100_000, 0], ids=["small", "large"])
@pytest.mark.parametrize("count", [1, 12])
def test_line_items_go_and_not_their_suppliers(shop, monkeypatch, small_rows, count):
    monkeypatch.setattr(SIZES, "rows_for_many_rivals", small_rows)
    plan = shop.view("sales").plan(*((f"c{n}", f"s{n}") for n in range(count)))
    assert (plan.cost, plan.counted.count) == (count, 0)
    assert {row.table for row in plan.deletions} == {"item"}


def test_the_shortcut_takes_the_row_of_the_largest_table(shop, monkeypatch):
    monkeypatch.setattr(SIZES, "rows_always_weighed", 0)
    plan = shop.view("sales").plan(("c1", "s2"), side_effects=False)
    assert (plan.deletions[0].table, plan.work.arcs, plan.counted) == ("item", 1, None)


@pytest.mark.parametrize("small_rows", [100_000, 0], ids=["small", "large"])
@pytest.mark.parametrize(
    "view",
    [
        "SELECT c, s FROM sales WHERE NOT EXISTS (FROM customer WHERE name = s)",
        "WITH RECURSIVE r(c, s) AS (FROM sales UNION "
        "SELECT c, name FROM r, supplier WHERE name = c) FROM r",
    ],
)
def test_under_negation_and_recursion(shop, monkeypatch, small_rows, view):
    monkeypatch.setattr(SIZES, "rows_for_many_rivals", small_rows)
    plan = shop.view(view).plan(("c1", "s2"))
    assert (plan.cost, plan.counted.count) == (1, 0)


def test_every_row_of_a_long_path_is_tried(monkeypatch):
    monkeypatch.setattr(SIZES, "many_rivals", 1)
    edges = "SELECT i AS a, greatest(i + 1, 0) AS b FROM range(-5, 8) t(i)"
    with duckdb.connect() as connection:
        view = connect(connection.execute(f"CREATE TABLE e AS {edges}")).view(
            "WITH RECURSIVE r AS (FROM e UNION SELECT r.a, e.b FROM r, e WHERE r.b = e.a) FROM r"
        )
        assert view.plan((0, 8)).deletions[0].row == {"a": 7, "b": 8}

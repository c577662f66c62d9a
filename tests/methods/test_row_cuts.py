"""Robustness and `--at-least` on networks: no witness is listed, and brute force agrees."""

from dataclasses import replace
from random import Random

import pytest

from propagate_delete import LimitError
from propagate_delete.base.sizes import SIZES
from propagate_delete.solve.network import sinks
from tests.methods.test_shortcuts import SHOP, database, shop
from tests.oracle.brute_force import BruteForce
from tests.oracle.cases import Target
from tests.oracle.random_cases import random_case
from tests.properties.checks import number, opened, view_row
from tests.solve.spies import forbid

STAR = "SELECT r.x FROM r, s, t WHERE r.x = s.x AND r.x = t.x"


def star():
    """The view row x has x + 1 rows in r, 10 - x in s, and 4 in t."""
    pairs = "SELECT x, n FROM range(10) u(x), range(10) v(n) WHERE"
    return database(
        f"CREATE TABLE r AS {pairs} n <= x",
        f"CREATE TABLE s AS {pairs} n >= x",
        f"CREATE TABLE t AS {pairs} n < 4",
    )


def costs(view, **options):
    found = view.robustness(**options)
    assert found.work.witnesses == 0
    assert all(row.optimal for row in found)
    return {row.row: row.cost for row in found}


def with_any_head(rng, case):
    """Heads of up to four columns, so that they lie in several parts and along a network."""
    atoms, tables = case.query.atoms.items(), case.tables
    columns = [tables[n].ref(alias, c) for alias, n in atoms for c in tables[n].columns]
    more = rng.sample(columns, min(len(columns), rng.randint(0, 2)))
    return replace(case, query=replace(case.query, head=(*case.query.head, *more)))


def check_robustness(seed):
    """Whether it took no witnesses."""
    rng = Random(seed)
    case = with_any_head(rng, random_case(rng))
    oracle = BruteForce(case)
    expected = {row: oracle.plan_cost(Target((row,))) for row in oracle.witnesses}
    with opened(case) as (view, _):
        found = view.robustness()
        rows = found.to_dict()["rows"]
    assert {view_row(case, row["row"]): number(row["cost"]) for row in rows} == expected, seed
    assert len(rows) == len(expected)
    return not found.work.witnesses


@pytest.mark.slow
def test_each_cost_is_that_of_brute_force(monkeypatch):
    monkeypatch.setattr(SIZES, "rows_worth_keys", 0)
    assert sum(map(check_robustness, range(40))) > 20


def test_each_row_of_a_star_costs_the_least_of_three_counts(monkeypatch):
    forbid(monkeypatch, sinks, "min_cut")
    assert costs(star().view(STAR)) == {(x,): min(x + 1, 10 - x, 4) for x in range(10)}


def test_a_table_may_be_in_several_parts():
    view = star().view("SELECT a.x FROM r a, r b WHERE a.x = b.x AND b.n > 0")
    assert costs(view) == {(x,): x for x in range(1, 10)}


def test_a_tree_needs_no_flow(monkeypatch):
    forbid(monkeypatch, sinks, "min_cut")
    query = SHOP.replace("c.id FROM", "c.id % 5 FROM")
    view = shop(keys=False).view(query, cost={"customer": "15 + id", "orders": 2})
    assert costs(view) == {(i,): 15 + i + 20 for i in range(5)}


def test_found_keys_leave_one_row_for_each_customer(monkeypatch):
    view = shop(keys=False).view(SHOP.replace("c.id FROM", "-c.id FROM"))
    assert view.robustness().work.arcs == 410
    monkeypatch.setattr(SIZES, "rows_worth_keys", 0)
    found = view.robustness(top=2)
    assert ([(r.row, r.cost) for r in found], found.work.arcs) == ([((-9,), 1), ((-8,), 1)], 10)


def test_a_column_is_not_computed_from_a_row_that_joins_nothing():
    db = database(
        "CREATE TABLE r AS FROM (VALUES (1, '7'), (2, 'seven'), (3, NULL)) v(x, text)",
        "CREATE TABLE s AS FROM (VALUES (1, 0), (3, 0), (3, 1)) v(x, y)",
    )
    view = db.view("SELECT text::INT, y FROM r JOIN s USING (x)")
    assert costs(view) == {(7, 0): 1, (None, 0): 1, (None, 1): 1}


@pytest.mark.parametrize("head", ["a.x", "a.x, c.x", "b.x"])
def test_networks_that_outgrow_the_limit_are_not_built(head):
    db = database(*(f"CREATE TABLE {t} AS SELECT range AS x, 0 AS y FROM range(30)" for t in "abc"))
    query = f"SELECT {head} FROM a, b, c WHERE a.y = b.y AND b.y = c.y"
    view = db.view(query, cost=dict.fromkeys("abc", "x + 1"))
    assert set(costs(view).values()) == {*range(1, 31)}
    with pytest.raises(LimitError, match="witnesses"):
        view.robustness(max_witnesses=100)

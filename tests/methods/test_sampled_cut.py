"""A cut from a sample of the witnesses is cheapest, is the network's own, and is really taken."""

from itertools import combinations
from random import Random

import duckdb
import pytest

from propagate_delete import NoPlanError, connect
from propagate_delete.base.sizes import SIZES
from propagate_delete.lineage.network.samples import Sampler
from propagate_delete.methods.network import sampled_cut
from tests.oracle.random_cases import random_case, random_target
from tests.properties.checks import check_plan
from tests.solve.spies import forbid, spy

SALES = """
    SELECT 1 FROM buyer JOIN basket ON basket.buyer = buyer.id
    JOIN item ON item.basket = basket.id JOIN seller ON seller.id = item.seller"""
TABLES = ("buyer", "basket", "item", "seller")


@pytest.fixture(autouse=True)
def on_small_tables(monkeypatch):
    monkeypatch.setattr(SIZES, "rows_worth_keys", 0)
    monkeypatch.setattr(SIZES, "least_sample", 1)
    monkeypatch.setattr(SIZES, "rows_worth_thinning", 0)


@pytest.fixture
def in_many_rounds(monkeypatch):
    monkeypatch.setattr(SIZES, "sample_for_a_row", 0)
    monkeypatch.setattr(SIZES, "rows_for_a_sampled_witness", 1)
    monkeypatch.setattr(SIZES, "sampling_rounds", 100)


def shop(seller="hash(i) % 10", copies=1):
    """4,000 items of 10 sellers, in 1,000 baskets of 200 buyers."""
    connection = duckdb.connect()
    connection.execute(f"""
        CREATE TABLE buyer AS SELECT i AS id, i % 2 AS land FROM range(200) t(i);
        CREATE TABLE basket AS SELECT i % 1000 AS id, i % 200 AS buyer
            FROM range({1000 * copies}) t(i);
        CREATE TABLE item AS SELECT i // 4 AS basket, ({seller})::BIGINT AS seller
            FROM range(4000) t(i);
        CREATE TABLE seller AS SELECT i AS id, i % 2 AS land FROM range(10) t(i)""")
    return connect(connection)


@pytest.mark.parametrize(
    ("seller", "cycle"),
    [
        ("hash(i) % 10", ""),
        ("hash(i) % 10", " AND seller.land = buyer.land"),
        ("i // 400", ""),
        ("CASE WHEN i < 9 THEN i ELSE 9 END", ""),
    ],
    ids=["chain", "cycle", "clustered", "skewed"],
)
def test_a_join_along_keys_needs_no_network(seller, cycle):
    view = shop(seller).view(SALES + cycle)
    expected = view.resilience(solver="cpsat").cost
    plan = view.resilience()
    assert plan.route[-1] == ("sampled cut", None)
    assert (plan.cost, plan.optimal, plan.method) == (expected, True, "flow")
    assert plan.work.witnesses < 400


@pytest.mark.parametrize(
    ("copies", "options", "limits"),
    [
        (2, {}, {}),
        (1, {"cost": {"seller": 20}}, {}),
        (1, {"cost": {"seller": "id"}}, {}),
        (1, {}, {"max_witnesses": 100}),
    ],
    ids=["no key", "no cheap table", "a free row", "few witnesses allowed"],
)
def test_where_a_sample_would_not_do_none_is_drawn(monkeypatch, copies, options, limits):
    forbid(monkeypatch, Sampler, "surviving")
    plan = shop(copies=copies).view(SALES, **options).resilience(**limits)
    assert plan.route[-1].tactic == "network"


def test_the_network_takes_over_from_a_sample_that_does_not_settle(monkeypatch):
    monkeypatch.setattr(SIZES, "sampling_rounds", 1)
    plan = shop().view(SALES).resilience()
    assert plan.cost == 10
    assert plan.route[-2:] == (("sampled cut", "no small sample showed the cut"), ("network", None))


def test_a_cut_far_dearer_than_the_cheapest_table_ends_the_sampling(monkeypatch):
    draws = spy(monkeypatch, Sampler, "surviving")
    plan = shop().view(SALES, protect="seller: id > 0").resilience()
    assert (plan.cost, len(draws), plan.work.arcs > 0) == (200, 1, True)


def random_shop(random, buyers, baskets, items, sellers):
    """For each table its rows: an id, two references, a cost and whether it is protected."""

    def rows(count, first, second):
        return [
            (i, random.randrange(first), random.randrange(second), random.randint(1, 3), guarded)
            for i in range(count)
            for guarded in [random.random() < 0.15]
        ]

    return {
        "buyer": rows(buyers, 1, 1),
        "basket": rows(baskets, buyers, 1),
        "item": rows(items, baskets, sellers),
        "seller": rows(sellers, 1, 1),
    }


def plan_for(tables, whole):
    """The cost and the rows of the plan in which the tables `whole` are protected, or None."""
    names = {"basket": "buyer, b", "item": "basket, seller"}
    connection = duckdb.connect()
    for name, rows in tables.items():
        columns = f"id, {names.get(name, 'a, b')}, price, guarded"
        connection.execute(f"CREATE TABLE {name} AS FROM (VALUES {str(rows)[1:-1]}) t({columns})")
    protect = [name if name in whole else f"{name}: guarded" for name in TABLES]
    cost = {name: "price" for name in TABLES if name not in whole}
    try:
        plan = connect(connection).view(SALES, cost=cost, protect=protect).resilience()
    except NoPlanError:
        return None
    return plan.cost, {(deletion.table, deletion.row["id"]) for deletion in plan.deletions}


def cheapest_by_brute_force(tables, whole):
    witnesses = [
        {("item", item), ("basket", basket), ("seller", seller)}
        | {("buyer", tables["basket"][basket][1])}
        for item, basket, seller, *_ in tables["item"]
    ]
    price = {
        (name, row[0]): row[3]
        for name in set(TABLES) - set(whole)
        for row in tables[name]
        if not row[4]
    }
    subsets = (s for size in range(len(price) + 1) for s in combinations(price, size))
    hitting = (s for s in subsets if all(not witness.isdisjoint(s) for witness in witnesses))
    return min((sum(map(price.get, rows)) for rows in hitting), default=None)


@pytest.mark.parametrize("seed", range(12))
def test_the_cut_of_a_sample_is_cheapest(monkeypatch, in_many_rounds, seed):
    random = Random(seed)
    tables, whole = random_shop(random, 3, 5, 12, 4), random.choice([["item"], ["item", "basket"]])
    draws = spy(monkeypatch, Sampler, "surviving")
    found = plan_for(tables, whole)
    assert (found and found[0]) == cheapest_by_brute_force(tables, whole)
    assert draws


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_cut_of_a_sample_is_that_of_the_network(monkeypatch, in_many_rounds, seed):
    random = Random(seed)
    tables, whole = random_shop(random, 12, 25, 60, 12), random.sample(TABLES, seed % 2)
    monkeypatch.setattr(SIZES, "rows_always_weighed", 0)
    draws = spy(monkeypatch, Sampler, "surviving")
    sampled = plan_for(tables, whole)
    monkeypatch.setattr(SIZES, "least_sample", 10**9)
    assert draws and sampled == plan_for(tables, whole)


@pytest.mark.parametrize("seed", range(20))
def test_sampling_is_exact_on_any_query(monkeypatch, in_many_rounds, seed):
    """Keys only make it fast, so here every join is taken to follow them."""
    monkeypatch.setattr(sampled_cut, "lookup_order", lambda _, atoms, fact, keys: [fact, *atoms])
    monkeypatch.setattr(sampled_cut, "has_typed_value", lambda *_: False)
    random = Random(seed)
    case = random_case(random, never=["foreign_keys"])
    check_plan(case, random_target(random, case))

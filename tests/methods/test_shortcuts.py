"""Each shortcut is really taken, and the oracle still agrees when it always is."""

from random import Random

import duckdb
import pytest

from propagate_delete import InputError, connect
from propagate_delete.base.sizes import SIZES
from propagate_delete.lineage.network import fetch as network
from propagate_delete.plan import confirm, side_effects
from propagate_delete.snapshot import joins
from tests.oracle.random_cases import random_case, random_target
from tests.properties.checks import check_plan
from tests.solve.spies import forbid, spy

CHAIN = "SELECT 1 FROM r1, r2, r3, r4, r5 WHERE " + " AND ".join(
    f"r{i}.b = r{i + 1}.a" for i in range(1, 5)
)
RATS = "SELECT 1 FROM a, r, s, t WHERE a.x = r.x AND r.y = s.y AND s.z = t.z AND t.x = r.x"
SHOP = "SELECT c.id FROM customer c JOIN orders o ON c.id = o.customer JOIN item ON o.id = item.o"


def database(*statements):
    connection = duckdb.connect()
    connection.execute(";".join(statements))
    return connect(connection)


@pytest.fixture(scope="module")
def chain():
    """Five tables of 900 rows, with 30 ** 6 witnesses."""
    pairs = "SELECT i // 30 AS a, i % 30 AS b FROM range(900) t(i)"
    return database(*(f"CREATE TABLE r{i} AS {pairs}" for i in range(1, 6)))


def rats(a_rows):
    square = "FROM range(3) u(p), range(3) v(q)"
    return database(
        f"CREATE TABLE a AS FROM (VALUES {a_rows}) v(x, name)",
        f"CREATE TABLE r AS SELECT p AS x, q AS y {square}",
        f"CREATE TABLE s AS SELECT p AS y, q AS z {square}",
        f"CREATE TABLE t AS SELECT p AS z, q AS x {square}",
    )


def shop(keys):
    references = "REFERENCES {} (id)" if keys else ""
    return database(
        f"CREATE TABLE customer (id INT {'PRIMARY KEY' * keys})",
        f"CREATE TABLE orders (id INT {'PRIMARY KEY' * keys}, customer INT "
        f"{references.format('customer')})",
        f"CREATE TABLE item (o INT {references.format('orders')}, n INT)",
        "INSERT INTO customer FROM range(10)",
        "INSERT INTO orders SELECT i, i % 10 FROM range(100) t(i)",
        "INSERT INTO item SELECT i % 100, i FROM range(300) t(i)",
    )


@pytest.mark.parametrize("protect", [[], ["r2", "r3", "r4"], ["r1", "r2", "r4", "r5"]])
def test_a_linear_query_lists_no_witness(chain, protect):
    plan = chain.view(CHAIN, protect=protect).resilience()
    assert (plan.cost, plan.method, plan.work.witnesses) == (900, "flow", 0)
    assert plan.work.arcs <= 5 * 900


def test_a_linear_query_behind_ctes_and_subqueries_still_goes_to_flow(chain):
    query = """
        WITH left_half AS (SELECT r1.a, r2.b FROM r1 JOIN r2 ON r1.b = r2.a)
        SELECT h.a, count(*) FROM left_half h LEFT JOIN r3 ON r3.a = h.b
        WHERE r3.b IN (SELECT a FROM r4 WHERE EXISTS (SELECT 1 FROM r5 WHERE r5.a = r4.b))
        GROUP BY h.a
    """
    plan = chain.view(query).resilience()
    assert (plan.cost, plan.method, plan.work.witnesses) == (900, "flow", 0)


def test_responsibility_on_a_linear_query_lists_no_witness(chain):
    result = chain.view(CHAIN).responsibility(of="r3(0, 0)")
    assert (result.cost, result.method, result.work.witnesses) == (899, "flow", 0)


def test_the_most_responsible_rows_come_from_one_max_flow(chain):
    causes = chain.view(CHAIN).causes(max=True)
    assert (len(causes), causes.work.rows_solved) == (4500, 0)
    assert {cause.cost for cause in causes} == {899}


def test_top_causes_are_found_without_solving_every_row():
    view = shop(keys=False).view(SHOP)
    everything, top = view.causes(), view.causes(top=12)
    assert top.causes == everything.causes[:12]
    assert top.work.rows_solved < everything.work.rows_solved == 400


def test_a_key_found_in_the_data_removes_a_triad():
    plan = rats("(0, 'a'), (1, 'b'), (2, 'c')").view(RATS).resilience(solver="flow")
    assert (plan.cost, plan.work.witnesses) == (3, 0)


def test_a_key_that_only_the_sample_has_is_not_used(monkeypatch):
    monkeypatch.setattr(SIZES, "key_sample_rows", 3)
    view = rats("(0, 'a'), (1, 'b'), (2, 'c'), " + ", ".join(["(0, 'd')"] * 5)).view(RATS)
    assert view.resilience().cost == 5
    with pytest.raises(InputError, match="triad"):
        view.resilience(solver="flow")


def test_found_keys_shrink_a_large_network(monkeypatch):
    view = shop(keys=False).view(SHOP)
    assert view.resilience().work.arcs == 410
    monkeypatch.setattr(SIZES, "rows_worth_keys", 0)
    plan = view.resilience()
    assert (plan.cost, plan.work.arcs) == (10, 10)


def test_children_stand_in_for_their_parents():
    plan = shop(keys=True).view(SHOP).plan((3,))
    assert (plan.cost, plan.method, plan.work.arcs) == (30, "flow", 30)


def test_private_cascades_become_capacities():
    view = shop(keys=True).view("SELECT 1 FROM orders WHERE customer = 3")
    plan = view.resilience(solver="flow")
    assert [(t.table, t.rows, t.cascaded) for t in plan.tables] == [
        ("item", 30, 30),
        ("orders", 10, 0),
    ]


def test_a_row_that_every_witness_shares_needs_no_network():
    view = shop(keys=False).view(SHOP)
    plan = view.plan((3,))
    assert (plan.statements, plan.work.arcs) == (["DELETE FROM customer WHERE id = 3;"], 1)
    dear = shop(keys=False).view(SHOP, cost={"customer": 11}).plan((3,))
    assert (dear.cost, dear.work.arcs) == (10, 41)


def test_independent_parts_are_not_multiplied(chain):
    plan = chain.view("SELECT 1 FROM r1 a, r1 b, r2 WHERE r2.a = 0").resilience()
    assert (plan.cost, plan.work.arcs, plan.work.witnesses) == (30, 1830, 0)


def test_a_self_join_of_disjoint_rows_goes_to_flow(chain):
    query = "SELECT 1 FROM r1 x JOIN r1 y ON x.b = y.b WHERE x.a = 0 AND y.a > {}"
    assert chain.view(query.format(0)).resilience(solver="flow").cost == 30
    with pytest.raises(InputError, match="with itself"):
        chain.view(query.format(-1)).resilience(solver="flow")


def test_a_head_dominated_view_needs_no_search(chain):
    view = chain.view("SELECT r1.a FROM r1 JOIN r2 ON r1.b = r2.a")
    assert view.explain().head_dominated
    plan = view.plan((7,), minimize="view")
    assert (plan.cost, plan.side_effects().count, plan.method) == (30, 0, "flow")


def test_robustness_takes_a_fixed_number_of_queries(chain, monkeypatch):
    view, sent = chain.view("SELECT r1.a, r2.b FROM r1 JOIN r2 ON r1.b = r2.a"), []
    render = chain._backend.render
    monkeypatch.setattr(chain._backend, "render", lambda e: sent.append(e) or render(e))
    assert [row.cost for row in view.robustness()] == [30] * 900
    assert len(sent) <= 3


@pytest.mark.parametrize(
    ("tables", "test", "first"),
    [
        ("big, small", "", "small"),
        ("small, big", "", "small"),
        ("small, big", "AND n > 0", "big"),
    ],
)
def test_a_network_starts_at_its_selective_end_or_else_its_smaller(
    monkeypatch, tables, test, first
):
    db = database(
        "CREATE TABLE big AS SELECT range % 5 AS k, range AS n FROM range(3000)",
        "CREATE TABLE small AS SELECT range % 5 AS k FROM range(10)",
    )
    calls = spy(monkeypatch, network, "_fetch_arcs")
    plan = db.view(f"SELECT 1 FROM {tables} WHERE big.k = small.k {test}").resilience()
    [(joiner, _, atoms)] = calls
    assert (plan.cost, joiner.query.atom(atoms[0]).table.name) == (10, first)


def test_a_join_that_may_explode_is_confirmed_by_semijoins(chain, monkeypatch):
    forbid(monkeypatch, confirm.Goal, "_is_met_between")
    calls = spy(monkeypatch, confirm, "has_witness")
    assert (chain.view(CHAIN).resilience().cost, len(calls)) == (900, 1)


@pytest.mark.parametrize(("rows", "is_met", "joined"), [(10, True, 0), (9, False, 1)])
def test_a_small_table_with_no_row_left_saves_the_join(monkeypatch, rows, is_met, joined):
    monkeypatch.setattr(SIZES, "large_table_rows", 300)
    monkeypatch.setattr(SIZES, "small_table_ratio", 20)
    monkeypatch.setattr(confirm, "may_explode", lambda queries: True)
    asked = spy(monkeypatch, confirm.Goal, "is_met")
    shop(keys=False).view(SHOP).resilience()
    goal, plan, queries, _ = asked[0]
    calls = spy(monkeypatch, joins.Joiner, "whole")
    some = {table: ids[:rows] for table, ids in plan.items()}
    assert (goal.is_met(some, queries), len(calls)) == (is_met, joined)


def test_a_single_row_is_confirmed_on_the_users_own_text(monkeypatch):
    calls = spy(monkeypatch, confirm.Goal, "is_met")
    plan = shop(keys=False).view(SHOP).plan((3,))
    assert (plan.cost, plan.route, len(calls)) == (1, (("single row", None),), 1)


def test_side_effects_of_inner_joins_start_from_the_deleted_rows(monkeypatch):
    calls = spy(monkeypatch, side_effects, "filtered")
    sql = "SELECT c.id, n FROM " + SHOP.partition("FROM ")[2]
    view = shop(keys=False).view(sql, only="customer")
    assert (view.plan("(3, 3)").side_effects().count, len(calls)) == (29, 1)


@pytest.mark.parametrize("seed", range(40))
def test_the_shortcuts_for_large_data_are_exact_on_small(monkeypatch, seed):
    monkeypatch.setattr(SIZES, "rows_worth_keys", 0)
    monkeypatch.setattr(SIZES, "key_sample_rows", 2)
    monkeypatch.setattr(SIZES, "network_arcs_to_sample", 0)
    monkeypatch.setattr(SIZES, "network_sample_ratio", 0)
    monkeypatch.setattr(SIZES, "rows_to_reorder_layers", 1)
    monkeypatch.setattr(SIZES, "large_table_rows", 0)
    monkeypatch.setattr(SIZES, "small_table_ratio", 0)
    monkeypatch.setattr(confirm, "may_explode", lambda queries: True)
    random = Random(seed)
    case = random_case(random, never=["self_joins"])
    check_plan(case, random_target(random, case))

"""Direct plans and witnesses, and several DELETE statements as one problem."""

import os

import pytest

from propagate_delete import NoPlanError, UnsupportedSQLError, connect
from propagate_delete.base.sizes import SIZES
from propagate_delete.cli.render import plan_summary
from tests.conformance.checks import explained, generators
from tests.fuzz.sizes import LOWERED, lowered
from tests.oracle.cases import Table
from tests.oracle.integrity_rules import RuleSet

OLD = "SELECT id FROM journal WHERE id < (SELECT max(id) FROM journal) - 10"
TWINS = """SELECT id FROM (SELECT id, row_number() OVER (PARTITION BY email ORDER BY id) AS n
    FROM person) r WHERE n > 1"""


def rows_of(plan):
    return frozenset((row.table, row.row["id"]) for row in plan.deletions)


def journal(engine, ids=(1, 2, 3, 4, 5, 20)):
    engine.run("CREATE TABLE journal (id INTEGER)")
    engine.run(f"INSERT INTO journal VALUES {', '.join(f'({n})' for n in ids)}")


def check_rules(db, case, *, direct):
    plans = [plan for plan in case.plans if not direct or case.is_direct(plan)]
    try:
        plan = db.plan(case.sql, direct=direct, **case.keywords)
    except NoPlanError:
        assert plans == []
        return
    rows = rows_of(plan)
    assert rows in case.plans
    assert plan.optimal
    assert plan.cost == plan.lower_bound == case.cost(rows)
    assert not plans or plan.cost <= case.cost(plans[0])
    if any("--direct forbids" in warning for warning in plan.warnings):
        assert not (direct or case.is_direct(rows))
    else:
        assert case.is_direct_in_some_order(rows)
    for row in plan.deletions if case.names[1:] else ():
        needed = case.needed_by(rows, (row.table, row.row["id"]))
        assert row.needed_by
        if needed and SIZES.seconds_for_reasons:  # under `only`, a note's reasons are its parent's
            assert needed <= set(row.needed_by) if case.only else needed == set(row.needed_by)


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [(), LOWERED], ids=["usual sizes", "lowered sizes"])
@pytest.mark.parametrize("batch", range(3))
def test_random_rules_against_every_subset(engine, batch, sizes):
    count = int(os.environ.get("PROPAGATE_DELETE_CASES", engine.cases))
    for rng in generators(f"rules {batch} {len(sizes) > 0}", count):
        engine.reset()
        engine.create((case := RuleSet(rng)).tables, foreign_keys=False)
        with explained(case), lowered(sizes), connect(engine.source()) as db:
            check_rules(db, case, direct=rng.random() < 0.75)


@pytest.mark.parametrize(
    "view",
    [
        OLD,
        "SELECT j.id FROM journal j, (SELECT max(id) AS top FROM journal) m WHERE id < top - 10",
        "SELECT * FROM journal j JOIN (SELECT id % 1 AS day, max(id) AS top FROM journal "
        "GROUP BY id % 1) m ON m.day = j.id % 1 WHERE j.id < m.top - 10",
    ],
)
def test_a_journal_loses_its_old_rows(engine, view):
    journal(engine)
    with connect(engine.source()) as db:
        cheapest, direct = (db.view(view).resilience(direct=direct) for direct in (False, True))
    assert rows_of(cheapest) == {("journal", 20)}
    [warning] = cheapest.warnings
    assert "journal(20) is no part of a targeted row" in warning
    assert "--direct forbids that" in warning
    assert "at a cost of 5" in warning or engine.dialect == "spark"
    assert rows_of(direct) == {("journal", n) for n in range(1, 6)}
    assert (direct.optimal, direct.warnings) == (True, ())
    assert "proven optimal among direct plans" in plan_summary(direct)


def test_the_newer_twin_goes_with_its_children(engine):
    people, posts = [(n, f"{n // 2}@x") for n in range(80)], [(n, n) for n in range(1, 80, 2)]
    engine.create([Table("person", {"id": "INTEGER", "email": "TEXT"}, people)])
    engine.create([Table("post", {"id": "INTEGER", "author": "INTEGER"}, posts)])
    with connect(engine.source()) as db:
        sql = f"CREATE VIEW twins AS {TWINS}; DELETE FROM twins"
        key = ["post(author) -> person(id)"]
        direct, cheapest = (db.plan(sql, references=key, **how) for how in ({}, {"direct": False}))
    assert rows_of(direct) == {(t, n) for t in ("person", "post") for n in range(1, 80, 2)}
    assert direct.optimal
    assert rows_of(cheapest) == {("person", n) for n in range(0, 80, 2)}


def test_rows_that_a_deletion_would_orphan_are_direct(engine):
    engine.run("CREATE TABLE node (id INTEGER, up INTEGER)")
    engine.run(
        f"INSERT INTO node VALUES (0, NULL), {', '.join(f'({n}, {n - 1})' for n in range(2, 40))}"
    )
    view = """SELECT id FROM node n
        WHERE up IS NOT NULL AND NOT EXISTS (SELECT 1 FROM node p WHERE p.id = n.up)"""
    with connect(engine.source()) as db:
        plans = [db.view(view).resilience(direct=direct) for direct in (True, False)]
    assert [(plan.cost, plan.optimal, plan.warnings) for plan in plans] == [(38, True, ())] * 2


def test_no_direct_plan_names_the_flag(engine):
    journal(engine)
    with connect(engine.source()) as db:
        view = db.view(OLD, protect=["journal: id = 1"])
        with pytest.raises(NoPlanError, match=r"no direct deletion.*journal.*--no-direct"):
            view.resilience(direct=True)
        assert "there is no plan" in view.resilience().warnings[0] or engine.dialect == "spark"


def test_no_direct_plan_names_the_flag_when_the_table_is_searched_whole(engine, monkeypatch):
    monkeypatch.setattr(SIZES, "rounds_for_direct_rows", 0)
    journal(engine)
    newest = "SELECT id FROM journal WHERE id NOT IN (SELECT id FROM journal ORDER BY id LIMIT 2)"
    with connect(engine.source()) as db:
        view = db.view(newest, protect=["journal: id = 5"])
        with pytest.raises(NoPlanError, match=r"no direct deletion.*--no-direct"):
            view.resilience(direct=True)
        assert view.resilience().optimal


@pytest.mark.parametrize(
    ("total", "until", "cost"), [("max", "x < 5", 2), ("sum", "x < 20", 1), ("count", "x = 2", 4)]
)
def test_a_total_is_made_of_its_rows(engine, total, until, cost):
    journal(engine)
    with connect(engine.source()) as db:
        plan = db.view(f"SELECT {total}(id) AS x FROM journal").plan(until=until, direct=True)
    assert (plan.cost, plan.optimal) == (cost, True)


def test_a_view_whose_parts_are_unknown_is_refused(engine):
    if engine.dialect != "sqlite":
        pytest.skip("only SQLite has a LIMIT within a recursion")
    journal(engine)
    view = """WITH RECURSIVE r(n) AS (SELECT min(id) FROM journal
        UNION ALL SELECT id FROM r JOIN journal ON id = n + 1 LIMIT 3) SELECT n FROM r"""
    with connect(engine.source()) as db:
        assert db.view(view).plan((3,)).cost == 1
        with pytest.raises(UnsupportedSQLError, match="--no-direct"):
            db.view(view).plan((3,), direct=True)


def test_a_direct_witness_keeps_the_partner_of_an_outer_join(engine):
    engine.run("CREATE TABLE orders (id INTEGER, customer_id INTEGER)")
    engine.run("CREATE TABLE customer (id INTEGER, region INTEGER)")
    engine.run("INSERT INTO orders VALUES (1, 1), (3, 2)")
    engine.run("INSERT INTO customer VALUES (1, 7), (2, NULL)")
    sql = "SELECT c.region FROM orders o LEFT JOIN customer c ON c.id = o.customer_id"
    with connect(engine.source()) as db:
        view = db.view(sql)
        cheapest, direct = (view.witness((None,), direct=direct) for direct in (False, True))
        plain = view.witness((7,))
    assert cheapest.cost == 1
    assert "--direct" in cheapest.notes[0]
    assert {(row.table, row.row["id"]) for row in direct.rows} == {("orders", 3), ("customer", 2)}
    assert (direct.optimal, direct.notes, plain.notes) == (True, (), ())

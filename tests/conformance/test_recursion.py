"""Recursive views whose answers are known, on every engine."""

import pytest

from propagate_delete import ANY, LimitError, NoPlanError, NotAppliedError, NotInViewError, connect
from tests.conformance.checks import contents
from tests.oracle.cases import INTEGER, TEXT, Table

INSIDE = Table(
    "inside",
    {"child": TEXT, "parent": TEXT},
    (("ida", "a"), ("ida", "b"), ("a", "c"), ("b", "c"), ("c", "root")),
)
ROADS = Table("e", {"a": INTEGER, "b": INTEGER}, ((1, 2), (2, 4), (1, 3), (3, 5), (5, 4)))
LOOPS = Table("e", {"a": INTEGER, "b": INTEGER}, ((1, 2), (2, 3), (3, 1), (2, 1)))

ANCESTORS = """
    WITH RECURSIVE up (child, ancestor) AS (
        SELECT child, parent FROM inside
        UNION ALL
        SELECT up.child, i.parent FROM up JOIN inside i ON i.child = up.ancestor)
    SELECT child, ancestor FROM up"""
REACHED = """
    WITH RECURSIVE r (node, steps) AS (
        SELECT 1, 0 {union} SELECT b, steps + 1 FROM r JOIN e ON a = node WHERE {guard})
    SELECT node FROM r"""
CLOSURE = """
    WITH RECURSIVE r (origin, node) AS (
        SELECT a, b FROM e {union} SELECT origin, b FROM r JOIN e ON a = node)
    SELECT origin FROM r WHERE origin = node"""


@pytest.fixture
def db(engine):
    with connect(engine.source(), read_only=not engine.can_apply) as database:
        yield database


@pytest.fixture
def with_union(engine):
    if not engine.has_recursive_union:
        pytest.skip("the engine's recursion has only UNION ALL")


def deleted(plan):
    return sorted(tuple(deletion.row.values()) for deletion in plan.deletions)


def test_a_stored_closure_is_cut_by_max_flow(engine, db):
    engine.create([INSIDE])
    engine.create_view("ancestors", ANCESTORS)
    plan = db.view("ancestors").plan(("ida", "root"))
    assert (deleted(plan), plan.optimal, plan.method) == ([("c", "root")], True, "flow")
    assert plan.side_effects().count == 3


@pytest.mark.parametrize(("guard", "cost"), [("steps < 2", 1), ("1 = 1", 2)])
def test_a_bound_on_the_depth_leaves_fewer_ways(engine, db, guard, cost):
    engine.create([ROADS])
    assert db.view(REACHED.format(union="UNION ALL", guard=guard)).plan(4).cost == cost


def test_one_edge_breaks_both_cycles(engine, db, with_union):
    engine.create([LOOPS])
    plan = db.view(CLOSURE.format(union="UNION")).resilience()
    assert (deleted(plan), plan.optimal) == ([(1, 2)], True)


@pytest.mark.parametrize(
    "query",
    [
        CLOSURE.format(union="UNION ALL"),
        REACHED.format(union="UNION ALL", guard="b <> 3"),
        REACHED.format(union="UNION", guard="1 = 1"),
        REACHED.format(union="UNION", guard="steps >= 0"),
        REACHED.format(union="UNION ALL", guard="steps >= 0 AND b <> 3"),
    ],
    ids=["no guard", "a guard that misses a cycle", "a counter", "an idle bound", "and few rows"],
)
def test_a_recursion_that_never_ends_meets_a_limit(engine, db, with_union, query):
    engine.create([LOOPS])
    with pytest.raises(LimitError, match=r"recursion r .*limit.*guard against cycles"):
        db.view(query).plan(2, max_witnesses=1000)


def test_a_cycle_does_not_keep_its_own_rows(engine, db, with_union):
    engine.create([Table("e", ROADS.columns, ((1, 2), (2, 3), (3, 2), (3, 4), (3, 4)))])
    reached = """WITH RECURSIVE r (n) AS (SELECT 1 UNION SELECT b FROM r, e WHERE a = n)
        SELECT n FROM r"""
    view = db.view(reached)
    assert view.plan(4).cost == 1
    assert deleted(view.plan(4, keep=f"{reached} WHERE n = 3")) == [(3, 4)]
    assert view.plan(4, minimize="view").cost == 2
    assert view.responsibility(4, of="e(3, 2)").cost is None


def test_a_group_of_a_closure_is_picked_by_its_count(engine, db):
    engine.create([INSIDE])
    counts = f"SELECT child, count(DISTINCT ancestor) FROM ({ANCESTORS}) a GROUP BY child"
    assert db.view(counts).plan((ANY, 4)).cost == 2


def test_errors_show_the_way_and_near_rows(engine, db, with_union):
    engine.create([INSIDE])
    with pytest.raises(
        NoPlanError, match=r"inside\('ida', 'a'\).*inside\('c', 'root'\) is protected"
    ):
        db.view(ANCESTORS, protect="inside: child <> 'b'").plan(("ida", "root"))
    with pytest.raises(NoPlanError, match="from protected tables alone"):
        db.view(ANCESTORS, protect="inside").plan(("ida", ANY))
    with pytest.raises(NotInViewError, match=r"Near matches: \('ida', 'root'\)"):
        db.view(ANCESTORS).plan(("ida", "roo"))
    engine.create([ROADS])
    with pytest.raises(NoPlanError, match="whatever its tables hold"):
        db.view(REACHED.format(union="UNION", guard="1 = 1")).resilience()


@pytest.mark.slow
def test_a_plan_is_applied_and_undone_unless_a_new_way_has_opened(engine, db, tmp_path):
    if not engine.can_apply:
        pytest.skip("plans are not applied on this engine")
    engine.create([INSIDE])
    engine.create_view("ancestors", ANCESTORS)
    before, plan = contents(engine, ["inside"]), db.view("ancestors").plan(("ida", "root"))
    engine.run("INSERT INTO inside VALUES ('b', 'root')")
    with pytest.raises(NotAppliedError, match="a witness that the plan would leave"):
        plan.apply()
    engine.run("DELETE FROM inside WHERE child = 'b' AND parent = 'root'")
    undo = plan.apply(undo=tmp_path / "undo.sql")
    assert ("ida", "root") not in engine.read("ancestors")
    engine.run_script(undo.read_text())
    assert contents(engine, ["inside"]) == before

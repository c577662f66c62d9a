"""Each tactic answers the questions that it is for, the route says so, and `--solver` holds."""

import json

import duckdb
import pytest

from propagate_delete import InputError, connect
from propagate_delete.base.sizes import SIZES
from propagate_delete.methods.deletion import DELETION
from propagate_delete.methods.responsibility import RESPONSIBILITY
from propagate_delete.methods.robustness import ROBUSTNESS
from propagate_delete.methods.witness import WITNESS
from propagate_delete.solve.gates import solver as gate_solver
from propagate_delete.solve.permits import may_search, may_shortcut
from tests.solve.spies import forbid

CHAIN = "SELECT r.a FROM r, s WHERE r.b = s.a"
TRIANGLE = "SELECT 1 AS a FROM r, s, t WHERE r.b = s.a AND s.b = t.a AND t.b = r.a"
PATHS = """
    WITH RECURSIVE p(a) AS (SELECT b FROM r WHERE a = 0 UNION SELECT s.b FROM p JOIN s USING (a))
    SELECT a FROM p"""
COUNTS = "SELECT a FROM r GROUP BY a HAVING count(*) > 1"
SUMS = "SELECT a FROM r GROUP BY a HAVING sum(b) > 0"


@pytest.fixture(scope="module")
def db():
    connection = duckdb.connect()
    for name in "rst":
        connection.execute(f"CREATE TABLE {name} AS FROM range(2) x(a), range(2) y(b)")
    connection.execute("CREATE TABLE one AS SELECT 0 AS a")
    with connect(connection) as database:
        yield database


def taken(result):
    return [step.tactic for step in result.route if not step.declined]


def test_every_tactic_names_its_function():
    for tactic in (*DELETION, *RESPONSIBILITY, *ROBUSTNESS, *WITNESS):
        assert callable(tactic.load()) and "auto" in tactic.solvers


@pytest.mark.parametrize(
    ("sql", "options", "cost", "tactics"),
    [
        ("SELECT a FROM one", {"where": "a = 0"}, 1, ["network"]),
        (CHAIN, {}, 4, ["network"]),
        (CHAIN, {"solver": "cpsat"}, 4, ["witness matrix"]),
        (TRIANGLE, {}, 4, ["witness matrix"]),
        ("SELECT a FROM r UNION SELECT a FROM s", {}, 8, ["network", "independent branches"]),
        ("SELECT r.a FROM r, one", {}, 1, ["network", "independent parts"]),
        ("SELECT x.a FROM r x, r y WHERE x.a = y.a AND x.b < y.b", {}, 2, ["blocks"]),
        (CHAIN, {"at_least": 1}, 2, ["cheapest rows"]),
        (CHAIN, {"keep": "SELECT * FROM s"}, 4, ["least damage"]),
        (PATHS, {}, 2, ["horn clauses"]),
        (COUNTS, {}, 2, ["surplus by sort"]),
        (COUNTS, {"solver": "cpsat"}, 2, ["gates"]),
        (SUMS, {}, 2, ["gates"]),
    ],
)
def test_the_tactic_of_a_deletion(db, sql, options, cost, tactics):
    view = db.view(sql)
    plan = view.plan(**options) if "where" in options else view.resilience(**options)
    assert (plan.cost, plan.optimal, taken(plan)) == (cost, True, tactics)
    assert plan.route[-1] == (tactics[-1], None)


@pytest.mark.parametrize(
    ("sql", "tactic", "of_witness"),
    [
        (CHAIN, "network", "few witnesses"),
        ("SELECT x.a FROM r x, r y WHERE x.b = y.a", "witness matrix", "few witnesses"),
        (PATHS, "horn clauses", "horn clauses"),
        (SUMS, "gates", "gates"),
    ],
)
def test_the_tactics_of_the_other_questions(db, sql, tactic, of_witness):
    view = db.view(sql)
    results = view.responsibility(of="r(0, 1)"), view.causes(), view.robustness(), view.witness()
    assert [*map(taken, results)] == [[tactic], [tactic], [tactic], [of_witness]]
    assert all(own.to_dict()["route"][-1] == {"tactic": taken(own)[0]} for own in results)


def test_a_witness_is_factorised_where_its_list_is_too_long(db, monkeypatch):
    monkeypatch.setattr(SIZES, "listed_for_many", 3)
    found = db.view(CHAIN).witness()
    assert found.route == (
        ("few witnesses", "it has over 3 witnesses"),
        ("variable elimination", None),
    )
    assert found.cost == 3


def test_the_json_says_why_a_tactic_declined(db):
    route = json.loads(json.dumps(db.view(SUMS).plan((0,)).to_dict()))["route"]
    assert [step["tactic"] for step in route] == ["conjunctive queries", "surplus by sort", "gates"]
    assert "HAVING" in route[0]["declined"] and route[-1] == {"tactic": "gates"}


@pytest.mark.parametrize(
    ("sql", "reason"),
    [(TRIANGLE, "triad"), (SUMS, "HAVING"), (f"{CHAIN} UNION SELECT b FROM r", "several")],
)
def test_flow_is_refused_with_the_reason_and_leaves_no_trace(db, sql, reason):
    view = db.view(sql)
    for ask in (view.resilience, view.causes, view.robustness):
        with pytest.raises(InputError, match=f"--solver flow would not be exact here: .*{reason}"):
            ask(solver="flow")
    assert may_search() and may_shortcut()


def test_flow_is_refused_if_it_cannot_cut_one_part_of_a_product(db):
    view = db.view("SELECT 1 FROM r, s, s AS other WHERE s.b = other.a")
    assert view.resilience().cost == 3
    with pytest.raises(InputError, match="it joins s with itself"):
        view.resilience(solver="flow")


def test_cpsat_reaches_a_row_that_only_the_database_can_judge(db, monkeypatch):
    forbid(monkeypatch, gate_solver, "closed_forms", "best_of_all")
    view = db.view("SELECT a FROM r GROUP BY a HAVING median(b) > 0")
    assert [row.cost for row in view.robustness(solver="cpsat")] == [1, 1]

"""Of equally cheap plans, the one that the owner of the data would choose; and what it reports."""

from contextlib import ExitStack
from datetime import datetime, timedelta

import pytest

from propagate_delete import NoPlanError, connect
from propagate_delete.base.sizes import SIZES
from tests.oracle.known_views import table

OLDER = "SELECT id FROM journal WHERE id < (SELECT max(id) FROM journal) - {kept} + 1"
NUMBERED = "SELECT id FROM (SELECT id, row_number() OVER ({}) AS n FROM journal) t WHERE n > {}"
RETENTIONS = {
    "max": OLDER,
    "min": "SELECT id FROM journal WHERE age >= (SELECT min(age) FROM journal) + {kept}",
    "window": "SELECT id FROM (SELECT id, max(id) OVER () - id AS d FROM journal) t "
    "WHERE d >= {kept}",
    "max of a group": "SELECT id FROM journal j "
    "WHERE id <= (SELECT max(id) FROM journal WHERE kind = j.kind) - {kept}",
    "not in": "SELECT id FROM journal "
    "WHERE id NOT IN (SELECT id FROM journal ORDER BY id DESC LIMIT {kept})",
    "row_number": NUMBERED.format("ORDER BY id DESC", "{kept}"),
    "row_number of a group": NUMBERED.format("PARTITION BY kind ORDER BY id DESC", "{kept} / 2"),
}
WITH_PAIRS = {
    "exists": "SELECT id FROM journal j "
    "WHERE EXISTS (SELECT 1 FROM journal WHERE id >= j.id + {kept})",
    "offset": "SELECT id FROM journal "
    "WHERE id < (SELECT id FROM journal ORDER BY id DESC LIMIT 1 OFFSET 15)",
}
AS_IF_LARGE = ("enumerated_values", "gates_for_ties", "rows_for_gate_ties", "rows_always_weighed")


@pytest.fixture
def database(engine):
    def opened(*tables):
        engine.create(tables)
        return stack.enter_context(connect(engine.source()))

    with ExitStack() as stack:
        yield opened


@pytest.fixture(params=["small", "as if large"])
def either_size(request, monkeypatch):
    for name in AS_IF_LARGE if request.param == "as if large" else ():
        monkeypatch.setattr(SIZES, name, 0)


def journal(count):
    return table("journal", "id kind age", *((n, n % 2, count - n) for n in range(1, count + 1)))


def ids(plan):
    return sorted(row.row["id"] for row in plan.deletions)


def rows(plan):
    return sorted((row.table, *row.row.values()) for row in plan.deletions)


@pytest.mark.slow
@pytest.mark.usefixtures("either_size")
@pytest.mark.parametrize("name", [*RETENTIONS, *WITH_PAIRS])
def test_a_journal_loses_its_oldest_rows(database, name):
    plan = database(journal(24)).view((RETENTIONS | WITH_PAIRS)[name].format(kept=16)).resilience()
    assert (ids(plan), plan.optimal, plan.indirect) == ([*range(1, 9)], True, 0)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "max")) for n in RETENTIONS]
)
def test_a_long_journal_needs_no_search(database, name):
    plan = database(journal(3000)).view(RETENTIONS[name].format(kept=2000)).resilience()
    assert (ids(plan), plan.optimal, plan.method) == ([*range(1, 1001)], True, "reduction")


@pytest.mark.slow
@pytest.mark.usefixtures("either_size")
def test_a_journal_of_timestamps(engine, database):
    engine.run("CREATE TABLE journal (id INTEGER, made TIMESTAMP)")
    days = (datetime(2024, 1, 1) + timedelta(n) for n in range(24))
    values = (f"({n}, {engine.literal(day)})" for n, day in enumerate(days, 1))
    engine.run(f"INSERT INTO journal VALUES {', '.join(values)}")
    newest = "(SELECT max(made) FROM journal)"
    limit = f"{newest} - INTERVAL '15' DAY"
    limit = f"datetime({newest}, '-15 days')" if engine.dialect == "sqlite" else limit
    plan = database().view(f"SELECT id FROM journal WHERE made < {limit}").resilience()
    assert (ids(plan), plan.optimal) == ([*range(1, 9)], True)


@pytest.mark.slow
@pytest.mark.usefixtures("either_size")
def test_some_of_the_oldest_rows_go_for_a_quota(database):
    plan = database(journal(24)).view(OLDER.format(kept=16)).resilience(at_least=5)
    assert (plan.cost, plan.optimal) == (5, True)
    assert set(ids(plan)) < set(range(1, 9))


@pytest.mark.parametrize("first", ["the shop", pytest.param("a sale", marks=pytest.mark.slow)])
def test_a_plan_that_is_refused_does_not_end_the_weighing(engine, database, monkeypatch, first):
    """Without the shop every row goes. Without a sale of d, the last place is a tie.

    The search proposes the plan that deletes `first`, whose key has the highest rank.
    """
    if first == "a sale" and engine.dialect != "sqlite":
        pytest.skip("only SQLite is sure to break the tie as the search does")
    monkeypatch.setattr(SIZES, "rows_for_gate_ties", 0)
    shop, others = 9, range(6 if first == "the shop" else 0)
    sales = [(1, shop, 50), (2, shop, 40), (0, shop, 30), (3, shop, 30), (3, shop, 30)]
    sales += [(0, other, 1) for other in others]
    view = database(
        table("sale", "id who shop amount", *((n, *sale) for n, sale in enumerate(sales))),
        table("person", "id name", *enumerate("abcd")),
        table("shop", "id", *((n,) for n in range(10))),
    ).view(
        "SELECT name FROM (SELECT who, shop, sum(amount) AS total FROM sale GROUP BY who, shop) s "
        "JOIN shop ON shop.id = s.shop JOIN person ON person.id = who ORDER BY total DESC LIMIT 3"
    )
    assert rows(view.plan(("d",))) == [("person", 3, "d")]


LEVELS = """SELECT who, min(level) AS level FROM (
    SELECT who, level FROM own UNION ALL SELECT who, level FROM member JOIN shared USING (team)
) granted GROUP BY who"""


def grants(teams):
    """User 1 is in each team with one other user. The table of the teams' grants is the largest."""
    members = [(who, team) for team in range(teams) for who in (1, 2 + team)]
    return (
        table("own", "who level", *((who, 5) for who in range(1, teams + 2))),
        table("member", "who team", *members),
        table("shared", "team level", *((team, 1) for team in range(3 * teams))),
    )


@pytest.mark.parametrize("teams", [1, pytest.param(4, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "others", ["in the view", "kept", pytest.param("spared", marks=pytest.mark.slow)]
)
def test_no_other_users_level_changes(database, teams, others):
    theirs = f"SELECT * FROM ({LEVELS}) l WHERE who <> 1"
    options = {"in the view": {}, "kept": {"keep": theirs}, "spared": {"spare": theirs}}[others]
    view = database(*grants(teams)).view(f"{LEVELS} HAVING who = 1" if options else LEVELS)
    plan = view.plan(where="who = 1", until="level >= 3 OR level IS NULL", **options)
    assert rows(plan) == [("member", 1, team) for team in range(teams)]
    assert (plan.side_effects().changed, plan.warnings) == (0, ())


@pytest.mark.slow
def test_changed_rows_break_ties_where_the_fewest_are_lost(database):
    plan = (
        database(*grants(2)).view(LEVELS).plan(where="who = 1", until="level >= 3", minimize="view")
    )
    assert rows(plan) == [("member", 1, 0), ("member", 1, 1)]


@pytest.mark.slow
@pytest.mark.parametrize("teams", [1, 30])
def test_a_kept_view_breaks_the_ties_of_a_join(database, teams):
    view = database(*grants(teams)).view(
        "SELECT team FROM member JOIN shared USING (team) WHERE who = 1"
    )
    plan = view.resilience(keep=f"{LEVELS} HAVING who <> 1")
    assert (rows(plan), plan.warnings) == ([("member", 1, team) for team in range(teams)], ())


@pytest.mark.parametrize("side_effects", [pytest.param(True, marks=pytest.mark.slow), False])
def test_a_change_in_a_kept_view_gets_a_warning(database, monkeypatch, side_effects):
    monkeypatch.setattr(SIZES, "rows_always_weighed", 0)
    view = database(*grants(1)).view(LEVELS, protect=["member"])
    others = f"{LEVELS} HAVING who <> 1"
    plan = view.plan(where="who = 1", until="level >= 3", keep=others, side_effects=side_effects)
    [warning] = plan.warnings
    assert warning.startswith("The plan changes 1 row of ")
    assert warning in plan.notes


NODES = table("node", "id up", (1, 99), (2, 1), (3, 1), (4, 1), (5, 98))
ORPHANS = "SELECT id FROM node n WHERE NOT EXISTS (SELECT 1 FROM node WHERE id = n.up)"


@pytest.mark.parametrize("where", [None, pytest.param("id > 0", marks=pytest.mark.slow)])
def test_new_rows_count_under_a_quota(database, where):
    opened = database(NODES)

    def planned(cost, **options):
        view = opened.view(ORPHANS, cost={"node": cost})
        ask = view.plan if where else view.resilience
        return ask(**({"where": where} if where else {}), at_least=1, **options)

    cheapest, least = planned("id"), planned("id", minimize="view")
    assert (ids(cheapest), cheapest.side_effects().gained) == ([1], 3)
    assert (ids(least), least.side_effects().gained, least.optimal) == ([5], 0, True)
    assert ids(planned("1")) == [5]


def test_rows_that_a_kept_view_gains_get_a_warning(database):
    plan = database(NODES).view("SELECT id FROM node").plan((1,), keep=f"{ORPHANS} AND id <> 1")
    assert [warning[:26] for warning in plan.warnings] == ["The plan adds 3 rows to `S"]


@pytest.mark.parametrize(
    "total",
    [
        "SELECT sum(up) AS n FROM node LIMIT 1",
        "SELECT (SELECT sum(up) FROM node) AS n",
        "SELECT id, sum(up) AS n FROM node GROUP BY ROLLUP (id)",
    ],
)
def test_a_total_that_cannot_go_points_to_until(engine, database, total):
    if "ROLLUP" in total and engine.dialect == "sqlite":
        pytest.skip("SQLite has no ROLLUP")
    view = database(NODES).view(total)
    with pytest.raises(NoPlanError, match="--until"):
        view.plan(where="n = 200")
    assert ids(view.plan(where="n = 200", until="n < 102")) == [1]

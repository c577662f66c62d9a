"""The promises of the Python API about connections, snapshots, time and results."""

import json
from decimal import Decimal
from pathlib import Path

import duckdb
import pytest

from propagate_delete import InputError, NotAppliedError, NotInViewError, OutOfTimeError, connect
from propagate_delete.base.sizes import SIZES

EXAMPLE = Path(__file__).parents[2] / "sql/examples/view.sql"
STATE = (
    "SELECT table_name FROM duckdb_tables() UNION ALL SELECT view_name FROM duckdb_views() "
    "UNION ALL SELECT name || value FROM duckdb_settings() ORDER BY ALL"
)


@pytest.fixture
def connection():
    with duckdb.connect() as connection:
        yield connection.execute(EXAMPLE.read_text())


def test_a_callers_connection_stays_open_and_unchanged(connection, capfd):
    connection.execute(
        "INSERT INTO T SELECT 7, range FROM range(10, 200, 1); DELETE FROM T WHERE u % 7 = 0"
    )
    before = connection.execute(STATE).fetchall()
    with connect(connection) as database:
        view = database.view("q", protect=["R", "S"])
        results = [view.resilience(), view.plan(where="u > 10"), view.causes(top=1), view.explain()]
    assert results[0].cost > 100
    assert connection.execute(STATE).fetchall() == before
    connection.execute("BEGIN")  # fails if a transaction was left open
    assert capfd.readouterr() == ("", "")


def test_a_callers_transaction_is_read_and_survives_bad_input(connection):
    connection.execute("BEGIN; INSERT INTO T VALUES (7, 10)")
    database = connect(connection)
    with pytest.raises(InputError):
        database.view("SELECT nosuch(x) FROM R")
    assert database.view("q").plan((1, 10)).statements == ["DELETE FROM T WHERE w = 7 AND u = 10;"]
    connection.execute("ROLLBACK")
    assert connection.execute("SELECT count(*) FROM T").fetchall() == [(1,)]


def test_a_view_follows_changes_to_the_catalog(connection):
    view = connect(connection).view("q")
    assert view.plan((1, 9)).cost == 1
    connection.execute("CREATE OR REPLACE VIEW q AS SELECT x, 9 FROM R")
    assert view.plan((1, 9)).cost == 2


def test_results_outlive_their_connection():
    with connect() as database:
        view = database.view(EXAMPLE)
        results = [view.plan((1, 9)), view.causes(), view.responsibility(of="R"), view.robustness()]
    assert results[0].side_effects().sample == ((2, 9),)
    for result in results:
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
        assert repr(result).startswith(f"<{type(result).__name__}")


def test_side_effects_can_be_left_for_later(connection):
    plan = connect(connection).view("q").plan((1, 9), side_effects=False)
    assert plan.to_dict()["side_effects"] is None
    assert plan.side_effects().count == 1


def test_side_effects_that_take_too_long_are_left_out(connection, monkeypatch):
    monkeypatch.setattr(SIZES, "side_effect_seconds", 0)
    monkeypatch.setattr(SIZES, "side_effect_patience", 0)
    plan = connect(connection).view("q").plan((1, 9))
    assert (plan.cost, plan.to_dict()["side_effects"]) == (1, None)
    assert "not counted" in plan.notes[0]


def test_the_time_limit_stops_the_database(connection):
    connection.execute("CREATE TABLE n AS SELECT range AS i FROM range(20000)")
    endless = "SELECT 1 FROM n a, n b, n c WHERE hash(a.i, b.i, c.i) = 0"
    with pytest.raises(OutOfTimeError, match="--time-limit"):
        connect(connection).view(endless).resilience(time_limit=0.3)
    assert connect(connection).view("q").resilience().cost == 1


def test_decimal_costs_are_exact(connection):
    view = connect(connection).view("q", cost={"R": 0.1, "S": "z * 0.01", "T": "u / 3"})
    plan = view.plan((1, 9))
    assert plan.cost == Decimal("0.15")
    assert plan.to_dict()["cost"] == "0.15"


def test_an_empty_view_has_an_empty_plan(connection):
    plan = connect(connection).view("SELECT * FROM q WHERE x > 5").resilience()
    assert (plan.cost, plan.optimal, plan.statements, plan.deletions) == (0, True, [], [])


def test_a_target_picked_by_a_subquery_is_picked_once(connection):
    view = connect(connection).view("SELECT y FROM S", protect=["R"])
    plan = view.plan(where="y IN (SELECT y FROM S WHERE z = 6)")
    assert plan.cost == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("INSERT INTO T VALUES (8, 9); INSERT INTO S VALUES (3, 0, 8)", "witness"),
        ("DELETE FROM R WHERE x = 1", "no longer in the view"),
        ("INSERT INTO R VALUES (5, 3)", "more other rows"),
        ("INSERT INTO T VALUES (7, 9)", "changed"),
        ("CREATE OR REPLACE VIEW q AS SELECT 1 AS x, u FROM T", "definition"),
        ("DROP TABLE S", "stale"),
    ],
)
def test_a_stale_plan_is_refused(connection, change, cause):
    plan = connect(connection).view("q").plan((1, 9))
    connection.execute(change)
    before = connection.execute("FROM T").fetchall()
    with pytest.raises(NotAppliedError, match=cause):
        plan.apply()
    assert connection.execute("FROM T").fetchall() == before


def test_a_plan_with_a_row_that_is_no_longer_needed_is_stale(connection):
    plan = connect(connection).view("q", protect="T").plan((1, 9))
    connection.execute("DELETE FROM S WHERE y = 4")
    with pytest.raises(NotAppliedError, match="no longer in any witness"):
        plan.apply()


def test_a_plan_is_not_applied_to_the_copy_of_a_file(tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n1,x\n2,n/a\n")
    duckdb.connect(tmp_path / "empty.duckdb").close()
    with connect(tmp_path / "empty.duckdb", read_only=False, data=[tmp_path / "t.csv"]) as database:
        plan = database.view("SELECT a FROM t").plan((1,))
        with pytest.raises(NotAppliedError, match="file"):
            plan.apply()


def test_views_may_be_nested_up_to_the_limit(connection):
    nested = "SELECT x FROM (" * 38 + "SELECT x, count(*) FROM R GROUP BY x" + ")" * 38
    assert connect(connection).view(nested).plan((1,)).cost == 2


def test_a_protection_that_matches_nothing_gets_a_note(connection):
    plan = connect(connection).view("q", protect=["T(8, 8)", "R: x = 1"]).plan({"x": 1})
    assert plan.notes == ("--protect T(8, 8) matches no row.",)


def test_a_float_that_is_no_short_decimal_is_rounded_with_a_note(connection):
    plan = connect(connection).view("q", cost={"T": 1 / 3}).plan((1, 9))
    assert plan.cost == Decimal("0.333333333")
    assert "rounded to 9 places" in plan.notes[0]


@pytest.mark.parametrize(
    "value",
    [
        "DATE 'infinity'",
        "TIMESTAMP_NS '2024-01-01 10:00:00.123456789'",
        "INTERVAL '1 month 2 days'",
    ],
)
def test_a_listed_view_row_can_be_typed_back(connection, value):
    connection.execute(f"CREATE TABLE times AS SELECT {value} AS v")
    view = connect(connection).view("FROM times")
    [shown] = view.robustness().to_dict()["rows"][0]["row"]
    assert [(shown,)] == connection.execute("SELECT v::TEXT FROM times").fetchall()
    assert view.plan((shown,)).cost == 1


def test_a_tuple_that_is_wrong_in_every_column_still_gets_near_matches(connection):
    connection.execute("CREATE TABLE liked AS FROM (VALUES ('Brazil', 'Rock'), ('Peru', 'Jazz'))")
    with pytest.raises(NotInViewError, match=r"Near matches: \('Brazil', 'Rock'\)\.$"):
        connect(connection).view("liked").plan("brazil, rok")

"""Views and options that read the clock, and volatile columns that nothing reads."""

import time

import pytest

from propagate_delete import ANY, NotAppliedError, UnsupportedSQLError, connect
from tests.oracle.cases import INTEGER, TEXT, Table

PASSES = Table("pass", {"who": TEXT, "last_year": INTEGER}, (("ida", 2999), ("ida", 2001)))

THIS_YEAR = {
    "duckdb": ["year(now())", "year(current_date)", "year(today())", "year(localtimestamp)"],
    "postgres": [
        f"extract(year FROM {clock})"
        for clock in (
            "now()",
            "current_date",
            "clock_timestamp()",
            "localtimestamp(0)",
        )
    ],
    "sqlite": [
        f"CAST({clock} AS INT)"
        for clock in (
            "date('now', '+1 day')",
            "CURRENT_TIMESTAMP",
            "date(ifnull(NULL, 'now'))",
            "strftime('%Y')",
        )
    ],
    "spark": ["year(now())", "year(current_date)", "year(DATE 'today')", "year(localtimestamp())"],
}
SECONDS = {
    "duckdb": "epoch(now())",
    "postgres": "extract(epoch FROM clock_timestamp())",
    "sqlite": "(julianday('now') - 2440587.5) * 86400",
    "spark": "unix_micros(current_timestamp()) / 1e6",
}


@pytest.fixture
def db(engine):
    engine.create([PASSES])
    with connect(engine.source(), read_only=not engine.can_apply) as database:
        yield database


@pytest.mark.every_engine
@pytest.mark.parametrize("spelling", range(4))
def test_only_the_pass_that_has_not_expired_goes(engine, db, spelling):
    year = THIS_YEAR[engine.dialect][spelling]
    engine.create_view("valid", f"SELECT who FROM pass WHERE last_year >= {year}")
    plan = db.view("valid").plan("ida")
    assert [deletion.row["last_year"] for deletion in plan.deletions] == [2999]
    assert plan.notes[0].startswith("The clock was read once")


def test_options_read_it_too(engine, db):
    expired = f"last_year < {THIS_YEAR[engine.dialect][0]}"
    for rules, where, cost in [
        ({}, expired, 1),
        ({"protect": f"pass: NOT ({expired})"}, "last_year < 2500", 1),
        ({"cost": {"pass": f"CASE WHEN {expired} THEN 3 ELSE 1 END"}}, "who = 'ida'", 4),
    ]:
        plan = db.view("pass", **rules).plan(where=where)
        assert (plan.cost, len(plan.notes)) == (cost, 1)
    assert db.view("pass").plan(("ida", ANY)).notes == ()


def test_each_question_reads_it_anew(engine, db):
    view = db.view(f"SELECT who, {SECONDS[engine.dialect]} AS seconds FROM pass")
    started = time.time()
    first, second = (view.robustness().rows[0].row[1] for _ in range(2))
    assert started - 0.01 <= first < second


def test_it_stands_still_for_a_question_and_apply_reads_it_again(engine, db):
    """The old pass becomes valid between solving and confirming."""
    start = time.time() + (0.5 if engine.can_apply else 10)
    is_valid = f"last_year > 2500 OR {SECONDS[engine.dialect]} > {start}"

    def wait(phase):
        if phase == "confirming the plan":
            time.sleep(max(0, start - time.time()) + 0.01)

    view = db.view(f"SELECT who FROM pass WHERE {is_valid}")
    if time.time() > start - 0.2:
        pytest.skip("the machine was too slow to ask in time")
    plan = view.plan("ida", progress=wait)
    assert (plan.cost, view.plan("ida").cost) == (1, 2)
    if engine.can_apply:
        with pytest.raises(NotAppliedError, match="a witness that the plan would leave"):
            plan.apply()


def test_a_volatile_column_is_no_obstacle_unless_it_is_read(engine, db):
    engine.create_view("noisy", "SELECT who, last_year, random() AS noise FROM pass")
    view = db.view("noisy")
    plan = view.plan((ANY, 2001, ANY))
    assert (plan.cost, plan.side_effects().count) == (1, 0)
    assert db.view("SELECT who FROM noisy").plan("ida").cost == 2
    assert [row.row[2] for row in view.robustness().rows] == [None, None]
    for question in (
        lambda: view.plan(("ida", 2001, None)),
        lambda: view.plan(where="noise < 2"),
        lambda: db.view("SELECT who FROM noisy WHERE noise < 2"),
        lambda: db.view("noisy", protect="pass: random() < 2"),
    ):
        with pytest.raises(UnsupportedSQLError, match=r"(?i)volatile function `rand"):
            question()

"""--reference, --soft-delete and --only against the oracle: plan, save, apply and undo."""

import os
from collections import Counter

import pytest

from propagate_delete import NoPlanError, UnsupportedSQLError, connect
from tests.conformance.checks import explained, generators
from tests.oracle.applications import COLUMNS, VIEWS, Effect, random_application
from tests.oracle.cases import INTEGER, TEXT, Table

CASES = int(os.environ.get("PROPAGATE_DELETE_CASES", 0))


def state(engine):
    return {name: Counter(map(tuple, engine.read(name))) for name in COLUMNS}


def counted(tables):
    return {name: Counter(rows) for name, rows in tables.items()}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_applications(engine, tmp_path, seed):
    outcomes = Counter()
    for number, rng in enumerate(
        generators(f"applications {seed}", CASES or (12 if engine.can_apply else 3))
    ):
        app = random_application(rng, may_declare=engine.has_keys)
        rows = sorted(app.view(Effect(frozenset())))
        if rows and (engine.has_recursive_union or "RECURSIVE" not in app.sql):
            with explained(
                number, app.sql, *app.statements, app.options, target := rng.choice(rows)
            ):
                outcomes[check(engine, app, target, tmp_path / f"{number}.undo.sql")] += 1
    assert outcomes["planned"]


def check(engine, app, target, undo):
    engine.reset()
    if engine.has_keys:
        for statement in app.statements:
            engine.run(statement)
    else:
        for name, columns in COLUMNS.items():
            types = {column: TEXT if column == "kind" else INTEGER for column in columns}
            engine.create([Table(name, types, tuple(app.tables[name]))])
    plans = app.plans(target)
    with connect(engine.source()) as db:
        view = db.view(app.sql, **app.options)
        costs = {row.row: row.cost for row in view.robustness()}
        assert costs[target] == min(map(app.cost, plans), default=None)
        if not plans:
            with pytest.raises(NoPlanError):
                view.plan(target)
            return "no plan"
        if not any(own.detached for own in plans):
            best = min((app.harm(target, own), app.cost(own)) for own in plans)
            gentlest = view.plan(target, minimize="view")
            assert (gentlest.counted.harm, gentlest.cost) == best
            assert view.plan(target, at_least=1).cost == min(map(app.cost, plans))
        try:
            plan = view.plan(target, save=undo.with_name("plan.json"))
        except UnsupportedSQLError as error:
            assert "ON DELETE SET NULL" in str(error) and any(own.detached for own in plans)
            return "refused"
    least = min(map(app.cost, plans))
    assert (plan.cost, plan.optimal) == (least, True)
    rows = {(row.table, row.row["id"]) for row in plan.deletions}
    [effect] = (own for own in plans if own.rows == rows)
    assert all(row.marked == (row.table in app.soft) for row in plan.deletions)
    assert plan.counted.harm == app.harm(target, effect)
    if len(rows) == 1 and VIEWS[app.template] and not any(own.detached for own in plans):
        singles = (own for own in plans if len(own.rows) == 1 and app.cost(own) == least)
        assert plan.counted.harm == min(app.harm(target, own) for own in singles)

    before = state(engine)
    if engine.can_apply:
        with connect(engine.source(), read_only=False) as db:
            db.apply(undo.with_name("plan.json"), undo=undo)
            assert state(engine) == counted(app.state(effect))
            assert db.undo(undo) == len(rows | {row for row, _ in effect.detached})
            assert state(engine) == before
            assert db.undo(undo) == 0
        for _ in range(2):
            engine.run_script(plan.sql())
            assert state(engine) == counted(app.state(effect))
    return "planned"

"""Every expression means to the product what it means to the database, given the user's text."""

import os
from random import Random

import pytest

from propagate_delete import connect
from tests.conformance.checks import explained
from tests.oracle.operators import ROWS, filled, forms

ROUNDS = int(os.environ.get("PROPAGATE_DELETE_ROUNDS", "1"))


@pytest.fixture
def db(engine):
    text = engine.types.get("TEXT", "TEXT")
    for name in "rk":
        if engine.dialect == "spark":
            engine.create_view(f"{name}0", f"SELECT * FROM VALUES {ROWS} v(id, a, b, s, t)")
            engine.session.table(f"{name}0").coalesce(1).createOrReplaceTempView(name)
        else:
            engine.run(f"CREATE TABLE {name} (id INT, a INT, b INT, s {text}, t {text})")
            engine.run(f"INSERT INTO {name} VALUES {ROWS}")
    with connect(engine.source()) as database:
        yield database


def answer(engine, query):
    """What the database makes of the user's own text. None if it makes nothing of it."""
    try:
        return sorted(engine.run(query))
    except Exception:
        return None


def as_text(engine, expression):
    return f"CAST(({expression}) AS {engine.types.get('TEXT', 'TEXT')})"


def check_values(engine, db, expressions):
    """The view's rows, as the product reads them through the query that it has flattened."""
    listed = ", ".join(f"{as_text(engine, e)} AS e{i}" for i, e in enumerate(expressions))
    query = f"SELECT id, {listed} FROM (SELECT * FROM r) r"
    with explained(query):
        rows = db.view(query, protect=["k"]).robustness()
        assert sorted(row.row for row in rows) == answer(engine, query)


def check_filter(engine, db, test, source):
    """Emptying the view deletes the rows that the database lets through, and no others."""
    query = f"SELECT key FROM ({source}) r WHERE {test}"
    if (expected := answer(engine, query)) is None:
        return False
    with explained(query):
        plan = db.view(query, protect=["k"]).resilience(side_effects=False)
        assert sorted((row.row["id"],) for row in plan.deletions) == expected
    return True


@pytest.mark.slow
@pytest.mark.parametrize("kind", "NSB")
@pytest.mark.every_engine
def test_each_form(engine, db, kind):
    rng, grammar, valid = Random(kind), forms(engine.dialect), []
    for form in grammar[kind]:
        tries = (filled(rng, form, grammar, 0) for _ in range(5))
        works = (e for e in tries if answer(engine, f"SELECT id, {as_text(engine, e)} FROM r"))
        valid += filter(None, [next(works, None)])
    assert len(valid) > 0.8 * len(grammar[kind])
    for start in range(0, len(valid), 8):
        check_values(engine, db, valid[start : start + 8])


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        "SELECT id AS key, * FROM r",
        "SELECT r.id AS key, r.id, k.a, r.b - 1 b, k.s, r.t FROM r LEFT JOIN k ON k.id = r.id * 2",
    ],
    ids=["plain", "padded"],
)
def test_precedence(engine, db, source):
    rng, grammar, checked = Random(source), forms(engine.dialect), 0
    while checked < ROUNDS * {"spark": 6, "sqlite": 60}.get(engine.dialect, 30):
        checked += check_filter(
            engine, db, filled(rng, rng.choice(grammar["B"]), grammar, 2), source
        )

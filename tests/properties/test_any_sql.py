"""Negation, thresholds and ranks, nested at random, against an oracle that tries every deletion."""

from contextlib import contextmanager
from dataclasses import replace

import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st

from propagate_delete import connect
from propagate_delete.base.sizes import SIZES
from tests.oracle.constructs import CONSTRUCTS, GLUE, ONE_ROW, RECURSIONS, Construct
from tests.oracle.deletions import Goal
from tests.oracle.random_sql import random_instance, random_nesting, random_target, random_until
from tests.oracle.strategies import generators
from tests.properties.any_sql_checks import Trial
from tests.properties.checks import loaded

ANY_CONSTRUCT = list(CONSTRUCTS.values())
PLAIN = [*GLUE.values(), *RECURSIONS.values()]
WITH_TOTALS = [ONE_ROW, *(each for each in ANY_CONSTRUCT if each.computed)]

for_each_construct = settings(max_examples=max(1, settings.default.max_examples // 15))
more_often = settings(max_examples=2 * settings.default.max_examples)


@contextmanager
def trial(rng, depth, constructs=ANY_CONSTRUCT, **features):
    instance = random_instance(rng, rng.choice(constructs), depth, **features)
    sql, rules = instance.view.sql("duckdb"), instance.rules()
    note("\n".join([*instance.statements(), f"view = db.view({sql!r}, **{rules})"]))
    with loaded(instance.statements()) as connection, connect(connection) as db:

        def run(statement):
            return connection.execute(statement).fetchall()

        yield Trial(db.view(sql, **rules), sql, instance.oracle(), run, run, note)


def some_rows_or_all(rng, oracle):
    return random_target(rng, oracle) if rng.random() < 0.75 else Goal()


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in CONSTRUCTS if name not in GLUE])
@for_each_construct
@given(generators())
def test_each_construct(name, rng):
    rng.seed(f"{name} {rng.random()}")  # or the first case of each would have the same choices
    with trial(rng, 0, [CONSTRUCTS[name]]) as t:
        t.check_plan(some_rows_or_all(rng, t.oracle))


@pytest.mark.slow
@more_often
@given(generators(), st.integers(1, 2))
def test_constructs_nest(rng, depth):
    with trial(rng, depth) as t:
        t.check_plan(some_rows_or_all(rng, t.oracle))


@pytest.mark.slow
@more_often
@given(generators(), st.integers(1, 2))
def test_plain_duplicates_take_one_sort(rng, most):
    filtered = rng.choice(["", "WHERE g.b <> 0"])
    test = rng.choice([f"COUNT(*) > {most}", f"COUNT(1) >= {most + 1}"])
    view = Construct(f"SELECT g.a, 1 AS b FROM {{g}} {filtered} GROUP BY g.a HAVING {test}")
    with trial(rng, 0, [view], foreign_keys=False) as t:
        if plan := t.check_plan(Goal()):
            assert plan.route[-1].tactic == "surplus by sort"


@pytest.mark.slow
@given(generators())
def test_unions_of_constructs(rng):
    with trial(rng, 1, [GLUE["union"], GLUE["union all"]]) as t:
        t.check_plan(some_rows_or_all(rng, t.oracle))


@pytest.mark.slow
@more_often
@given(generators(), st.integers(0, 1))
def test_the_target_is_pushed_into_a_large_recursion(rng, depth):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SIZES, "recursion_table_rows", -1)
        with trial(rng, depth, list(RECURSIONS.values())) as t:
            t.check_plan(random_target(rng, t.oracle))


@pytest.mark.slow
@more_often
@given(generators(), st.integers(0, 1))
def test_until(rng, depth):
    with trial(rng, depth, rng.choice([ANY_CONSTRUCT, WITH_TOTALS, WITH_TOTALS, [ONE_ROW]])) as t:
        minimize = rng.choice(["source", "source", "view"])
        t.check_plan(replace(random_until(rng, t.oracle), minimize=minimize))


@pytest.mark.slow
@given(generators(), st.integers(0, 1))
def test_a_kept_view_loses_no_row(rng, depth):
    with trial(rng, depth) as t:
        keep = random_nesting(rng, rng.choice(ANY_CONSTRUCT), 0, "duckdb", list(t.oracle.tables))
        goal = replace(random_target(rng, t.oracle), keep=keep.shape)
        t.check_plan(goal, keep.sql("duckdb"))


@pytest.mark.slow
@more_often
@given(generators(), st.integers(0, 1), st.sampled_from(["source", "source", "view"]))
def test_spared_views_lose_the_fewest_rows(rng, depth, minimize):
    constructs = rng.choice([ANY_CONSTRUCT, PLAIN])
    with trial(rng, depth, constructs) as t:
        names = list(t.oracle.tables)
        keep, *spare = (
            random_nesting(rng, rng.choice(constructs), 0, "duckdb", names)
            for _ in range(rng.randint(2, 3))
        )
        goal = random_target(rng, t.oracle)
        goal = replace(goal, minimize=minimize, spare=tuple(view.shape for view in spare))
        if rng.random() < 0.25:
            goal = replace(goal, at_least=rng.randint(1, len(t.oracle.targeted(goal))))
        if rng.random() < 0.25:
            goal = replace(goal, keep=keep.shape)
        t.check_plan(goal, goal.keep and keep.sql("duckdb"), [view.sql("duckdb") for view in spare])


@pytest.mark.slow
@given(generators(), st.integers(0, 1))
def test_least_damage_to_the_view(rng, depth):
    with trial(rng, depth) as t:
        t.check_plan(replace(random_target(rng, t.oracle), minimize="view"))


@pytest.mark.slow
@given(generators(), st.integers(0, 1), st.sampled_from(["source", "source", "view"]))
def test_at_least(rng, depth, minimize):
    with trial(rng, depth) as t:
        goal = random_target(rng, t.oracle)
        goal = goal if minimize == "view" else rng.choice([goal, Goal()])
        quota = rng.randint(1, len(t.oracle.targeted(goal)))
        t.check_plan(replace(goal, at_least=quota, minimize=minimize))


@pytest.mark.slow
@given(generators(), st.integers(0, 1))
def test_responsibility(rng, depth):
    with trial(rng, depth) as t:
        t.check_responsibility(some_rows_or_all(rng, t.oracle), rng)


@pytest.mark.slow
@given(generators(), st.integers(0, 1))
def test_causes(rng, depth):
    with trial(rng, depth, foreign_keys=False) as t:
        t.check_causes(some_rows_or_all(rng, t.oracle))


@pytest.mark.slow
@given(generators(), st.integers(0, 1))
def test_robustness(rng, depth):
    with trial(rng, depth) as t:
        t.check_robustness()

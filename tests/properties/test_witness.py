"""The smallest witness against an oracle that tries every deletion."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from propagate_delete.base.sizes import SIZES
from propagate_delete.lineage.gates import truths
from propagate_delete.solve.keeping import Keeping
from tests.oracle.constructs import CONSTRUCTS, GLUE, ONE_ROW, RECURSIONS, Construct
from tests.oracle.deletions import Goal
from tests.oracle.strategies import generators
from tests.properties.test_any_sql import (
    ANY_CONSTRUCT,
    WITH_TOTALS,
    for_each_construct,
    more_often,
    some_rows_or_all,
    trial,
)
from tests.solve.spies import forbid

JOINS = [
    Construct(f"SELECT {sql}")
    for sql in (
        "x.a, z.b FROM {x}, {y}, {z} WHERE x.b = y.a AND y.b = z.a",
        "x.a, 1 AS b FROM {x}, {y}, {z} WHERE x.a = y.a AND y.a = z.a",
        "x.a, y.a + 1 AS b FROM {x}, {y}, {z} WHERE x.b = y.a AND y.b = z.a AND z.b = x.a",
        "x.a, z.a AS b FROM {x}, {y}, {z} WHERE x.b {op} y.a AND y.b IS NOT DISTINCT FROM z.b",
        "x.a, y.b FROM {x}, {y}, {z} WHERE x.b + y.a {op} z.a",
        "x.a, y.b FROM {x}, {y}",
        "x.a, y.b FROM {x} JOIN {y} ON x.b = y.a UNION SELECT z.b, z.a FROM {z}",
    )
]


@pytest.mark.slow
@pytest.mark.parametrize("name", CONSTRUCTS)
@for_each_construct
@given(generators())
def test_each_construct(name, rng):
    rng.seed(f"{name} {rng.random()}")
    with trial(rng, 0, [CONSTRUCTS[name]]) as t:
        t.check_witness(some_rows_or_all(rng, t.oracle))


@pytest.mark.slow
@more_often
@given(generators(), st.integers(0, 2))
def test_constructs_nest(rng, depth):
    with trial(rng, depth, rng.choice([ANY_CONSTRUCT, ANY_CONSTRUCT, WITH_TOTALS, [ONE_ROW]])) as t:
        t.check_witness(some_rows_or_all(rng, t.oracle))


@more_often
@given(generators(), st.sampled_from(["auto", "auto", "cpsat"]))
def test_joins(rng, solver):
    with trial(rng, 0, [*JOINS, *GLUE.values()]) as t:
        t.check_witness(some_rows_or_all(rng, t.oracle), solver=solver)


@pytest.mark.slow
@more_often
@given(generators(), st.sampled_from(["auto", "auto", "cpsat"]))
def test_joins_whose_witnesses_are_not_listed(rng, solver):
    with pytest.MonkeyPatch.context() as patch, trial(rng, 0, JOINS) as t:
        for size in ("listed_for_many", "listed_for_one", "listed_unshared"):
            patch.setattr(SIZES, size, 0)
        found = t.check_witness(some_rows_or_all(rng, t.oracle), solver=solver)
        assert found.route[-1].tactic == "variable elimination"


@pytest.mark.slow
@given(generators())
def test_one_row_of_a_join_needs_no_search(rng):
    with pytest.MonkeyPatch.context() as patch, trial(rng, 0, JOINS) as t:
        forbid(patch, Keeping, "cheapest")
        row = rng.choice(sorted(t.oracle.shown(), key=repr))
        assert t.check_witness(Goal((row,))).method == "reduction"


@pytest.mark.slow
@more_often
@given(generators(), st.sampled_from([-1, 1000]))
def test_recursions(rng, small):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SIZES, "recursion_table_rows", small)
        with trial(rng, 0, list(RECURSIONS.values())) as t:
            t.check_witness(some_rows_or_all(rng, t.oracle))


def gathering(value, group, on_sqlite=None):
    """Each value is the same in any order of its rows. SQLite has no lists, so it counts."""
    shown = "g.a" if group == "shown" else "1"
    sql = f"SELECT {shown} AS a, {{}} AS b FROM {{{{g}}}} GROUP BY g.a"
    return Construct(sql.format(value), sql.format(on_sqlite or value), computed=True)


GATHERINGS = [
    gathering(value, group, *other)
    for group in ("shown", "hidden")
    for value, *other in [
        ("GROUP_CONCAT(CASE WHEN g.b > 0 THEN 'xx' WHEN g.b = 0 THEN 'x' END, '')",),
        ("GROUP_CONCAT('x', ', ') FILTER (WHERE g.b <> 1)",),
        ("ARRAY_AGG(1)", "COUNT(*)"),
    ]
]


@pytest.mark.slow
@more_often
@given(generators())
def test_a_joined_text_or_a_list_keeps_its_size(rng):
    with pytest.MonkeyPatch.context() as patch, trial(rng, 0, GATHERINGS) as t:
        implied, real = [], truths.same_size
        patch.setattr(truths, "same_size", lambda *a: implied.append(real(*a)) or implied[-1])
        t.check_witness(Goal())
        assert any(implied)

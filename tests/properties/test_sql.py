"""Views of every construct, against an oracle that deletes each subset and runs their SQL.

The tables behind a part where a deletion can create or change rows are protected here.
`test_any_sql.py` leaves them open.
"""

from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass

import pytest
from hypothesis import assume, given, note, settings
from hypothesis import strategies as st

from propagate_delete import NoPlanError, UnsupportedSQLError, connect
from tests.oracle.cases import WILD, Rows, Target
from tests.oracle.random_views import (
    GROUPED,
    GUARDED,
    MONOTONE,
    PADDED,
    RECURSIVE,
    View,
    random_instance,
    random_view,
)
from tests.oracle.strategies import generators
from tests.oracle.subsets import Subsets
from tests.properties.checks import (
    ask_plan,
    check_share,
    execute_exactly,
    loaded,
    noted,
    source_row,
    source_rows,
    tuples_of,
)

NESTABLE = [*MONOTONE, *RECURSIVE, *GUARDED]
CONSTRUCTS = [*NESTABLE, *GROUPED]

for_each_construct = settings(max_examples=max(1, settings.default.max_examples // 15))


@dataclass
class Trial:
    tables: dict
    view: View
    connection: object
    database: object

    def oracle(self, protected=()):
        return Subsets(self.tables.values(), self.view, protected)

    def solve(self, ask, guards=None):
        """The answer (None if there is no plan), and the tables that were protected for it."""
        protect = noted(sorted(self.view.guards if guards is None else guards))
        try:
            return ask(self.database.view(self.view.sql, protect=protect)).to_dict(), protect
        except NoPlanError:
            return None, protect

    def pattern(self, rng):
        """A view row, perhaps with a wildcard."""
        a, b = rng.choice(list(self.oracle().rows().values()))
        return noted(rng.choice([(a, b), (a, b), (a, WILD), (WILD, b)]))

    def check_plan(self, pattern, *, guards=None, keep=None, **objective):
        """With the pattern None, of the plan that empties the view."""
        target = Target((pattern,) if pattern else ())
        options = {**objective, "keep": [keep.sql]} if keep else objective
        result, protected = self.solve(lambda view: ask_plan(view, target, **options), guards)
        oracle = self.oracle(protected)
        targeted = oracle.matching(pattern or (WILD, WILD))
        best = oracle.best(targeted, keep=keep, **objective)
        assert (result is None) == (best is None), (result, best)
        if result is None:
            return
        deleted = source_rows(self.tables, result["deletions"])
        assert result["cost"] == oracle.cost(deleted) == best[1]
        assert result["optimal"] is True
        assert deleted <= set(oracle.deletable)
        assert not oracle.shows(targeted, deleted)
        assert not keep or oracle.keeps(keep, deleted)
        if pattern:
            assert result["side_effects"]["count"] == len(oracle.side_effects(targeted, deleted))
        if objective:
            assert result["side_effects"]["count"] == best[0]
        execute_exactly(self.connection, self.tables, result["statements"], deleted)
        shown = set(self.connection.execute(self.view.sql).fetchall())
        assert shown == set(oracle.rows(deleted).values())


@contextmanager
def trial(rng, construct=None, depth=2, inner=NESTABLE):
    tables, view = random_instance(rng, construct or rng.choice(CONSTRUCTS), depth, inner)
    statements = [*(s for table in tables for s in table.statements()), *view.statements()]
    note("\n".join([*statements, view.sql]))
    with loaded(statements) as connection, connect(connection) as database:
        yield Trial({table.name: table for table in tables}, view, connection, database)


@pytest.mark.parametrize("construct", CONSTRUCTS)
@for_each_construct
@given(generators(), st.integers(0, 1))
def test_each_construct(construct, rng, depth):
    with trial(rng, construct, depth, list(MONOTONE)) as t:
        t.check_plan(t.pattern(rng))


@pytest.mark.slow
@given(generators(), st.integers(1, 3))
def test_monotone_constructs_nest_and_need_no_protection(rng, depth):
    with trial(rng, rng.choice([*MONOTONE, *GROUPED]), depth, list(MONOTONE)) as t:
        t.check_plan(t.pattern(rng), guards=set())


@pytest.mark.slow
@given(generators(), st.integers(1, 2))
def test_all_constructs_nest(rng, depth):
    with trial(rng, depth=depth) as t:
        t.check_plan(noted(rng.choice([t.pattern(rng), t.pattern(rng), None])))


@given(generators(), st.integers(0, 1))
def test_an_outer_join_is_solved_where_the_target_needs_or_ignores_its_optional_side(rng, depth):
    with trial(rng, rng.choice(list(PADDED)), depth, list(MONOTONE)) as t:
        a, b = rng.choice(list(t.oracle().rows().values()))
        pattern = (a, WILD) if b is None or rng.random() < 0.3 else (a, b)
        t.check_plan(noted(pattern), guards=set())


@pytest.mark.slow
@given(generators(), st.integers(0, 2))
def test_least_damage_to_the_view(rng, depth):
    with trial(rng, depth=depth) as t:
        t.check_plan(t.pattern(rng), minimize="view")


@pytest.mark.slow
@given(generators(), st.integers(0, 1))
def test_a_kept_view_of_any_construct(rng, depth):
    with trial(rng, depth=depth, inner=list(MONOTONE)) as t:
        keep = random_view(rng, rng.choice(CONSTRUCTS), 0, [])
        note(f"keep: {keep.sql}")
        t.check_plan(t.pattern(rng), keep=keep, guards=t.view.guards | keep.guards)


@pytest.mark.slow
@given(generators(), st.integers(0, 2))
def test_responsibility(rng, depth):
    with trial(rng, depth=depth) as t:
        pattern = t.pattern(rng)
        # A suspect behind a guarded part would not be constant.
        assume(unguarded := sorted(t.view.tables - t.view.guards))
        name = rng.choice(unguarded)
        rows = noted(Rows(name, rng.choice(t.tables[name].rows)))
        (row,) = tuples_of(Target((pattern,)))
        result, protected = t.solve(lambda view: view.responsibility(row, of=str(rows)))
    oracle, suspects = t.oracle(protected), rows.of(t.tables)
    targeted = oracle.matching(pattern)
    check_share(result, cost := oracle.contingency_cost(targeted, suspects))
    if cost is not None:
        contingency = source_rows(t.tables, result["contingency"])
        assert oracle.cost(contingency) == cost
        assert oracle.is_counterfactual(targeted, suspects, contingency)


@settings(max_examples=settings.default.max_examples // 2)
@given(generators(), st.integers(0, 1))
def test_causes(rng, depth):
    with trial(rng, depth=depth) as t:
        pattern = t.pattern(rng)
        result, protected = t.solve(lambda view: view.causes(*tuples_of(Target((pattern,)))))
    oracle = t.oracle(protected)
    targeted = oracle.matching(pattern)
    costs = {row: oracle.contingency_cost(targeted, {row}) for row in oracle.deletable}
    listed = {source_row(t.tables, entry): entry["cost"] for entry in result["causes"]}
    assert listed == {row: cost for row, cost in costs.items() if cost is not None}


@given(generators(), st.integers(0, 1))
def test_robustness(rng, depth):
    with trial(rng, depth=depth) as t:
        result, protected = t.solve(lambda view: view.robustness())
    listed = Counter((tuple(entry["row"]), entry["cost"]) for entry in result["rows"])
    assert listed == Counter(t.oracle(protected).robustness())


@pytest.mark.parametrize(
    ("sql", "name"),
    [
        ("SELECT a FROM r WHERE random() < 2", "random"),
        ("SELECT a FROM (SELECT a FROM r WHERE uuid() IS NOT NULL) x", "uuid"),
        ("SELECT COUNT(*) FROM r", "group by"),
    ],
)
def test_what_no_deletion_can_answer_is_refused_by_name(sql, name):
    statements = ["CREATE TABLE r (a INT, b INT); INSERT INTO r VALUES (1, 2);"]
    with (
        loaded(statements) as connection,
        connect(connection) as database,
        pytest.raises(UnsupportedSQLError, match=f"(?i){name}"),
    ):
        database.view(sql).plan((1,))

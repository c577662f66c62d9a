"""Recursive views on cyclic data with costs, protected rows and foreign keys, against subsets."""

from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st

from propagate_delete import NoPlanError, connect
from propagate_delete.base.sizes import SIZES
from tests.oracle.cases import INTEGER, WILD, ForeignKey, Rows, Table, Target
from tests.oracle.priced_subsets import PricedSubsets
from tests.oracle.random_views import MONOTONE, RECURSIVE, random_instance, random_view
from tests.oracle.strategies import generators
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

COST = "coalesce((a + 2 * b) % 4, 1)"

more_often = settings(max_examples=3 * settings.default.max_examples)


@dataclass
class Trial:
    tables: dict
    oracle: PricedSubsets
    connection: object
    view: object

    def patterns(self, rng):
        rows = list(self.oracle.rows().values())
        some = [rng.choice(rows) for _ in range(rng.choice([0, 1, 1, 1, 2]))]
        return noted(tuple(rng.choice([(a, b), (a, b), (a, WILD), (WILD, b)]) for a, b in some))

    def targeted(self, patterns):
        tests = [self.oracle.matching(pattern) for pattern in patterns or [(WILD, WILD)]]
        return lambda key, row: any(test(key, row) for test in tests)

    def plan(self, patterns, **options):
        try:
            result = ask_plan(self.view, Target(patterns), **noted(options)).to_dict()
        except NoPlanError:
            return None, None
        deleted = source_rows(self.tables, result["deletions"])
        assert result["optimal"] is True
        assert result["cost"] == self.oracle.cost(deleted)
        assert deleted <= set(self.oracle.deletable)
        assert self.oracle.allows(deleted)
        execute_exactly(self.connection, self.tables, result["statements"], deleted)
        return result, deleted


def with_foreign_keys(rng, tables):
    """t becomes a table of nodes, which one column of r or s references."""
    r, s, _ = tables
    child, column = rng.choice([r, s]), rng.choice("ab")
    values = {child.named(row)[column] for row in child.rows} - {None}
    nodes = Table("t", {"a": INTEGER, "b": INTEGER}, tuple((v, v) for v in sorted(values)), ("a",))
    child = replace(child, foreign_keys=(ForeignKey((column,), "t", ("a",)),))
    return [nodes, *(child if table.name == child.name else table for table in (r, s))]


@contextmanager
def trial(rng, *, foreign_keys=True):
    weighted, guarded, is_large = (rng.random() < 0.4 for _ in range(3))

    def price(row):
        a, b = row[1]
        if guarded and row[0] == "r" and a == 1:
            return None
        return (a + 2 * b) % 4 if weighted and None not in (a, b) else 1

    while True:
        inner = [*MONOTONE, *RECURSIVE]
        tables, view = random_instance(rng, rng.choice([*RECURSIVE]), rng.random() < 0.3, inner)
        tables = tables[:3]
        if foreign_keys and rng.random() < 0.3:
            tables = with_foreign_keys(rng, tables)
        if (oracle := PricedSubsets(tables, view, price)).rows():
            break
    statements = [*(s for table in tables for s in table.statements()), *view.statements()]
    rules = {"protect": ["r: a = 1"] * guarded, "cost": dict.fromkeys("rst" * weighted, COST)}
    note("\n".join([*statements, view.sql, repr(rules), f"large: {is_large}"]))
    with (
        loaded(statements) as connection,
        connect(connection) as db,
        pytest.MonkeyPatch.context() as patch,
    ):
        if is_large:  # take the ways that large data would
            patch.setattr(SIZES, "recursion_table_rows", -1)
            patch.setattr(SIZES, "rounds_before_clauses", 1)
            patch.setattr(SIZES, "solves_before_cpsat", 1)
        yield Trial({t.name: t for t in tables}, oracle, connection, db.view(view.sql, **rules))


@more_often
@given(generators(), st.sampled_from(["auto", "auto", "cpsat"]))
def test_plans(rng, solver):
    with trial(rng) as t:
        patterns = t.patterns(rng)
        result, deleted = t.plan(patterns, solver=solver)
    targeted = t.targeted(patterns)
    assert (result and result["cost"]) == t.oracle.plan_cost(targeted)
    if result:
        assert not t.oracle.shows(targeted, deleted)
        assert result["side_effects"]["count"] == len(t.oracle.side_effects(targeted, deleted))
        for fewer in (deleted - {row} for row in deleted):
            assert not t.oracle.allows(fewer) or t.oracle.shows(targeted, fewer)


@pytest.mark.slow
@more_often
@given(generators(), st.sampled_from(["source", "view"]))
def test_side_effects(rng, minimize):
    with trial(rng) as t:
        patterns = t.patterns(rng)
        keep = random_view(rng, rng.choice([*RECURSIVE, "join", "union"]), 0, [])
        keep = replace(keep, sql=f"SELECT * FROM ({keep.sql}) k WHERE a = {rng.randrange(3)}")
        keep = keep if minimize == "source" or rng.random() < 0.3 else None
        result, deleted = t.plan(patterns, minimize=minimize, keep=[keep.sql] if keep else [])
    targeted = t.targeted(patterns)
    best = t.oracle.best(targeted, minimize=minimize, keep=keep)
    assert (result and result["cost"]) == (best and best[1])
    if result:
        assert not t.oracle.shows(targeted, deleted)
        assert not keep or t.oracle.keeps(keep, deleted)
        assert minimize == "source" or len(t.oracle.side_effects(targeted, deleted)) == best[0]


@pytest.mark.slow
@given(generators())
def test_at_least(rng):
    with trial(rng) as t:
        patterns = t.patterns(rng)
        targeted = t.targeted(patterns)
        keys = {key for key, row in t.oracle.rows().items() if targeted(key, row)}
        result, deleted = t.plan(patterns, at_least=(quota := rng.randint(1, len(keys))))
    assert (result and result["cost"]) == t.oracle.least_for_quota(targeted, quota)
    assert not result or len(keys - t.oracle.rows(deleted).keys()) >= quota


@pytest.mark.slow
@given(generators())
def test_robustness(rng):
    with trial(rng) as t:
        listed = t.view.robustness().to_dict()["rows"]
    assert Counter((tuple(e["row"]), e["cost"]) for e in listed) == Counter(t.oracle.robustness())
    assert all(entry["optimal"] for entry in listed)


@pytest.mark.slow
@given(generators())
def test_responsibility(rng):
    with trial(rng, foreign_keys=False) as t:
        patterns = t.patterns(rng)
        rows = noted(Rows("r", rng.choice(t.tables["r"].rows)))
        rows = rng.choice([rows, rows, Rows("r", (rows.pattern[0], WILD))])
        suspects = rows.of(t.tables)
        result = t.view.responsibility(*tuples_of(Target(patterns)), of=str(rows)).to_dict()
    targeted = t.targeted(patterns)
    check_share(result, cost := t.oracle.contingency_cost(targeted, suspects))
    assert result["optimal"] is True
    if cost is not None:
        contingency = source_rows(t.tables, result["contingency"])
        assert t.oracle.is_counterfactual(targeted, suspects, contingency)


@pytest.mark.slow
@given(generators())
def test_causes(rng):
    with trial(rng, foreign_keys=False) as t:
        patterns = t.patterns(rng)
        result = t.view.causes(*tuples_of(Target(patterns))).to_dict()
    targeted = t.targeted(patterns)
    costs = {row: t.oracle.contingency_cost(targeted, {row}) for row in t.oracle.deletable}
    listed = {source_row(t.tables, entry): entry["cost"] for entry in result["causes"]}
    assert listed == {row: cost for row, cost in costs.items() if cost is not None}

"""Views of every construct, against an oracle that deletes each subset and runs their SQL."""

from collections import Counter

import pytest

from propagate_delete import NoPlanError, connect
from tests.conformance.checks import check_statements, explained, generators, source_rows
from tests.oracle.cases import WILD, Target
from tests.oracle.random_views import GROUPED, GUARDED, MONOTONE, RECURSIVE, random_instance
from tests.oracle.subsets import Subsets
from tests.properties.checks import tuples_of

CONSTRUCTS = [*MONOTONE, *RECURSIVE, *GUARDED, *GROUPED]


def instance(engine, rng, construct, depth):
    """Tables and a view, both made on the engine."""
    tables, view = random_instance(rng, construct, depth, list(MONOTONE))
    if not engine.has_recursive_union and "RECURSIVE" in view.sql:
        tables, view = random_instance(rng, "depth bound", depth, list(MONOTONE))
    engine.reset()
    engine.create(tables)
    for name, query in dict(view.definitions).items():
        engine.create_view(name, engine.adapted(query))
    return tables, view


def solved(engine, tables, view, ask):
    """The answer, or None if there is no plan; and the oracle. The view's guards are protected."""
    protect = sorted(view.guards)
    with connect(engine.source()) as database:
        try:
            result = ask(database.view(engine.adapted(view.sql), protect=protect)).to_dict()
        except NoPlanError:
            result = None
    return result, Subsets(tables, view, protect)


def check_plan(engine, rng, construct, depth, **objective):
    tables, view = instance(engine, rng, construct, depth)
    a, b = rng.choice(list(Subsets(tables, view).rows().values()))
    pattern = rng.choice([(a, b), (a, b), (a, WILD), (WILD, b)])
    [row] = tuples_of(Target((pattern,)))
    with explained(*tables, view, pattern):
        result, oracle = solved(engine, tables, view, lambda view: view.plan(row, **objective))
        targeted = oracle.matching(pattern)
        best = oracle.best(targeted, **objective)
        assert (result is None) == (best is None)
        if best is None:
            return
        by_name = {table.name: table for table in tables}
        deleted = source_rows(by_name, result["deletions"])
        assert result["cost"] == oracle.cost(deleted) == best[1]
        assert not oracle.shows(targeted, deleted)
        assert result["side_effects"]["count"] == len(oracle.side_effects(targeted, deleted))
        assert not objective or result["side_effects"]["count"] == best[0]
        check_statements(engine, by_name, result["statements"], deleted)


@pytest.mark.parametrize("construct", CONSTRUCTS)
def test_each_construct(engine, construct):
    for number, rng in enumerate(generators(construct, max(1, engine.cases // 6))):
        check_plan(engine, rng, construct, depth=number % 2)


@pytest.mark.slow
def test_least_damage_to_the_view(engine):
    for rng in generators("minimize", engine.cases):
        check_plan(engine, rng, rng.choice(CONSTRUCTS), rng.randint(0, 1), minimize="view")


@pytest.mark.slow
def test_robustness(engine):
    for rng in generators("robustness", engine.cases):
        tables, view = instance(engine, rng, rng.choice(CONSTRUCTS), rng.randint(0, 1))
        with explained(*tables, view):
            result, oracle = solved(engine, tables, view, lambda view: view.robustness())
            listed = Counter((tuple(entry["row"]), entry["cost"]) for entry in result["rows"])
            assert listed == Counter(oracle.robustness())

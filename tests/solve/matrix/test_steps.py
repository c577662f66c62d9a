"""Each step of the hitting set solver on its own: that it is sound, and that it does something."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from propagate_delete.base.budget import Budget
from propagate_delete.base.sizes import SIZES
from propagate_delete.forms.matrix import canonical, only
from propagate_delete.solve.matrix.bipartite import bipartite_sides, cheapest_cover
from propagate_delete.solve.matrix.bounds import DualValues, proven_bounds, relax, shared_prices
from propagate_delete.solve.matrix.branching import branch_and_bound
from propagate_delete.solve.matrix.heuristics import greedy, min_sum
from propagate_delete.solve.matrix.parts import part_with, row_components
from propagate_delete.solve.matrix.reductions import (
    containing_another,
    dominated_rows,
    fold_private_descendants,
    reduce,
    without_ancestors,
)
from propagate_delete.solve.minimal import without_needless_rows
from tests.solve.hitting_sets import (
    assert_deletion,
    assert_minimal_deletion,
    closure,
    optimum,
    problem_of,
    random_problem,
    references_of,
    triangles,
    witness_sets,
)


def prepared(problem):
    return part_with(problem, canonical(problem.witnesses)).problem


@cache
def cases():
    problems = [prepared(random_problem(seed, protect=False)) for seed in range(500)]
    return [(problem, optimum(problem)) for problem in problems]


def bound_from(problem, prices):
    return int(proven_bounds(problem, row_components(problem), prices).sum())


def drop_dominated(problem):
    return replace(problem, witnesses=only(problem.witnesses, ~dominated_rows(problem, Budget())))


def drop_ancestors(problem):
    order = np.lexsort([problem.children, problem.parents])
    problem = replace(problem, parents=problem.parents[order], children=problem.children[order])
    return replace(problem, witnesses=without_ancestors(problem))


@pytest.mark.parametrize("rule", [drop_dominated, drop_ancestors, fold_private_descendants])
def test_a_rule_keeps_the_optimum(rule):
    applied = 0
    for problem, expected in cases():
        after = rule(problem)
        assert optimum(after) == expected, problem
        applied += (after.witnesses != problem.witnesses).any() or (
            after.cost != problem.cost
        ).any()
    assert applied > 20


def test_lines_are_distinct_and_sorted_once_canonical():
    for seed in range(200):
        problem = random_problem(seed)
        lines = [
            [row for row in line if row >= 0] for line in canonical(problem.witnesses).tolist()
        ]
        expected = {tuple(sorted(witness, reverse=True)) for witness in witness_sets(problem)}
        assert list(map(tuple, lines)) == sorted(expected)


def test_all_dominated_rows_are_found_where_nothing_cascades():
    for problem, _ in cases():
        if len(problem.parents):
            continue
        cost, witnesses = problem.cost.tolist(), witness_sets(problem)
        held = [{i for i, w in enumerate(witnesses) if row in w} for row in range(len(cost))]
        expected = [
            any(
                held[a] <= held[b] and cost[b] <= cost[a]
                for b in range(len(cost))
                if b < a or (held[a], cost[a]) != (held[b], cost[b])
            )
            for a in range(len(cost))
        ]
        assert dominated_rows(problem, Budget()).tolist() == expected


@pytest.mark.parametrize("pairs", [3, 10_000])
def test_containment_is_found_as_far_as_the_search_may_go(monkeypatch, pairs):
    monkeypatch.setattr(SIZES, "containment_pairs", pairs)
    monkeypatch.setattr(SIZES, "containment_pairs_per_witness", 0)
    found = missed = 0
    for problem, _ in cases():
        witnesses = witness_sets(problem)
        expected = np.array([any(other < one for other in witnesses) for one in witnesses])
        containing = containing_another(problem.witnesses, len(problem.cost))
        assert not (containing & ~expected).any()
        found, missed = found + containing.sum(), missed + (expected & ~containing).sum()
    assert found > 20
    assert (missed > 0) == (pairs == 3)


def test_the_taken_rows_and_the_kernel_make_up_the_optimum():
    emptied = 0
    for problem, expected in cases():
        reduced = reduce(problem, Budget())
        assert reduced.cost + optimum(reduced.kernel.problem) == expected, problem
        taken = closure(reduced.taken.tolist(), references_of(problem))
        assert sum(problem.cost[list(taken)].tolist()) == reduced.cost
        emptied += not len(reduced.kernel.rows)
    assert 100 < emptied < 400


def test_a_child_stands_in_for_the_ancestors_that_it_is_joined_to():
    customer, orders, items = 0, [1, 2], [3, 4, 5, 6]
    witnesses = [[customer, orders[item % 2], item] for item in items]
    references = [(a, b) for line in witnesses for a, b in pairwise(line)]
    reduced = reduce(problem_of(witnesses, [1] * 7, references), Budget())
    assert (reduced.taken.tolist(), len(reduced.kernel.rows)) == (items, 0)


def test_bipartite_problems_are_covered_at_least_cost():
    covered = 0
    for problem, expected in cases():
        sides = bipartite_sides(problem, row_components(problem))
        if (sides >= 0).all():
            cover = cheapest_cover(problem, sides)
            assert_deletion(problem, cover)
            assert problem.cost[cover].sum() == expected
            covered += 1
    assert covered > 30


def test_branching_finds_the_optimum_from_the_worst_start():
    for problem, expected in cases():
        best = branch_and_bound(problem, np.ones(len(problem.cost), dtype=bool))
        assert_deletion(problem, np.flatnonzero(best))
        assert problem.cost[best].sum() == expected


@pytest.mark.parametrize("rounds_by_cost", [0, 3])
def test_no_needless_row_is_left_of_any_deletion(monkeypatch, rounds_by_cost):
    monkeypatch.setattr(SIZES, "trimming_rounds_by_cost", rounds_by_cost)
    for seed in range(600):
        problem, rng = random_problem(seed, protect=False), np.random.default_rng(seed)
        chosen = rng.random(len(problem.cost)) < rng.choice([0.2, 1])
        chosen[problem.witnesses.max(axis=1)] = True
        rows = np.flatnonzero(without_needless_rows(problem, chosen))
        assert_minimal_deletion(problem, rows)
        assert set(rows) <= closure(np.flatnonzero(chosen), references_of(problem))


def test_a_bound_holds_whatever_the_prices():
    rng, positive = np.random.default_rng(0), 0
    for problem, expected in cases():
        for scale in (0.3, 1, float(problem.cost.max()), 1e300, np.nan):
            sizes = len(problem.witnesses), len(problem.parents)
            bound = bound_from(
                problem, DualValues(*(scale * rng.normal(0.3, 0.3, n) for n in sizes))
            )
            assert 0 <= bound <= expected
            positive += bound > 0
    assert positive > 500


@pytest.mark.slow
def test_the_relaxation_gives_tighter_bounds_than_equal_shares():
    shared = relaxed = 0
    cascading = [case for case in cases() if len(case[0].parents) and case[1] < 1000][:100]
    for problem, expected in cascading:
        quick = bound_from(problem, shared_prices(problem, Budget()))
        tight = bound_from(problem, relax(problem, 140, Budget())[1])
        assert max(quick, tight) <= expected
        shared, relaxed = shared + (quick == expected), relaxed + (tight == expected)
    assert 10 < shared < 70 < relaxed


@pytest.mark.parametrize("dearest", [1, 50])
def test_message_passing_comes_within_a_hundredth_of_the_bound(dearest):
    problem = prepared(triangles(2500, 160, dearest=dearest))
    bound = bound_from(problem, relax(problem, 300, Budget())[1])
    passed = greedy(problem, Budget(), min_sum(problem, 300, Budget()))
    assert_minimal_deletion(problem, np.flatnonzero(passed))
    assert bound <= problem.cost @ passed <= 1.01 * bound < problem.cost @ greedy(problem, Budget())

"""The circuit solvers against every subset of the rows, in plain Python."""

from itertools import combinations
from random import Random

import numpy as np
import pytest

from propagate_delete.base.arrays import NO_ROW, NOTHING, PROTECTED
from propagate_delete.base.budget import Budget
from propagate_delete.base.sizes import SIZES
from propagate_delete.forms.horn import HornFormula
from propagate_delete.solve.horn import HornProblem, cheapest, cheapest_deletion, least_damage
from propagate_delete.solve.horn.contingency import contingency_in_graph
from propagate_delete.solve.horn.network import cut_as_network
from propagate_delete.solve.network import graph, graph_cut
from propagate_delete.solve.permits import permitting
from tests.solve.spies import forbid, spy

ROWS, FACTS = 8, 7


def circuit_of(clauses, goals, starts=None):
    """From (head, premises, rows)."""

    def matrix(lines, padding):
        width = max(1, *map(len, lines))
        return np.array([[*line, *[padding] * (width - len(line))] for line in lines])

    heads, premises, rows = zip(*clauses, strict=True)
    size = max(*heads, *goals, *(starts or ()), *(f for own in premises for f in own)) + 1
    starts = starts and np.array(starts)
    return HornFormula(
        size, np.array(heads), matrix(premises, 0), matrix(rows, NO_ROW), np.array(goals), starts
    )


def random_clauses(rng, kind):
    """A "graph" has one premise in each clause, and "pairs" also starts of their own."""
    clauses = []
    for _ in range(rng.randint(8, 16)):
        premises = [rng.randrange(kind == "pairs", FACTS - 1)]
        if kind == "any" and premises[0] and rng.random() < 0.3:
            premises.append(rng.randrange(1, FACTS - 1))
        rows = rng.sample(range(ROWS), rng.choice([0, 1, 1, 1, 1, 1, 2, 2]))
        clauses.append((rng.randrange(1, FACTS), premises, rows))
    if kind != "pairs":
        return clauses, [FACTS - 1], None
    starts, goals = [FACTS, FACTS + 1], [FACTS + 2, FACTS + 3]
    for start, goal in zip(starts, goals, strict=True):
        clauses += [(rng.randrange(1, FACTS), [start], []), (goal, [rng.randrange(1, FACTS)], [])]
    return clauses, goals, starts


def derived(clauses, deleted, start=0):
    facts, size = {start}, 0
    while size < (size := len(facts)):
        facts |= {h for h, needs, rows in clauses if facts >= {*needs} and deleted.isdisjoint(rows)}
    return facts


def holds(clauses, goals, starts, deleted):
    pairs = zip(starts or [0] * len(goals), goals, strict=True)
    return any(goal in derived(clauses, deleted, start) for start, goal in pairs)


def deletions(cost):
    rows = [row for row in range(ROWS) if cost[row] != PROTECTED]
    return [{*some} for size in range(len(rows) + 1) for some in combinations(rows, size)]


def random_problem(seed, kind):
    rng = Random(f"{kind} {seed}")
    lineage = random_clauses(rng, kind)
    cost = np.array(rng.choices([PROTECTED, 0, 1, 1, 1, 2, 2, 5], k=ROWS))
    return rng, lineage, HornProblem(circuit_of(*lineage).pruned(), cost, NOTHING, NOTHING)


@pytest.mark.parametrize("kind", ["graph", "pairs", "any"])
@pytest.mark.parametrize("rounds", [1, 8])
def test_the_cheapest_deletion_has_no_needless_row(monkeypatch, kind, rounds):
    monkeypatch.setattr(SIZES, "rounds_before_clauses", rounds)
    for seed in range(150):
        _, lineage, problem = random_problem(seed, kind)
        enough = [rows for rows in deletions(problem.cost) if not holds(*lineage, rows)]
        found = cheapest_deletion(problem, Budget())
        assert (found is None) == (not enough), seed
        if found:
            rows = {*found.rows.tolist()}
            assert found.cost == found.lower_bound == min(problem.cost[[*r]].sum() for r in enough)
            assert rows in enough
            assert not any(rows - {row} in enough for row in rows), seed


@pytest.mark.parametrize("kind", ["pairs", "any"])
def test_with_no_time_there_is_still_a_deletion_and_a_true_bound(monkeypatch, kind):
    monkeypatch.setattr(SIZES, "grace_seconds", 0)
    for seed in range(100):
        _, lineage, problem = random_problem(seed, kind)
        with permitting(shortcuts=False):
            found = cheapest_deletion(problem, Budget(0))
        if found:
            enough = [rows for rows in deletions(problem.cost) if not holds(*lineage, rows)]
            assert {*found.rows.tolist()} in enough
            assert found.lower_bound <= min(problem.cost[[*rows]].sum() for rows in enough), seed


def test_the_fewest_founded_facts_are_lost():
    for seed in range(150):
        rng, lineage, problem = random_problem(seed, "any")
        other, _, _ = random_clauses(rng, rng.choice(["graph", "any"]))
        kept, *counted = sorted(derived(other, set()) - {0}) or [0]
        if not (counted and holds(*lineage, set())):
            continue
        objectives = [
            (len({*counted} - derived(other, rows)), problem.cost[[*rows]].sum())
            for rows in deletions(problem.cost)
            if not holds(*lineage, rows) and kept in derived(other, rows)
        ]
        views = [circuit_of(other, [kept])], [circuit_of(other, counted)]
        best = least_damage(problem, *views, None, Budget())
        assert best.objective == best.bound == min(objectives, default=None), seed


@pytest.mark.slow
def test_a_contingency_set_leaves_one_path_through_the_suspect():
    for seed in range(200):
        _, lineage, problem = random_problem(seed, "graph")
        for suspect in problem.formula.used_rows()[:2].tolist():
            costs = [
                problem.cost[[*rows]].sum()
                for rows in deletions(problem.cost)
                if holds(*lineage, rows) and not holds(*lineage, rows | {suspect})
            ]
            found, ended = contingency_in_graph(problem, np.array([suspect]), Budget())
            assert (ended, found and found.cost) == (True, min(costs, default=None)), seed


def test_rows_that_arcs_share_at_one_end_are_peeled_off(monkeypatch):
    """Row 0 is a membership in two anchors, 1 an edge in an anchor and a step, and 3 a file."""
    clauses = [
        (1, [0], [0, 1]),
        (2, [0], [0, 2]),
        (1, [2], [1]),
        (3, [1], [4, 3]),
        (3, [2], [5, 3]),
    ]
    problem = HornProblem(circuit_of(clauses, [3]), np.array([5, 1, 2, 5, 9, 9]), NOTHING, NOTHING)
    forbid(monkeypatch, cheapest, "search", "minimise")
    assert cheapest_deletion(problem, Budget()).rows.tolist() == [1, 2]
    crossed = circuit_of([(1, [0], [0]), (2, [1], [1]), (3, [2], [0])], [3])
    assert cut_as_network(HornProblem(crossed, np.array([1, 1]), NOTHING, NOTHING)) is None


def test_a_sample_gives_the_same_cut_or_none(monkeypatch):
    sampled, outcomes = spy(monkeypatch, graph, "_cut"), set()
    monkeypatch.setattr(SIZES, "graph_sample_ratio", 100)
    for seed in range(40):
        random, size = np.random.default_rng(seed), 300
        tail, head = random.integers(1, size - 1, size=(2, random.choice([900, 9000])))
        tail[:3], head[-3:] = 0, size - 1
        arcs = size, tail, head, random.integers(1, 4, size=len(tail))
        monkeypatch.setattr(SIZES, "graph_arcs_to_sample", 10**9)
        whole = graph_cut(*arcs)
        monkeypatch.setattr(SIZES, "graph_arcs_to_sample", 1)
        assert (graph_cut(*arcs) == whole).all(), seed
        outcomes.add(len(sampled[-1][1]) < len(tail))
    assert outcomes == {True, False}

"""Random hitting set problems, and a brute-force oracle that shares no code with the solver."""

import random

import numpy as np

from propagate_delete.base.arrays import NO_ROW, PROTECTED
from propagate_delete.forms.matrix import HittingSet


def problem_of(witnesses, cost, references=()):
    width = max(map(len, witnesses), default=1)
    lines = [[*line, *[NO_ROW] * (width - len(line))] for line in witnesses]
    parents, children = np.array(references, dtype=np.int64).reshape(-1, 2).T
    lines = np.array(lines, dtype=np.int64).reshape(len(lines), width)
    return HittingSet(lines, np.array(cost, dtype=np.int64), parents, children)


def random_problem(seed, *, protect=True):
    """Up to 12 rows, with zero and huge costs, cycles, padding and repeats by turns."""
    rng = random.Random(seed)
    size = rng.randint(2, 12)
    prices = rng.choice([[1], [1], [6], [1, 2, 3], [0, 1, 2], range(1, 30), [1, 2**48, 2**48 + 1]])
    cost = [rng.choice(prices) for _ in range(size)]
    references = [
        (rng.randrange(size), rng.randrange(size)) for _ in range(rng.choice([0, 0, 0, 2, 5, 10]))
    ]
    if protect and rng.random() < 0.25:
        for row in closure({rng.randrange(size)}, [pair[::-1] for pair in references]):
            cost[row] = PROTECTED
    used = rng.sample(range(size), rng.choice([size, size, max(2, size - 3)]))
    lengths, sided = rng.choice([[2], [2], [3], [2, 3], [1, 2, 3, 4], [3, 5]]), rng.random() < 0.2
    witnesses = []
    for _ in range(rng.randint(1, 24)):
        if sided:
            line = [rng.choice(used[::2]), rng.choice(used[1::2])]
        else:
            line = rng.sample(used, min(len(used), rng.choice(lengths)))
        line += rng.choice([[], [], [NO_ROW], line[:1]])
        witnesses.append(rng.sample(line, len(line)))
    return problem_of(witnesses, cost, references)


def triangles(rows, values, seed=0, *, dearest=1):
    """The witnesses of R(x, y), S(y, z), T(z, x) on three random tables."""
    rng = np.random.default_rng(seed)
    tables = np.full((3, values * values), NO_ROW)
    for i, table in enumerate(tables):
        table[rng.choice(len(table), rows, replace=False)] = np.arange(rows) + i * rows
    r, s, t = tables.reshape(3, values, values)
    x, y, z = np.nonzero((r >= 0)[:, :, None] & (s >= 0)[None] & (t >= 0).T[:, None])
    lines = np.column_stack([r[x, y], s[y, z], t[z, x]])
    return problem_of(lines.tolist(), rng.integers(1, dearest + 1, 3 * rows))


def union(problems):
    witnesses, cost, references = [], [], []
    for problem in problems:
        witnesses += [[row + len(cost) for row in line] for line in witness_sets(problem)]
        references += [(a + len(cost), b + len(cost)) for a, b in references_of(problem)]
        cost += problem.cost.tolist()
    return problem_of(witnesses, cost, references)


def shuffled(problem, seed):
    rng = np.random.default_rng(seed)
    lines = rng.permuted(rng.permutation(problem.witnesses), axis=1)
    order = rng.permutation(len(problem.parents))
    return HittingSet(lines, problem.cost, problem.parents[order], problem.children[order])


def witness_sets(problem):
    return [set(line) - {NO_ROW} for line in problem.witnesses.tolist()]


def references_of(problem):
    return list(zip(problem.parents.tolist(), problem.children.tolist(), strict=True))


def closure(rows, references):
    rows = set(rows)
    while more := {child for parent, child in references if parent in rows} - rows:
        rows |= more
    return rows


def optimum(problem):
    """The least cost over all subsets of the rows, or None if none is a deletion."""
    subsets = np.arange(2 ** len(problem.cost))
    has = [(subsets >> row) & 1 for row in range(len(problem.cost))]
    allowed, total = np.ones(len(subsets), dtype=bool), np.zeros_like(subsets)
    for row, cost in enumerate(problem.cost.tolist()):
        total += cost * has[row]
        if cost == PROTECTED:
            allowed &= has[row] == 0
    for witness in witness_sets(problem):
        allowed &= subsets & sum(1 << row for row in witness) > 0
    for parent, child in references_of(problem):
        allowed &= has[parent] <= has[child]
    return int(total[allowed].min()) if allowed.any() else None


def assert_deletion(problem, rows):
    rows = set(rows.tolist())
    assert all(problem.cost[row] != PROTECTED for row in rows)
    assert all(witness & rows for witness in witness_sets(problem))
    assert closure(rows, references_of(problem)) == rows


def assert_minimal_deletion(problem, rows):
    """Sparing any row, and with it its ancestors, lets some witness survive."""
    assert_deletion(problem, rows)
    rows = set(rows.tolist())
    hits = {frozenset(witness & rows) for witness in witness_sets(problem)}
    upwards = [(child, parent) for parent, child in references_of(problem) if parent in rows]
    for row in rows:
        spared = frozenset(closure({row}, upwards))
        assert spared in hits or any(hit <= spared for hit in hits), row


def assert_sound(problem, solution):
    """All that a solution promises, but for its bound being below the optimum."""
    assert_minimal_deletion(problem, solution.rows)
    assert (np.diff(solution.rows) > 0).all()
    assert solution.cost == sum(problem.cost[solution.rows].tolist())
    assert 0 <= solution.lower_bound <= solution.cost
    assert solution.optimal == (len(solution.unproven) == 0)

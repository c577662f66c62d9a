"""Baselines and optima for plans that mind other view rows. Nothing here imports the product."""

import importlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import count

import numpy as np

from .baselines import chain_arcs, max_flow
from .data import Case, Connection
from .measure import ONCE, Measurement, measure

Witness = tuple[Hashable, Iterable[Hashable]]
"""A view row, and the source rows of one of its witnesses."""


def star_ilp(case: Case, at_least: int, repeats: int) -> Measurement:
    def solve(db: Connection) -> tuple[int, int]:
        rows = [(t, *row) for t in case.tables for row in db.execute(f"FROM {t}").fetchall()]
        joined = db.execute("SELECT x, a, b, c FROM R JOIN S USING (x) JOIN T USING (x)").fetchall()
        kept = [(x, [("R", x, a), ("S", x, b), ("T", x, c)]) for x, a, b, c in joined]
        return generalized_ilp(rows, at_least, kept, {x for x, _ in kept})

    importlib.import_module("scipy.optimize")  # before the clock starts
    with case.open() as db:
        return measure(lambda _: solve(db), repeats)


def airline_ilp(case: Case, at_least: int) -> Measurement:
    def solve(db: Connection) -> tuple[int, int]:
        airports = [code for (code,) in db.execute("FROM airport").fetchall()]
        routes = db.execute("FROM route").fetchall()
        trips = "SELECT f.a, f.b, g.b FROM route f JOIN route g ON g.a = f.b WHERE f.a <> g.b"
        witnesses: list[Witness] = [((a, b), [a, b, (a, b)]) for a, b in routes]
        witnesses += [
            ((a, c), [a, b, c, (a, b), (b, c)]) for a, b, c in db.execute(trips).fetchall()
        ]
        popular = set(db.execute("FROM popular").fetchall())
        return generalized_ilp([*airports, *routes], at_least, witnesses, popular)

    importlib.import_module("scipy.optimize")
    with case.open() as db:
        return measure(lambda _: solve(db), ONCE)


def generalized_ilp(
    rows: Sequence[Hashable], at_least: int, witnesses: Sequence[Witness], kept: set[Hashable]
) -> tuple[int, int]:
    """The loss and cost of deleting so many `rows`, with no `kept` view row lost and few others.

    As in Makhija and Gatterbauer's generalized deletion propagation, there is a variable for each
    witness, and a linking constraint for each pair of a view row and a source row. HiGHS solves it.
    """
    from scipy import optimize, sparse

    numbers = count()
    deleted = {row: next(numbers) for row in rows}
    lost = {view_row: next(numbers) for view_row in dict(witnesses)}
    stays, links = defaultdict(list), defaultdict(list)
    for (view_row, sources), alive in zip(witnesses, numbers, strict=False):
        stays[view_row].append(alive)
        for row in sources:
            links[view_row, row].append(alive)
    size = len(deleted) + len(lost) + len(witnesses)

    def sums(lines: Sequence[Sequence[int]], **bounds: int) -> optimize.LinearConstraint:
        entries, starts = np.concatenate(lines), np.cumsum([0, *map(len, lines)])
        matrix = sparse.csr_array((np.ones(len(entries)), entries, starts), (len(lines), size))
        return optimize.LinearConstraint(matrix, **bounds)

    constraints = [
        sums([[*deleted.values()]], lb=at_least, ub=at_least),  # to delete more never helps
        sums([[lost[view_row], *own] for view_row, own in stays.items()], lb=1),
        sums([[deleted[row], *own] for (_, row), own in links.items()], ub=1),
    ]
    loss, most = np.zeros(size), np.ones(size)
    loss[[*lost.values()]], most[[lost[view_row] for view_row in kept]] = 1, 0
    found = optimize.milp(
        loss,
        constraints=constraints,
        integrality=np.ones(size),
        bounds=optimize.Bounds(0, most),
        options={"mip_rel_gap": 0},
    )
    return round(found.fun), round(found.x[: len(rows)].sum())


def cut_between_ends(case: Case, start: int, end: int) -> int:
    """A bound on the cost of a plan for one row of a chain that loses no other.

    Such a plan spares some rows of `start` in the first table, and of `end` in the last. It deletes
    their others, and cuts between those that it spares. Sparing more makes that cut no cheaper.
    """
    with case.open() as db:
        sql = "SELECT a, b, 1 AS cost FROM {}"
        first, *middle, last = (db.execute(sql.format(t)).fetchnumpy() for t in case.tables)
    ends = [(0, int(row)) for row in np.flatnonzero(first["a"] == start)]
    ends += [(1, int(row)) for row in np.flatnonzero(last["b"] == end)]
    uncuttable = sum(len(table["a"]) for table in middle)

    def cut(spared: frozenset[tuple[int, int]]) -> int:
        outer = []
        for side, table in enumerate((first, last)):
            rows = [row for own, row in spared if own == side]
            outer.append({"a": table["a"][rows], "b": table["b"][rows]})
            outer[side]["cost"] = np.full(len(rows), uncuttable)
        return max_flow(*chain_arcs([outer[0], *middle, outer[1]])).optimal_flow()

    best, level = uncuttable, {frozenset([a, b]) for a in ends for b in ends if a[0] < b[0]}
    while level:
        cuts = {spared: cut(spared) for spared in level}
        best = min(best, *(len(ends) - len(spared) + own for spared, own in cuts.items()))
        hopeful = [spared for spared, own in cuts.items() if own < best]
        level = {spared | {more} for spared in hopeful for more in ends if more not in spared}
    return best

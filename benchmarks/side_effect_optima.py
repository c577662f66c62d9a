"""Baselines and optima for plans that mind other view rows. Nothing here imports the product."""

import importlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import count

import numpy as np

from .baselines import whole
from .data import Case, Connection
from .measure import ONCE, Measurement, measure

Witness = tuple[Hashable, Iterable[Hashable]]
"""A view row, and the source rows of one of its witnesses."""


def star_ilp(case: Case, at_least: int, repeats: int) -> Measurement:
    def solve(db: Connection) -> tuple[int, int]:
        rows, kept = _star(db, case)
        return generalized_ilp(rows, at_least, kept, {x for x, _ in kept})

    importlib.import_module("scipy.optimize")  # before the clock starts
    with case.open() as db:
        return measure(lambda _: solve(db), repeats)


def witness_ilp(case: Case) -> Measurement:
    """The fewest rows of a star that keep its view."""

    def solve(db: Connection) -> int:
        rows, kept = _star(db, case)
        return len(rows) - generalized_ilp(rows, None, kept, {x for x, _ in kept})[1]

    importlib.import_module("scipy.optimize")
    with case.open() as db:
        return measure(lambda _: solve(db), ONCE)


def _star(db: Connection, case: Case) -> tuple[list[Hashable], list[Witness]]:
    rows = [(t, *row) for t in case.tables for row in db.execute(f"FROM {t}").fetchall()]
    joined = db.execute("SELECT x, a, b, c FROM R JOIN S USING (x) JOIN T USING (x)").fetchall()
    return rows, [(x, [("R", x, a), ("S", x, b), ("T", x, c)]) for x, a, b, c in joined]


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
    rows: Sequence[Hashable],
    at_least: int | None,
    witnesses: Sequence[Witness],
    kept: set[Hashable],
) -> tuple[int, int]:
    """The loss and cost of deleting so many `rows`, with no `kept` view row lost and few others.

    With no number, it deletes as many as can go. As in Makhija and Gatterbauer's generalized
    deletion propagation, there is a variable for each witness, and a linking constraint for each
    pair of a view row and a source row. HiGHS solves it.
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
        sums([[lost[view_row], *own] for view_row, own in stays.items()], lb=1),
        sums([[deleted[row], *own] for (_, row), own in links.items()], ub=1),
    ]
    loss, most = np.zeros(size), np.ones(size)
    loss[[*lost.values()]], most[[lost[view_row] for view_row in kept]] = 1, 0
    if at_least is None:
        objective = -(np.arange(size) < len(rows)).astype(float)
    else:  # to delete more never helps
        objective = loss
        constraints.insert(0, sums([[*deleted.values()]], lb=at_least, ub=at_least))
    found = optimize.milp(
        objective,
        constraints=constraints,
        integrality=np.ones(size),
        bounds=optimize.Bounds(0, most),
        options={"mip_rel_gap": 0},
    )
    return round(loss @ found.x), round(found.x[: len(rows)].sum())


def cut_between_ends(case: Case, start: int, end: int, seconds: float) -> int:
    """A bound on the cost of a plan for one row of a chain that loses no other, by HiGHS.

    Such a plan cuts `start` from `end`, and leaves each of them a path to some other value. The cut
    is a side for each node, and each path is a unit of flow through the rows that it spares.
    """
    from scipy import optimize, sparse

    with case.open() as db:
        tables = [db.execute(f"SELECT a, b FROM {t}").fetchnumpy() for t in case.tables]
    values = 1 + max(int(column.max()) for table in tables for column in table.values())
    tail = np.concatenate([i * values + table["a"] for i, table in enumerate(tables)])
    head = np.concatenate([(i + 1) * values + table["b"] for i, table in enumerate(tables)])
    nodes, source, sink = (len(tables) + 1) * values, start, len(tables) * values + end

    def reached(node: int, near: np.ndarray, far: np.ndarray) -> np.ndarray:
        found = np.arange(nodes) == node
        for _ in tables:
            found[far[found[near]]] = True
        return found

    # A path is safe once it has left the nodes between the two, so only those are modelled.
    between = reached(source, tail, head) & reached(sink, head, tail)
    inner = between[tail] & between[head]
    rows, each = int(inner.sum()), sparse.eye_array(nodes, format="csc")
    net = each[:, tail[inner]] - each[:, head[inner]]
    one = sparse.eye_array(rows)
    blocks = [[one, -net.T, None, None], [one, None, one, None], [one, None, None, one]]
    lower, upper = [np.zeros(3 * rows)], [np.full(rows, np.inf), np.ones(2 * rows)]
    for number, (origin, near, sign) in enumerate([(source, tail, 1), (sink, head, -1)]):
        blocks.append([None, None, None, None])
        blocks[-1][2 + number] = sign * net
        supply = (np.arange(nodes) == origin).astype(float)
        lower.append(supply - np.isin(np.arange(nodes), near[~inner]))
        upper.append(supply)
    cost = np.concatenate([np.ones(rows), np.zeros(nodes + 2 * rows)])
    least, most = np.zeros_like(cost), np.ones_like(cost)
    least[rows + source], most[rows + sink] = 1, 0
    found = optimize.milp(
        cost,
        constraints=optimize.LinearConstraint(
            sparse.block_array(blocks), np.concatenate(lower), np.concatenate(upper)
        ),
        integrality=np.arange(len(cost)) < rows + nodes,
        bounds=optimize.Bounds(least, most),
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )
    return whole(found.mip_dual_bound)

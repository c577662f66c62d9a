"""The right answers, or bounds that prove them, found without the product.

Witnesses that share no deletable row each need a deletion of their own. So a plan that works, and
costs no more than there are such witnesses, is optimal.
"""

from collections import Counter

import numpy as np

from .baselines import (
    SINK,
    SOURCE,
    Bounds,
    chain_arcs,
    incidence,
    list_witnesses,
    max_flow,
    solve_ilp,
    whole,
)
from .data import Case, Connection

# Any subset of the witnesses gives a valid bound. With this many for each supplier it is tight,
# and small enough to match at any scale.
_WITNESSES_PER_SUPPLIER = 40

# HiGHS is far quicker on many programs of this size than on their union.
_WITNESSES_PER_ILP = 2_000

# The bound is valid whenever the LP stops, and gains little after this.
_LP_SECONDS = 10


def disjoint_sales(case: Case) -> int:
    """A lower bound on the resilience of the TPC-H chain or cycle.

    An order has one customer and a partsupp row one supplier, so witnesses that differ in both
    customer and supplier share no row.
    """
    with case.open() as db:
        pairs = f"SELECT c_custkey AS a, s_suppkey AS b FROM ({case.view})"
        return _matching(db, f"{pairs} WHERE hash(a, b) % {_thinning(db, case)} = 0")


def disjoint_sales_beside(case: Case, order: int) -> int:
    """A lower bound on the contingency cost of an order in the TPC-H chain.

    One witness of the order must stay whole. In the other orders' witnesses, the next row inwards
    then stands in for a customer, supplier or partsupp row that it spares.
    """
    sales = "lineitem JOIN orders ON o_orderkey = l_orderkey"
    with case.open() as db:
        spared = db.execute(
            f"SELECT o_custkey, l_suppkey, l_partkey FROM {sales} WHERE o_orderkey = {order}"
        ).fetchall()
        thinning = _thinning(db, case)
        return min(
            _matching(
                db,
                f"""
                SELECT
                    CASE WHEN o_custkey <> {customer} THEN [o_custkey]
                         ELSE [o_custkey, o_orderkey] END AS a,
                    CASE WHEN l_suppkey <> {supplier} THEN [l_suppkey]
                         WHEN l_partkey <> {part} THEN [l_suppkey, l_partkey]
                         ELSE [l_suppkey, l_orderkey, l_linenumber] END AS b
                FROM {sales}
                WHERE o_orderkey <> {order}
                  AND (l_suppkey = {supplier} OR hash(l_orderkey, l_suppkey) % {thinning} = 0)""",
            )
            for customer, supplier, part in spared
        )


def resilience(case: Case) -> Bounds:
    """Bounds for any join: exact in its small components, and from the LP in the large ones."""
    from scipy.sparse.csgraph import connected_components

    with case.open() as db:
        witnesses, cost = list_witnesses(db, case)
    matrix = incidence(witnesses, len(cost))
    component = connected_components(matrix.T @ matrix, directed=False)[1][witnesses[:, 0]]
    sizes = np.bincount(component)
    large = sizes[component] > _WITNESSES_PER_ILP
    batch = np.cumsum(sizes)[component] // _WITNESSES_PER_ILP
    exact = sum(
        solve_ilp(*_renumbered(witnesses[(batch == i) & ~large], cost)).lower_bound
        for i in np.unique(batch[~large])
    )
    if not large.any():
        return Bounds(exact, exact)
    return Bounds(None, exact + _fractional_packing(*_renumbered(witnesses[large], cost)))


def most_responsible(case: Case) -> tuple[int, set[tuple[str, int, int]]]:
    """The least contingency cost in a long chain, and the rows (table, a, b) that have it.

    Identical rows are one suspect. If the flow is smaller without a suspect, what is left of it is
    the contingency cost. It falls by all the copies exactly if the arc is in some minimum cut:
    saturated, and between two strong components of the residual graph (Picard and Queyranne).
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    with case.open() as db:
        sql = "SELECT a, b, count(*) AS cost FROM {} GROUP BY ALL"
        tables = [db.execute(sql.format(table)).fetchnumpy() for table in case.tables]
    tail, head, copies = chain_arcs(tables)
    solved = max_flow(tail, head, copies)
    flow = solved.flows(np.arange(len(tail), dtype=np.int32))
    starts = np.concatenate([tail[flow < copies], head[flow > 0]])
    ends = np.concatenate([head[flow < copies], tail[flow > 0]])
    residual = csr_array((np.ones(len(starts)), (starts, ends)), (solved.num_nodes(),) * 2)
    _, component = connected_components(residual, connection="strong")
    in_a_cut = (flow == copies) & (component[tail] != component[head])

    left = solved.optimal_flow() - np.where(in_a_cut, copies, 0)
    for arc in np.flatnonzero(copies > copies[in_a_cut].max()):
        without = np.where(np.arange(len(copies)) == arc, 0, copies)
        left[arc] = max_flow(tail, head, without).optimal_flow()
    rows = [
        (name, a, b)
        for name, table in zip(case.tables, tables, strict=True)
        for a, b in zip(table["a"].tolist(), table["b"].tolist(), strict=True)
    ]
    return int(left.min()), {rows[arc] for arc in np.flatnonzero(left == left.min())}


def funnel_costs(case: Case) -> dict[tuple[int], int]:
    """The cost of each row of the funnel, by one max-flow through a network for each."""
    with case.open() as db:
        arcs = db.execute(f"""
            WITH paths AS (
                SELECT R.a AS x, R.rowid AS r, S.a AS y, S.rowid AS s, T.a AS z, T.rowid AS t
                FROM R JOIN S ON S.a = R.b JOIN T ON T.a = S.b
            ), arcs AS (
                SELECT x, r, NULL AS tail, [x, 1, y] AS head FROM paths
                UNION SELECT x, s, [x, 1, y], [x, 2, z] FROM paths
                UNION SELECT x, t, [x, 2, z], NULL FROM paths
            ), nodes AS (
                SELECT node, 1 + row_number() OVER () AS id
                FROM (SELECT DISTINCT head AS node FROM arcs WHERE head IS NOT NULL)
            )
            SELECT x, coalesce(tails.id, {SOURCE}) AS tail, coalesce(heads.id, {SINK}) AS head
            FROM arcs
            LEFT JOIN nodes AS tails ON tails.node = tail
            LEFT JOIN nodes AS heads ON heads.node = head""").fetchnumpy()
    solved = max_flow(arcs["tail"], arcs["head"], np.ones_like(arcs["tail"]))
    first = np.flatnonzero(arcs["tail"] == SOURCE)
    return dict(Counter((x,) for x in arcs["x"][first[solved.flows(first) > 0]].tolist()))


def _thinning(db: Connection, case: Case) -> int:
    [(witnesses, suppliers)] = db.execute(
        f"SELECT count(*), count(DISTINCT s_suppkey) FROM ({case.view})"
    ).fetchall()
    return max(1, witnesses // (suppliers * _WITNESSES_PER_SUPPLIER))


def _matching(db: Connection, pairs: str) -> int:
    """The size of a maximum matching among the pairs (a, b) that a query returns."""
    edges = db.execute(f"""
        SELECT 2 * dense_rank() OVER (ORDER BY a) AS a, 2 * dense_rank() OVER (ORDER BY b) + 1 AS b
        FROM ({pairs})""").fetchnumpy()
    left, right = np.unique(edges["a"]), np.unique(edges["b"])
    tail = np.concatenate([np.full_like(left, SOURCE), edges["a"], right])
    head = np.concatenate([left, edges["b"], np.full_like(right, SINK)])
    return max_flow(tail, head, np.ones_like(tail)).optimal_flow()


def _renumbered(witnesses: np.ndarray, cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, numbers = np.unique(witnesses, return_inverse=True)
    return numbers, cost[rows]


def _fractional_packing(witnesses: np.ndarray, cost: np.ndarray) -> int:
    """PDLP's solution of the dual LP, scaled down until it is feasible."""
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    matrix = incidence(witnesses, len(cost))
    program = pdlp.QuadraticProgram()
    program.objective_vector = cost
    program.constraint_matrix = matrix.tocsc()
    program.constraint_lower_bounds = np.ones(len(witnesses))
    program.constraint_upper_bounds = np.full(len(witnesses), np.inf)
    program.variable_lower_bounds = np.zeros(len(cost))
    program.variable_upper_bounds = np.full(len(cost), np.inf)
    settings = solvers_pb2.PrimalDualHybridGradientParams()
    settings.termination_criteria.time_sec_limit = _LP_SECONDS
    share = pdlp.primal_dual_hybrid_gradient(program, settings).dual_solution.clip(min=0)
    overload = np.maximum(matrix.T @ share / cost, 1)
    return whole((share / overload[witnesses].max(axis=1)).sum())

"""What the product is compared with. Nothing here imports it."""

import importlib
import math
from dataclasses import dataclass

import numpy as np
import sqlglot
from ortools.graph.python.max_flow import SimpleMaxFlow
from sqlglot import exp

from .data import Case, Connection
from .measure import ONCE, Measurement, measure

SOURCE, SINK = 0, 1


@dataclass(frozen=True)
class Bounds:
    """What a solver knows of the optimum. `cost` is None if it found no solution."""

    cost: int | None
    lower_bound: int

    @property
    def gap(self) -> float:
        if self.cost is None:
            return 1.0
        return (self.cost - self.lower_bound) / self.cost if self.cost else 0.0


def query(case: Case, sql: str, repeats: int) -> Measurement:
    with case.open() as db:
        return measure(lambda _: db.execute(sql).fetchall(), repeats)


def count_of_join(case: Case, repeats: int) -> Measurement:
    return query(case, f"SELECT count(*) FROM ({case.view})", repeats)


def surplus_rows(case: Case, repeats: int) -> Measurement:
    """List all but the dearest person of each email."""
    number = "row_number() OVER (PARTITION BY email ORDER BY weight DESC, id)"
    with case.open() as db:
        sql = f"SELECT id FROM person QUALIFY {number} > 1"
        return measure(lambda _: db.execute(sql).fetchnumpy()["id"], repeats)


def runs_of_view(case: Case, runs: int, repeats: int) -> Measurement:
    with case.open() as db:
        return measure(lambda _: [db.execute(case.view).fetchall() for _ in range(runs)], repeats)


def bare_max_flow(case: Case, repeats: int) -> Measurement:
    """Only OR-Tools is timed: the network is in arrays before the clock starts."""
    with case.open() as db:
        network = chain_network(db, case)
    return measure(lambda _: max_flow(*network).optimal_flow(), repeats)


def textbook_ilp(case: Case, time_limit: float = math.inf) -> Measurement:
    """List the witnesses, write a constraint for each, and call HiGHS.

    This is the approach of Makhija and Gatterbauer, SIGMOD 2024.
    """
    importlib.import_module("scipy.optimize")  # before the clock starts
    with case.open() as db:
        return measure(lambda _: solve_ilp(*list_witnesses(db, case), time_limit), ONCE)


def solve_ilp(witnesses: np.ndarray, cost: np.ndarray, time_limit: float = math.inf) -> Bounds:
    from scipy import optimize

    found = optimize.milp(
        cost,
        constraints=optimize.LinearConstraint(incidence(witnesses, len(cost)), lb=1),
        integrality=np.ones(len(cost)),
        bounds=optimize.Bounds(0, 1),
        options={"time_limit": time_limit, "mip_rel_gap": 0},
    )
    best = None if found.x is None else round(found.fun)
    return Bounds(best, whole(max(found.mip_dual_bound or 0, 0)))


def plain_cpsat(case: Case, time_limit: float) -> Measurement:
    """A clause for each witness, and CP-SAT's defaults. The search alone has the whole limit."""
    from ortools.sat.python import cp_model

    def solve(db: Connection) -> Bounds:
        witnesses, cost = list_witnesses(db, case)
        model = cp_model.CpModel()
        deleted = [model.new_bool_var("") for _ in cost]
        for witness in witnesses.tolist():
            model.add_bool_or([deleted[row] for row in witness])
        model.minimize(cp_model.LinearExpr.weighted_sum(deleted, cost.tolist()))
        solver = cp_model.CpSolver()
        solver.parameters.max_time_in_seconds = time_limit
        found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
        best = round(solver.objective_value) if found else None
        return Bounds(best, whole(solver.best_objective_bound))

    with case.open() as db:
        return measure(lambda _: solve(db), ONCE)


def list_witnesses(db: Connection, case: Case) -> tuple[np.ndarray, np.ndarray]:
    """A line of row numbers for each witness of a join with no self-join, and each row's cost."""
    select = sqlglot.parse_one(case.view, "duckdb")
    tables = [table.name for table in select.find_all(exp.Table)]
    columns = [f"{table}.rowid AS {table}" for table in tables]
    if case.weighted:
        columns += [f"{table}.weight AS {table}_weight" for table in tables]
    fetched = db.execute(select.select(*columns, append=False).sql("duckdb")).fetchnumpy()
    numbered, costs = [], []
    for table in tables:
        rows, first, numbers = np.unique(fetched[table], return_index=True, return_inverse=True)
        numbered.append(numbers + sum(map(len, costs)))
        costs.append(fetched[f"{table}_weight"][first] if case.weighted else np.ones_like(rows))
    return np.column_stack(numbered), np.concatenate(costs)


def incidence(witnesses: np.ndarray, rows: int):
    """The sparse matrix with a 1 where a witness holds a row."""
    from scipy.sparse import csr_array

    starts = np.arange(len(witnesses) + 1) * witnesses.shape[1]
    return csr_array((np.ones(witnesses.size), witnesses.ravel(), starts), (len(witnesses), rows))


def chain_network(db: Connection, case: Case) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tails, heads and capacities: an arc for each row, and a node for each value of a join."""
    sql = "SELECT a, b, {} AS cost FROM {}"
    tables = [db.execute(sql.format(case.row_cost, table)).fetchnumpy() for table in case.tables]
    return chain_arcs(tables)


def chain_arcs(tables: list[dict[str, np.ndarray]]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The network of a chain of tables, each given as its columns a, b and cost."""
    values = 1 + max(int(table[column].max()) for table in tables for column in "ab")
    tails = [2 + (i - 1) * values + table["a"] for i, table in enumerate(tables)]
    heads = [2 + i * values + table["b"] for i, table in enumerate(tables)]
    tails[0][:], heads[-1][:] = SOURCE, SINK
    capacity = np.concatenate([table["cost"] for table in tables], dtype=np.int64)
    return np.concatenate(tails, dtype=np.int32), np.concatenate(heads, dtype=np.int32), capacity


def max_flow(tail: np.ndarray, head: np.ndarray, capacity: np.ndarray) -> SimpleMaxFlow:
    solver = SimpleMaxFlow()
    solver.add_arcs_with_capacity(tail, head, capacity)
    if (status := solver.solve(SOURCE, SINK)) != solver.OPTIMAL:
        raise RuntimeError(f"The max-flow solver ended with {status}.")
    return solver


def whole(bound: float) -> int:
    """A lower bound on a whole number, rounded up but for floating-point error."""
    return math.ceil(bound - 1e-4)

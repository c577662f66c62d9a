"""Carry a result out on a copy of its database, and see that it does what it claims."""

import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from .baselines import Bounds
from .data import CHAIN_TABLES, TPCH_KEYS, Case, Connection, quietly
from .graphs import edges_on_cycles


class WrongAnswerError(Exception):
    """The product's answer failed a check."""


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise WrongAnswerError(otherwise)


def plan_works(case: Case, plan: dict[str, Any], target: str = "true") -> None:
    """The statements remove the view rows that match `target`, and cost what the plan says."""
    with scratch_copy(case) as db:
        before = _worth(db, case)
        for statement in plan["statements"]:
            db.execute(statement)
        paid = before - _worth(db, case)
        require(paid == plan["cost"], f"the statements cost {paid}, not {plan['cost']}")
        require(not _has_row(db, case, target), "the statements leave a targeted row in the view")


def contingency_works(case: Case, result: dict[str, Any], order: int) -> None:
    """Without the contingency set a TPC-H view has rows, and without the order too it has none."""
    keys = defaultdict(list)
    for deletion in result["contingency"]:
        table, row = deletion["table"], deletion["row"]
        keys[table].append([row[column] for column in TPCH_KEYS[table]])
    with scratch_copy(case) as db:
        before = _worth(db, case)
        for table, values in keys.items():
            key = ", ".join(TPCH_KEYS[table])
            db.execute(f"DELETE FROM {table} WHERE [{key}] IN (SELECT unnest(?))", [values])
        paid = before - _worth(db, case)
        require(paid == result["cost"], f"the contingency set costs {paid}, not {result['cost']}")
        require(_has_row(db, case), "the contingency set alone empties the view")
        db.execute("DELETE FROM orders WHERE o_orderkey = ?", [order])
        require(not _has_row(db, case), "the view outlives the contingency set and the order")


def witness_works(case: Case, result: dict[str, Any], rows: Sequence[tuple[object, ...]]) -> None:
    """In empty tables the statements show these `rows`, invent none, and cost what they say."""
    with quietly(duckdb.connect()) as db:
        db.execute("ATTACH '{}' AS whole (READ_ONLY)".format(str(case.database).replace("'", "''")))
        for table in case.tables:
            db.execute(f"CREATE TABLE {table} AS FROM whole.{table} LIMIT 0")
        for statement in result["statements"]:
            db.execute(statement)
        paid = _worth(db, case)
        require(paid == result["cost"], f"the statements cost {paid}, not {result['cost']}")
        new = (db.execute(f"FROM {t} EXCEPT ALL FROM whole.{t}").fetchall() for t in case.tables)
        require(not any(new), "the statements insert a row that the database lacks")
        require(set(rows) <= set(db.execute(case.view).fetchall()), "a targeted row is missing")


def is_optimal(result: dict[str, Any], bound: int) -> str:
    """A result that works is optimal if it costs no more than an independent lower bound."""
    require(result["cost"] == bound, f"the cost is {result['cost']}, but the optimum {bound}")
    require(result["optimal"], "the optimum was found but not proven")
    require(result["lower_bound"] == bound, f"the lower bound is {result['lower_bound']}")
    return f"{bound:,} confirmed"


def is_within(plan: dict[str, Any], known: Bounds) -> str:
    """A plan that works agrees with bounds that may leave the optimum open."""
    cost, claimed = plan["cost"], plan["lower_bound"]
    best = cost if known.cost is None else min(cost, known.cost)
    require(claimed <= best, f"the lower bound is {claimed}, but a plan costs {best}")
    require(known.lower_bound <= cost, f"the cost {cost} is below the bound {known.lower_bound}")
    require(plan["optimal"] == (claimed == cost), "the proof and the lower bound disagree")
    if cost == known.lower_bound:
        return f"{cost:,} confirmed"
    return f"{known.lower_bound:,} to {cost:,}"


@contextmanager
def scratch_copy(case: Case) -> Iterator[Connection]:
    with tempfile.TemporaryDirectory(dir=case.database.parent) as folder:
        copy = shutil.copy(case.database, Path(folder))
        with quietly(duckdb.connect(copy)) as db:
            yield db


def _worth(db: Connection, case: Case) -> int:
    sql = "SELECT coalesce(sum({}), 0) FROM {}"
    return sum(db.execute(sql.format(case.row_cost, table)).fetchone()[0] for table in case.tables)


def _has_row(db: Connection, case: Case, target: str = "true") -> bool:
    rows = f"SELECT 1 FROM ({case.view}) WHERE {target}"
    if case.tables == ("edge",):  # its closure is too large to run
        return bool(edges_on_cycles(db))
    if case.tables == CHAIN_TABLES:
        # The join of even three of these tables is too large to run, so follow the values.
        rows = f"SELECT b FROM {CHAIN_TABLES[0]}"
        for table in CHAIN_TABLES[1:]:
            rows = f"SELECT DISTINCT b FROM {table} WHERE a IN ({rows})"
    return bool(db.execute(f"{rows} LIMIT 1").fetchall())

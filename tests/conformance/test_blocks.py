"""A self-join that compares the rows of each key lists no pairs, and agrees with one that does."""

import sqlite3
from contextlib import closing
from itertools import combinations
from random import Random

import pytest

from propagate_delete import NoPlanError, UnsupportedSQLError, connect
from propagate_delete.base.sizes import SIZES
from propagate_delete.methods.matrix import duplicates
from propagate_delete.plan.confirm import Goal
from tests.solve.spies import forbid

BLOCKS = [
    "a.k = b.k AND a.v < b.v",
    "b.k = a.k AND b.v > a.v",
    "a.k = b.k AND a.v <> b.v",
    "a.k = b.k AND a.id > b.id",
    "a.k IS NOT DISTINCT FROM b.k AND a.v IS DISTINCT FROM b.v",
    "a.k = b.k AND a.v <> b.v AND a.id > 0 AND b.id > 0",
    "a.v < b.v",
]
OTHERS = [
    "a.k % 2 = b.k % 2 AND a.v + 1 <> b.v + 1",
    "a.k = b.k AND a.v <= b.v",
    "a.k = b.k AND a.v <> b.v AND a.id < b.id",
    "a.k = b.k AND a.v < b.v AND a.id > 1",
    "a.k = b.v AND a.id < b.id",
    "a.k = b.k AND a.v < b.id",
    "a.k = b.k AND a.v + 1 < b.v",
]


def create(engine, rows):
    engine.run("CREATE TABLE t (id INT, k INT, v INT, price INT)")
    values = ", ".join(str(row).replace("None", "NULL") for row in rows)
    engine.run(f"INSERT INTO t VALUES {values}")


def view_of(test, shown="a.id"):
    return f"SELECT {shown} FROM t a JOIN t b ON {test}"


def deleted_ids(plan):
    return sorted(own["row"]["id"] for own in plan.to_dict()["deletions"])


@pytest.mark.parametrize("test", BLOCKS + OTHERS)
@pytest.mark.parametrize("seed", range(3))
def test_against_every_deletion(engine, monkeypatch, test, seed):
    monkeypatch.setattr(SIZES, "crowded_key_rows", seed)
    monkeypatch.setattr(SIZES, "self_join_rows", -1)
    random = Random(f"{test} {seed}")
    values = [0, 0, 0, 1, 1, 2, None]
    rows = [(i, *random.choices(values, k=2), random.randrange(4)) for i in range(8)]
    create(engine, rows)
    with closing(sqlite3.connect(":memory:")) as oracle:
        oracle.execute("CREATE TABLE t (id, k, v, price)")
        oracle.executemany("INSERT INTO t VALUES (?, ?, ?, ?)", rows)
        written = test.replace("IS NOT DISTINCT FROM", "IS").replace("IS DISTINCT FROM", "IS NOT")
        pairs = [{*pair} for pair in oracle.execute(view_of(written, "a.id, b.id"))]
    free = range(seed, 8)
    subsets = ({*own} for n in range(len(free) + 1) for own in combinations(free, n))
    costs = [sum(rows[i][3] for i in gone) for gone in subsets if all(gone & own for own in pairs)]
    with connect(engine.source()) as database:
        view = database.view(view_of(test), cost={"t": "price"}, protect=[f"t: id < {seed}"])
        if not costs:
            with pytest.raises(NoPlanError, match="protected"):
                view.resilience()
            return
        plan = view.resilience()
        gone = {*deleted_ids(plan)}
    assert (plan.cost, plan.optimal) == (min(costs), True)
    assert all(gone & own for own in pairs)
    assert all(any(gone & own == {row} for own in pairs) for row in gone)
    assert test in OTHERS or plan.work.witnesses == 0


@pytest.mark.parametrize(
    ("test", "shown", "stays"),
    [
        ("a.id > b.id", "a.id", 0),
        ("a.id < b.id", "a.id", 3),
        ("a.id < b.id", "b.id", 0),
        ("a.id < b.id", "a.id, b.id AS other", 0),
        ("a.id <> b.id", "a.id", 0),
        ("a.v < b.v", "b.id", 2),
    ],
)
def test_the_row_that_is_not_shown_stays_or_else_the_first(engine, test, shown, stays):
    create(engine, [(1, 0, 7, 1), (3, 0, 6, 1), (0, 0, 8, 1), (2, 0, 5, 1)])
    with connect(engine.source()) as database:
        plan = database.view(view_of(f"a.k = b.k AND {test}", shown)).resilience()
        assert deleted_ids(plan) == sorted({0, 1, 2, 3} - {stays})


def test_a_crowded_key_is_confirmed_without_its_pairs(engine, monkeypatch):
    monkeypatch.setattr(SIZES, "crowded_key_rows", 0)
    monkeypatch.setattr(SIZES, "self_join_rows", -1)
    create(engine, [(i, 0, i // 4, 1) for i in range(6)])
    with connect(engine.source()) as database:
        view = database.view(view_of(BLOCKS[0]))
        with monkeypatch.context() as patch:
            forbid(patch, Goal, "is_met")
            assert view.resilience().cost == 2
        monkeypatch.setattr(duplicates, "_staying", lambda _, __, ids, *rest: ids != ids[0])
        with pytest.raises(UnsupportedSQLError, match="does not confirm"):
            view.resilience()

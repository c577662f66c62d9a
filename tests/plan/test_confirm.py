"""Both ways to count the rows that a view loses agree with deleting them."""

import random

import duckdb
import numpy as np
import pytest

from propagate_delete import connect
from propagate_delete.base.sizes import SIZES
from propagate_delete.plan import confirm

VIEWS = {
    "SELECT R.a FROM R JOIN S ON R.b = S.a": "*",
    "SELECT R.a, S.b FROM R LEFT JOIN S ON R.b = S.a": "*",
    "SELECT a FROM R UNION ALL SELECT b FROM S": "*",
    "SELECT a FROM R WHERE NOT EXISTS (SELECT 1 FROM S WHERE S.a = R.b)": "*",
    "SELECT a, count(*) FROM R GROUP BY a HAVING count(*) > 1": "a",
    "SELECT x.a FROM R x, R y WHERE x.b = y.a": "*",
}
"""With the columns that tell one row from another."""


def rows_lost(connection, text, deleted):
    view = connect(connection).view(text)._asker.bound.view
    rows = {t: np.array(deleted[t.name]) for t in view.tables if deleted[t.name]}
    with view.backend.snapshot():
        return confirm.rows_lost([view], rows, 1000)


@pytest.mark.slow
@pytest.mark.parametrize("trifling", [0, 10**6])
def test_the_rows_lost_are_those_that_deleting_takes(trifling, monkeypatch):
    monkeypatch.setattr(SIZES, "trifling_join_rows", trifling)
    rng, counts = random.Random(0), set()
    with duckdb.connect() as connection:
        for text, identity in [*VIEWS.items()] * 3:
            for table in "RS":
                rows = ", ".join(
                    "({}, {})".format(*rng.choices([0, 1, "NULL"], k=2)) for _ in range(6)
                )
                connection.execute(f"CREATE OR REPLACE TABLE {table} (a INT, b INT)")
                connection.execute(f"INSERT INTO {table} VALUES {rows}")
            deleted = {table: sorted(rng.sample(range(6), rng.randint(0, 3))) for table in "RS"}
            counts.add(count := rows_lost(connection, text, deleted))

            listing = f"SELECT {identity} FROM ({text})"
            before = set(connection.execute(listing).fetchall())
            for table, ids in deleted.items():
                connection.execute(f"DELETE FROM {table} WHERE list_contains({ids}, rowid)")
            assert count == len(before - set(connection.execute(listing).fetchall())), text
    assert counts >= {0, 1, 2}


@pytest.mark.parametrize(("size", "is_run_twice"), [(10, True), (2000, False)])
def test_only_a_small_join_is_run_twice(size, is_run_twice, monkeypatch):
    calls, usual = [], confirm.side_effects
    monkeypatch.setattr(confirm, "side_effects", lambda *args: calls.append(args) or usual(*args))
    with duckdb.connect() as connection:
        connection.execute(f"CREATE TABLE R AS SELECT range AS a, range AS b FROM range({size})")
        assert rows_lost(connection, "SELECT x.a FROM R x, R y WHERE x.b = y.a", {"R": [3]}) == 1
    assert (not calls) == is_run_twice

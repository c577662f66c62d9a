"""Both ways to see that a view keeps its rows agree with deleting them."""

import random

import duckdb
import numpy as np
import pytest

from propagate_delete import connect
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


def keeps(connection, text, deleted):
    view = connect(connection).view(text)._bound.view
    rows = {t: np.array(deleted[t.name]) for t in view.tables if deleted[t.name]}
    with view.backend.snapshot():
        return confirm.keeps([view], rows, 1000)


@pytest.mark.parametrize("trifling", [0, 10**6])
def test_a_view_is_kept_if_deleting_takes_none_of_its_rows(trifling, monkeypatch):
    monkeypatch.setattr(confirm, "_TRIFLING_ROWS", trifling)
    rng, verdicts = random.Random(0), set()
    with duckdb.connect() as connection:
        for text, identity in [*VIEWS.items()] * 3:
            for table in "RS":
                rows = ", ".join(
                    "({}, {})".format(*rng.choices([0, 1, "NULL"], k=2)) for _ in range(6)
                )
                connection.execute(f"CREATE OR REPLACE TABLE {table} (a INT, b INT)")
                connection.execute(f"INSERT INTO {table} VALUES {rows}")
            deleted = {table: sorted(rng.sample(range(6), rng.randint(0, 3))) for table in "RS"}
            verdicts.add(verdict := keeps(connection, text, deleted))

            listing = f"SELECT {identity} FROM ({text})"
            before = set(connection.execute(listing).fetchall())
            for table, ids in deleted.items():
                connection.execute(f"DELETE FROM {table} WHERE list_contains({ids}, rowid)")
            assert verdict == (before <= set(connection.execute(listing).fetchall())), text
    assert verdicts == {True, False}


@pytest.mark.parametrize(("size", "is_run_twice"), [(10, True), (2000, False)])
def test_only_a_small_join_is_run_twice(size, is_run_twice, monkeypatch):
    calls, usual = [], confirm.side_effects
    monkeypatch.setattr(confirm, "side_effects", lambda *args: calls.append(args) or usual(*args))
    with duckdb.connect() as connection:
        connection.execute(f"CREATE TABLE R AS SELECT range AS a, range AS b FROM range({size})")
        assert not keeps(connection, "SELECT x.a FROM R x, R y WHERE x.b = y.a", {"R": [3]})
    assert (not calls) == is_run_twice

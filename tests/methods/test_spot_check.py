"""A circuit that wrongly keeps a row in the view is found out by the database."""

import sqlite3
from contextlib import closing

import pytest

from propagate_delete import connect
from propagate_delete.base.sizes import SIZES
from propagate_delete.lineage.gates import cases


@pytest.mark.parametrize(("spot_checks", "cost"), [(0, 10), (3, 1)])
def test_a_wrong_circuit_is_found_out(monkeypatch, spot_checks, cost):
    monkeypatch.setattr(SIZES, "spot_checks", spot_checks)
    monkeypatch.setattr(cases, "_is_number", lambda *_: True)  # `abs` then hands text on as it is
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript("CREATE TABLE t (s TEXT, c INT); INSERT INTO t VALUES ('7', 1), ('2', 9)")
        with connect(db) as database:
            view = database.view("SELECT count(*) FROM t HAVING abs(max(s)) > 3", cost={"t": "c"})
            plan = view.resilience()
    assert (plan.cost, plan.optimal) == (cost, True)

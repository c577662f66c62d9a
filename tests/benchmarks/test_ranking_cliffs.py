"""The optima of the ranking benchmarks are right, and their checks reject wrong answers."""

import duckdb
import pytest

from benchmarks import data, generated, ranking_cliffs
from benchmarks.verify import WrongAnswerError


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(data, "CACHE", tmp_path)


def refilled(case, **tables):
    with duckdb.connect(case.database) as db:
        for table, rows in tables.items():
            db.execute(f"DELETE FROM {table}; INSERT INTO {table} VALUES {rows}")
    return case


def test_a_plan_must_remove_enough_rows_of_a_star():
    two_each = "(0, 0), (0, 1), (1, 0), (1, 1), (2, 0)"
    case = refilled(generated.star(5, 3), R=two_each, S=two_each, T="(0, 0), (1, 0), (1, 1)")
    assert ranking_cliffs.star_costs(case) == {0: 1, 1: 2}
    plan = {"cost": 1, "statements": ["DELETE FROM T WHERE x = 0"]}
    ranking_cliffs.removes_some(case, plan, 1)
    with pytest.raises(WrongAnswerError, match="remove 1 view rows, not 2"):
        ranking_cliffs.removes_some(case, plan, 2)


def test_a_contingency_set_spares_a_witness_of_the_row():
    rest = dict.fromkeys(["R2", "R3", "R4", "R5"], "(0, 0, 1)")
    case = refilled(generated.chain5(True, 5, 3), R1="(0, 0, 5), (1, 0, 7)", **rest)
    assert ranking_cliffs.flow_for_each_witness(case, 0, 0).answer == 7
    right = {"cost": 7, "contingency": [{"table": "R1", "row": {"a": 1, "b": 0}}]}
    ranking_cliffs.makes_decisive(case, right, 0, 0)
    wrong = {"cost": 1, "contingency": [{"table": "R2", "row": {"a": 0, "b": 0}}]}
    with pytest.raises(WrongAnswerError, match="alone empties"):
        ranking_cliffs.makes_decisive(case, wrong, 0, 0)


def test_the_rows_of_every_cheapest_deletion_are_found():
    case = refilled(generated.tripod(5, 3), W="(0, 0, 0), (0, 1, 1), (2, 2, 2)")
    rows = {("A", 0), ("A", 2), ("B", 2), ("C", 2), ("W", 2, 2, 2)}
    assert ranking_cliffs.in_some_optimum(case) == (2, rows)

"""However a join is spelled, it is read as a join, and NULLs match as the database has them."""

import pytest

from propagate_delete import connect
from tests.oracle.cases import INTEGER, Table

PAIRS = ((1, 1), (1, 2), (1, None), (None, None), (2, 2))


@pytest.mark.every_engine
@pytest.mark.parametrize(
    "test",
    [
        "(r.a, r.b) = (s.a, s.b)",
        "(r.a, r.b) IS NOT DISTINCT FROM (s.a, s.b)",
        "(r.a, r.b) IN ((s.a, s.b))",
        "NOT ((r.a, r.b) <> (s.a, s.b))",
        "r.a IN (s.a) AND NOT r.b <> s.b",
    ],
)
def test_each_matching_pair_costs_one_row(engine, test):
    for name in "rs":
        engine.create([Table(name, {"a": INTEGER, "b": INTEGER}, PAIRS)])
    view = f"SELECT r.a FROM r JOIN s ON {test}"
    with connect(engine.source()) as db:
        assert db.view(view).explain().query == "q(a) :- r(a, b), s(a, b)"
        assert db.view(view).resilience().cost == len(engine.run(view))

"""Each engine can thin a table out, and list the witnesses that survive a cut."""

import pytest

from propagate_delete import connect
from propagate_delete.base.sizes import SIZES
from propagate_delete.methods.network import sampled_cut
from tests.oracle.cases import INTEGER, Table
from tests.solve.spies import spy

FOR_SMALL_TABLES = {
    "rows_worth_thinning": 0,
    "least_sample": 10,
    "sample_for_a_row": 0,
    "rows_for_a_sampled_witness": 1,
    "sampling_rounds": 20,
}


@pytest.mark.every_engine
def test_a_cut_is_found_in_rounds(engine, monkeypatch):
    monkeypatch.setattr(SIZES, "rows_worth_keys", 0)
    for name, value in FOR_SMALL_TABLES.items():
        monkeypatch.setattr(SIZES, name, value)
    # Three sellers have many buyers each, and two more share one.
    sales = [(i % 3, i % 40) for i in range(600)] + [(3, 40), (4, 40)]
    engine.create(
        [
            Table("seller", {"id": INTEGER}, tuple((i,) for i in range(5))),
            Table("buyer", {"id": INTEGER}, tuple((i,) for i in range(41))),
            Table("sale", {"seller": INTEGER, "buyer": INTEGER}, tuple(sales)),
        ]
    )
    draws = spy(monkeypatch, sampled_cut.Sampler, "surviving")
    view = "SELECT 1 AS one FROM seller s, sale, buyer b WHERE s.id = seller AND b.id = buyer"
    with connect(engine.source()) as db:
        plan = db.view(view).resilience()
    rows = {(deletion.table, deletion.row["id"]) for deletion in plan.deletions}
    assert rows == {("seller", 0), ("seller", 1), ("seller", 2), ("buyer", 40)}
    assert plan.optimal and plan.route[-1].tactic == "sampled cut" and len(draws) > 1

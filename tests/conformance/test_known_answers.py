"""The paper's examples, whose answers are known."""

from propagate_delete import connect
from tests.oracle import known


def test_the_example_loses_one_row_of_t(engine):
    engine.create(known.EXAMPLE.tables.values())
    with connect(engine.source()) as database:
        plan = database.view(str(known.EXAMPLE.query)).plan((1, 9))
        result = plan.to_dict()
    assert (plan.cost, plan.optimal, plan.lower_bound, plan.method) == (1, True, 1, "flow")
    assert (result["side_effects"]["count"], result["side_effects"]["sample"]) == (1, [[2, 9]])
    [statement] = plan.statements
    engine.delete(statement)
    assert engine.read("T") == []

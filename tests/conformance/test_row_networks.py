"""The networks for all rows of a view, wherever the head lies in the query, on each engine."""

from dataclasses import replace
from random import Random

import pytest

from tests.conformance.checks import opened
from tests.oracle.brute_force import BruteForce
from tests.oracle.cases import INTEGER, TEXT, Case, Rows, Table, Target, join
from tests.oracle.expressions import Const, Op, Ref

CHAIN, TRIANGLE = "R(x,y,n), S(y,z,m), T(z,w,k)", "R(x,y,n), S(y,z,m), T(z,x,k)"


def random_table(rng, name):
    rows = [(rng.randrange(2), rng.randrange(2), rng.choice(["p", "q", None])) for _ in range(7)]
    return Table(name, {"a": INTEGER, "b": INTEGER, "c": TEXT}, tuple(rows))


@pytest.mark.parametrize(
    ("body", "head", "computed", "protect"),
    [
        (TRIANGLE, "xm", True, ""),
        (CHAIN, "nk", False, ""),
        (CHAIN, "m", True, ""),
        (CHAIN, "yz", False, "S"),
        (CHAIN, "nm", False, "RS"),
    ],
)
def test_each_row_has_its_cost(engine, body, head, computed, protect):
    rng = Random(1)
    tables = {name: random_table(rng, name) for name in "RST"}
    query = join(body, tables, head)
    query = replace(
        query,
        head=query.head + (Op(Ref("t0", "a"), "%", Const(2)),) * computed,
        conditions=(*query.conditions, Op(Ref("t2", "b"), "<=", Ref("t2", "a"))),
    )
    case = Case(tables, query, tuple(map(Rows, protect)))
    oracle = BruteForce(case)
    with opened(engine, case) as view:
        found = view.robustness()
    assert len(found) == len(oracle.witnesses) > 1
    assert {r.row: r.cost for r in found} == {
        row: oracle.plan_cost(Target((row,))) for row in oracle.witnesses
    }
    assert found.work.witnesses == 0

"""The oracle that deletes copies one by one, against known answers and the other oracle."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from tests.oracle import random_views
from tests.oracle.cases import WILD, ForeignKey
from tests.oracle.constructs import CONSTRUCTS
from tests.oracle.deletions import Deletions, Goal, Shape
from tests.oracle.known_views import KNOWN, table
from tests.oracle.random_sql import random_instance, random_target
from tests.oracle.subsets import Subsets


@pytest.mark.parametrize("name", KNOWN)
def test_known_answers(name):
    known = KNOWN[name]
    oracle, gone = known.oracle(), frozenset(known.gone.items())
    assert oracle.best(known.goal) == (0, known.cost) == (0, oracle.cost(gone))
    assert oracle.reaches(known.goal, gone)


def test_rows_are_lost_gained_and_changed():
    rows = table("r", "a b", (1, 9), (2, 8), (3, 7), (4, 1))
    sql = "SELECT a, rank() OVER (ORDER BY b DESC), b FROM r ORDER BY r.b DESC LIMIT 3"
    oracle, goal = Deletions([rows], Shape(sql, computed=("b",))), Goal(((WILD, 1),))
    gone = frozenset({(("r", (1, 9)), 1), (("r", (2, 8)), 1)})
    assert oracle.side_effects(goal, gone) == {"count": 1, "gained": 1, "changed": 1}
    assert oracle.best(goal) == (0, 1)
    assert oracle.best(replace(goal, minimize="view")) == (0, 2)


def test_a_parent_takes_every_copy_of_its_children():
    child = table("c", "a", (1,), (1,))
    tables = [
        table("p", "id", (1,)),
        replace(child, foreign_keys=(ForeignKey(("a",), "p", ("id",)),)),
    ]
    shape = Shape("SELECT id FROM p", ("id",))
    assert Deletions(tables, shape).best(Goal()) == (0, 3)
    assert Deletions(tables, shape, lambda row: None if row[0] == "c" else 1).best(Goal()) is None


def test_a_contingency_set_may_keep_copies():
    tables = [table("r", "a b", (1, 1), (1, 2), (1, 2), (1, 2))]
    oracle = Deletions(tables, Shape("SELECT a, 1 FROM r GROUP BY a HAVING count(*) > 1"))
    assert oracle.causes(Goal()) == {("r", (1, 1)): 2, ("r", (1, 2)): 0}


def test_the_oracles_agree_where_a_deletion_only_takes_rows_away():
    rng = Random(0)
    for construct in ["join", "union", "in", "hidden key", "grouped join", "cte used twice"]:
        tables, view = random_views.random_instance(rng, construct, 0, [])
        shape = Shape(view.keyed_sql or view.sql, computed=("b",) * bool(view.keyed_sql))
        ours, theirs = (
            Deletions([t for t in tables if t.name in view.tables], shape),
            Subsets(tables, view),
        )
        row = rng.choice(list(theirs.rows().values()))
        for minimize in ("source", "view"):
            expected = theirs.best(theirs.matching(row), minimize=minimize)
            assert ours.best(Goal((row,), minimize=minimize)) == expected


def test_random_plans_are_often_more_than_one_whole_row():
    seen = Counter()
    for seed in range(150):
        rng = Random(seed)
        instance = random_instance(rng, rng.choice(list(CONSTRUCTS.values())), seed % 2)
        oracle = replace(instance, weighted=False).oracle()
        best = oracle.best(random_target(rng, oracle))
        seen[best and min(best[1], 2)] += 1
    assert seen[2] > 40
    assert 0 < seen[None] < 40

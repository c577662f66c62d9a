"""Branches of a union that share no row are solved apart, and the oracle still agrees."""

from itertools import combinations
from random import Random

import pytest

from propagate_delete import InputError, NoPlanError
from tests.methods.test_shortcuts import database

PAIRS = "SELECT i // 5 AS a, i % 5 AS b FROM range(25) t(i)"
JOIN = "SELECT x.a FROM {} x JOIN {} y ON x.b = y.a WHERE {}"


@pytest.fixture(scope="module")
def pairs():
    return database(*(f"CREATE TABLE {table} AS {PAIRS}" for table in "rstu"))


@pytest.mark.parametrize(
    ("branches", "protect", "cost"),
    [
        ([("r", "s", "true"), ("t", "u", "true")], [], 50),
        ([("r", "s", "true"), ("t", "s", "true")], ["s"], 50),
        ([("r", "s", "x.a = 0"), ("r", "u", "x.a > 2")], [], 15),
    ],
)
def test_branches_that_share_no_deletable_row_each_go_to_flow(pairs, branches, protect, cost):
    view = pairs.view(" UNION ".join(JOIN.format(*own) for own in branches), protect=protect)
    plan = view.resilience(solver="flow")
    assert (plan.cost, plan.optimal, plan.work.witnesses) == (cost, True, 0)


def test_only_the_branches_that_share_rows_are_listed(pairs):
    branches = [("r", "s", "x.a < 2"), ("t", "u", "true"), ("r", "s", "x.a > 0")]
    view = pairs.view(" UNION ".join(JOIN.format(*own) for own in branches))
    assert (view.resilience().cost, view.resilience().work.witnesses) == (50, 150)
    with pytest.raises(InputError, match="several conjunctive queries"):
        view.resilience(solver="flow")


@pytest.mark.parametrize("seed", range(60))
def test_unions_with_cascades_against_every_deletion(seed):
    """Each of the tables a to d has the ids 0 to 2, and may reference a table before it."""
    random, names = Random(seed), "abcd"
    parent = {
        t: random.choice([None, *names[:i]][: 1 + i * (seed % 2)]) for i, t in enumerate(names)
    }
    rows = {(t, i): (random.randrange(3), random.randrange(4)) for t in names for i in range(3)}
    statements = []
    for t in names:
        key = f"REFERENCES {parent[t]} (id)" if parent[t] else ""
        values = ", ".join(str((i, *rows[t, i])) for i in range(3))
        statements.append(f"CREATE TABLE {t} (id INT PRIMARY KEY, up INT {key}, price INT)")
        statements.append(f"INSERT INTO {t} VALUES {values}")
    selects, witnesses = [], []
    for _ in range(random.randint(2, 3)):
        (x, y), ids = random.choices(names, k=2), random.sample(range(3), random.randint(1, 2))
        chosen = f"x.id IN ({', '.join(map(str, ids))})"
        if random.random() < 0.4:
            selects.append(f"SELECT 1 FROM {x} x WHERE {chosen}")
            witnesses += [{(x, i)} for i in ids]
        else:
            selects.append(f"SELECT 1 FROM {x} x JOIN {y} y ON x.up = y.id WHERE {chosen}")
            witnesses += [{(x, i), (y, rows[x, i][0])} for i in ids]
    protect = random.sample(names, random.choice([0, 0, 1]))

    def works(gone):
        orphans = (r for r, (up, _) in rows.items() if (parent[r[0]], up) in gone and r not in gone)
        return all(own & gone for own in witnesses) and not any(orphans)

    free = [row for row in rows if row[0] not in protect]
    subsets = ({*own} for n in range(len(free) + 1) for own in combinations(free, n))
    least = min((sum(rows[r][1] for r in gone) for gone in subsets if works(gone)), default=None)
    cost = {t: "price" for t in names if t not in protect}
    view = database(*statements).view(" UNION ".join(selects), cost=cost, protect=protect)
    if least is None:
        with pytest.raises(NoPlanError):
            view.resilience()
        return
    plan = view.resilience()
    gone = {(own["table"], own["row"]["id"]) for own in plan.to_dict()["deletions"]}
    assert (plan.cost, plan.optimal, works(gone)) == (least, True, True)
    assert not any(works(gone - {row}) for row in gone)

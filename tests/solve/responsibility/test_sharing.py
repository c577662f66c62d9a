"""Rankings in which rows share their work, against a search through all sets of rows."""

from itertools import combinations

import numpy as np
import pytest

from propagate_delete.base.arrays import NO_ROW, PROTECTED
from propagate_delete.base.budget import Budget
from propagate_delete.base.sizes import SIZES
from propagate_delete.solve.responsibility import rank_causes, ranking, sharing
from propagate_delete.solve.responsibility.matrix_lineage import MatrixLineage
from tests.solve.spies import forbid, spy


def random_lineage(seed):
    rng = np.random.default_rng(seed)
    witnesses = rng.integers(NO_ROW, 9, size=(rng.integers(4, 12), 3))
    witnesses[:, 0] = rng.integers(9, size=len(witnesses))
    rows = np.unique(witnesses[witnesses != NO_ROW])
    witnesses = np.where(witnesses == NO_ROW, NO_ROW, np.searchsorted(rows, witnesses))
    prices = [[1], [1, 3], [0, 2, 2, 5, PROTECTED]][seed % 3]
    return MatrixLineage(witnesses, rng.choice(prices, len(rows)), {})


def true_ranking(lineage):
    witnesses, cost = [{*rows} - {NO_ROW} for rows in lineage.witnesses.tolist()], lineage.cost
    deletable, best = {*np.flatnonzero(cost != PROTECTED).tolist()}, {}
    for deleted in (own for size in range(len(cost)) for own in combinations(deletable, size)):
        if left := [witness for witness in witnesses if witness.isdisjoint(deleted)]:
            for cause in deletable.intersection(*left):
                best[cause] = min(best.get(cause, np.inf), cost[list(deleted)].sum())
    return sorted((own, row) for row, own in best.items())


def ranked(lineage, **options):
    found = rank_causes([lineage], Budget(), **options)
    assert found.optimal.all() and not found.unranked
    return list(zip(found.cost.tolist(), found.rows.tolist(), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("patience", [-1, 1], ids=["searches", "walks"])
def test_every_ranking_is_that_of_brute_force(monkeypatch, patience):
    monkeypatch.setattr(SIZES, "rows_worth_sharing", 1)
    monkeypatch.setattr(SIZES, "walk_patience", patience)
    searches = spy(monkeypatch, sharing, "minimise")
    for seed in range(45):
        lineage = random_lineage(seed)
        expected = true_ranking(lineage)
        assert ranked(lineage) == expected, seed
        assert ranked(lineage, top=3) == expected[:3], seed
        assert ranked(lineage, only_max=True) == [e for e in expected if e[0] == expected[0][0]]
    assert len(searches) > 20


def test_the_most_responsible_rows_need_no_solve_of_their_own(monkeypatch):
    """A path of 20 pairs has one cheapest deletion, and each pair of a further 20 has two."""
    forbid(monkeypatch, ranking, "cheapest_contingency")
    monkeypatch.setattr(SIZES, "shared_search_seconds", 600)
    searches = spy(monkeypatch, sharing, "minimise")
    path = [[row, row + 1] for row in range(20)]
    hung = [[row, row + 20] for row in range(21, 41)] + [[1, row] for row in range(21, 41)]
    found = ranked(MatrixLineage(np.array(path + hung), np.ones(61, int), {}), only_max=True)
    assert found == [(29, row) for row in [*range(1, 20, 2), *range(21, 61)]]
    assert len(searches) == 1

"""The sketch against witnesses listed in plain Python."""

import random
from itertools import pairwise, product

import pytest

from propagate_delete.base.budget import Budget
from propagate_delete.report import sketch as module
from propagate_delete.report.sketch import SAMPLED_ROWS, WHOLE_ROWS, sketches
from tests.report.pages import database

# Each atom is a table and the variables of its two columns.
SHAPES = {
    "chain": ["Rxy", "Syz", "Tzw"],
    "cycle": ["Rxy", "Syz", "Tzx"],
    "star": ["Rxy", "Sxz", "Txw", "Ryv"],
    "self-join": ["Rxy", "Ryz"],
}


def case(shape, seed, size, domain):
    """A plan that empties the view, and the witnesses as the row of each atom."""
    atoms, pairs = SHAPES[shape], list(product(range(domain), repeat=2))
    rows = {
        table: [(0, 0), *random.Random(f"{seed}{table}").sample(pairs[1:], size)] for table in "RST"
    }
    db = database(
        "".join(
            f"CREATE TABLE {table} (a INT, b INT); INSERT INTO {table} VALUES {str(own)[1:-1]};"
            for table, own in rows.items()
        )
    )
    places = [
        (v, f"t{i}.{c}")
        for i, atom in enumerate(atoms)
        for v, c in zip(atom[1:], "ab", strict=True)
    ]
    equal = [f"{a} = {b}" for (v, a), (w, b) in product(places, places) if v == w and a < b]
    tables = ", ".join(f"{atom[0]} t{i}" for i, atom in enumerate(atoms))
    plan = db.view(f"SELECT 1 FROM {tables} WHERE {' AND '.join(equal)}").resilience()

    partial = [((), {})]
    for table, first, second in atoms:
        partial = [
            ((*witness, (a, b)), {**bound, first: a, second: b})
            for witness, bound in partial
            for a, b in rows[table]
            if (bound.get(first, a), bound.get(second, b)) == (a, b)
        ]
    return plan, [witness for witness, _ in partial]


def sketched(plan, budget=None):
    with plan.source.revisit() as (inquiry, queries, planned):
        return sketches(inquiry, queries, planned, budget or Budget())


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("seed", "size", "domain"), [(0, 6, 4), (1, 12, 6), (2, 60, 14)])
def test_what_is_drawn_and_counted_is_in_the_witnesses(shape, seed, size, domain):
    plan, witnesses = case(shape, seed, size, domain)
    [sketch], _ = sketched(plan)
    place = {alias: number for number, alias in enumerate(sketch.atoms)}
    deleted = {(row.table, tuple(row.row.values())) for row in plan.deletions}
    lineage = [set(rows) for rows in zip(*witnesses, strict=True)]
    assert sketch.whole == (max(map(len, lineage)) <= WHOLE_ROWS) == (size < 60)

    shown = [{row.values for row in atom.rows.values()} for atom in sketch.atoms.values()]
    among_shown = [w for w in witnesses if all(map(set.__contains__, shown, w))]
    assert shown == [set(rows) for rows in zip(*among_shown, strict=True)]
    for atom, own, every in zip(sketch.atoms.values(), shown, lineage, strict=True):
        assert own == every if sketch.whole else 0 < len(own) <= SAMPLED_ROWS
        assert atom.total == len(every)
        assert atom.planned == sum((atom.table.name, row) in deleted for row in every)
        for row in atom.rows.values():
            assert row.planned == ((atom.table.name, row.values) in deleted)

    neighbours = [pair for strip in sketch.strips for pair in pairwise(strip)]
    assert len(neighbours) == len(place) - (shape != "cycle")
    for a, b in neighbours:
        left, right = sketch.atoms[a].rows, sketch.atoms[b].rows
        joined = {(left[i].values, right[j].values) for i, j in sketch.pairs[a, b]}
        assert joined == {(w[place[a]], w[place[b]]) for w in among_shown}


def test_the_sample_survives_when_counting_runs_out_of_time(monkeypatch):
    plan, _ = case("chain", 2, 60, 14)
    count = module._counted

    def late(*arguments):
        monkeypatch.setattr(Budget, "expired", True)
        return count(*arguments)

    monkeypatch.setattr(module, "_counted", late)
    [sketch], _ = sketched(plan)
    assert all(atom.rows and atom.total is None for atom in sketch.atoms.values())


def test_nothing_is_sketched_without_time():
    plan, _ = case("chain", 0, 6, 4)
    assert sketched(plan, Budget(0)) == ([], 1)

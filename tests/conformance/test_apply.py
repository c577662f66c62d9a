"""Plans are applied whole or not at all, and their undo scripts put every row back."""

import pytest

from propagate_delete import NotAppliedError, connect
from tests.conformance.checks import contents, explained, generators, source_rows
from tests.oracle.brute_force import BruteForce
from tests.oracle.cases import INTEGER, TEXT, ForeignKey, Table, copies_of
from tests.oracle.random_cases import random_case, random_target
from tests.properties.checks import ask_plan

SHOP = {
    "customers": Table(
        "customers", {"id": INTEGER, "city": TEXT}, ((1, "Oslo"), (2, "Lima")), ("id",)
    ),
    "orders": Table(
        "orders",
        {"customer": INTEGER, "item": TEXT},
        ((1, "pen"), (1, "pen"), (1, None), (2, "ink")),
        foreign_keys=(ForeignKey(("customer",), "customers", ("id",)),),
    ),
}
CITIES = "SELECT city FROM customers"


@pytest.fixture
def writable(engine, tmp_path, monkeypatch):
    if not engine.can_apply:
        pytest.skip("plans are not applied on this engine")
    monkeypatch.chdir(tmp_path)  # where a plan in stages leaves its undo script
    return engine


@pytest.fixture
def shop(writable):
    writable.create(SHOP.values())
    with connect(writable.source(), read_only=False) as database:
        yield database


def test_apply_then_undo_twice(writable, tmp_path):
    applied = 0
    for number, rng in enumerate(generators("apply", writable.cases + 2)):
        case = random_case(
            rng, always=["foreign_keys"], never=["inexact_types", "protected_tables"]
        )
        target = random_target(rng, case)
        if case.foreign_keys == "ignore" or not BruteForce(case).best(target):
            continue
        writable.reset()
        writable.create(case.tables.values())
        copies = copies_of(case.tables.values())
        with explained(repr(case), target):
            with connect(writable.source(), read_only=False) as database:
                plan = ask_plan(database.view(str(case.query), **case.options()), target)
                undo = plan.apply(undo=tmp_path / f"{number}.sql")
            deleted = source_rows(case.tables, plan.to_dict()["deletions"])
            left = {row: n for row, n in copies.items() if row not in deleted}
            assert contents(writable, case.tables) == left
            for _ in range(2):
                writable.run_script(undo.read_text(encoding="utf-8"))
                assert contents(writable, case.tables) == copies
        applied += 1
    assert applied


def test_the_sql_of_a_plan_runs_as_a_script(engine, shop):
    engine.run_script(shop.view(CITIES).plan(("Oslo",)).sql())
    assert contents(engine, SHOP) == {("customers", (2, "Lima")): 1, ("orders", (2, "ink")): 1}


@pytest.mark.parametrize(
    "change",
    [
        "INSERT INTO customers VALUES (3, 'Oslo')",
        "INSERT INTO orders VALUES (1, 'pen')",
        "INSERT INTO orders VALUES (1, 'cap')",
        "UPDATE orders SET item = 'cap' WHERE item IS NULL",
        "DELETE FROM orders WHERE item IS NULL",
    ],
)
def test_a_stale_plan_changes_nothing(engine, shop, tmp_path, change):
    plan = shop.view(CITIES).plan(("Oslo",))
    engine.run(change)
    before = contents(engine, SHOP)
    with pytest.raises(NotAppliedError, match="new plan"):
        plan.apply(undo=tmp_path / "undo.sql")
    assert contents(engine, SHOP) == before
    assert not list(tmp_path.glob("*.sql"))


def test_a_plan_that_ignores_a_foreign_key_is_not_applied(engine, shop):
    plan = shop.view(CITIES, foreign_keys="ignore").plan(("Oslo",))
    assert plan.cost == 1
    with pytest.raises(NotAppliedError, match=r"(?i)foreign key"):
        plan.apply()
    assert contents(engine, SHOP) == copies_of(SHOP.values())


def test_nothing_is_deleted_without_a_place_for_the_undo_script(engine, shop, tmp_path):
    with pytest.raises(NotAppliedError, match="undo script"):
        shop.view(CITIES).plan(("Oslo",)).apply(undo=tmp_path / "missing" / "undo.sql")
    assert contents(engine, SHOP) == copies_of(SHOP.values())


def test_a_long_plan_is_applied_and_undone(writable, tmp_path):
    rows = tuple((n % 2, n // 3, None if n % 7 else f"it's {n}") for n in range(1500))
    tables = {"t": Table("t", {"a": INTEGER, "b": INTEGER, "c": TEXT}, rows)}
    writable.create(tables.values())
    with connect(writable.source(), read_only=False) as database:
        undo = database.view("SELECT a FROM t").plan((1,)).apply(undo=tmp_path / "undo.sql")
    assert [a for a, _, _ in writable.read("t")] == [0] * 750
    writable.run_script(undo.read_text(encoding="utf-8"))
    assert contents(writable, tables) == copies_of(tables.values())


def test_an_engine_that_cannot_apply_says_so(engine):
    if engine.can_apply:
        pytest.skip("plans are applied on this engine")
    engine.create(SHOP.values())
    with connect(engine.source()) as database, pytest.raises(NotAppliedError):
        database.view(CITIES).plan(("Oslo",)).apply()
    assert contents(engine, SHOP) == copies_of(SHOP.values())

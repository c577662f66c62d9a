"""Stored files of each version still work: undo scripts and saved plans."""

from pathlib import Path

import pytest

from propagate_delete import connect
from tests.conformance.checks import contents
from tests.oracle.cases import INTEGER, TEXT, ForeignKey, Table, copies_of

SCRIPTS = Path(__file__).parents[1] / "released"
SHOP = {
    "people": Table("people", {"id": INTEGER, "name": TEXT}, ((1, "O'Müller"), (2, "Bo")), ("id",)),
    "notes": Table(
        "notes",
        {"person": INTEGER, "body": TEXT},
        ((1, "a\nb"), (1, "a\nb"), (1, None), (2, "c")),
        foreign_keys=(ForeignKey(("person",), "people", ("id",)),),
    ),
}


def apply(engine, undo):
    engine.create(SHOP.values())
    with connect(engine.source(), read_only=False) as db:
        db.view("SELECT id FROM people").plan((1,)).apply(undo=undo)


versions = pytest.mark.parametrize("version", [1, 2])


@versions
def test_it_still_restores_every_row(engine, tmp_path, version):
    if not engine.can_apply:
        pytest.skip("plans are not applied on this engine")
    released = (SCRIPTS / f"undo-{version}-{engine.dialect}.sql").read_text(encoding="utf-8")
    apply(engine, tmp_path / "undo.sql")
    assert contents(engine, SHOP).total() == 2
    for _ in range(2):
        engine.run_script(released)
        assert contents(engine, SHOP) == copies_of(SHOP.values())
    today = (tmp_path / "undo.sql").read_text(encoding="utf-8")
    assert today.splitlines()[0] == released.splitlines()[0]


@versions
def test_a_saved_plan_is_applied_and_the_released_script_is_run(engine, tmp_path, version):
    if not engine.can_apply:
        pytest.skip("plans are not applied on this engine")
    engine.create(SHOP.values())
    engine.create_view("everyone", "SELECT id FROM people")
    with connect(engine.source(), read_only=False) as db:
        db.apply(SCRIPTS / f"plan-1-{engine.dialect}.json", undo=tmp_path / "undo.sql")
        assert contents(engine, SHOP).total() == 2
        assert db.undo(SCRIPTS / f"undo-{version}-{engine.dialect}.sql") == 4
    assert contents(engine, SHOP) == copies_of(SHOP.values())

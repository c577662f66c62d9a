"""Actions that cannot succeed, and long chains of references."""

import re

import pytest

from propagate_delete import NoPlanError, UnsupportedSQLError, connect
from propagate_delete.base.sizes import SIZES
from propagate_delete.snapshot import cascade
from tests.conformance.checks import generators

LOANS = "CREATE TABLE loan (id INT PRIMARY KEY); INSERT INTO loan VALUES (1), (2), (3);"


@pytest.fixture
def db(engine, tmp_path, monkeypatch):
    if not engine.has_keys:
        pytest.skip("this engine has no foreign keys")
    monkeypatch.chdir(tmp_path)
    engine.run_script(LOANS)
    with connect(engine.source(), read_only=False) as database:
        yield database


@pytest.fixture
def acting(engine, db):
    if not engine.has_actions:
        pytest.skip("foreign keys have no actions on this engine")
    return db


def fees(engine, column, action, more=""):
    engine.run_script(f"""
        CREATE TABLE fee (
            id INT PRIMARY KEY, loan INT {column} REFERENCES loan ON DELETE {action} {more});
        INSERT INTO fee VALUES (7, 1), (8, 1), (9, 2)""")


def deleted(plan):
    return sorted((row.table, row.row["id"]) for row in plan.deletions)


def test_a_parent_is_held_by_children_that_cannot_be_null(engine, acting):
    fees(engine, "NOT NULL", "SET NULL")
    plan = acting.view("SELECT loan.id FROM loan JOIN fee ON loan = loan.id").plan((1,))
    assert (plan.cost, plan.optimal, deleted(plan)) == (2, True, [("fee", 7), ("fee", 8)])


@pytest.mark.parametrize(
    ("column", "action", "more", "held"),
    [
        ("NOT NULL", "SET NULL", "", [7, 8]),
        ("NOT NULL", "SET DEFAULT", "", [7, 8]),
        ("", "SET NULL", ", CHECK (loan IS NOT NULL OR id > 7)", [7]),
        ("DEFAULT 5", "SET DEFAULT", "", [7, 8]),
        ("DEFAULT 1", "SET DEFAULT", "", [7, 8]),
        ("DEFAULT 3", "SET DEFAULT", ", CHECK (id + loan <> 11 OR id = 9)", [8]),
        ("DEFAULT 3", "SET DEFAULT", "", []),
    ],
)
def test_just_the_rows_on_which_an_action_would_fail_go(
    engine, acting, tmp_path, column, action, more, held
):
    fees(engine, column, action, more)
    before = sorted(engine.read("fee"))
    plan = acting.view("loan").plan((1,))
    assert deleted(plan) == [*(("fee", id_) for id_ in held), ("loan", 1)]
    undo = plan.apply(undo=tmp_path / "undo.sql")
    assert len(engine.read("fee")) == 3 - len(held)
    engine.run_script(undo.read_text())
    assert sorted(engine.read("fee")) == before


@pytest.mark.parametrize(
    ("more", "target", "reason"),
    [("", "id IN (1, 3)", "also deletes the row"), (", UNIQUE (id, loan)", "id = 1", None)],
)
def test_a_default_that_the_plan_itself_defeats_is_refused(engine, acting, more, target, reason):
    fees(engine, "DEFAULT 3", "SET DEFAULT", more)
    if reason is None:
        assert acting.view("loan").plan(where=target).cost == 1
        engine.run_script("DELETE FROM fee WHERE id = 8; CREATE UNIQUE INDEX one ON fee (loan)")
        target, reason = "id < 3", "no longer be unique"
    with pytest.raises(UnsupportedSQLError, match=reason):
        acting.view("loan").plan(where=target)


def test_so_are_two_actions_that_break_a_check_together(engine, acting):
    engine.run_script("""CREATE TABLE person (id INT PRIMARY KEY);
        INSERT INTO person VALUES (1), (2);
        CREATE TABLE mail (sender INT REFERENCES person ON DELETE SET NULL,
            reader INT REFERENCES person ON DELETE SET NULL,
            CHECK (sender IS NOT NULL OR reader IS NOT NULL));
        INSERT INTO mail VALUES (1, 2)""")
    assert acting.view("person").plan((1,)).cost == 1
    with pytest.raises(UnsupportedSQLError, match="break a CHECK, together with"):
        acting.view("person").resilience()


def test_no_plan_names_the_row_that_stands_in_the_way(engine, db):
    fees(engine, "", "NO ACTION")
    with pytest.raises(NoPlanError) as restricted:
        db.view("loan", foreign_keys="restrict").plan((2,))
    assert str(restricted.value).endswith(
        "is held by a foreign key. fee(9, 2) references loan(2). Use --foreign-keys cascade."
    )
    with pytest.raises(NoPlanError, match=re.escape("would delete the protected fee(9, 2). Prot")):
        db.view("loan", protect=["fee"]).plan((2,))


@pytest.mark.parametrize("action", ["", "ON DELETE CASCADE", "ON DELETE RESTRICT"])
def test_a_long_chain_takes_few_queries_and_statements(
    engine, acting, tmp_path, monkeypatch, action
):
    engine.run_script(f"""
        CREATE TABLE link (id INT PRIMARY KEY, up INT REFERENCES link {action});
        CREATE INDEX upward ON link (up);
        INSERT INTO link WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < 2500)
        SELECT i, nullif(i - 1, 0) FROM n""")
    asked, references = [], cascade.references
    monkeypatch.setattr(cascade, "references", lambda *a: asked.append(a) or references(*a))
    monkeypatch.setattr(SIZES, "cascade_rows_a_second", 10**12)
    plan = acting.view("SELECT id FROM link").plan((2,), side_effects=False)
    assert (plan.cost, len(asked)) == (2499, 5)
    assert len(plan.statements) <= 3
    undo = plan.apply(undo=tmp_path / "undo.sql")
    assert engine.read("link") == [(1, None)]
    engine.run_script(undo.read_text())
    assert len(engine.read("link")) == 2500
    engine.run_script(plan.sql())
    assert engine.read("link") == [(1, None)]


def test_random_graphs_with_every_shortcut_for_depth(engine, db, monkeypatch):
    """Each row may reference an earlier one of its own table, and each pin a node."""
    monkeypatch.setattr(SIZES, "cascade_generations", 1)
    monkeypatch.setattr(SIZES, "cascade_rows_a_second", 10**12)
    monkeypatch.setattr(SIZES, "statement_levels", 1)
    for rng in generators("graphs", engine.cases):
        ups = [rng.choice([None, *range(n)[-2:], *range(n)[-1:]]) for n in range(25)]
        pins = [(n, rng.randrange(25), rng.choice([None, *range(n)])) for n in range(8)]
        engine.run_script("""DROP TABLE IF EXISTS pin; DROP TABLE IF EXISTS node;
            CREATE TABLE node (id INT PRIMARY KEY, up INT REFERENCES node);
            CREATE TABLE pin (
                id INT PRIMARY KEY, node INT REFERENCES node, up INT REFERENCES pin)""")
        for table, rows in (("node", enumerate(ups)), ("pin", pins)):
            for row in rows:
                engine.run(f"INSERT INTO {table} VALUES ({', '.join(map(engine.literal, row))})")
        gone = {("node", first := rng.randrange(8))}
        for n, up in enumerate(ups):
            gone |= {("node", n)} if ("node", up) in gone else set()
        for n, node, up in pins:
            gone |= {("pin", n)} if {("node", node), ("pin", up)} & gone else set()
        plan = db.view("SELECT id FROM node").plan((first,))
        assert deleted(plan) == sorted(gone)
        for statement in plan.statements:
            engine.run(statement)
        assert len(engine.read("node")) + len(engine.read("pin")) == 33 - len(gone)

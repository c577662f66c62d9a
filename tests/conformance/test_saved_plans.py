"""A saved plan is applied on another connection with every check, and its undo script is run."""

import json
import re
import stat
from collections import Counter
from datetime import date
from decimal import Decimal

import pytest

from propagate_delete import ANY, InputError, NotAppliedError, connect

VIEW = "SELECT p.name, t.made, t.price FROM person p JOIN token t ON t.person_id = p.id"


@pytest.fixture(autouse=True)
def tables(engine):
    if not engine.can_apply:
        pytest.skip("plans are never applied on this engine")
    engine.run_script("""
        CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT);
        CREATE TABLE token (person_id INTEGER REFERENCES person, made DATE, price DECIMAL(5,2));
        INSERT INTO person VALUES (1, 'O''Müller'), (2, 'Bo');
        INSERT INTO token VALUES
            (1, '2020-01-02', 1.5), (1, '2020-01-02', 1.5), (2, '2020-01-03', 2.5)""")
    engine.create_view("owned", VIEW)


@pytest.fixture
def saved(engine, tmp_path):
    with connect(engine.source()) as db:
        plan = db.view("owned", only="person").plan(("O'Müller", date(2020, 1, 2), ANY))
    return plan.save(tmp_path / "plan.json")


def state(engine):
    return [Counter(engine.read(name)) for name in ("person", "token")]


def apply(engine, path):
    with connect(engine.source(), read_only=False) as db:
        return db.apply(path, undo=path.with_name("undo.sql"))


def refused(engine, path, error, message):
    before = state(engine)
    with pytest.raises(error, match=message):
        apply(engine, path)
    assert state(engine) == before
    assert not path.with_name("undo.sql").exists()


def test_review_then_apply_then_undo(engine, saved):
    assert stat.S_IMODE(saved.stat().st_mode) == 0o600
    assert "DELETE FROM person WHERE id = 1;" in json.loads(saved.read_text())["sql"]
    before, undo = state(engine), apply(engine, saved)
    assert engine.read("person") == [(2, "Bo")]
    with connect(engine.source(), read_only=False) as db:
        assert db.undo(undo) == 3
    assert state(engine) == before


@pytest.mark.parametrize(
    ("view", "ask"),
    [
        (
            "owned",
            lambda view: view.plan({"price": Decimal("1.5")}, alternatives=True, impact=True),
        ),
        ("owned", lambda view: view.plan(where="price > 1", at_least=1, minimize="view")),
        ("owned", lambda view: view.plan("(Bo, *, *)", keep="SELECT name FROM person")),
        (
            "SELECT made FROM token GROUP BY made HAVING count(*) > 1",
            lambda view: view.resilience(),
        ),
        ("SELECT count(*) AS n FROM token", lambda view: view.plan(until="n < 3")),
        (
            "CREATE VIEW a (x) AS SELECT name FROM person; CREATE VIEW b AS SELECT x FROM a",
            lambda view: view.plan(["Bo"]),
        ),
    ],
)
def test_a_loaded_plan_is_the_saved_one(engine, tmp_path, view, ask):
    with connect(engine.source(), read_only=False) as db:
        plan = ask(db.view(view, cost={"token": 0.5, "person": "id * 2"}))
        loaded = db.load(plan.save(tmp_path / "plan.json"))
        assert loaded.to_dict() == plan.to_dict()
        loaded.apply(tmp_path / "undo.sql")
    assert sum(rows.total() for rows in state(engine)) == 5 - sum(t.rows for t in plan.tables)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("UPDATE token SET price = 9 WHERE person_id = 1", "token has changed"),
        ("INSERT INTO token VALUES (1, '2021-01-01', 1)", "now references"),
        ("ALTER TABLE token ADD note TEXT", "token has other columns"),
        ("DROP VIEW owned", "no table or view owned"),
        (f"DROP VIEW owned; CREATE VIEW owned AS {VIEW} WHERE price > 0", "owned has changed"),
    ],
)
def test_a_stale_plan(engine, saved, change, message):
    engine.run_script(change)
    refused(engine, saved, NotAppliedError, message)


def test_a_plan_that_is_cut_short_anywhere(engine, saved):
    text = saved.read_text().rstrip()
    for end in range(1, len(text), 97):
        saved.write_text(text[:end])
        refused(engine, saved, NotAppliedError, "cut short")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("id = 1;", "id = 2;"),
        ("Müller", "Miller"),
        ('"version": 1', '"version": 0'),
        ("e plan", "e"),
    ],
)
def test_an_edited_plan(engine, saved, old, new):
    saved.write_text(saved.read_text().replace(old, new))
    refused(engine, saved, NotAppliedError, "edited")


def test_another_layout_is_no_edit(engine, saved):
    saved.write_text(json.dumps(json.loads(saved.read_text()), sort_keys=True), encoding="utf-16")
    assert apply(engine, saved)


def test_a_newer_format_or_another_file(engine, saved):
    saved.write_text(saved.read_text().replace('"version": 1', '"version": 3'))
    refused(engine, saved, InputError, "version 3")
    for text in ("", "[]", '{"cost": 1}', "DELETE FROM person"):
        saved.write_text(text)
        refused(engine, saved, InputError, "not a saved plan")


def test_only_an_earlier_plan_is_overwritten(engine, saved):
    with connect(engine.source()) as db:
        db.view("owned").resilience(save=saved)
        saved.write_text("{}")
        with pytest.raises(InputError, match="not an earlier plan"):
            db.view("owned").resilience(save=saved)
    assert saved.read_text() == "{}"


def test_undo_is_all_or_nothing(engine, saved):
    undo = apply(engine, saved)
    undo.write_text(re.sub(r"(INTO \S*)token", r"\1lost", undo.read_text()))
    after = state(engine)
    with connect(engine.source(), read_only=False) as db, pytest.raises(NotAppliedError):
        db.undo(undo)
    assert state(engine) == after


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[text.index("BEGIN") :], "not an undo script"),
        (lambda text: text.removesuffix("COMMIT;\n"), "cut short"),
        (lambda text: text[:-30], "cut short"),
        (lambda text: text.replace("COMMIT;", "DELETE FROM token; COMMIT;"), "no undo script has"),
        (lambda text: text + "DROP TABLE token;", "no undo script has"),
    ],
)
def test_undo_refuses_other_files(engine, saved, spoil, message):
    undo = apply(engine, saved)
    undo.write_text(spoil(undo.read_text()))
    after = state(engine)
    with connect(engine.source(), read_only=False) as db, pytest.raises(InputError, match=message):
        db.undo(undo)
    assert state(engine) == after

"""A `--reference` whose child side is an expression."""

import random
import sqlite3

import pytest

from propagate_delete import InputError, NoPlanError, NotAppliedError, connect

REFERENCE = "audit(data ->> 'account') -> account(id)"


@pytest.fixture
def db(engine, tmp_path, monkeypatch):
    if not engine.can_apply:
        pytest.skip("this engine has no ->>, and applies no plan")
    if engine.dialect == "sqlite" and sqlite3.sqlite_version_info < (3, 38):
        pytest.skip("this SQLite has no ->>")
    monkeypatch.chdir(tmp_path)
    kind = {"postgres": "JSONB", "duckdb": "JSON"}.get(engine.dialect, "TEXT")
    engine.run_script(f"""
        CREATE TABLE account (id INT PRIMARY KEY, name TEXT);
        INSERT INTO account VALUES (1, 'a'), (2, 'b');
        CREATE TABLE audit (id INT PRIMARY KEY, data {kind}, note TEXT);
        INSERT INTO audit VALUES (7, '{{"account": 1}}', 'A'), (8, '{{"account": "1"}}', 'B'),
            (9, '{{"account": 2}}', 'B'), (10, '{{}}', NULL), (11, '{{"account": 5}}', NULL)""")
    with connect(engine.source(), read_only=False) as database:
        yield database


def ids(rows):
    return sorted(row.row["id"] for row in rows)


def test_from_the_plan_to_its_undo(engine, db):
    def left():
        return sorted(id_ for (id_,) in engine.run("SELECT id FROM audit"))

    plan = db.view("account", references=[REFERENCE]).plan({"id": 1}, save="plan.json")
    assert (ids(plan.deletions), plan.cost, plan.optimal) == ([1, 7, 8], 3, True)
    assert any("1 row of audit already references" in note for note in plan.notes)
    assert plan.sql().index("audit") < plan.sql().index("account")
    db.apply("plan.json", "undo.sql")
    assert left() == [9, 10, 11]
    db.undo("undo.sql")
    assert left() == [7, 8, 9, 10, 11]


@pytest.mark.slow
def test_a_new_child_makes_a_saved_plan_stale(engine, db):
    db.view("account", references=[REFERENCE]).plan({"id": 1}, save="plan.json")
    engine.run("""INSERT INTO audit VALUES (12, '{"account": 1}', NULL)""")
    with pytest.raises(NotAppliedError, match="now references"):
        db.apply("plan.json", "undo.sql")


@pytest.mark.slow
def test_it_combines_with_columns_a_test_and_an_action(db):
    both = "audit(data ->> 'account', lower(coalesce(note, ') -> x('))) -> account(id, name)"
    assert ids(db.view("account", references=[both]).plan({"id": 1}).deletions) == [1, 7]
    some = f"{REFERENCE} where (note) = 'B'"
    assert ids(db.view("account", references=[some]).plan({"id": 1}).deletions) == [1, 8]
    with pytest.raises(NoPlanError, match=r"audit\(id=\d.* references account"):
        db.view("account", references=[f"{REFERENCE} on delete restrict"]).plan({"id": 1})
    assert ids(db.view("audit", references=[REFERENCE]).witness({"id": 9}).rows) == [2, 9]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{REFERENCE} on delete set null", "an expression"),
        ("audit(dta ->> 'account') -> account(id)", "Did you mean data"),
        ("audit('account') -> account(id)", "needs a column of audit"),
        ("audit(id + (SELECT min(id) FROM account)) -> account(id)", "reads no table"),
        ("audit(max(id)) -> account(id)", "from one row"),
        ("audit(lower(note) -> account(name)", "takes the form"),
        ("audit(note) -> account(lower(name))", "on the left"),
    ],
)
@pytest.mark.slow
def test_what_is_refused(db, text, message):
    with pytest.raises(InputError, match=message):
        db.view("account", references=[text])


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in range(1, 9))]
)
def test_the_cost_is_that_of_the_cheapest_closed_subset(engine, db, seed):
    rng = random.Random(seed)
    children = [(id_, rng.randrange(6), rng.randrange(3)) for id_ in range(6)]
    engine.run_script(f"""
        CREATE TABLE p (id INT PRIMARY KEY, w INT); INSERT INTO p VALUES (0, 1), (1, 1), (2, 1);
        CREATE TABLE c (id INT PRIMARY KEY, x INT, y INT, w INT);
        INSERT INTO c VALUES {", ".join(str((*row, 1 + row[0] % 3)) for row in children)}""")

    def cost(mask):
        """Bits 0 to 2 delete parents, and the others children."""
        stays = [row for row in children if not mask >> (3 + row[0]) & 1]
        is_valid = all(not mask >> (x % 3) & 1 and mask >> y & 1 for _, x, y in stays)
        paid = sum(1 + row[0] % 3 for row in children if row not in stays)
        return (mask % 8).bit_count() + paid if is_valid else 99

    view = db.view(
        "SELECT 1 FROM p JOIN c ON c.y = p.id", references=["c(x % 3) -> p(id)"], cost={"c": "w"}
    )
    assert view.resilience().cost == min(map(cost, range(2**9)))
